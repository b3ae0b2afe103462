//! Evaluations of one output, gathered by design.

use std::collections::HashMap;
use std::iter::zip;

use serde::{Deserialize, Serialize};

use crate::base::Matrix;
use crate::numerics::vector::{largest, quantile};

/// The distinct inputs among evaluations.
pub struct Groups {
    pub inputs: Matrix,
    /// Each evaluation's row of `inputs`.
    pub of: Vec<usize>,
}

impl Groups {
    pub fn new(evaluated: &Matrix) -> Self {
        let (mut inputs, mut known) = (Matrix::empty(evaluated.cols()), HashMap::new());
        let group = |input: &[f64]| {
            let key: Vec<u64> = input.iter().map(|x| x.to_bits()).collect();
            *known.entry(key).or_insert_with(|| {
                inputs.push(input);
                inputs.rows() - 1
            })
        };
        let of = evaluated.iter().map(group).collect();
        Self { inputs, of }
    }
}

/// A model sees `(value - offset) / unit`.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct Scale {
    pub offset: f64,
    pub unit: f64,
}

impl Scale {
    /// About the median, in units of the median deviation that is not zero.
    pub fn robust(values: &[f64]) -> Self {
        let offset = quantile(values.iter().copied(), 0.5);
        let deviations = values.iter().map(|v| (v - offset).abs());
        let deviations: Vec<f64> = deviations.filter(|&d| d > 0.0).collect();
        let unit = match deviations.is_empty() {
            true => 1.0,
            false => quantile(deviations, 0.5).clamp(1e-300, f64::MAX),
        };
        Self { offset, unit }
    }

    /// About the median, in units of the largest deviation.
    pub fn whole(values: &[f64]) -> Self {
        let offset = quantile(values.iter().copied(), 0.5);
        let unit = largest(values.iter().map(|v| (v - offset).abs())).clamp(1e-300, f64::MAX);
        Self { offset, unit }
    }

    /// Bounded, so that its square is finite.
    pub fn apply(self, value: f64) -> f64 {
        ((value / 2.0 - self.offset / 2.0) / self.unit * 2.0).clamp(-1e100, 1e100)
    }

    pub fn invert(self, scaled: f64) -> f64 {
        (self.offset + self.unit * scaled).clamp(f64::MIN, f64::MAX)
    }
}

/// What the evaluations of one design say.
#[derive(Debug, Clone, Copy, Default)]
pub struct Sample {
    pub count: f64,
    pub mean: f64,
    /// The sum of squared deviations from the mean.
    pub squares: f64,
}

#[derive(Clone)]
pub struct Samples {
    pub inputs: Matrix,
    pub rows: Vec<Sample>,
}

impl Samples {
    /// A row for each group, by Welford's method. A NaN is no evaluation.
    pub fn new(groups: &Groups, values: impl IntoIterator<Item = f64>) -> Self {
        let mut rows = vec![Sample::default(); groups.inputs.rows()];
        for (&group, value) in zip(&groups.of, values).filter(|(_, value)| !value.is_nan()) {
            let row = &mut rows[group];
            let deviation = value - row.mean;
            row.count += 1.0;
            row.mean += deviation / row.count;
            row.squares += deviation * (value - row.mean);
        }
        let inputs = groups.inputs.clone();
        Self { inputs, rows }
    }

    pub fn select(&self, rows: &[usize]) -> Self {
        Self {
            inputs: self.inputs.select(rows),
            rows: rows.iter().map(|&row| self.rows[row]).collect(),
        }
    }

    /// The rows that pass a test.
    pub fn find(&self, test: impl Fn(&Sample) -> bool) -> Vec<usize> {
        let all = 0..self.rows.len();
        all.filter(|&row| test(&self.rows[row])).collect()
    }

    /// The sum of squares within designs, and its degrees of freedom.
    pub fn within(&self) -> (f64, f64) {
        let freedom = self.rows.iter().map(|row| (row.count - 1.0).max(0.0));
        (self.rows.iter().map(|row| row.squares).sum(), freedom.sum())
    }
}
