//! The one normalisation. An objective is 0 at the ideal point and 1 at the nadir, and a
//! constraint is in units of its usual size.

use std::iter::zip;

use super::super::outcome::Outcome;
use crate::algorithms::parts::scaling::shrinkage_floor;
use crate::base::{Matrix, Stop};
use crate::numerics::vector::{largest, least, quantile};
use crate::pareto::nondominated;

/// The first evaluations tell how widely the outputs vary over the whole space.
pub const EARLY: usize = 64;

struct Options {
    /// The `α` of α-dominance (Ikeda, Kita and Kobayashi 2001). A point that pays more than `1 / α`
    /// for a gain does not set the nadir. More drops more outliers, and more true ends of the front.
    /// With paired seeds, 0.4 was no better on rotated problems, and worse on three of four simulators.
    alpha: f64,
    /// What is an outlier depends on the spans, so the two are found in turn, this often.
    passes: usize,
    /// The quantiles that give an objective's spread and a constraint's unit. Higher ones follow
    /// heavy tails.
    spread_quantile: f64,
    constraint_quantile: f64,
    /// A front lies far out in a tail if its range is this many spreads.
    far_in_a_tail: f64,
}

const OPTIONS: Options = Options {
    alpha: 0.04,
    passes: 3,
    spread_quantile: 0.75,
    constraint_quantile: 0.4,
    far_in_a_tail: 4.0,
};

/// Evaluations with all their outputs: the raw objectives, and the total violation of each.
pub struct Table {
    pub objectives: Matrix,
    pub violations: Vec<f64>,
}

/// Gives each constraint its unit, from these rows of outputs.
pub fn fit_constraints<'a>(outcome: &mut Outcome, rows: impl Iterator<Item = &'a [f64]> + Clone) {
    for term in &mut outcome.constraints {
        let sizes = rows.clone().map(|row| (term.raw(row) - term.level).abs());
        let sizes = sizes.filter(|&size| size > 0.0).take(EARLY);
        term.unit = or_infinite(quantile(sizes, OPTIONS.constraint_quantile));
    }
}

impl Table {
    /// The rows that none dominates. The least violating rows take part while few are feasible,
    /// but no infeasible row pushes a feasible one off the front.
    pub fn front(&self) -> Vec<usize> {
        let pool = self.pool();
        let feasible = Vec::from_iter(pool.iter().copied().filter(|&i| self.violations[i] == 0.0));
        let mut front = undominated(&feasible, |i| self.objectives.row(i).to_vec());
        if feasible.len() < pool.len() {
            let all = undominated(&pool, |i| self.objectives.row(i).to_vec());
            front.extend(all.into_iter().filter(|&i| self.violations[i] > 0.0));
        }
        front
    }

    /// Gives each objective its level and its unit, from the `front`. Returns each unit as a share
    /// of the objective's spread over the whole space.
    pub fn fit_objectives(&self, outcome: &mut Outcome, front: &[usize]) -> Vec<f64> {
        let m = self.objectives.cols();
        for (i, term) in outcome.objectives.iter_mut().enumerate() {
            term.level = least(self.values(front, i));
        }
        let (spreads, pool) = (self.spreads(outcome, front), self.pool());
        let mut shrinkage = self.fit_spans(outcome, front, &spreads);
        for _ in 0..OPTIONS.passes {
            let z = |row: usize| {
                let terms = zip(&outcome.objectives, self.objectives.row(row));
                Vec::from_iter(terms.map(|(term, &f)| term.normalised(f)))
            };
            let mut inliers = undominated(front, |row| {
                let z = z(row);
                let share = OPTIONS.alpha * z.iter().sum::<f64>() / m as f64;
                z.iter().map(|z| z + share).collect()
            });
            if inliers.len() <= m {
                inliers.extend(lowest(pool.clone(), m + 1, |row| z(row).iter().sum()));
            }
            shrinkage = self.fit_spans(outcome, &inliers, &spreads);
        }
        shrinkage
    }

    /// The feasible rows, made up to `2 m + 2` with the least violating.
    fn pool(&self) -> Vec<usize> {
        let (all, fewest) = (0..self.violations.len(), 2 * self.objectives.cols() + 2);
        let feasible = Vec::from_iter(all.clone().filter(|&i| self.violations[i] == 0.0));
        match feasible.len() < fewest {
            true => lowest(all.collect(), fewest, |i| self.violations[i]),
            false => feasible,
        }
    }

