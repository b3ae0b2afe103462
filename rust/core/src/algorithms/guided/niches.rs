//! Local searches in other basins than the front's, which race each other.
//!
//! A *leader* is an evaluation with no better one nearby, as in multi-level single linkage (Rinnooy
//! Kan and Timmer 1987). Each step goes to the leader that is best for the effort spent on it, so a
//! search that stalls is given up, and one that runs into a better one's basin ends there.

use std::collections::BTreeMap;
use std::iter::zip;

use super::dataset::{Dataset, Row};
use crate::algorithms::{Context, Id};
use crate::numerics::vector::{argmin, largest, least, squared_distance};

/// Distances are for one variable, and grow with the root of their number. A larger niche tells
/// fewer basins apart, and ends a search in a known one sooner.
const NICHE_RADIUS: f64 = 0.1;
/// A search's first trust radius and its largest, and the factors after a success and a failure.
const TRUST_RADII: [f64; 2] = [0.04, 0.2];
const TRUST_FACTORS: [f64; 2] = [1.5, 0.85];
/// More leaders and more points of the front make each refit slower.
const MAX_LEADERS: usize = 400;
const FRONT_SAMPLE: usize = 48;
/// The mean's share in a gap, beside the least difference. It tells weakly dominated points.
const AUGMENTATION: f64 = 0.1;
/// What a unit of violation adds to a gap.
const VIOLATION_COST: f64 = 6.0;
/// A leader's turn is by `(gap + GAP_OFFSET) (steps + STEP_OFFSET)`. Larger offsets share the
/// steps more evenly among good and bad leaders, and among young and old ones.
const GAP_OFFSET: f64 = 0.1;
const STEP_OFFSET: f64 = 3.0;
/// Added to the steps of a leader whose child has taken over, though it lies in another niche.
const SUCCEEDED_STEPS: f64 = 30.0;
/// The shares of the new starts that are uniform, and that cross two leaders. The others draw a few
/// variables of a leader afresh, as in iterated local search, and one more with this probability.
const UNIFORM_STARTS: f64 = 0.65;
const CROSSED_STARTS: f64 = 0.2;
const ONE_MORE_VARIABLE: f64 = 0.4;
/// The odds of a leader as a new start's parent fall with this power of its rank.
const RANK_POWER: f64 = 1.5;

/// A start is a surprise if its mean objective beats the prediction by this many usual errors, and by
/// so many spans. The usual error is an average over about so many starts.
const SURPRISING_ERRORS: f64 = 3.0;
const SURPRISING_GAIN: f64 = 0.05;
const ERROR_MEMORY: f64 = 30.0;
/// The weight of the gap in the turns of a search that began with a surprise. Less follows a hidden
/// basin further, and an error of the model too.
const SURPRISE_DISCOUNT: f64 = 0.1;

/// The state of a local search, which passes from a parent to its child.
#[derive(Clone, Copy)]
struct Lineage {
    steps: f64,
    trust_radius: f64,
    gap_weight: f64,
}

#[derive(Default)]
pub struct Niches {
    /// The root of the number of variables.
    diagonal: f64,
    /// A sample of the feasible front.
    front: Vec<Row>,
    /// For each row, how far it lies behind the front.
    gaps: Vec<f64>,
    /// Best first.
    leaders: Vec<Row>,
    lineages: BTreeMap<Id, Lineage>,
    /// Of the predictions for new starts, and how many those were.
    usual_error: f64,
    starts: f64,
}

impl Niches {
    /// Call it when the data have been refitted.
    pub fn forget_rows(&mut self) {
        self.gaps.clear();
    }

    fn refit(&mut self, data: &Dataset) {
        let feasible = data
            .front
            .iter()
            .copied()
            .filter(|&row| data.violation(row) == 0.0);
        self.front = feasible
            .step_by(data.front.len().div_ceil(FRONT_SAMPLE))
            .collect();
        self.diagonal = (data.warping.variables().len() as f64).sqrt();
        self.gaps = data.rows().map(|row| self.gap(data, row)).collect();
        let mut order: Vec<Row> = data.measured().collect();
        order.sort_by(|a, b| self.gaps[a.0].total_cmp(&self.gaps[b.0]));
        let leads = |&k: &usize| {
            !order[..k]
                .iter()
                .rev()
                .any(|&better| self.are_near(data, better, order[k]))
        };
        let behind = (0..order.len()).filter(|&k| k == 0 || self.gaps[order[k].0] > 0.0);
        self.leaders = behind
            .filter(leads)
            .map(|k| order[k])
            .take(MAX_LEADERS)
            .collect();
    }

    /// Takes in the rows that the data have gained.
    pub fn update(&mut self, data: &Dataset) {
        if self.gaps.is_empty() {
            self.refit(data);
        }
        for row in data.rows().skip(self.gaps.len()) {
            let gap = self.gap(data, row);
            self.gaps.push(gap);
            let mut leaders = std::mem::take(&mut self.leaders);
            leaders
                .retain(|&leader| self.gaps[leader.0] < gap || !self.are_near(data, leader, row));
            let beats =
                |other: usize| self.gaps[other] < gap && self.are_near(data, Row(other), row);
            if gap.is_finite() && !(0..row.0).rev().any(beats) {
                leaders.insert(
                    leaders.partition_point(|leader| self.gaps[leader.0] < gap),
                    row,
                );
            }
            self.leaders = leaders;
        }
    }

