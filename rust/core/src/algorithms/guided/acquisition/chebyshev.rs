//! The augmented Chebyshev scalarisation `maxᵢ wᵢ (zᵢ - originᵢ) + Σ ρᵢ zᵢ` (Steuer and Choo 1983),
//! negated. It has a slope everywhere, so it leads a dominated point to a gap in the front.

use std::iter::zip;

use super::{Acquisition, Detail, Marginal, Outcome, Slope};
use crate::numerics::vector::{dot, largest};

/// The sum of the `ρᵢ`. More tells weakly dominated points sooner, and pulls away from the ends.
const AUGMENTATION: f64 = 0.1;
/// The maximum is a log-sum-exp at this temperature. That moves the optimum along the front, and
/// not off it.
const SMOOTHING: f64 = 0.01;

#[derive(Debug, Clone)]
pub struct Chebyshev {
    origin: Vec<f64>,
    weights: Vec<f64>,
    augmentation: Vec<f64>,
    optimism: f64,
}

impl Chebyshev {
    /// `units` are the objectives' ranges, where they are wider than the normalisation's.
    pub fn new(origin: Vec<f64>, weights: Vec<f64>, units: &[f64]) -> Self {
        let share = AUGMENTATION / units.len() as f64;
        Self {
            origin,
            weights,
            augmentation: units.iter().map(|unit| share / unit.max(1.0)).collect(),
            optimism: 0.0,
        }
    }

    /// The scalarisation that falls when all objectives fall alike from `z`.
    pub fn equally_weighted(z: &[f64]) -> Self {
        let ones = vec![1.0; z.len()];
        Self::new(z.to_vec(), ones.clone(), &ones)
    }

    /// The scalarisation that is least at one end of the front.
    pub fn single(objective: usize, units: &[f64]) -> Self {
        let weights = (0..units.len()).map(|i| f64::from(i == objective));
        // The origin lies far out, so that the other objectives' terms of zero are never largest.
        Self::new(vec![-10.0; units.len()], weights.collect(), units)
    }

    /// The same of the outputs at this many standard deviations below their medians.
    pub fn with_optimism(self, optimism: f64) -> Self {
        Self { optimism, ..self }
    }

    pub fn shortfall(&self, z: &[f64]) -> f64 {
        largest(self.terms(z)) + dot(z, &self.augmentation)
    }

    fn terms(&self, z: &[f64]) -> impl Iterator<Item = f64> {
        zip(z, zip(&self.origin, &self.weights)).map(|(z, (origin, w))| (z - origin) * w)
    }
}

impl Acquisition for Chebyshev {
    fn worth(
        &self,
        outcome: &Outcome,
        marginals: &[Marginal],
        slopes: Option<&mut [Slope]>,
    ) -> f64 {
        let (z, derivatives) = outcome.sample(marginals, |_| -self.optimism);
        let top = largest(self.terms(&z));
        let odds = Vec::from_iter(self.terms(&z).map(|term| ((term - top) / SMOOTHING).exp()));
        let total: f64 = odds.iter().sum();
        if let Some(slopes) = slopes {
            let slope = |i: usize| -odds[i] / total * self.weights[i] - self.augmentation[i];
            let gradient = Vec::from_iter((0..z.len()).map(slope));
            outcome.pull_back(&gradient, &derivatives, |_| -self.optimism, slopes);
        }
        -self.shortfall(&z) - SMOOTHING * total.ln()
    }

    fn detail(&self) -> Detail {
        if self.optimism == 0.0 {
            Detail::Mean
        } else {
            Detail::Deviation
        }
    }
}
