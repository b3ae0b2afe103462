//! A local model of every output that matters near one evaluation, and of the risk of failure.

mod kernel;
mod learner;
mod style;
mod surface;
mod transform;

use std::iter::zip;

pub use learner::Learner;
use style::Style;
use surface::{Column, Surface};

use super::chart::Chart;
use super::memory::{Memory, Row};
use crate::base::Matrix;
use crate::numerics::vector::{largest, least};

const MAX_CONSTRAINTS: usize = 32;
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
    fn new(memory: &Memory, centre: Row, admit: impl Fn(Row) -> bool) -> Self {
        let n = memory.positions.cols();
        let count = (9 * n / 2 + 45)
            .clamp(90, 224)
            .max(n + n / 2)
            .min(400)
            .next_multiple_of(16);
        let mut near = memory.nearest(centre, count - 1, |row| row != centre && admit(row));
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

    fn column(&self, memory: &Memory, output: usize, power: f64) -> Column {
        let values = self.rows.iter().map(|&row| memory.outputs.row(row)[output]);
        Column {
            values: values.collect(),
            base: memory.lowest[output],
            power,
        }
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
    /// One kernel serves all objectives, so that their errors agree and keep to the front's shape.
    objectives: Surface,
    /// Those that may be active, each with its number.
    constraints: Vec<(usize, Surface)>,
    risk: Option<Risk>,
}

impl Model {
    /// The distance within which there are about as many evaluations as variables.
    pub fn spacing(&self) -> f64 {
        let distances = &self.near.squared_distances;
        let spacing = distances[(self.chart.variables().len() + 1).min(distances.len() - 1)].sqrt();
        spacing.max(0.1 * self.near.width)
    }

    pub fn objectives(&self, position: &[f64]) -> Vec<f64> {
        self.objectives
            .predict(&self.near.offset(&self.chart.features(position)), 0.0)
    }

    /// The modelled constraints plus `caution` standard deviations, and last the risk beyond what
    /// is tolerated.
    pub fn constraints(&self, position: &[f64], caution: f64) -> Vec<f64> {
        let features = self.chart.features(position);
        let offset = self.near.offset(&features);
        let constraints = self.constraints.iter();
        let values = constraints.map(|(_, surface)| surface.predict(&offset, caution)[0]);
        let excess =
            |risk: &Risk| risk.surface.predict(&risk.near.offset(&features), 0.0)[0] - risk.limit;
        values.chain(self.risk.iter().map(excess)).collect()
    }

    /// The gradient of each weighted sum of the objectives.
    pub fn objective_slopes(&self, position: &[f64], blends: &Matrix) -> Matrix {
        self.slopes(&self.objectives, &self.near, position, blends)
    }

    pub fn constraint_slopes(&self, position: &[f64]) -> Matrix {
        let constraints = self
            .constraints
            .iter()
            .map(|(_, surface)| (surface, &self.near));
        let risk = self.risk.iter().map(|risk| (&risk.surface, &risk.near));
        let whole = Matrix::filled(1, 1, 1.0);
        let slope = |(surface, near)| self.slopes(surface, near, position, &whole).into_values();
        Matrix::from_rows(position.len(), constraints.chain(risk).map(slope))
    }

    fn slopes(
        &self,
        surface: &Surface,
        near: &Neighbourhood,
        at: &[f64],
        blends: &Matrix,
    ) -> Matrix {
        let slopes = surface.slopes(&near.offset(&self.chart.features(at)), blends);
        Matrix::from_fn(blends.rows(), at.len(), |i, j| {
            slopes.row(i)[j] / near.width
        })
    }
}

/// The constraints that are violated nearby or nearly so, the most pressing first.
fn looming_constraints(memory: &Memory, near: &Neighbourhood) -> impl Iterator<Item = usize> {
    let pressure = |k: usize| {
        let value = |&row: &Row| memory.outputs.row(row)[memory.objectives + k];
        let values = near.rows.iter().map(value);
        let (low, high) = (least(values.clone()), largest(values));
        let looms = high > low && high + 0.3 * (high - low) > 0.0;
        looms.then(|| (value(&near.rows[0]) / (high - low), k))
    };
    let constraints = 0..memory.outputs.cols() - memory.objectives;
    let mut looming: Vec<(f64, usize)> = constraints.filter_map(pressure).collect();
    looming.sort_by(|a, b| b.0.total_cmp(&a.0));
    looming.into_iter().take(MAX_CONSTRAINTS).map(|(_, k)| k)
}

impl Risk {
    /// None if nothing has failed nearby.
    fn fit(memory: &Memory, style: &Style, centre: Row) -> Option<Self> {
        if memory.measured.iter().all(|&measured| measured) {
            return None;
        }
        let near = Neighbourhood::new(memory, centre, |_| true);
        let failed = |&row: &Row| f64::from(!memory.measured[row]);
        let values: Vec<f64> = near.rows.iter().map(failed).collect();
        values.contains(&1.0).then(|| {
            let failures = Column {
                values,
                base: 0.0,
                power: 1.0,
            };
            let surface = Surface::fit(&near, style, &[failures]);
            // Where failures strike at random, the centre is as risky as any other place.
            let limit = TOLERATED_RISK.max(surface.predict(near.offsets.row(0), 0.0)[0] + 0.1);
            Self {
                near,
                surface,
                limit,
            }
        })
    }
}
