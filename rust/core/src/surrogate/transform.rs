//! The one family of output transforms. They make a steep or heavy-tailed output more nearly
//! Gaussian (Snelson, Rasmussen and Ghahramani 2004).
//!
//! With `h = (y - anchor) / unit`, a transform is `sign(h) ((1 + |h|)ᵖ - 1) / p`, and `sign(h)
//! ln(1 + |h|)` at `p = 0` (John and Draper 1980). Each side of the anchor has its own power `p`.

use crate::numerics::vector::{largest, quantile};

/// The unit as a share of the median `|y - anchor|`. A smaller unit would fit zeros at the bounds
/// well, and hide small differences everywhere else.
const UNIT: f64 = 0.5;
/// The same at the anchor zero, where the transform is to be a true logarithm.
const LOG_UNIT: f64 = 1e-4;

/// A member of the family, before any data.
#[derive(Debug, Clone, Copy, PartialEq, serde::Serialize, serde::Deserialize)]
pub enum Shape {
    Linear,
    /// Compresses the values above the lowest, by this power.
    UpperTail(f64),
    /// Compresses the values below the highest.
    LowerTail,
    /// Compresses the values on both sides of a constraint's limit.
    AboutLimit,
    /// The logarithm of an output that has one sign, as a mass or a frequency has.
    Logarithm,
}

impl Shape {
    pub const ALL: [Self; 7] = [
        Self::Linear,
        Self::UpperTail(0.6),
        Self::UpperTail(0.3),
        Self::UpperTail(0.0),
        Self::LowerTail,
        Self::AboutLimit,
        Self::Logarithm,
    ];
}

/// What is known of an output beyond the values that a model is fitted to.
#[derive(Debug, Clone, Copy, serde::Serialize, serde::Deserialize)]
pub struct Anchors {
    pub lowest: f64,
    pub highest: f64,
    pub limit: Option<f64>,
}

impl Anchors {
    /// Before any value is known.
    pub const NONE: Self = Self {
        lowest: f64::INFINITY,
        highest: f64::NEG_INFINITY,
        limit: None,
    };
}

#[derive(Debug, Clone, Copy)]
pub struct Transform {
    anchor: f64,
    unit: f64,
    /// Below and above the anchor.
    powers: [f64; 2],
}

impl Transform {
    pub const IDENTITY: Self = Self {
        anchor: 0.0,
        unit: 1.0,
        powers: [1.0; 2],
    };

    /// A shape that does not suit the output, such as a logarithm of both signs, is linear.
    pub fn new(shape: Shape, anchors: Anchors, values: &[f64]) -> Self {
        let (anchor, share, powers) = match (shape, anchors.limit) {
            (Shape::UpperTail(power), _) => (anchors.lowest, UNIT, [1.0, power]),
            (Shape::LowerTail, _) => (anchors.highest, UNIT, [0.0, 1.0]),
            (Shape::AboutLimit, Some(limit)) => (limit, UNIT, [0.0; 2]),
            (Shape::Logarithm, _) if anchors.lowest > 0.0 => (0.0, LOG_UNIT, [1.0, 0.0]),
            (Shape::Logarithm, _) if anchors.highest < 0.0 => (0.0, LOG_UNIT, [0.0, 1.0]),
            _ => (anchors.lowest, UNIT, [1.0; 2]),
        };
        let heights = values.iter().map(|value| (value - anchor).abs());
        let median = quantile(heights.clone(), 0.5).max(1e-9 * largest(heights));
        Self {
            anchor,
            unit: (share * median).clamp(1e-300, f64::MAX),
            powers,
        }
    }

    pub fn is_linear(&self) -> bool {
        self.powers == [1.0; 2]
    }

    /// The result is bounded, so that its square is finite.
    pub fn apply(&self, value: f64) -> f64 {
        let height = self.height(value);
        match self.power(height) {
            1.0 => height,
            0.0 => height.abs().ln_1p().copysign(height),
            power => ((power * height.abs().ln_1p()).exp_m1() / power).copysign(height),
        }
    }

    /// The value that gives `transformed`, and its derivative there.
    pub fn invert(&self, transformed: f64) -> (f64, f64) {
        let (size, power) = (transformed.abs(), self.power(transformed));
        let grown = match power {
            1.0 => return (self.anchor + self.unit * transformed, self.unit),
            0.0 => size.exp(),
            _ => (1.0 + power * size).powf(power.recip()),
        };
        let grown = grown.min(1e60);
        (
            self.anchor + self.unit * (grown - 1.0).copysign(transformed),
            self.unit * grown / (1.0 + power * size),
        )
    }

    /// The transform's share of the log likelihood of these values.
    pub fn log_jacobian(&self, values: &[f64]) -> f64 {
        let heights = values.iter().map(|&value| self.height(value));
        let logs = heights.map(|height| (self.power(height) - 1.0) * height.abs().ln_1p());
        logs.sum::<f64>() - values.len() as f64 * self.unit.ln()
    }

    fn height(&self, value: f64) -> f64 {
        ((value / 2.0 - self.anchor / 2.0) / self.unit * 2.0).clamp(-1e100, 1e100)
    }

    fn power(&self, height: f64) -> f64 {
        self.powers[usize::from(height > 0.0)]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_shape_has_its_inverse_and_its_derivative() {
        for sign in [1.0_f64, -1.0] {
            let values = [0.5, 1.0, 2.0, 30.0].map(|value| sign * value);
            let anchors = Anchors {
                lowest: values[0].min(values[3]),
                highest: values[0].max(values[3]),
                limit: Some(1.5 * sign),
            };
            for shape in Shape::ALL {
                let transform = Transform::new(shape, anchors, &values);
                assert_eq!(transform.is_linear(), shape == Shape::Linear);
                for value in [-40.0, -0.7, 0.7, 3.0, 40.0] {
                    let (back, derivative) = transform.invert(transform.apply(value));
                    let rise = transform.apply(value + 1e-6) - transform.apply(value - 1e-6);
                    assert!((back - value).abs() < 1e-9);
                    assert!((derivative * rise / 2e-6 - 1.0).abs() < 1e-5);
                    assert!((transform.log_jacobian(&[value]) + derivative.ln()).abs() < 1e-9);
                }
            }
        }
    }
}
