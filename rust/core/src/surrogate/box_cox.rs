//! The Box-Cox transform, which makes steep and heavy-tailed outputs more nearly Gaussian.

use crate::numerics::vector::{largest, quantile};

/// `((1 + h)ᵖ - 1) / p` of the height `h` above `base`, in units of half the median height. It is
/// linear below `base`, and nearly so up to one unit. A smaller unit would fit zeros at the bounds
/// well, and hide small differences everywhere else.
#[derive(Debug, Clone, Copy)]
pub struct BoxCox {
    base: f64,
    unit: f64,
    power: f64,
}

impl BoxCox {
    /// The powers `p` to choose from. The first is linear, and the last nearly a logarithm.
    pub const POWERS: [f64; 4] = [1.0, 0.6, 0.3, 0.02];

    pub const IDENTITY: Self = Self {
        base: 0.0,
        unit: 1.0,
        power: 1.0,
    };

    pub fn new(power: f64, base: f64, values: &[f64]) -> Self {
        let heights = values.iter().map(|value| value - base);
        let median = quantile(heights.clone(), 0.5).max(1e-9 * largest(heights));
        Self {
            base,
            unit: 0.5 * median.max(1e-100),
            power,
        }
    }

    pub fn apply(&self, value: f64) -> f64 {
        let height = (value - self.base) / self.unit;
        if height <= 0.0 || self.power == 1.0 {
            return height;
        }
        (self.power * height.ln_1p()).exp_m1() / self.power
    }

    /// The value that gives `transformed`, and its derivative there.
    pub fn invert(&self, transformed: f64) -> (f64, f64) {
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

    pub fn log_derivative(&self, value: f64) -> f64 {
        (self.power - 1.0) * ((value - self.base) / self.unit).ln_1p() - self.unit.ln()
    }
}
