//! A local model of every output that matters near one evaluation, and of the risk of failure.

mod kernel;
mod learner;
mod style;
mod surface;
mod transform;

use std::iter::zip;

pub use learner::Learner;
use style::Style;
use surface::Surface;

use super::chart::Chart;
use super::knob;
use super::memory::{Memory, Row};
use crate::base::Matrix;
use crate::numerics::vector::{largest, least};

const MOST_CONSTRAINTS: usize = 32;
/// A predicted chance of failure above this counts as a violated constraint.
const TOLERATED_RISK: f64 = 0.3;

/// The evaluations nearest to a centre, which comes first.
pub struct Neighbourhood {
    rows: Vec<Row>,
    centre: Vec<f64>,
    /// The median distance from the centre.
    width: f64,
    /// Each row's features, from the centre and in widths.
    offsets: Matrix,
    squared_distances: Vec<f64>,
}

impl Neighbourhood {
    fn new(memory: &Memory, centre: Row, stride: usize, admit: impl Fn(Row) -> bool) -> Self {
        let n = memory.positions.cols();
        let count = ((4 * n + 40).clamp(80, 200).max(n + n / 2).min(400) as f64 * knob("near", 1.0))
            as usize;
        let count = count.next_multiple_of(16);
        let near = memory.nearest(centre, stride * (count - 1), |row| {
            row != centre && admit(row)
        });
        let kept = near.len().min(count - 1);
        let mut near: Vec<_> = (0..kept)
            .map(|i| {
                near[i
                    + ((near.len() - kept) as f64
                        * (i as f64 / kept as f64).powf(knob("thin", 2.0)))
                        as usize]
            })
            .collect();
        near.insert(0, (0.0, centre));
        let (distances, rows): (Vec<f64>, Vec<Row>) = near.into_iter().unzip();
        let furthest = distances[rows.len() - 1].sqrt();
        let width = distances[rows.len() / 2].sqrt().max(1e-3 * furthest);
        let mut near = Self {
            width: if width > 1e-100 { width } else { 1.0 },
            centre: memory.features.row(centre).to_vec(),
            offsets: Matrix::default(),
            squared_distances: distances,
            rows,
        };
        let offsets = near
            .rows
            .iter()
            .map(|&r| near.offset(memory.features.row(r)));
        near.offsets = Matrix::from_rows(near.centre.len(), offsets);
        near
    }

    fn offset(&self, features: &[f64]) -> Vec<f64> {
        let inverse = 1.0 / self.width;
        let offset = zip(features, &self.centre).map(|(at, centre)| (at - centre) * inverse);
        offset.collect()
    }

    /// How much less each row is trusted for lying far out.
    fn remoteness(&self) -> impl Iterator<Item = f64> {
        let distances = self.squared_distances.iter();
        distances.map(|distance| (distance / (self.width * self.width)).powi(3))
    }

    fn values(&self, memory: &Memory, output: usize) -> Vec<f64> {
        let values = self.rows.iter().map(|&row| memory.outputs.row(row)[output]);
        values.collect()
    }
}

struct Risk {
    near: Neighbourhood,
    surface: Surface,
    limit: f64,
}

pub struct Model {
    chart: Chart,
    near: Neighbourhood,
    objectives: usize,
    /// The objectives, then the constraints that may be active, each with its output's number.
    surfaces: Vec<(usize, Surface)>,
    risk: Option<Risk>,
}

impl Model {
    fn fit(memory: &Memory, styles: &[Style], centre: Row, stride: usize) -> Self {
        let near = Neighbourhood::new(memory, centre, stride, |row| memory.measured[row]);
        let outputs = (0..memory.objectives).chain(looming_constraints(memory, &near));
        let surface = |output: usize| {
            let (values, base) = (near.values(memory, output), memory.lowest[output]);
            (output, Surface::fit(&near, &styles[output], &values, base))
        };
        Self {
            chart: memory.chart.clone(),
            objectives: memory.objectives,
            surfaces: outputs.map(surface).collect(),
            risk: styles.last().and_then(|style| risk(memory, style, centre)),
            near,
        }
    }

    pub fn ignore_risk(&mut self) {
        self.risk = None;
    }

