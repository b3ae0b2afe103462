//! The training set of a local model: the evaluations nearest to one of them.

use std::iter::zip;

use super::super::dataset::{Dataset, Row};
use crate::base::Matrix;
use crate::surrogate::{BoxCox, Hyperparameters, WarpedOutput, WarpedProcess};

/// Rows for `n` variables are `4.5 n + 45` within these limits, but `1.5 n` at least, up to the
/// most. More rows make a better model, at a cubic cost.
const USUAL_ROWS: [usize; 2] = [90, 224];
const MAX_ROWS: usize = 400;
/// The kernel works in blocks of this many rows, so a part of one is free.
const BLOCK: usize = 16;
/// A row's noise grows with this power of its squared distance. A higher one makes the model more
/// local.
const NOISE_POWER: i32 = 3;
/// The least width, as a share of the furthest row's distance.
const MIN_WIDTH: f64 = 1e-3;
/// The least spacing, in widths. Less would let steps shrink with a cluster of points.
const MIN_SPACING: f64 = 0.1;

/// The centre comes first.
pub struct Neighbourhood {
    pub rows: Vec<Row>,
    /// The median distance from the centre.
    pub width: f64,
    /// Each row's features, from the centre and in widths.
    pub inputs: Matrix,
    centre: Vec<f64>,
    squared_distances: Vec<f64>,
}

impl Neighbourhood {
    /// The rows for `n` variables, once there are enough.
    pub fn size(n: usize) -> usize {
        let usual = (9 * n / 2 + 45).clamp(USUAL_ROWS[0], USUAL_ROWS[1]);
        usual.max(n + n / 2).min(MAX_ROWS).next_multiple_of(BLOCK)
    }

    pub fn new(data: &Dataset, centre: Row, admit: impl Fn(Row) -> bool) -> Self {
        let count = Self::size(data.warping.variables().len());
        let mut near = data.nearest(centre, count - 1, |row| row != centre && admit(row));
        near.insert(0, (0.0, centre));
        let (distances, rows): (Vec<f64>, Vec<Row>) = near.into_iter().unzip();
        let furthest = distances[rows.len() - 1].sqrt();
        let width = distances[rows.len() / 2].sqrt().max(MIN_WIDTH * furthest);
        let mut near = Self {
            width: if width > 1e-100 { width } else { 1.0 },
            centre: data.features(centre).to_vec(),
            inputs: Matrix::default(),
            squared_distances: distances,
            rows,
        };
        let inputs = near.rows.iter().map(|&row| near.input(data.features(row)));
        near.inputs = Matrix::from_rows(near.centre.len(), inputs);
        near
    }

    pub fn input(&self, features: &[f64]) -> Vec<f64> {
        let inverse = 1.0 / self.width;
        let input = zip(features, &self.centre).map(|(at, centre)| (at - centre) * inverse);
        input.collect()
    }

    /// Turns gradients along the inputs into gradients along a position.
    pub fn along(&self, position: &[f64], gradients: &Matrix) -> impl Iterator<Item = Vec<f64>> {
        let row = |row: &[f64]| {
            row[..position.len()]
                .iter()
                .map(|g| g / self.width)
                .collect()
        };
        gradients.iter().map(row)
    }

    /// The distance within which there are about as many evaluations as `variables`.
    pub fn spacing(&self, variables: usize) -> f64 {
        let spacing = self.squared_distances[(variables + 1).min(self.rows.len() - 1)].sqrt();
        spacing.max(MIN_SPACING * self.width)
    }

    /// One of the dataset's outputs under a Box-Cox transform of this power.
    pub fn output(&self, data: &Dataset, output: usize, power: f64) -> WarpedOutput {
        let values = self.rows.iter().map(|&row| data.modelled(row, output));
        about_centre(values.collect(), data.lowest_modelled(output), power)
    }

    /// With a nugget that grows with the distance, so that the fit is best near the centre.
    pub fn process(
        &self,
        hyperparameters: &Hyperparameters,
        outputs: &[WarpedOutput],
    ) -> WarpedProcess {
        let noise = |distance: &f64| (distance / (self.width * self.width)).powi(NOISE_POWER);
        let row_noise: Vec<f64> = self.squared_distances.iter().map(noise).collect();
        WarpedProcess::new(&self.inputs, outputs, &row_noise, hyperparameters)
    }
}

/// An output whose prior mean is its value at the centre. No value lies below `base`.
pub fn about_centre(values: Vec<f64>, base: f64, power: f64) -> WarpedOutput {
    let transform = BoxCox::new(power, base, &values);
    WarpedOutput {
        prior_mean: transform.apply(values[0]),
        transform,
        values,
    }
}
