//! The front of a table of evaluations, and the same kept up to date during a run.

use super::constraints::{Range, excesses, is_feasible};
use super::{Run, TrialId};
use crate::algorithms::{Id, median_violation, total_violation};
use crate::base::{Matrix, Result, Stop};
use crate::numerics::vector::least;
use crate::pareto::{dominates, nondominated};

/// Up to this many new points are compared with the front one by one.
const FEW: usize = 32;

/// Of distinct designs with minimised objectives `f`, the rows of the feasible non-dominated
/// designs and `true`, or else those of the least violating and `false`.
pub fn front(
    f: &Matrix,
    outputs: &Matrix,
    ranges: &[Range],
    stop: &Stop,
) -> Result<(Vec<usize>, bool)> {
    let mask = is_feasible(outputs, ranges);
    let mut rows: Vec<usize> = (0..f.rows()).filter(|&row| mask[row]).collect();
    let feasible = !rows.is_empty();
    if !feasible {
        rows = least_violating(&excesses(outputs, ranges));
    }
    if !rows.is_empty() {
        rows = nondominated(rows.iter().copied(), &f.select(&rows), stop)?;
    }
    Ok((rows, feasible))
}

/// Each constraint's excess counts in units of its own median, so that none drowns the others.
fn least_violating(g: &Matrix) -> Vec<usize> {
    let scales: Vec<f64> = (0..g.cols())
        .map(|k| median_violation(g.column(k)))
        .collect();
    let totals: Vec<f64> = g.iter().map(|g| total_violation(g, &scales)).collect();
    let lowest = least(totals.iter().copied());
    (0..g.rows()).filter(|&row| totals[row] == lowest).collect()
}

/// The feasible front as last asked for. Nobody pays for it before then.
#[derive(Default)]
pub(super) struct KnownFront {
    answers: usize,
    ids: Vec<Id>,
}

impl Run {
    /// The feasible front after the first `answers` answers, updated from the last one asked for.
    /// None if it is empty or any design is repeated: those cases are left to [`front`].
    pub fn known_front(&mut self, answers: usize, stop: &Stop) -> Result<Option<Vec<TrialId>>> {
        if self.designs.distinct() < self.archive.ids().end {
            return Ok(None);
        }
        let (from, held) = match self.front.answers {
            known if known <= answers => (known, self.front.ids.clone()),
            _ => (0, Vec::new()),
        };
        let new = self.answered[from..answers].iter().map(|&t| self.row(t));
        let new: Vec<Id> = new
            .filter(|&id| self.archive.is_feasible(id) && !self.is_partial(id))
            .collect();
        let ids = self.merge(held, new, stop)?;
        let mut trials: Vec<TrialId> = ids.iter().map(|&id| self.trial_of[id]).collect();
        trials.sort();
        self.front = KnownFront { answers, ids };
        Ok(Some(trials).filter(|trials| !trials.is_empty()))
    }

    fn merge(&self, mut front: Vec<Id>, new: Vec<Id>, stop: &Stop) -> Result<Vec<Id>> {
        if new.len() > FEW {
            front.extend(new);
            let objectives = self.archive.objectives_of(&front);
            return nondominated(front, &objectives, stop);
        }
        let beats = |a: Id, b: Id| dominates(self.archive.f(a), self.archive.f(b));
        for id in new {
            if !front.iter().any(|&held| beats(held, id)) {
                front.retain(|&held| !beats(id, held));
                front.push(id);
            }
        }
        Ok(front)
    }
}
