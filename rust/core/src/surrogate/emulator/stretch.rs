//! The logarithms of positive variables as a model's inputs. They make a power law smooth, and so
//! let a model follow it beyond the bounds, where tolerances reach.

use std::iter::zip;

use crate::base::Matrix;
use crate::space::Space;
use crate::surrogate::Encoder;

/// A variable is stretched if its bounds differ by this factor, as in the default search.
const MIN_RATIO: f64 = 1.5;
/// A value counts as this share of its lower bound at least.
const LEAST_SHARE: f64 = 0.01;

/// A side `u` with the ratio `r` becomes `ln(1 + (r - 1) u) / ln r`. The default changes nothing.
#[derive(Clone, Default)]
pub struct Stretch {
    ratios: Vec<f64>,
    factor: f64,
}

impl Stretch {
    /// None if no variable would change.
    pub fn of(space: &Space, encoder: &Encoder) -> Option<Self> {
        let (ratios, factor) = (space.ratios(), encoder.factor());
        let changes = ratios.iter().any(|&ratio| ratio > MIN_RATIO);
        changes.then_some(Self { ratios, factor })
    }

    /// Of an input from the [`Encoder`].
    pub fn apply(&self, input: &[f64]) -> Vec<f64> {
        let mut input = input.to_vec();
        for (x, ratio) in zip(&mut input, &self.ratios).filter(|(_, r)| **r > MIN_RATIO) {
            let share = 1.0 + (ratio - 1.0) * (*x / self.factor + 0.5);
            *x = self.factor * (share.max(LEAST_SHARE).ln() / ratio.ln() - 0.5);
        }
        input
    }

    pub fn apply_to_all(&self, inputs: &Matrix) -> Matrix {
        Matrix::from_rows(inputs.cols(), inputs.iter().map(|input| self.apply(input)))
    }
}
