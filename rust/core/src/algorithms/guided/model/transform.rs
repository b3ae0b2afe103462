//! Box and Cox's powers, under which steep and heavy-tailed outputs become tame.

use crate::base::Rng;
use crate::numerics::vector::{largest, quantile};

/// The part of a transform that carries over from one neighbourhood to the next.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Shape {
    power: f64,
    /// Up to this share of the usual value, the transform is nearly straight.
    knee: f64,
}

impl Shape {
    pub const STRAIGHT: Self = Self {
        power: 1.0,
        knee: 0.3,
    };

    pub fn varied(self, rng: &mut Rng) -> Self {
        let stride = if rng.chance(0.5) { 1.0 } else { 0.25 };
        Self {
            power: (self.power + 0.5 * stride * rng.normal()).clamp(0.02, 2.0),
            knee: (self.knee * (2.0 * stride * rng.normal()).exp()).clamp(1e-4, 3.0),
        }
    }
}

/// Straight below `base`, so that a model can promise more than has been seen.
#[derive(Debug, Clone, Copy)]
pub struct Transform {
    base: f64,
    usual: f64,
    unit: f64,
    power: f64,
}

impl Transform {
    pub fn new(shape: Shape, base: f64, values: &[f64]) -> Self {
        let heights = values.iter().map(|value| value - base);
        let usual = quantile(heights.clone(), 0.5).max(1e-9 * largest(heights));
        let usual = usual.max(1e-100);
        Self {
            base,
            usual,
            unit: shape.knee * usual,
            power: shape.power,
        }
    }

    pub fn apply(&self, value: f64) -> f64 {
        let height = (value - self.base) / self.unit;
        if height <= 0.0 || self.power == 1.0 {
            return height;
        }
        (self.power * height.ln_1p()).exp_m1() / self.power
    }

    /// The value that gives `transformed`, and its slope there.
    pub fn undo(&self, transformed: f64) -> (f64, f64) {
        if transformed <= 0.0 || self.power == 1.0 {
            return (self.base + self.unit * transformed, self.unit);
        }
        let raised = 1.0 + self.power * transformed;
        let grown = raised.powf(1.0 / self.power).min(1e60);
        (
            self.base + self.unit * (grown - 1.0),
            self.unit * grown / raised,
        )
    }

    /// The log of the transform's slope. Values at the base, of which a bound makes many, count as
    /// a little above it: they would pay for any knee, however sharp.
    pub fn log_slope(&self, value: f64) -> f64 {
        let height = (value - self.base).max(0.03 * self.usual) / self.unit;
        (self.power - 1.0) * height.ln_1p() - self.unit.ln()
    }
}
