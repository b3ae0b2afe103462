//! The augmented Chebyshev scalarisation `maxᵢ wᵢ (zᵢ - originᵢ) + Σ ρᵢ zᵢ` (Steuer and Choo 1983).

use std::iter::zip;

use super::Acquisition;
use crate::base::Matrix;
use crate::numerics::vector::{dot, largest};

/// The sum of the `ρᵢ`. More tells weakly dominated points sooner, and pulls away from the ends.
const AUGMENTATION: f64 = 0.1;

#[derive(Debug, Clone)]
pub struct Chebyshev {
    origin: Vec<f64>,
    weights: Vec<f64>,
    augmentation: Vec<f64>,
}

impl Chebyshev {
    /// `units` are the objectives' ranges, where they are wider than the normalisation's.
    pub fn new(origin: Vec<f64>, weights: Vec<f64>, units: &[f64]) -> Self {
        let share = AUGMENTATION / units.len() as f64;
        Self {
            origin,
            weights,
            augmentation: units.iter().map(|unit| share / unit.max(1.0)).collect(),
        }
    }

    /// What falls when all objectives fall alike from `z`.
    pub fn equally_weighted(z: &[f64]) -> Self {
        let ones = vec![1.0; z.len()];
        Self::new(z.to_vec(), ones.clone(), &ones)
    }

    fn terms(&self, z: &[f64]) -> impl Iterator<Item = f64> {
        zip(z, zip(&self.origin, &self.weights)).map(|(z, (origin, w))| (z - origin) * w)
    }
}

impl Acquisition for Chebyshev {
    fn shortfall(&self, z: &[f64]) -> f64 {
        largest(self.terms(z)) + dot(z, &self.augmentation)
    }

    fn linearised(&self, z: &[f64], _improves: bool) -> (Vec<f64>, Matrix) {
        let entry = |i: usize, j: usize| f64::from(i == j) * self.weights[i] + self.augmentation[j];
        (
            self.terms(z).collect(),
            Matrix::from_fn(z.len(), z.len(), entry),
        )
    }
}
