//! Jacobians, as the methods of the papers use them.

use std::iter::zip;

use crate::algorithms::{Archive, Id};
use crate::base::Matrix;
use crate::numerics::vector::scale;

/// The user's Jacobian of the objectives, each divided by its span.
pub fn given_jacobian(archive: &Archive, id: Id, spans: &[f64]) -> Option<Matrix> {
    let mut jacobian = archive.jacobian(id, 0..spans.len())?;
    for (i, span) in spans.iter().enumerate() {
        scale(jacobian.row_mut(i), span.recip());
    }
    Some(jacobian)
}

/// Zeroes the columns of the variables that `step` would take past a bound on which `x` lies. Says
/// whether that changed anything.
pub fn hold_at_bounds(x: &[f64], step: &[f64], jacobian: &mut Matrix) -> bool {
    let leaves = |(x, s): (&f64, &f64)| (*x <= 0.0 && *s < 0.0) || (*x >= 1.0 && *s > 0.0);
    let entries = zip(jacobian.values_mut(), zip(x, step).map(leaves).cycle());
    let held = entries.filter(|(_, leaves)| *leaves);
    held.fold(false, |any, (slope, _)| {
        any | (std::mem::take(slope) != 0.0)
    })
}

/// The step that `direction` makes of a Jacobian, without the variables that a bound stops.
pub fn within_bounds(
    x: &[f64],
    mut jacobian: Matrix,
    direction: impl Fn(&Matrix) -> Vec<f64>,
) -> Vec<f64> {
    loop {
        let step = direction(&jacobian);
        if !hold_at_bounds(x, &step, &mut jacobian) {
            return step;
        }
    }
}
