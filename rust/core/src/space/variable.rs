//! A variable as algorithms see it.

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

    /// The nearest value that this variable can take.
    #[inline]
    pub fn snap(self, u: f64) -> f64 {
        let inside = if u.is_nan() { 0.5 } else { u.clamp(0.0, 1.0) };
        self.levels().map_or(inside, |levels| {
            ((inside * levels).floor().min(levels - 1.0) + 0.5) / levels
        })
    }
}
