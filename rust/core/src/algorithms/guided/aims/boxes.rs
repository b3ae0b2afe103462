//! The boxes in which hypervolume counts.

use std::iter::zip;

use super::super::memory::{Memory, Row};
use crate::base::Rng;
use crate::numerics::vector::{largest, least, quantile};
use crate::targets::Preference;

/// The worst corner, and the sides that reach down from it.
type CornerAndSides = (Vec<f64>, Vec<f64>);

/// A little beyond the nadir, and ever less as the budget goes.
pub fn tight(memory: &Memory, budget_left: f64) -> CornerAndSides {
    let corner = vec![1.04 + 0.3 * budget_left * budget_left; memory.objectives];
    (corner.clone(), corner)
}

/// Far beyond the nadir: out towards the worst values seen, or furthest in the objectives whose
/// spans have shrunk most.
pub fn wide(memory: &Memory, rng: &mut Rng) -> CornerAndSides {
    let shrinkage = &memory.frame.shrinkage;
    let usual = quantile(shrinkage.iter().copied(), 0.9);
    let (margin, power, outwards) = (rng.between(1.3, 2.5), rng.uniform(), rng.chance(0.7));
    let side = |i: usize| {
        if outwards {
            let measured = memory.rows().filter(|&row| memory.measured[row]);
            let worst = largest(measured.map(|row| memory.z(row)[i]));
            margin * worst.clamp(1.0, 1e6).powf(power.sqrt())
        } else {
            margin * (usual / shrinkage[i]).clamp(1.0, 8.0).powf(power)
        }
    };
    let corner: Vec<f64> = (0..memory.objectives).map(side).collect();
    (corner.clone(), corner)
}

/// The points that dominate its corner are those within the preference's spread, or nearly so.
pub fn wished(
    preference: &Preference,
    memory: &Memory,
    feasible: &[Row],
    budget_left: f64,
) -> CornerAndSides {
    let spans = memory.frame.spans().iter();
    let spans: Vec<f64> = spans.map(|half| (2.0 * half).min(f64::MAX)).collect();
    let mut weights = preference.weights(&spans);
    weights.iter_mut().for_each(|w| *w = w.clamp(1e-6, 1e6));
    let wish = memory.frame.scaled(&preference.point);
    let distance = |&row: &Row| {
        largest(zip(memory.z(row), zip(&wish, &weights)).map(|(z, (wish, w))| (z - wish) * w))
    };
    let nearest = least(feasible.iter().map(distance));
    // A search that narrows too early follows a single point.
    let early = 0.2 * budget_left.powi(8) + 1e-4;
    let spread = preference.spread + early * quantile(weights.iter().copied(), 0.5);
    let edge = |i: usize| {
        let highest = largest(feasible.iter().map(|&row| memory.z(row)[i]));
        let corner = (wish[i] + (nearest + spread) / weights[i]).min(highest + 0.5);
        let side = memory.objectives.max(2) as f64 * spread / weights[i];
        (corner, side.min(corner).max(1e-9))
    };
    (0..memory.objectives).map(edge).unzip()
}
