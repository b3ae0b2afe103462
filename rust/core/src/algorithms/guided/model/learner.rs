//! Learns each output's style and the chart's bends, a step at a time, from the likelihood.

use std::iter::zip;

use super::super::memory::{Memory, Row};
use super::super::settings::{GuidedSettings, Part};
use super::style::{Climber, Style};
use super::surface::{Column, Surface};
use super::transform::POWERS;
use super::{Model, Neighbourhood, Risk, looming_constraints};
use crate::algorithms::Archive;
use crate::base::Matrix;
use crate::numerics::vector::{add_scaled, argmin, dot};

/// Evidence, in units of log likelihood, that a transform or a bend must bring.
const TRANSFORM_COST: f64 = 3.0;
const BEND_COST: f64 = 1.5;
/// A variable stays straight until its climber has come this far: jitter would spoil an exact fit.
const DEAD_ZONE: f64 = 0.5;
const MAX_BEND: f64 = 100.0;

pub struct Learner {
    objectives: Style,
    /// A style that never learns. It still sees a weak variable that the likelihood would give up.
    plain: Style,
    constraints: Vec<Style>,
    /// None if failures are not modelled.
    failures: Option<Style>,
    /// One for each output.
    powers: Vec<f64>,
    bends: Vec<Climber>,
    warps: bool,
}

impl Learner {
    pub fn new(archive: &Archive, features: usize, settings: &GuidedSettings) -> Self {
        let style = Style::new(features);
        Self {
            objectives: style.clone(),
            constraints: vec![style.clone(); archive.constraints()],
            failures: settings.has(Part::Risk).then(|| style.clone()),
            plain: style,
            powers: vec![1.0; archive.objectives() + archive.constraints()],
            bends: vec![Climber::default(); archive.variables()],
            warps: settings.has(Part::Warps),
        }
    }

    pub fn model(&self, memory: &Memory, centre: Row, plain: bool) -> Model {
        let near = Neighbourhood::new(memory, centre, |row| memory.measured[row]);
        let m = memory.objectives;
        let column = |output: usize| {
            near.column(
                memory,
                output,
                if plain && output < m {
                    1.0
                } else {
                    self.powers[output]
                },
            )
        };
        let style = if plain { &self.plain } else { &self.objectives };
        let constraint = |k: usize| {
            (
                k,
                Surface::fit(&near, &self.constraints[k], &[column(m + k)]),
            )
        };
        Model {
            chart: memory.chart.clone(),
            objectives: Surface::fit(&near, style, &(0..m).map(column).collect::<Vec<_>>()),
            constraints: looming_constraints(memory, &near).map(constraint).collect(),
            risk: self
                .failures
                .as_ref()
                .and_then(|style| Risk::fit(memory, style, centre)),
            near,
        }
    }

    /// Takes one step on the neighbourhood of `centre`.
    pub fn study(&mut self, archive: &Archive, memory: &mut Memory, centre: Row) {
        let Model {
            near,
            objectives,
            constraints,
            risk,
            ..
        } = self.model(memory, centre, false);
        let mut offsets = Matrix::filled(near.rows.len(), near.offsets.cols(), 0.0);
        let mut teach = |style: &mut Style, surface: &Surface| {
            if let Some(lesson) = surface.lesson(&near, style) {
                style.learn(&lesson.style);
                add_scaled(offsets.values_mut(), 1.0, lesson.offsets.values());
            }
        };
        teach(&mut self.objectives, &objectives);
        for (k, surface) in &constraints {
            teach(&mut self.constraints[*k], surface);
        }
        if let (Some(risk), Some(style)) = (risk, &mut self.failures)
            && let Some(lesson) = risk.surface.lesson(&risk.near, style)
        {
            style.learn(&lesson.style);
        }
        if !self.warps {
            return;
        }
        let m = memory.objectives;
        let constraints = constraints.iter().map(|(k, surface)| (m + k, surface));
        for (output, surface) in (0..m).map(|i| (i, &objectives)).chain(constraints) {
            let column = near.column(memory, output, self.powers[output]);
            self.powers[output] = likeliest_power(column, surface);
        }
        if self.bend(archive, memory, &near, &offsets) {
            memory.rechart(archive);
        }
    }

    /// Whether the chart has changed.
    fn bend(
        &mut self,
        archive: &Archive,
        memory: &mut Memory,
        near: &Neighbourhood,
        slopes: &Matrix,
    ) -> bool {
        let mut changed = false;
        for (j, climber) in self.bends.iter_mut().enumerate() {
            let shift = |&row: &Row| {
                let (x, at) = (archive.x(memory.ids[row])[j], memory.positions.row(row)[j]);
                memory.chart.bend_slope(j, x, at) / near.width
            };
            let centre = shift(&near.rows[0]);
            let mut shifts: Vec<f64> = near.rows.iter().map(|row| shift(row) - centre).collect();
            // What merely rescales the variable here is left to the outputs' own scales.
            let offsets: Vec<f64> = near.offsets.column(j).collect();
            let rescaling = dot(&shifts, &offsets) / dot(&offsets, &offsets);
            add_scaled(&mut shifts, -rescaling, &offsets);
            let slope: f64 = zip(slopes.column(j), shifts).map(|(a, b)| a * b).sum();
            if !slope.is_finite() {
                continue;
            }
            let growth = (climber.value.abs() - DEAD_ZONE).max(0.0).exp();
            let cost = BEND_COST * (climber.value / DEAD_ZONE).clamp(-1.0, 1.0);
            climber.climb(slope * growth - cost, 0.15);
            let most = DEAD_ZONE + MAX_BEND.ln();
            climber.value = climber.value.clamp(-most, most);
            let size = (climber.value.abs() - DEAD_ZONE).max(0.0).exp_m1();
            changed |= memory.chart.bend(j, size.copysign(climber.value));
        }
        changed
    }
}

fn likeliest_power(mut column: Column, surface: &Surface) -> f64 {
    let best = argmin(POWERS, |power| {
        column.power = power;
        TRANSFORM_COST * f64::from(power != 1.0) - surface.likelihood(&column)
    });
    best.unwrap_or(1.0)
}