    /// The leader whose turn it is, with its trust radius. The best is left to the main search.
    pub fn next(&mut self, data: &Dataset) -> Option<(Row, f64)> {
        let best = self.gaps[self.leaders.first()?.0];
        let others = self
            .leaders
            .iter()
            .copied()
            .filter(|row| self.gaps[row.0] > best);
        let leader = argmin(others, |row| {
            let Lineage {
                steps, gap_weight, ..
            } = self.lineage(data.id(row));
            (gap_weight * (self.gaps[row.0] - best) + GAP_OFFSET) * (steps + STEP_OFFSET)
        })?;
        let mut lineage = self.lineage(data.id(leader));
        lineage.steps += 1.0;
        self.lineages.insert(data.id(leader), lineage);
        Some((leader, lineage.trust_radius))
    }

    /// Passes a search on from `parent` to `child`, and says whether the child is better.
    pub fn credit(&mut self, data: &Dataset, parent: Id, child: Id) -> bool {
        self.update(data);
        let (Some(from), Some(to)) = (data.row_of(parent), data.row_of(child)) else {
            return false;
        };
        let (mut lineage, improved) = (self.lineage(parent), self.gaps[to.0] < self.gaps[from.0]);
        let radius = lineage.trust_radius;
        lineage.trust_radius = if improved {
            // A short step says nothing for a longer one.
            let moved = squared_distance(data.features(from), data.features(to)).sqrt();
            (radius * TRUST_FACTORS[0])
                .min(radius.max(2.0 * moved))
                .min(TRUST_RADII[1] * self.diagonal)
        } else {
            radius * TRUST_FACTORS[1]
        };
        self.lineages.insert(child, lineage);
        lineage.steps += SUCCEEDED_STEPS * f64::from(improved);
        self.lineages.insert(parent, lineage);
        improved
    }

    /// Favours the search from a new start that is far better than `expected`.
    pub fn weigh_surprise(&mut self, data: &Dataset, start: Id, expected: &[f64]) {
        let Some(row) = data.row_of(start).filter(|&row| data.is_measured(row)) else {
            return;
        };
        let gains = zip(data.normalisation.scaled(expected), data.z(row)).map(|(e, z)| e - z);
        let gain = gains.sum::<f64>() / data.objectives as f64;
        if self.starts > 0.0 && gain > SURPRISING_GAIN.max(SURPRISING_ERRORS * self.usual_error) {
            let lineage = Lineage {
                gap_weight: SURPRISE_DISCOUNT,
                ..self.lineage(start)
            };
            self.lineages.insert(start, lineage);
        }
        self.starts += 1.0;
        self.usual_error += (gain.abs() - self.usual_error) / self.starts.min(ERROR_MEMORY);
    }

    /// A design from which a new search may start.
    pub fn new_start(&self, data: &Dataset, cx: &mut Context) -> Vec<f64> {
        let (n, kind) = (cx.archive.variables(), cx.rng.uniform());
        if kind < UNIFORM_STARTS || self.leaders.is_empty() {
            return cx.random_point();
        }
        let (archive, rng) = (&*cx.archive, &mut *cx.rng);
        let odds: Vec<f64> = (0..self.leaders.len())
            .map(|k| (k as f64 + 2.0).powf(-RANK_POWER))
            .collect();
        let [parent, mate] =
            [(); 2].map(|()| archive.x(data.id(self.leaders[rng.weighted(&odds)])));
        if kind < UNIFORM_STARTS + CROSSED_STARTS {
            return zip(parent, mate)
                .map(|(&a, &b)| rng.choose(&[a, b]))
                .collect();
        }
        let mut point = parent.to_vec();
        loop {
            point[rng.below(n)] = rng.uniform();
            if !rng.chance(ONE_MORE_VARIABLE) {
                return point;
            }
        }
    }

    fn lineage(&self, id: Id) -> Lineage {
        let fresh = Lineage {
            steps: 0.0,
            gap_weight: 1.0,
            trust_radius: TRUST_RADII[0] * self.diagonal,
        };
        self.lineages.get(&id).copied().unwrap_or(fresh)
    }

    fn are_near(&self, data: &Dataset, a: Row, b: Row) -> bool {
        squared_distance(data.features(a), data.features(b))
            < (NICHE_RADIUS * self.diagonal).powi(2)
    }

    /// The additive epsilon by which the front dominates a row, plus the cost of its violation.
    fn gap(&self, data: &Dataset, row: Row) -> f64 {
        if !data.is_measured(row) {
            return f64::INFINITY;
        }
        let behind = |&other: &Row| {
            let differences = || zip(data.z(row), data.z(other)).map(|(z, other)| z - other);
            let mean = differences().sum::<f64>() / data.objectives as f64;
            (1.0 - AUGMENTATION) * least(differences()) + AUGMENTATION * mean
        };
        largest(self.front.iter().map(behind)).max(0.0) + VIOLATION_COST * data.violation(row)
    }
}
