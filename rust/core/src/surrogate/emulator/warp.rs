//! Transforms of an output that is steep, or has a heavy tail.

use crate::numerics::vector::{largest, least, quantile};

/// A logarithm is tried where the values, or their heights over the median's, span these ratios.
const MIN_SPAN: f64 = 3.0;
const MIN_TAIL: f64 = 5.0;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Warp {
    Identity,
    /// `ln(sign y - base)`.
    Log {
        sign: f64,
        base: f64,
    },
}

impl Warp {
    /// Those that may suit these finite values.
    pub fn candidates(values: &[f64]) -> Vec<Self> {
        let mut warps = vec![Self::Identity];
        for sign in [1.0, -1.0] {
            let signed = || values.iter().map(|value| sign * value);
            let (low, median, high) = (least(signed()), quantile(signed(), 0.5), largest(signed()));
            if low > 0.0 && high > MIN_SPAN * low {
                warps.push(Self::Log { sign, base: 0.0 });
            }
            let base = low - 0.5 * (median - low);
            if base < low && (high - base).is_finite() && high - low > MIN_TAIL * (median - low) {
                warps.push(Self::Log { sign, base });
            }
        }
        warps
    }

    pub fn apply(self, value: f64) -> f64 {
        match self {
            Self::Identity => value,
            Self::Log { sign, base } => (sign * value - base).ln(),
        }
    }

    pub fn invert(self, warped: f64) -> f64 {
        match self {
            Self::Identity => warped,
            Self::Log { sign, base } => sign * (warped.exp() + base).min(f64::MAX),
        }
    }

    /// The log of the transform's slope, at a value that it has given.
    pub fn log_slope(self, warped: f64) -> f64 {
        if self == Self::Identity { 0.0 } else { -warped }
    }
}
