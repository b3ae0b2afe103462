//! Under noise, the end of the budget goes to repeats of the designs whose place is in doubt.

use std::collections::VecDeque;
use std::iter::zip;

use serde::{Deserialize, Serialize};

use super::{Run, TrialId};
use crate::algorithms::{Id, State};
use crate::base::{Matrix, Result, Rng, Stop};
use crate::numerics::vector::{argmin, largest, least};
use crate::pareto::nondominated;
use crate::surrogate::{Encoder, Estimates, LIKELY, Smoother};

/// The share of the budget. Estimates borrow from neighbours, so a new design near the front
/// teaches nearly as much as a repeat, and more would not pay.
const SHARE: f64 = 0.1;
/// Estimates are made anew when this share of the repeats has been handed out.
const BATCH_SHARE: f64 = 0.25;
/// Draws from the estimates, which give each design its chance of being on the front.
const DRAWS: usize = 32;
/// A design that is surely on the front still has values in doubt, which count this much.
const SURE_WEIGHT: f64 = 0.2;
/// Errors below this share of the front's range are not worth an evaluation, once this many
/// repeats have shown what the noise is.
const NEGLIGIBLE: f64 = 1e-4;
const MIN_REPEATS: usize = 3;

#[derive(Default, Serialize, Deserialize)]
pub(super) struct Resampling {
    /// The first rows of the designs to repeat next. `None` leaves a turn to the algorithm.
    planned: VecDeque<Option<Id>>,
    /// Whether the last turn found nothing to hand out.
    is_spent: bool,
}

/// A design that may be repeated.
struct Contender {
    id: Id,
    /// Its row of the estimates.
    row: usize,
    /// How often it has been handed out.
    count: f64,
    pending: f64,
}

impl Run {
    pub fn set_noisy(&mut self, noisy: bool) {
        self.plan.noisy = noisy;
    }

    pub fn is_noisy(&self) -> bool {
        self.plan.noisy
    }

    /// Gives a trial the known standard error of each objective and constrained output, or NaN.
    pub fn set_errors(&mut self, trial: TrialId, errors: Vec<f64>) {
        self.archive.errors.insert(self.row(trial), errors);
    }

    pub(super) fn may_repeat(&self) -> bool {
        self.plan.noisy && self.counts.succeeded > 0 && !self.resampling.is_spent
    }

    fn reserve(&self) -> usize {
        (SHARE * self.plan.budget as f64).ceil() as usize
    }

    /// How many designs may be handed out before repeats begin. The user's own always may.
    pub(super) fn room_for_new_designs(&self) -> usize {
        if !self.plan.noisy || self.counts.succeeded == 0 {
            return usize::MAX;
        }
        let is_given = |id: &&Id| self.designs.given.contains(id);
        let given = self.designs.queue.iter().take_while(is_given).count();
        self.budget_left().saturating_sub(self.reserve()).max(given)
    }

    /// Tops `trials` up to `count`: with repeats, or with new designs where nothing is in doubt.
    pub(super) fn resample(
        &mut self,
        trials: &mut Vec<TrialId>,
        count: usize,
        stop: &Stop,
    ) -> Result<()> {
        while self.plan.noisy && trials.len() < count && self.budget_left() > 0 {
            if self.resampling.planned.is_empty() {
                let batch = (BATCH_SHARE * self.reserve().max(self.budget_left()) as f64).ceil();
                let batch = (count - trials.len())
                    .max(batch as usize)
                    .min(self.budget_left());
                // Trials have been handed out by now, so this must not be interrupted.
                let stop = if trials.is_empty() {
                    stop
                } else {
                    Stop::never()
                };
                self.resampling.planned = self.plan_repeats(batch, stop)?;
            }
            self.resampling.is_spent = false;
            let design = self.resampling.planned.pop_front().flatten();
            if let Some(design) = design.and_then(|id| self.repeatable(id)) {
                let id = self.designs.insert(&mut self.archive, &design);
                self.archive.set_origin(id, super::origin::REPEAT);
                trials.push(self.charge(id));
                continue;
            }
            self.stock(1, Stop::never())?;
            match self.hand_out(1).pop() {
                Some(trial) => trials.push(trial),
                None => {
                    self.resampling.planned.clear();
                    self.resampling.is_spent = true;
                    break;
                }
            }
        }
        Ok(())
    }

    /// Its design, unless a rule or a fixed variable forbids it.
    fn repeatable(&self, id: Id) -> Option<Vec<f64>> {
        Some(self.designs.get(&self.archive, id))
            .filter(|design| self.designs.space.may_hand_out(design))
    }

    fn plan_repeats(&self, count: usize, stop: &Stop) -> Result<VecDeque<Option<Id>>> {
        let is_whole = |&id: &Id| self.archive.is_ok(id) && !self.is_partial(id);
        let ids: Vec<Id> = self.archive.ids().filter(is_whole).collect();
        let mut contenders = self.contenders(&ids);
        if contenders.is_empty() {
            return Ok(vec![None; count].into());
        }
        let mut doubts = self.doubts(&contenders, &self.estimates(&ids, stop)?, stop)?;
        let mut repeats = contenders
            .iter()
            .map(|c| c.count as usize - 1)
            .sum::<usize>();
        for (doubt, contender) in zip(&mut doubts, &contenders) {
            *doubt /= 1.0 + contender.pending;
        }
        let next = |_| {
            let k = argmin(0..doubts.len(), |k| -doubts[k] / contenders[k].count.sqrt())?;
            let is_worth_it = doubts[k] > NEGLIGIBLE * SURE_WEIGHT || repeats < MIN_REPEATS;
            contenders[k].count += 1.0;
            // As the standard error of a mean falls.
            doubts[k] *= (1.0 - 1.0 / contenders[k].count).sqrt();
            repeats += 1;
            is_worth_it.then_some(contenders[k].id)
        };
        Ok((0..count).map(next).collect())
    }