    /// The distance within which there are about as many evaluations as variables.
    pub fn spacing(&self) -> f64 {
        let distances = &self.near.squared_distances;
        let spacing = distances[(self.chart.variables().len() + 1).min(distances.len() - 1)].sqrt();
        spacing.max(0.1 * self.near.width)
    }

    pub fn objectives(&self, position: &[f64]) -> Vec<f64> {
        let offset = self.near.offset(&self.chart.features(position));
        let surfaces = self.surfaces[..self.objectives].iter();
        surfaces.map(|(_, s)| s.predict(&offset)).collect()
    }

    /// The modelled constraints, and last the risk beyond what is tolerated.
    pub fn constraints(&self, position: &[f64]) -> Vec<f64> {
        let mut values = self.each_constraint(position, |surface, _, u| surface.predict(u));
        if let (Some(risk), Some(last)) = (&self.risk, values.last_mut()) {
            *last -= risk.limit;
        }
        values
    }

    /// The standard deviations of `constraints`; the risk has its margin already.
    pub fn deviations(&self, position: &[f64]) -> Vec<f64> {
        let mut values = self.each_constraint(position, |surface, _, u| surface.deviation(u));
        if let (Some(_), Some(last)) = (&self.risk, values.last_mut()) {
            *last = 0.0;
        }
        values
    }

    pub fn objective_slopes(&self, position: &[f64]) -> Matrix {
        let offset = self.near.offset(&self.chart.features(position));
        let surfaces = self.surfaces[..self.objectives].iter();
        let slopes = surfaces.map(|(_, surface)| self.slope(surface, &self.near, &offset));
        Matrix::from_rows(position.len(), slopes)
    }

    pub fn constraint_slopes(&self, position: &[f64]) -> Matrix {
        let slopes =
            self.each_constraint(position, |surface, near, u| self.slope(surface, near, u));
        Matrix::from_rows(position.len(), slopes)
    }

    fn slope(&self, surface: &Surface, near: &Neighbourhood, offset: &[f64]) -> Vec<f64> {
        let mut slope = surface.slope(offset);
        slope.truncate(self.chart.variables().len());
        slope.iter_mut().for_each(|slope| *slope /= near.width);
        slope
    }

    fn each_constraint<T>(
        &self,
        position: &[f64],
        read: impl Fn(&Surface, &Neighbourhood, &[f64]) -> T,
    ) -> Vec<T> {
        let constraints = self.surfaces[self.objectives..].iter();
        let constraints = constraints.map(|(_, surface)| (surface, &self.near));
        let risk = self.risk.iter().map(|risk| (&risk.surface, &risk.near));
        let features = self.chart.features(position);
        let read = |(surface, near)| read(surface, near, &Neighbourhood::offset(near, &features));
        constraints.chain(risk).map(read).collect()
    }
}

/// The constraints that are violated nearby or nearly so, as outputs, the most pressing first.
fn looming_constraints(memory: &Memory, near: &Neighbourhood) -> impl Iterator<Item = usize> {
    let pressure = |output: usize| {
        let values = near.values(memory, output);
        let (low, high) = (least(values.clone()), largest(values.clone()));
        let looms = high > low && high + 0.3 * (high - low) > 0.0;
        looms.then(|| (values[0] / (high - low), output))
    };
    let constraints = memory.objectives..memory.outputs.cols();
    let mut looming: Vec<(f64, usize)> = constraints.filter_map(pressure).collect();
    looming.sort_by(|a, b| b.0.total_cmp(&a.0));
    looming.into_iter().take(MOST_CONSTRAINTS).map(|(_, k)| k)
}

fn risk(memory: &Memory, style: &Style, centre: Row) -> Option<Risk> {
    if memory.measured.iter().all(|&measured| measured) {
        return None;
    }
    let near = Neighbourhood::new(memory, centre, 1, |_| true);
    let failed = |&row: &Row| f64::from(!memory.measured[row]);
    let values: Vec<f64> = near.rows.iter().map(failed).collect();
    values.contains(&1.0).then(|| {
        let surface = Surface::fit(&near, style, &values, 0.0);
        // Where failures strike at random, the centre is as risky as any other place.
        let limit = knob("risk", TOLERATED_RISK).max(surface.predict(near.offsets.row(0)) + 0.1);
        Risk {
            near,
            surface,
            limit,
        }
    })
}
