//! One output at a point and its neighbours, with estimates for the derivatives that are unknown.

use std::iter::zip;

use super::curvature::weight;
use crate::algorithms::{Context, Id};
use crate::base::Matrix;
use crate::numerics::least_squares;
use crate::numerics::vector::{norm, scale};

/// A neighbour's value may miss the fit by this share of what a unit of curvature adds.
const RIDGE: f64 = 0.1;

pub struct Differences {
    pub value: f64,
    pub gradient: Vec<f64>,
    /// For each neighbour, how its value and its gradient differ.
    pub rises: Vec<f64>,
    pub changes: Matrix,
}

impl Differences {
    /// An objective that seeks a value is unfolded: it is negative beyond that value.
    pub fn new(cx: &Context, centre: Id, neighbours: &[Id], steps: &Matrix, column: usize) -> Self {
        let (archive, unknown) = (&*cx.archive, vec![f64::NAN; steps.cols()]);
        let sign = |id: Id| match cx.plan.sought_place(column) {
            Some(k) => (archive.sought_outputs(id)[k] - cx.plan.near[k].1).signum(),
            None => 1.0,
        };
        let gradient_at = |id: Id| archive.gradient(id, column).unwrap_or(&unknown);
        let mut differences = Self {
            value: archive.output(centre, column),
            gradient: gradient_at(centre).to_vec(),
            rises: Vec::new(),
            changes: Matrix::empty(steps.cols()),
        };
        for &id in neighbours {
            let side = sign(id) * sign(centre);
            differences
                .rises
                .push(side * archive.output(id, column) - differences.value);
            let changes =
                zip(gradient_at(id), &differences.gradient).map(|(to, from)| side * to - from);
            let changes = changes.map(|change| if change.is_nan() { 0.0 } else { change });
            differences.changes.push(&changes.collect::<Vec<f64>>());
        }
        differences.estimate_the_unknown(steps);
        differences
    }

    pub fn scale(&mut self, factor: f64) {
        self.value *= factor;
        for values in [
            &mut self.gradient[..],
            &mut self.rises,
            self.changes.values_mut(),
        ] {
            scale(values, factor);
        }
    }

    /// Fits those slopes, and one curvature for all of them, to the part of each rise that the
    /// known derivatives leave.
    fn estimate_the_unknown(&mut self, steps: &Matrix) {
        let unknown: Vec<usize> = (0..steps.cols())
            .filter(|&j| self.gradient[j].is_nan())
            .collect();
        if unknown.is_empty() {
            return;
        }
        unknown.iter().for_each(|&j| self.gradient[j] = 0.0);
        let (count, width) = (steps.rows(), unknown.len() + 1);
        let (mut terms, mut rests) = (Matrix::empty(width + count), Matrix::empty(1));
        for (k, step) in steps.iter().enumerate() {
            let slopes = zip(&self.gradient, self.changes.row(k)).map(|(g, y)| g + y / 2.0);
            let known: f64 = zip(slopes, step).map(|(slope, s)| slope * s).sum();
            let mut row: Vec<f64> = unknown.iter().map(|&j| step[j]).collect();
            row.push(norm(&row).powi(2) / 2.0);
            // Each equation's error is an unknown too, so the least norm is a ridge regression.
            row.resize(width + count, 0.0);
            row[width + k] = RIDGE / weight(step);
            terms.push(&row);
            rests.push(&[self.rises[k] - known]);
        }
        let fitted = least_squares(&terms, &rests).into_values();
        for (&j, slope) in zip(&unknown, &fitted) {
            self.gradient[j] = *slope;
            (0..count)
                .for_each(|k| self.changes.row_mut(k)[j] = fitted[width - 1] * steps.row(k)[j]);
        }
    }
}
