//! Learns each output's style and the chart's bends, a step at a time, from the likelihood.

use std::iter::zip;

use super::super::knob;
use super::super::memory::{Memory, Row};
use super::super::settings::{Part, Parts};
use super::style::{Climber, Style};
use super::surface::Surface;
use super::transform::Shape;
use super::{Model, Neighbourhood};
use crate::algorithms::{Archive, Context};
use crate::base::Matrix;
use crate::numerics::vector::{add_scaled, dot, least_by};

/// Evidence, in units of log likelihood, that a transform or a bend must bring.
const TRANSFORM_COST: f64 = 3.0;
const BEND_COST: f64 = 1.5;
/// A variable stays straight until its climber has come this far: jitter would spoil an exact fit.
const DEAD_ZONE: f64 = 0.5;
const MOST_BEND: f64 = 100.0;

pub struct Learner {
    /// One for each output, and last one for failure.
    styles: Vec<Style>,
    bends: Vec<Climber>,
}

impl Learner {
    pub fn new(archive: &Archive, features: usize) -> Self {
        let outputs = archive.objectives() + archive.constraints();
        Self {
            styles: vec![Style::new(features); outputs + 1],
            bends: vec![Climber::default(); archive.variables()],
        }
    }

    pub fn model(&self, memory: &Memory, centre: Row, rng: &mut crate::base::Rng) -> Model {
        let stride = if rng.chance(knob("coarse", 0.0)) {
            knob("coarseby", 5.0) as usize
        } else {
            1
        };
        Model::fit(memory, &self.styles, centre, stride)
    }

    pub fn show(&self) -> String {
        self.styles[..2]
            .iter()
            .map(|s| {
                format!(
                    " | {:.2?} {:.1?}",
                    s.shape,
                    s.logs.iter().map(|c| c.value).collect::<Vec<_>>()
                )
            })
            .collect()
    }

    /// Takes one step on the neighbourhood of `centre`.
    pub fn study(&mut self, cx: &mut Context, memory: &mut Memory, centre: Row, parts: &Parts) {
        let model = self.model(memory, centre, cx.rng);
        let near = &model.near;
        let mut offsets = Matrix::filled(near.rows.len(), near.offsets.cols(), 0.0);
        for (output, surface) in &model.surfaces {
            let style = &mut self.styles[*output];
            let Some(lesson) = surface.lesson(near, style) else {
                continue;
            };
            style.learn(&lesson.style);
            add_scaled(offsets.values_mut(), 1.0, lesson.offsets.values());
            if parts.has(Part::Warps) {
                let (values, base) = (near.values(memory, *output), memory.lowest[*output]);
                let [one, another] = [(); 2].map(|()| style.shape.varied(cx.rng));
                let shapes = [style.shape, Shape::STRAIGHT, one, another];
                style.shape = likeliest(shapes, surface, &values, base);
            }
        }
        if let (Some(risk), Some(style)) = (&model.risk, self.styles.last_mut())
            && let Some(lesson) = risk.surface.lesson(&risk.near, style)
        {
            style.learn(&lesson.style);
        }
        if parts.has(Part::Warps) && self.bend(cx.archive, memory, near, &offsets) {
            memory.rechart(cx.archive);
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
            let cost = knob("bendcost", BEND_COST) * (climber.value / DEAD_ZONE).clamp(-1.0, 1.0);
            climber.climb(slope * growth - cost, knob("bendstride", 0.15));
            let most = DEAD_ZONE + MOST_BEND.ln();
            climber.value = climber.value.clamp(-most, most);
            let size = (climber.value.abs() - DEAD_ZONE).max(0.0).exp_m1();
            changed |= memory.chart.bend(j, size.copysign(climber.value));
        }
        changed
    }
}

fn likeliest(shapes: [Shape; 4], surface: &Surface, values: &[f64], base: f64) -> Shape {
    let cost = |shape| knob("shapecost", TRANSFORM_COST) * f64::from(shape != Shape::STRAIGHT);
    let best = least_by(shapes, |s| cost(s) - surface.likelihood(s, values, base));
    best.unwrap_or(Shape::STRAIGHT)
}
