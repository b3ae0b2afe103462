//! Targets at the front's edges, whatever the hypervolume says, or at any feasible point.

use std::iter::zip;

use super::super::acquisition::{Acquisition, Chebyshev};
use super::super::dataset::{Dataset, Row};
use super::{TIGHT, Target, Targeting, WIDE};
use crate::base::Rng;
use crate::numerics::vector::{argmin, dot, norm, normalise};

/// A parent is one of this many points of the front, or of as many of the latest.
const PROBED_POINTS: usize = 750;
/// The share of the probes that minimise one objective; the others follow a direction.
const SINGLE_OBJECTIVE_SHARE: f64 = 0.3;
/// What counts against a parent: its one objective, its violation, and each failure. A higher cost
/// of failures tries other parents sooner.
const SINGLE_OBJECTIVE_COST: f64 = 0.2;
const VIOLATION_COST: f64 = 6.0;
const FAILURE_COST: f64 = 0.02;
/// While nothing is feasible, each failure adds this share to a parent's violation.
const INFEASIBLE_FAILURE_COST: f64 = 0.2;
/// The range of the power `q` in VADS (Hughes 2003). A higher one cares more for the angle, and
/// less for the distance.
const ANGLE_POWERS: [f64; 2] = [1.0, 6.0];
/// Angles are measured from this far beyond the ideal point, where they are all defined.
const ANGLE_OFFSET: f64 = 0.01;
/// A target lies at this share of its parent's distance along the direction.
const TARGET_DISTANCE: f64 = 0.9;
/// Added to one entry of a direction, so that it has one.
const MIN_ENTRY: f64 = 0.3;

impl Targeting {
    pub(super) fn probe(&self, data: &Dataset, rng: &mut Rng) -> Target {
        let m = data.objectives;
        if rng.chance(SINGLE_OBJECTIVE_SHARE) {
            let mut weights = vec![0.0; m];
            weights[rng.below(m)] = 1.0;
            let scalarisation = Chebyshev::new(vec![-1.0; m], weights, &vec![1.0; m]);
            let parent =
                self.best_parent(data, |z| SINGLE_OBJECTIVE_COST * scalarisation.shortfall(z));
            return Target {
                parent,
                scalarisation,
                in_box: None,
            };
        }
        let direction = sparse_direction(m, rng);
        let units = &self.hypervolumes[rng.choose(&[TIGHT, WIDE])].reference;
        let scaled = |z: &[f64]| -> Vec<f64> {
            zip(z, units)
                .map(|(z, unit)| (z / unit).max(0.0) + ANGLE_OFFSET)
                .collect()
        };
        // By angle, as in VADS, so that a dominated point can lead to an unknown part of the front.
        let power = rng.within(ANGLE_POWERS);
        let parent = self.best_parent(data, |z| {
            let z = scaled(z);
            norm(&z).ln() - power * (dot(&z, &direction) / norm(&z)).ln()
        });
        let along = TARGET_DISTANCE * dot(&scaled(data.z(parent)), &direction);
        let origin = zip(&direction, units).map(|(share, unit)| along * share * unit);
        let weights = units.iter().map(|unit| unit.recip());
        Target {
            parent,
            scalarisation: Chebyshev::new(origin.collect(), weights.collect(), units),
            in_box: None,
        }
    }

    /// Violations and failures count against a point. While none is feasible, only they count.
    fn best_parent(&self, data: &Dataset, score: impl Fn(&[f64]) -> f64) -> Row {
        let latest = data.rows().rev().take(PROBED_POINTS);
        let stride = data.front.len().div_ceil(PROBED_POINTS);
        let front = data.front.iter().copied().step_by(stride);
        let rows = front.chain(latest.filter(|&row| data.is_measured(row)));
        let best = argmin(rows, |row| {
            let (violation, failures) = (data.violation(row), self.failures(data.id(row)));
            if self.is_empty() {
                violation * (1.0 + INFEASIBLE_FAILURE_COST * failures)
            } else {
                score(data.z(row)) + VIOLATION_COST * violation + FAILURE_COST * failures
            }
        });
        best.unwrap_or(data.front[0])
    }
}

/// A unit vector that is zero in any number of objectives.
fn sparse_direction(objectives: usize, rng: &mut Rng) -> Vec<f64> {
    let density = rng.uniform();
    let share = |_| -(1.0 - rng.uniform()).ln() * f64::from(rng.chance(density));
    let mut direction: Vec<f64> = (0..objectives).map(share).collect();
    direction[rng.below(objectives)] += MIN_ENTRY;
    normalise(&mut direction);
    direction
}
