//! The boxes in which hypervolume counts.

use super::super::dataset::{Dataset, Row};
use crate::algorithms::parts::regions::Region;
use crate::base::Rng;
use crate::numerics::vector::{largest, least, quantile};
use crate::targets::Preference;

/// The tight box's reference point at the end of a run, and what is added at its start. Further
/// out, the front's ends count for more and its middle for less.
const TIGHT_REFERENCE: f64 = 1.04;
const EARLY_MARGIN: f64 = 0.3;
/// The range of the factor by which the wide box is wider.
const WIDE_MARGINS: [f64; 2] = [1.3, 2.5];
/// The share of wide boxes that reach towards the worst values, and how far they can.
const OUTWARD_SHARE: f64 = 0.7;
const MAX_OUTWARD: f64 = 1e6;
/// The others widen each objective towards this quantile of the shrinkages, by this much at most.
const USUAL_SHRINKAGE: f64 = 0.9;
const MAX_WIDENING: f64 = 8.0;
/// A search that narrows too early follows a single point. So a preference's spread starts wider
/// by this, which fades with this power of the budget left, and keeps the least.
const EARLY_SPREAD: f64 = 0.2;
const EARLY_SPREAD_POWER: i32 = 8;
const MIN_SPREAD: f64 = 1e-4;
/// A preference's box ends this far beyond the front at most, or most of its rays would be idle.
const MAX_OVERHANG: f64 = 0.5;

/// The reference point, and the sides that reach down from it.
type ReferenceAndSides = (Vec<f64>, Vec<f64>);

/// A little beyond the nadir, and ever less as the budget goes.
pub fn tight(data: &Dataset, budget_left: f64) -> ReferenceAndSides {
    let corner = vec![TIGHT_REFERENCE + EARLY_MARGIN * budget_left * budget_left; data.objectives];
    (corner.clone(), corner)
}

/// Far beyond the nadir: out towards the worst values seen, or furthest in the objectives whose
/// spans have shrunk most.
pub fn wide(data: &Dataset, rng: &mut Rng) -> ReferenceAndSides {
    let shrinkage = &data.normalisation.shrinkage;
    let usual = quantile(shrinkage.iter().copied(), USUAL_SHRINKAGE);
    let (margin, power, outwards) = (
        rng.within(WIDE_MARGINS),
        rng.uniform(),
        rng.chance(OUTWARD_SHARE),
    );
    let side = |i: usize| {
        if outwards {
            let worst = largest(data.measured().map(|row| data.z(row)[i]));
            margin * worst.clamp(1.0, MAX_OUTWARD).powf(power.sqrt())
        } else {
            margin * (usual / shrinkage[i]).clamp(1.0, MAX_WIDENING).powf(power)
        }
    };
    let corner: Vec<f64> = (0..data.objectives).map(side).collect();
    (corner.clone(), corner)
}

/// The points that dominate its corner are those within the preference's spread, or nearly so.
pub fn preferred(
    preference: &Preference,
    data: &Dataset,
    feasible: &[Row],
    budget_left: f64,
) -> ReferenceAndSides {
    let spans = data.normalisation.spans().iter();
    let spans: Vec<f64> = spans.map(|half| (2.0 * half).min(f64::MAX)).collect();
    let mut weights = preference.weights(&spans);
    weights.iter_mut().for_each(|w| *w = w.clamp(1e-6, 1e6));
    let early = EARLY_SPREAD * budget_left.powi(EARLY_SPREAD_POWER) + MIN_SPREAD;
    let spread = preference.spread + early * quantile(weights.iter().copied(), 0.5);
    let point = data.normalisation.scaled(&preference.point);
    let region = Region::normalised(point, weights.clone(), spread);
    let corner = region.corner(least(
        feasible.iter().map(|&row| region.distance(data.z(row))),
    ));
    let edge = |i: usize| {
        let highest = largest(feasible.iter().map(|&row| data.z(row)[i]));
        let corner = corner[i].min(highest + MAX_OVERHANG);
        let side = data.objectives.max(2) as f64 * spread / weights[i];
        (corner, side.min(corner).max(1e-9))
    };
    (0..data.objectives).map(edge).unzip()
}
