//! The one policy for the reference point. The true nadir is unknown, so hypervolume counts in a
//! tight box around the front and in a wide one. A preference and a baseline each add a box.
//! A limit on an objective is that objective's reference value: no box reaches beyond it.

use std::iter::zip;

use super::super::{Dataset, Row};
use crate::algorithms::parts::regions::Region;
use crate::base::Rng;
use crate::numerics::vector::{largest, least, quantile};
use crate::targets::Preference;

struct Options {
    /// The tight reference is `tight + early_margin × left²`, where `left` is the share of the
    /// budget that is left. Further out, the front's ends count for more and its middle for less.
    tight: f64,
    early_margin: f64,
    /// The range of the factor by which the wide box is wider.
    wide_margins: [f64; 2],
    /// This share of the wide boxes reach towards the worst values seen, `max_outward` at most.
    outward_share: f64,
    max_outward: f64,
    /// The others widen the objectives whose spans have shrunk most, by `max_widening` at most.
    max_widening: f64,
    /// The tight and the wide box reach out to an objective's limit, but this far at most. In a
    /// larger box too few rays would meet the front.
    furthest_limits: [f64; 2],
    /// A search that narrows too early follows a single point. So a preference's spread starts
    /// wider by `early_spread × left⁸`.
    early_spread: f64,
    /// A preference's box ends this far beyond the front at most, or most of its rays would be idle.
    max_overhang: f64,
}

const OPTIONS: Options = Options {
    tight: 1.04,
    early_margin: 0.3,
    wide_margins: [1.3, 2.5],
    outward_share: 0.7,
    max_outward: 1e6,
    max_widening: 8.0,
    furthest_limits: [3.0, 20.0],
    early_spread: 0.2,
    max_overhang: 0.5,
};

/// The reference point, and the sides that reach down from it.
pub type Corner = (Vec<f64>, Vec<f64>);

pub struct Policy<'a> {
    data: &'a Dataset,
    budget_left: f64,
    /// Each objective's normalised limit; infinite where it has none.
    limits: Vec<f64>,
}

impl<'a> Policy<'a> {
    pub fn new(data: &'a Dataset, budget_left: f64) -> Self {
        let (outcome, mut limits) = (&data.outcome, vec![f64::INFINITY; data.objectives()]);
        for constraint in &outcome.constraints {
            if let Some(i) = outcome.objective_limited_by(constraint) {
                // A hair beyond it, so that a design on the limit itself still dominates something.
                limits[i] = outcome.objectives[i].normalised(constraint.level).max(0.0) + 1e-6;
            }
        }
        Self {
            data,
            budget_left,
            limits,
        }
    }

    /// A little beyond the nadir, and ever less as the budget goes.
    pub fn tight(&self) -> Corner {
        let margin = OPTIONS.tight + OPTIONS.early_margin * self.budget_left.powi(2);
        self.with_sides(|_| margin, OPTIONS.furthest_limits[0])
    }

    /// Far beyond the nadir, by a random amount.
    pub fn wide(&self, rng: &mut Rng) -> Corner {
        let (data, margin, power) = (self.data, rng.within(OPTIONS.wide_margins), rng.uniform());
        let outwards = rng.chance(OPTIONS.outward_share);
        let usual = quantile(data.shrinkage.iter().copied(), 0.9);
        let side = |i: usize| match outwards {
            true => {
                let worst = largest(data.whole().map(|row| data.z(row)[i]));
                margin * worst.clamp(1.0, OPTIONS.max_outward).powf(power.sqrt())
            }
            false => {
                margin
                    * (usual / data.shrinkage[i])
                        .clamp(1.0, OPTIONS.max_widening)
                        .powf(power)
            }
        };
        self.with_sides(side, OPTIONS.furthest_limits[1])
    }

    /// A wide box's reference point, moved out beyond the `ends` of the front that the models predict.
    pub fn around(&self, wide: &[f64], ends: &[Vec<f64>]) -> Corner {
        let side = |i: usize| {
            let furthest = largest(ends.iter().map(|z| z[i])).min(OPTIONS.max_widening);
            wide[i].max(OPTIONS.wide_margins[0] * furthest)
        };
        self.with_sides(side, OPTIONS.furthest_limits[1])
    }

    /// The box of the designs that beat `z` in every objective.
    pub fn beating(&self, z: &[f64]) -> Corner {
        let reference = Vec::from_iter(zip(z, &self.limits).map(|(z, limit)| z.min(*limit)));
        let sides = reference.iter().map(|r| r.max(0.1)).collect();
        (reference, sides)
    }

    /// The points that dominate its corner are those within the preference's spread, or nearly so.
    pub fn preferred(&self, preference: &Preference, feasible: &[Row]) -> Corner {
        let (data, m) = (self.data, self.data.objectives());
        let spans = Vec::from_iter(
            data.outcome
                .objectives
                .iter()
                .map(|term| term.unit.min(f64::MAX)),
        );
        let weights = Vec::from_iter(
            preference
                .weights(&spans)
                .iter()
                .map(|w| w.clamp(1e-6, 1e6)),
        );
        let early = OPTIONS.early_spread * self.budget_left.powi(8) + 1e-4;
        let spread = preference.spread + early * quantile(weights.iter().copied(), 0.5);
        let region =
            Region::normalised(data.normalised(&preference.point), weights.clone(), spread);
        let corner = region.corner(least(
            feasible.iter().map(|&row| region.distance(data.z(row))),
        ));
        let edge = |i: usize| {
            let highest = largest(feasible.iter().map(|&row| data.z(row)[i]));
            let corner = corner[i]
                .min(highest + OPTIONS.max_overhang)
                .min(self.limits[i]);
            (
                corner,
                (m.max(2) as f64 * spread / weights[i])
                    .min(corner)
                    .max(1e-9),
            )
        };
        (0..m).map(edge).unzip()
    }

    fn with_sides(&self, unlimited: impl Fn(usize) -> f64, furthest: f64) -> Corner {
        let side = |(i, limit): (usize, &f64)| match limit.is_finite() {
            true => limit.min(furthest.max(unlimited(i))),
            false => unlimited(i),
        };
        let reference = Vec::from_iter(self.limits.iter().enumerate().map(side));
        let sides = reference.iter().map(|r| r.max(0.1)).collect();
        (reference, sides)
    }
}
