//! Telling penalties, the huge values with which a simulation reports a failure, from measurements.

use crate::algorithms::{Archive, Id};
use crate::numerics::vector::{largest, least};

/// Penalties lie this many times further out than all other values. Less would find smaller
/// penalties, and mistake heavy tails for them.
const MIN_GAP: f64 = 1e4;
/// The gap must hold the point at one part in so many of the range.
const CUT: f64 = 100.0;
/// At least one value in so many must lie below the gap: a few would be a lucky find.
const MAX_PER_MEASUREMENT: usize = 5;

/// Of each output, the largest value that is no penalty. Penalties are a cluster of values above a
/// huge gap: off the front, or several times the same.
pub fn ceilings(archive: &Archive, ids: &[Id], front: &[Id]) -> Vec<f64> {
    let m = archive.objectives();
    let ceiling = |output: usize| {
        // Halved, so that no difference overflows.
        let value = |&id: &Id| match output.checked_sub(m) {
            None => archive.f(id)[output] / 2.0,
            Some(k) => archive.g(id)[k] / 2.0,
        };
        let (low, high) = (least(ids.iter().map(value)), largest(ids.iter().map(value)));
        let cut = low + (high - low) / CUT;
        let below = || ids.iter().map(value).filter(|&value| value < cut);
        let measured_range = largest(below()) - low;
        let cluster = least(ids.iter().map(value).filter(|&value| value >= cut)) - low;
        let apart = measured_range > 0.0
            && cluster / MIN_GAP > measured_range
            && MAX_PER_MEASUREMENT * below().count() >= ids.len();
        let repeated = ids.iter().filter(|id| value(id) == high).count() > 2;
        if apart && (repeated || front.iter().all(|id| value(id) < cut)) {
            2.0 * cut
        } else {
            f64::INFINITY
        }
    };
    (0..m + archive.constraints()).map(ceiling).collect()
}