    /// Each design that has succeeded, may be handed out, and has never been rejected.
    fn contenders(&self, successes: &[Id]) -> Vec<Contender> {
        let mut by_first: Vec<Option<Contender>> = self.archive.ids().map(|_| None).collect();
        let first = |id| {
            self.designs
                .find(&self.archive, &self.designs.get(&self.archive, id))
                .unwrap_or(id)
        };
        for (row, &id) in successes.iter().enumerate() {
            if self.repeatable(id).is_some() {
                let (count, pending) = (0.0, 0.0);
                by_first[first(id)].get_or_insert(Contender {
                    id,
                    row,
                    count,
                    pending,
                });
            }
        }
        for id in self
            .archive
            .ids()
            .filter(|&id| self.archive.source(id).is_none())
        {
            match (self.archive.state(id), &mut by_first[first(id)]) {
                (State::Rejected, slot) => *slot = None,
                (State::Queued, _) | (_, None) => {}
                (state, Some(contender)) => {
                    contender.count += 1.0;
                    contender.pending += f64::from(state != State::Ok);
                }
            }
        }
        by_first.into_iter().flatten().collect()
    }

    /// Of the objectives and the constrained outputs, in the user's terms.
    fn estimates(&self, ids: &[Id], stop: &Stop) -> Result<Estimates> {
        let rows = self.rows(&Vec::from_iter(ids.iter().map(|&id| self.trial_of[id])));
        let outputs = (0..ids.len()).map(|i| [rows.f.row(i), rows.g.row(i)].concat());
        let values = Matrix::from_rows(rows.f.cols() + rows.g.cols(), outputs);
        let points = self.designs.space.positions(&rows.x);
        let inputs = Encoder::new(&self.plan.variables).inputs(&points);
        let error = |i: usize, j| self.archive.known_error(ids[i], j);
        let errors = Matrix::from_fn(ids.len(), values.cols(), error);
        Smoother::fit(&inputs, &values, &errors, stop)?.estimate(&inputs, &values, &errors, stop)
    }

    /// For each contender, the variance of its being on the front, times its largest error as a
    /// share of the front's range or of its distance to a limit.
    fn doubts(&self, contenders: &[Contender], all: &Estimates, stop: &Stop) -> Result<Vec<f64>> {
        let rows: Vec<usize> = contenders.iter().map(|contender| contender.row).collect();
        let (means, errors) = (all.means.select(&rows), all.errors.select(&rows));
        let mut chances = self.chances(&means, &errors, stop)?;
        let m = self.archive.objectives();
        let likely = || (0..rows.len()).filter(|&k| chances[k] > 0.0);
        let range = |j: usize| {
            let column = || likely().map(|k| means.row(k)[j]);
            largest(column()) - least(column())
        };
        let ranges: Vec<f64> = (0..m).map(range).collect();
        // Every comparison with the baseline rests on its estimate.
        let baseline = self.preferences.baseline.as_ref();
        let baseline = baseline.and_then(|b| self.designs.find(&self.archive, b));
        if let Some(k) = contenders.iter().position(|c| Some(c.id) == baseline) {
            chances[k] = 0.5;
        }
        let doubt = |k: usize| {
            let (mean, error) = (means.row(k), errors.row(k));
            let share = |error: f64, of: f64| error / (of + error).max(f64::MIN_POSITIVE);
            let objectives = zip(error, &ranges).map(|(&error, &range)| share(error, range));
            let limits = self.limits.iter().map(|limit| {
                let (error, excess) = (error[m + limit.output], limit.excess(&mean[m..]));
                SURE_WEIGHT * share(error, (excess + LIKELY * error).abs())
            });
            let error = largest(objectives.chain(limits)).max(f64::MIN_POSITIVE);
            chances[k] * (1.0 + SURE_WEIGHT - chances[k]) * error
        };
        Ok((0..rows.len()).map(doubt).collect())
    }

    /// The share of independent draws in which each design is feasible and not dominated. In a
    /// draw with none feasible, the least violating counts.
    fn chances(&self, means: &Matrix, errors: &Matrix, stop: &Stop) -> Result<Vec<f64>> {
        let (m, count) = (self.archive.objectives(), means.rows());
        let mut rng = Rng::new(self.seed ^ self.designs.charged as u64);
        let mut chances = vec![0.0; count];
        for _ in 0..DRAWS {
            let mut drawn = Matrix::from_fn(count, means.cols(), |k, j| {
                (means.row(k)[j] + errors.row(k)[j] * rng.normal()).clamp(f64::MIN, f64::MAX)
            });
            (0..count).for_each(|k| self.plan.minimise(&mut drawn.row_mut(k)[..m]));
            let excess =
                |k: usize| largest(self.limits.iter().map(|l| l.excess(&drawn.row(k)[m..])));
            let mut feasible: Vec<usize> = (0..count).filter(|&k| excess(k) <= 0.0).collect();
            if feasible.is_empty() {
                feasible.extend(argmin(0..count, excess));
            }
            let objectives = Matrix::from_rows(m, feasible.iter().map(|&k| &drawn.row(k)[..m]));
            for k in nondominated(feasible, &objectives, stop)? {
                chances[k] += 1.0 / DRAWS as f64;
            }
        }
        Ok(chances)
    }
}
