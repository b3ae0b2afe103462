//! What the steps share: one dataset with its normalisation, one front with its reference points,
//! one set of pending points, and the trainers of the models.

mod columns;
mod dataset;
mod front;
mod normalisation;
mod penalties;
mod pending;
mod repeats;
mod smoothing;
mod warping;

use std::iter::zip;

use serde::{Deserialize, Serialize};

pub use dataset::{Dataset, Row};
pub use front::{Front, Target};
pub use pending::Ticket;
pub use warping::Warping;

use super::models::{GlobalTrainer, LocalTrainer, Models};
use super::settings::GuidedSettings;
use super::steps::{Feedback, Proposal};
use crate::algorithms::{self, Context, Id};
use crate::numerics::vector::least;
use pending::Pending;
use repeats::NearRepeats;

struct Options {
    /// The normalisation is refitted after each of the first `always_until` evaluations, and then
    /// every `max(min_period, N / growth)` evaluations. More often follows the front more closely.
    always_until: usize,
    min_period: usize,
    growth: usize,
    /// It is refitted at once after an evaluation that adds this share of the hypervolume.
    outgrown: f64,
    /// Under noise or tolerances, answers wait until they are one in this many of all, and are then
    /// estimated together.
    noisy_growth: usize,
    /// While nothing is feasible, removing all of the violation counts as adding this share of the
    /// hypervolume. More persists longer in one infeasible basin.
    violation_reward: f64,
    /// Under tolerances, the most new evaluations that are judged at once, and the fewest of the
    /// front that are judged again with them. Each costs a local model.
    max_judged: usize,
    rejudged: usize,
}

const OPTIONS: Options = Options {
    always_until: 120,
    min_period: 6,
    growth: 40,
    outgrown: 0.3,
    noisy_growth: 25,
    violation_reward: 0.1,
    max_judged: 1000,
    rejudged: 32,
};

#[derive(Serialize, Deserialize)]
pub struct State {
    pub settings: GuidedSettings,
    pub data: Dataset,
    pub front: Front,
    pub global: GlobalTrainer,
    pub local: LocalTrainer,
    /// The evaluations that were made and have all their outputs, or have failed. This is the
    /// search's progress: a rejected design is none, and the size of the budget says nothing of it.
    pub evaluations: usize,
    /// From 0 where local searches mostly succeed, to 1 where they mostly fail.
    pub ruggedness: f64,
    /// The share of the hypervolume that the last step on global models expected to add.
    pub expected_gain: f64,
    /// The steps' own proposals whose answers lack some outputs.
    partial: usize,
    pending: Pending,
    /// The front believes the predictions of the pending proposals below this id.
    believed_below: Id,
    repeats: NearRepeats,
    /// The answers that are not in the data yet, and the number of all answers.
    waiting: Vec<Id>,
    answers: usize,
    /// The number of answers at which the next refit is due.
    refit_at: usize,
}

impl State {
    pub fn new(cx: &Context, settings: GuidedSettings) -> Self {
        let data = Dataset::new(cx);
        Self {
            local: LocalTrainer::new(&data, &settings),
            front: Front::new(settings.has("probes")),
            global: GlobalTrainer::default(),
            evaluations: 0,
            ruggedness: 0.0,
            partial: 0,
            expected_gain: f64::INFINITY,
            pending: Pending::default(),
            believed_below: 0,
            repeats: NearRepeats::new(),
            waiting: Vec::new(),
            answers: 0,
            refit_at: 0,
            settings,
            data,
        }
    }

    /// The evaluations that were made, and the proposals that are under way or partly answered.
    pub fn size(&self, cx: &Context) -> usize {
        self.evaluations + self.partial + cx.archive.ids().len().saturating_sub(self.answers)
    }

    /// The share of the proposals for which the effort affords a local model.
    pub fn modelled_share(&self) -> f64 {
        (self.settings.effort().local_until / self.evaluations as f64)
            .powf(1.5)
            .min(1.0)
    }

    /// Takes over the user's preferences and baseline, which may change between any two calls.
    pub fn follow_wishes(&mut self, cx: &mut Context) {
        if self.front.follow(cx) {
            self.lay_front(cx);
        }
    }

    /// Makes the front count the pending proposals at their predicted values.
    pub fn believe_pending(&mut self, cx: &Context) {
        for z in self
            .pending
            .beliefs(self.believed_below, &self.data.outcome)
        {
            self.front.believe(&z);
        }
        self.believed_below = cx.archive.ids().end;
    }

