//! Evaluations of one output, gathered by design.

use std::collections::HashMap;
use std::iter::zip;

use serde::{Deserialize, Serialize};

use crate::base::Matrix;
use crate::numerics::vector::{largest, least, quantile};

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
    /// The variance of the mean, if standard errors were given. It then counts as one evaluation.
    pub known: Option<f64>,
}

impl Sample {
    /// From values with their variances, of which at least one is known. The others take the mean
    /// of those, since they are of the same design. Each value is weighted by its precision.
    fn weighted(values: &[(f64, f64)]) -> Self {
        let given = || values.iter().map(|v| v.1).filter(|v| !v.is_nan());
        let (usual, smallest) = (
            given().sum::<f64>() / given().count() as f64,
            least(given()),
        );
        let (mut total, mut mean) = (0.0, 0.0);
        for &(value, variance) in values {
            let weight = match variance {
                0.0 => 1.0,
                _ if smallest == 0.0 => 0.0,
                _ => smallest / if variance.is_nan() { usual } else { variance },
            };
            total += weight;
            mean += (value - mean) * (weight / total.max(f64::MIN_POSITIVE));
        }
        Self {
            count: 1.0,
            mean,
            squares: 0.0,
            known: Some(smallest / total),
        }
    }

    /// That of the mean, where one evaluation has the variance `noise`.
    pub fn variance(&self, noise: f64) -> f64 {
        self.known.unwrap_or(noise / self.count)
    }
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

    /// The same of `scaled` values, which have these standard `errors`: NaN where one is unknown.
    pub fn with_errors(
        groups: &Groups,
        values: &[f64],
        errors: &[f64],
        scaled: impl Fn(f64) -> f64,
    ) -> Self {
        let mut samples = Self::new(groups, values.iter().map(|&value| scaled(value)));
        let mut by_group = vec![Vec::new(); samples.rows.len()];
        if errors.iter().all(|error| error.is_nan()) {
            return samples;
        }
        for (&group, (&value, error)) in zip(&groups.of, zip(values, errors)) {
            let pair = (
                scaled(value),
                (scaled(value + error) - scaled(value)).powi(2),
            );
            by_group[group].extend((!value.is_nan()).then_some(pair));
        }
        for (row, own) in zip(&mut samples.rows, by_group) {
            if own.iter().any(|(_, variance)| !variance.is_nan()) {
                *row = Sample::weighted(&own);
            }
        }
        samples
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
