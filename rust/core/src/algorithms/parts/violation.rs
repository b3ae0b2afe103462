//! One number for how far a design is from meeting its constraints.

use std::iter::zip;

use crate::numerics::vector::quantile;

/// The sum of the constraints' excesses `g`, each in units of its scale, so that none drowns the
/// others. It is finite, and zero only if the design is feasible.
#[inline]
pub fn total_violation(g: &[f64], scales: &[f64]) -> f64 {
    let violated = zip(g, scales).filter(|(g, _)| **g > 0.0);
    let total = violated.fold(0.0, |sum, (g, scale)| sum + (g / scale).max(1e-300));
    total.min(f64::MAX)
}

/// A scale for one constraint: the median of its violations, or zero if there are none.
pub fn median_violation(g: impl Iterator<Item = f64>) -> f64 {
    quantile(g.filter(|&g| g > 0.0), 0.5).max(0.0)
}