    pub fn beliefs(&self) -> Vec<Vec<f64>> {
        self.pending.beliefs(0, &self.data.outcome).collect()
    }

    /// The local models around `centre`, and the spacing of the evaluations there.
    pub fn local_models(&self, cx: &Context, centre: Row, untrained: bool) -> (Models, f64) {
        self.local.models(cx, &self.data, centre, untrained)
    }

    /// Takes the training steps that are due, each around a point of the front.
    pub fn train_local_models(&mut self, cx: &mut Context) {
        while self.settings.has("learning") && cx.stop.check().is_ok() && self.local.take_due_step()
        {
            let centre = self.front.draw(&self.data, cx.rng).parent;
            self.local
                .step(cx, &mut self.data, centre, self.settings.has("warps"));
        }
    }

    /// Queues a step's proposal. It comes back if its design is known, or too nearly so.
    pub fn submit(
        &mut self,
        cx: &mut Context,
        step: usize,
        mut proposal: Proposal,
    ) -> Result<Id, Proposal> {
        let point = std::mem::take(&mut proposal.point);
        let cheap = proposal
            .fidelity
            .and_then(|k| cx.registry.register_cheap(cx.archive, &point, k));
        if let Some(id) = cheap {
            let ticket = Ticket::new(step, false, proposal, &self.data.outcome);
            self.pending.tickets.insert(id, ticket);
            return Ok(id);
        }
        let is_rationed = !(cx.plan.noisy || cx.registry.space().has_candidates());
        let is_near_repeat = is_rationed && NearRepeats::is_one(cx.archive, &point);
        let may_gain = self.front.is_empty() || proposal.promise > 0.0;
        let is_admitted = !is_near_repeat || (may_gain && self.repeats.admit());
        let Some(id) = is_admitted.then(|| cx.submit_new(&point)).flatten() else {
            return Err(proposal);
        };
        let ticket = Ticket::new(step, is_near_repeat, proposal, &self.data.outcome);
        self.pending.tickets.insert(id, ticket);
        Ok(id)
    }

    /// Takes in answers, and says how the proposals among them have fared.
    pub fn absorb(&mut self, cx: &mut Context, finished: &[Id]) -> Vec<Feedback> {
        use algorithms::State::{Failed, Ok, Rejected};
        self.answers += finished.len();
        // Other sources teach the models alone. A design that is not allowed is so at any fidelity.
        let (finished, cheap): (Vec<Id>, Vec<Id>) = finished
            .iter()
            .partition(|&&id| cx.archive.source(id).is_none() || cx.archive.state(id) == Rejected);
        cheap
            .iter()
            .for_each(|id| _ = self.pending.tickets.remove(id));
        let made = finished
            .iter()
            .filter(|&&id| matches!(cx.archive.state(id), Ok | Failed))
            .count();
        self.evaluations += made;
        self.local
            .schedule(self.evaluations, made as f64 * self.modelled_share());
        self.waiting.extend(finished);
        if cx.plan.is_estimated()
            && self.waiting.len() < (self.data.len() / OPTIONS.noisy_growth).max(1)
        {
            return Vec::new();
        }
        let fresh = std::mem::take(&mut self.waiting);
        if self.data.len() == 0 {
            self.refit(cx, &fresh, false);
            return Vec::new();
        }
        self.front.forget_beliefs();
        self.believed_below = 0;
        if cx.plan.is_estimated() {
            self.refit(cx, &fresh, true);
        } else {
            fresh.iter().for_each(|&id| _ = self.data.push(cx, id));
        }
        let rows = self.data.rows().skip(self.data.len() - fresh.len());
        rows.filter_map(|row| self.record(cx, row)).collect()
    }

    pub fn refit_if_due(&mut self, cx: &mut Context) {
        if self.answers >= self.refit_at && !cx.plan.is_estimated() {
            self.refit(cx, &[], false);
        }
    }

