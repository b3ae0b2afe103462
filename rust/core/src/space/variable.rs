//! A variable as algorithms see it.

use serde::{Deserialize, Serialize};

use crate::base::Rng;

/// A side of the unit cube. A discrete one is cut into a cell per level, and points lie at their
/// centres.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub enum Variable {
    Real,
    Ordered {
        levels: f64,
    },
    /// Level `k` lies at the logarithm of `first + k`, so the cells narrow as they go up.
    Logarithmic {
        levels: f64,
        first: f64,
    },
    Unordered {
        levels: f64,
    },
}

impl Variable {
    pub fn levels(self) -> Option<f64> {
        match self {
            Self::Real => None,
            Self::Ordered { levels }
            | Self::Logarithmic { levels, .. }
            | Self::Unordered { levels } => Some(levels),
        }
    }

    pub fn is_continuous(self) -> bool {
        self == Self::Real
    }

    /// Whether near values are alike, so that a step or a gradient means something.
    pub fn is_ordered(self) -> bool {
        self.categories().is_none()
    }

    /// How many labels a variable without an order has.
    pub fn categories(self) -> Option<usize> {
        match self {
            Self::Unordered { levels } => Some(levels as usize),
            _ => None,
        }
    }

    /// Another value, where `perturb` gives one for a continuous variable.
    #[inline]
    pub fn mutate(self, u: f64, rng: &mut Rng, perturb: impl FnOnce(&mut Rng) -> f64) -> f64 {
        match self {
            Self::Real => perturb(rng),
            // Among few levels the usual step would seldom leave its own.
            Self::Ordered { levels } => {
                let step = perturb(rng) - u;
                self.snap(u + step.abs().max(1.0 / levels).copysign(step))
            }
            Self::Logarithmic { levels, .. } => {
                let (moved, level) = (perturb(rng), self.level(u));
                let step = (self.level(moved) - level).abs().max(1.0);
                self.centre((level + step.copysign(moved - u)).clamp(0.0, levels - 1.0))
            }
            Self::Unordered { .. } => rng.uniform(),
        }
    }

    /// The nearest value that this variable can take.
    #[inline]
    pub fn snap(self, u: f64) -> f64 {
        let inside = if u.is_nan() { 0.5 } else { u.clamp(0.0, 1.0) };
        match self {
            Self::Real => inside,
            _ => self.centre(self.level(inside)),
        }
    }

    /// The level whose cell holds `u`, from 0.
    #[inline]
    pub(super) fn level(self, u: f64) -> f64 {
        let last = self.levels().map_or(0.0, |levels| levels - 1.0);
        self.above_first_edge(u).floor().clamp(0.0, last)
    }

    /// The inverse of [`Self::centre`].
    pub(super) fn fractional_level(self, u: f64) -> f64 {
        self.above_first_edge(u) - 0.5
    }

    /// Where a level lies. It may be a fraction, for a value between two steps.
    #[inline]
    pub(super) fn centre(self, level: f64) -> f64 {
        match self {
            Self::Logarithmic { levels, first } => {
                let (edge, span) = log_range(levels, first);
                ((first + level) / edge).ln() / span
            }
            _ => (level + 0.5) / self.levels().unwrap_or(1.0),
        }
    }

    #[inline]
    fn above_first_edge(self, u: f64) -> f64 {
        match self {
            Self::Logarithmic { levels, first } => {
                let (edge, span) = log_range(levels, first);
                edge * (u * span).exp() - first + 0.5
            }
            _ => u * self.levels().unwrap_or(1.0),
        }
    }
}

/// The lower edge of the first cell, and the logarithm of the last cell's upper edge over it.
fn log_range(levels: f64, first: f64) -> (f64, f64) {
    let edge = (first - 0.5).max(first / 2.0);
    (edge, ((first + levels - 0.5) / edge).ln())
}
