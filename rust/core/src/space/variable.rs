//! A variable as algorithms see it.

use crate::base::Rng;

/// A side of the unit cube. Discrete ones are cut into equal cells, and points lie at their centres.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Variable {
    Real,
    Ordered { levels: f64 },
    Unordered { levels: f64 },
}

impl Variable {
    pub fn levels(self) -> Option<f64> {
        match self {
            Self::Real => None,
            Self::Ordered { levels } | Self::Unordered { levels } => Some(levels),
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
            Self::Unordered { .. } => rng.uniform(),
        }
    }

    /// The nearest value that this variable can take.
    #[inline]
    pub fn snap(self, u: f64) -> f64 {
        let inside = if u.is_nan() { 0.5 } else { u.clamp(0.0, 1.0) };
        self.levels().map_or(inside, |levels| {
            ((inside * levels).floor().min(levels - 1.0) + 0.5) / levels
        })
    }
}
