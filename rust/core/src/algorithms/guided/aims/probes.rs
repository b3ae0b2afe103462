//! Aims at the front's edges, whatever the hypervolume says, or at any feasible point.

use std::iter::zip;

use super::super::memory::{Memory, Row};
use super::{Aim, Aims, TIGHT, WIDE};
use crate::base::Rng;
use crate::numerics::vector::{argmin, dot, norm, normalise};

/// A parent is one of this many points of the front, or of as many of the latest.
const PROBED_POINTS: usize = 750;
const SINGLE_OBJECTIVE_SHARE: f64 = 0.3;

impl Aims {
    pub(super) fn probe(&self, memory: &Memory, rng: &mut Rng) -> Aim {
        let m = memory.objectives;
        if rng.chance(SINGLE_OBJECTIVE_SHARE) {
            let mut aim = Aim::new(0, vec![-1.0; m], vec![0.0; m], &vec![1.0; m]);
            aim.weights[rng.below(m)] = 1.0;
            aim.parent = self.best_parent(memory, |z| 0.2 * aim.score(z));
            return aim;
        }
        let direction = sparse_direction(m, rng);
        let units = &self.covers[rng.choose(&[TIGHT, WIDE])].corner;
        let scaled = |z: &[f64]| -> Vec<f64> {
            zip(z, units)
                .map(|(z, unit)| (z / unit).max(0.0) + 0.01)
                .collect()
        };
        // By angle, as in VADS, so that a dominated point can lead to an unknown part of the front.
        let strictness = rng.between(1.0, 6.0);
        let parent = self.best_parent(memory, |z| {
            let z = scaled(z);
            norm(&z).ln() - strictness * (dot(&z, &direction) / norm(&z)).ln()
        });
        let along = 0.9 * dot(&scaled(memory.z(parent)), &direction);
        let origin = zip(&direction, units).map(|(share, unit)| along * share * unit);
        let weights = units.iter().map(|unit| unit.recip());
        Aim::new(parent, origin.collect(), weights.collect(), units)
    }

    /// Violations and misses count against a point. While none is feasible, only they count.
    fn best_parent(&self, memory: &Memory, score: impl Fn(&[f64]) -> f64) -> Row {
        let latest = memory.rows().rev().take(PROBED_POINTS);
        let stride = memory.front.len().div_ceil(PROBED_POINTS);
        let front = memory.front.iter().copied().step_by(stride);
        let rows = front.chain(latest.filter(|&row| memory.measured[row]));
        let best = argmin(rows, |row| {
            let (violation, misses) = (memory.violation(row), self.misses(memory.ids[row]));
            if self.is_empty() {
                violation * (1.0 + 0.2 * misses)
            } else {
                score(memory.z(row)) + 6.0 * violation + 0.02 * misses
            }
        });
        best.unwrap_or(memory.front[0])
    }
}

/// A unit vector that is zero in any number of objectives.
fn sparse_direction(objectives: usize, rng: &mut Rng) -> Vec<f64> {
    let density = rng.uniform();
    let share = |_| -(1.0 - rng.uniform()).ln() * f64::from(rng.chance(density));
    let mut direction: Vec<f64> = (0..objectives).map(share).collect();
    direction[rng.below(objectives)] += 0.3;
    normalise(&mut direction);
    direction
}