    fn values(&self, rows: &[usize], objective: usize) -> impl Iterator<Item = f64> {
        rows.iter()
            .map(move |&row| self.objectives.row(row)[objective])
    }

    /// How widely the objectives vary over the whole space. Tails are left out, unless the front
    /// lies far out in one: then it may in the others too.
    fn spreads(&self, outcome: &Outcome, front: &[usize]) -> Vec<f64> {
        let (m, ideal) = (self.objectives.cols(), |i: usize| {
            outcome.objectives[i].level
        });
        let spread = |i: usize| {
            let (all, share) = (self.objectives.column(i), OPTIONS.spread_quantile);
            let high = quantile(all.clone().take(EARLY), share).max(quantile(all.clone(), share));
            let high = if high > least(all.clone()) {
                high
            } else {
                largest(all.clone())
            };
            (high - least(all)).max(0.0)
        };
        let usual = Vec::from_iter((0..m).map(spread));
        let reach = largest((0..m).map(|i| (largest(self.values(front, i)) - ideal(i)) / usual[i]));
        let reach = (reach / OPTIONS.far_in_a_tail).max(1.0);
        let range = |i: usize| largest(self.objectives.column(i)) - ideal(i);
        (0..m)
            .map(|i| usual[i].max((reach * usual[i]).min(range(i))))
            .collect()
    }

    /// Takes the units from the ranges of these rows. No range may shrink far more than the others
    /// against its spread, or one objective would dominate while the front is still small.
    fn fit_spans(&self, outcome: &mut Outcome, rows: &[usize], spreads: &[f64]) -> Vec<f64> {
        let range = |i: usize| largest(self.values(rows, i)) - outcome.objectives[i].level;
        let ranges = Vec::from_iter((0..spreads.len()).map(range));
        let spreads = Vec::from_iter(zip(spreads, &ranges).map(|(s, r)| s.max(*r)));
        // NaN for a constant objective, which each `max` below drops.
        let shrunk = Vec::from_iter(zip(&ranges, &spreads).map(|(r, s)| r / s));
        let floor = shrinkage_floor(&shrunk, largest(shrunk.iter().copied()).max(1e-9));
        let shrinkage = Vec::from_iter(shrunk.iter().map(|share| share.max(floor)));
        for (term, (share, spread)) in zip(&mut outcome.objectives, zip(&shrinkage, spreads)) {
            term.unit = or_infinite(share * spread);
        }
        shrinkage
    }
}

fn or_infinite(unit: f64) -> f64 {
    if unit > 0.0 { unit } else { f64::INFINITY }
}

fn lowest(rows: Vec<usize>, count: usize, key: impl Fn(usize) -> f64) -> Vec<usize> {
    let mut keyed = Vec::from_iter(rows.into_iter().map(|row| (key(row), row)));
    keyed.sort_by(|a, b| a.0.total_cmp(&b.0));
    keyed.iter().take(count).map(|&(_, row)| row).collect()
}

fn undominated(rows: &[usize], point: impl Fn(usize) -> Vec<f64>) -> Vec<usize> {
    let width = rows.first().map_or(0, |&row| point(row).len());
    let points = Matrix::from_rows(width, rows.iter().map(|&row| point(row)));
    nondominated(rows.iter().copied(), &points, Stop::never()).unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use super::super::super::outcome::Term;
    use super::*;

    #[test]
    fn neither_an_outlier_nor_an_infeasible_row_sets_the_scales() {
        let line = (0..=10).map(|k| [f64::from(k), 100.0 - 10.0 * f64::from(k)]);
        let objectives = Matrix::from_rows(2, line.chain([[-1e-6, 1e4], [-50.0, -50.0]]));
        let violations = Vec::from_iter((0..13).map(|row| f64::from(row == 12)));
        let table = Table {
            objectives,
            violations,
        };
        let mut outcome = Outcome {
            objectives: vec![Term::plain(0), Term::plain(1)],
            constraints: Vec::new(),
        };
        assert_eq!(table.front().len(), 12);
        table.fit_objectives(&mut outcome, &table.front());
        assert!((outcome.objectives[0].unit - 10.0).abs() < 1e-3);
        assert!((outcome.objectives[1].unit - 100.0).abs() < 1e-3);
    }
}