    /// Puts a row on the front if it belongs there, and gives the feedback if a step proposed it.
    fn record(&mut self, cx: &Context, row: Row) -> Option<Feedback> {
        let (id, was_empty, data) = (self.data.id(row), self.front.is_empty(), &mut self.data);
        let mut gain = if data.is_feasible(row) {
            self.front.add(row, data.z(row))
        } else {
            0.0
        };
        if gain > 0.0 && !data.front.contains(&row) {
            data.front.push(row);
        }
        if gain > OPTIONS.outgrown || was_empty {
            self.refit_at = 0;
        }
        // A partial answer stays believed, so that its design is not proposed again.
        let is_partial = cx.archive.state(id) == algorithms::State::Partial;
        self.partial += usize::from(is_partial && self.pending.tickets.contains_key(&id));
        let ticket = (!is_partial).then(|| self.pending.tickets.remove(&id))??;
        let mut progress = gain;
        if was_empty && data.is_whole(row) {
            let eased = |before: f64| {
                OPTIONS.violation_reward * (1.0 - data.violation(row) / before).max(0.0)
            };
            let parent = ticket
                .proposal
                .parent
                .and_then(|parent| data.row_of(parent));
            progress += parent.map_or(0.0, |parent| eased(data.violation(parent)));
            gain += eased(least(
                data.rows().take(row.0).map(|other| data.violation(other)),
            ));
        }
        let is_understated = ticket.is_near_repeat && self.extends_a_sparse_front(row);
        self.repeats.record(
            ticket.is_near_repeat,
            if is_understated { 1.0 } else { gain },
        );
        Some(Feedback {
            row: Some(row),
            ticket,
            gain,
            progress,
            reward: 0.0,
        })
    }

    /// Whether the front has too few points to set the spans, and none of them is as good as `row`.
    /// The spans then come from points far behind the front, and understate the row's gain.
    fn extends_a_sparse_front(&self, row: Row) -> bool {
        let data = &self.data;
        let mut others = data
            .front
            .iter()
            .filter(|&&other| other != row && data.is_feasible(other));
        data.is_feasible(row)
            && others.clone().count() <= data.objectives()
            && !others.any(|&other| zip(data.z(other), data.z(row)).all(|(a, b)| a <= b))
    }

    /// Fits the data anew with `fresh`, and lays the front. With `holds_back`, the fresh rows stay
    /// off the front until they are recorded.
    fn refit(&mut self, cx: &mut Context, fresh: &[Id], holds_back: bool) {
        let owners = self.front.owners(&self.data);
        let valued = if owners.is_empty() {
            self.data.front.clone()
        } else {
            owners
        };
        self.data.refit(cx, &valued, fresh);
        if !cx.plan.tolerances.is_empty() {
            self.judge_tolerances(cx, fresh.len());
            self.data.refit(cx, &[], &[]);
        }
        let (whole, first_fresh) = (self.data.front.clone(), self.data.len() - fresh.len());
        self.data
            .front
            .retain(|row| !holds_back || row.0 < first_fresh);
        self.lay_front(cx);
        self.data.front = whole;
        let shortest = if self.evaluations < OPTIONS.always_until {
            1
        } else {
            OPTIONS.min_period
        };
        self.refit_at = self.answers + (self.evaluations / OPTIONS.growth).max(shortest);
    }

    /// Finds what the tolerances do to the evaluations: to all while a global model holds them, and
    /// then to the `fresh` ones and to a part of the front, each on its local models.
    fn judge_tolerances(&mut self, cx: &Context, fresh: usize) {
        let (data, settings) = (&self.data, &self.settings);
        let (mut rows, mut global) = (Vec::from_iter(data.rows()), None);
        if data.len() <= settings.effort().rows {
            global = Some(self.global.models(cx, data, &rows, settings));
        } else {
            rows.drain(..data.len() - fresh.min(OPTIONS.max_judged));
            let stride = data
                .front
                .len()
                .div_ceil(fresh.max(OPTIONS.rejudged))
                .max(1);
            rows.extend(data.front.iter().skip(data.len() % stride).step_by(stride));
        }
        let judged = rows
            .into_iter()
            .filter(|&row| data.is_whole(row))
            .filter_map(|row| {
                let local = global
                    .is_none()
                    .then(|| self.local.models(cx, data, row, false).0);
                let robust = global.as_ref().or(local.as_ref())?.robust.as_ref()?;
                Some((
                    data.id(row),
                    robust.shifts(data.position(row), data.failure_column() + 1),
                ))
            });
        let judged = Vec::from_iter(judged);
        self.data.shifts.extend(judged);
    }

    fn lay_front(&mut self, cx: &mut Context) {
        self.front.lay(cx, &self.data, self.evaluations);
        self.believed_below = 0;
    }
}

#[cfg(test)]
mod tests;
