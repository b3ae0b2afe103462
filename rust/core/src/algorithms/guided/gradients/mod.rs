//! "guided" with derivatives: trust-region steps on quadratic models, which take their curvature
//! from all nearby evaluations, whatever target those were made for. `docs/derivatives.md` gives
//! the method.
//!
//! It wraps the search without derivatives, and leaves it a share of the proposals: all of them, in
//! a run that has no Jacobian. Tuning values were set by trial on `benches/arena/gradients.py`.

mod allocation;
mod curvature;
mod differences;
mod floors;
mod model;
mod proposal;
mod reference;
mod regions;
mod step;

use std::collections::BTreeMap;

use super::acquisition::{Acquisition, Chebyshev};
use super::settings::{Component, usual_initial_size};
use super::targeting::Targeting;
use super::{Guided, MAX_PER_CALL};
use crate::algorithms::{Algorithm, Archive, Context, Id};
use allocation::StepAllocation;
use floors::Floors;
use model::thin_range;
use proposal::PlannedStep;
use regions::TrustRegions;

/// The initial design, and what it is made up to before the search without derivatives proposes.
pub const INITIAL_SIZE: usize = 3;
const MAX_SAMPLES: usize = 12;
/// A step succeeds if it gains this share of what was predicted.
const SUCCESS_RATIO: f64 = 0.2;
/// The back-off adapts at this rate, so that this share of the steps cross a constraint.
const FIRST_BACK_OFF: f64 = 0.4;
const BACK_OFF_RANGE: [f64; 2] = [0.03, 30.0];
const BACK_OFF_RATE: f64 = 0.5;
const TOLERATED_VIOLATIONS: f64 = 0.1;
/// The share of the exploration that goes to restarts, from this ruggedness on.
const RESTART_SHARE: f64 = 0.2;
const RESTART_RUGGEDNESS: f64 = 0.1;
/// What less violation earns while nothing is feasible, as a share of the hypervolume.
const VIOLATION_REWARD: f64 = 0.01;
/// Steps are fewer by this power of the share of objectives that have a gradient. They must guess
/// the others' slopes, and leave the search without derivatives less to go on.
const INCOMPLETE_POWER: i32 = 3;

pub struct WithGradients {
    search: Guided,
    allocation: StepAllocation,
    targeting: Targeting,
    /// The search's last refit and its number of rows, when the boxes were last brought up to date.
    boxes_laid_at: (usize, usize),
    regions: TrustRegions,
    floors: Floors,
    pending: BTreeMap<Id, PlannedStep>,
    /// The factor of the margins that steps keep from the constraints.
    back_off: f64,
    /// Where the descent from a random point has got to.
    restart: Option<Id>,
    samples_owed: usize,
}

impl WithGradients {
    pub fn new(search: Guided, cx: &Context) -> Self {
        Self {
            search,
            allocation: StepAllocation::default(),
            targeting: Targeting::default(),
            boxes_laid_at: (0, 0),
            regions: TrustRegions::default(),
            floors: Floors::new(cx.archive.objectives()),
            pending: BTreeMap::new(),
            back_off: FIRST_BACK_OFF,
            restart: None,
            samples_owed: usual_initial_size(cx.plan)
                .min(MAX_SAMPLES)
                .saturating_sub(cx.archive.ids().end),
        }
    }

    fn explore(&mut self, cx: &mut Context) {
        let rugged = (self.allocation.ruggedness() / RESTART_RUGGEDNESS).min(1.0);
        let restarts = cx
            .rng
            .chance(RESTART_SHARE * rugged * self.search.modelled_share(cx));
        if restarts && self.restart_step(cx) {
            return;
        }
        if restarts || self.samples_owed > 0 {
            self.samples_owed = self.samples_owed.saturating_sub(1);
            let point = cx.random_point();
            self.restart = self.restart.or(cx.submit_new(&point));
        } else {
            self.search.propose(cx, 1);
        }
    }

    /// From an evaluation that the search has not absorbed yet.
    fn learn(&mut self, cx: &mut Context, id: Id) {
        let (archive, proposal) = (&*cx.archive, self.pending.remove(&id));
        if archive.is_feasible(id) {
            let step = proposal
                .as_ref()
                .map(|step| (step.parent, &step.objectives[..]));
            self.floors.observe(archive, id, step);
        }
        if self.search.data.is_empty() {
            return;
        }
        if let Some(proposal) = &proposal {
            self.judge(archive, id, proposal);
        }
        let parent = proposal
            .filter(|step| !step.is_restart)
            .map(|step| step.parent);
        self.allocation
            .reward(parent.is_some(), self.reward(archive, id, parent));
        self.allocation
            .survey(archive, [cx.rng.below(id.max(1)), id]);
    }

    /// Adapts the trust regions and the back-off to how a step has turned out.
    fn judge(&mut self, archive: &Archive, id: Id, proposal: &PlannedStep) {
        let (normalisation, parent) = (&self.search.data.normalisation, proposal.parent);
        let outcomes = [archive.f(parent), &proposal.objectives, archive.f(id)];
        let [before, predicted, after] = outcomes.map(|f| normalisation.scaled(f));
        let [violated, violates] = [parent, id].map(|id| normalisation.violation(archive, id));
        // A step along an equality always leaves it, and the next one corrects that.
        let m = archive.objectives();
        let is_met = |k: usize| archive.g(id)[k] <= 0.0 || thin_range(archive, id, m + k).is_some();
        let is_within = archive.is_ok(id) && (0..archive.constraints()).all(is_met);
        let eased = archive.is_ok(id) && violates < violated;
        let [promised, gained] = [&predicted, &after].map(|z| match proposal.is_restart {
            true => {
                let descent = Chebyshev::equally_weighted(&before);
                descent.shortfall(&before) - descent.shortfall(z)
            }
            false if archive.is_ok(id) => self.targeting.improvement(z),
            false => 0.0,
        });
        let succeeded = eased || (is_within && gained > SUCCESS_RATIO * promised);
        self.regions
            .adapt(archive, [parent, id], proposal.length, succeeded);
        if proposal.is_restart {
            self.restart = Some(if eased || (is_within && gained > 0.0) {
                id
            } else {
                parent
            });
        } else if !succeeded {
            self.targeting.record_failure(parent);
        }
        if archive.is_ok(id) && proposal.violation == 0.0 && archive.constraints() > 0 {
            let excess = f64::from(!is_within) - TOLERATED_VIOLATIONS;
            self.back_off = (self.back_off * (BACK_OFF_RATE * excess).exp())
                .clamp(BACK_OFF_RANGE[0], BACK_OFF_RANGE[1]);
        }
    }

    /// The share of the search's hypervolume that an evaluation adds. While nothing is feasible, a
    /// step earns a little for less violation.
    fn reward(&self, archive: &Archive, id: Id, parent: Option<Id>) -> f64 {
        let Guided {
            targeting, data, ..
        } = &self.search;
        if archive.is_feasible(id) {
            return targeting.improvement(&data.normalisation.scaled(archive.f(id)));
        }
        let violation = |id| data.normalisation.violation(archive, id);
        let eased =
            archive.is_ok(id) && parent.is_some_and(|parent| violation(id) < violation(parent));
        VIOLATION_REWARD * f64::from(eased && targeting.is_empty())
    }
}

/// Of the objectives, at the latest evaluation that has any.
fn share_with_gradients(archive: &Archive) -> f64 {
    let m = archive.objectives();
    let known = |id: Id| {
        (0..m)
            .filter(|&i| archive.gradient(id, i).is_some())
            .count()
    };
    let latest = archive.ids().rev().map(known).find(|&count| count > 0);
    latest.unwrap_or(0) as f64 / m as f64
}

impl Algorithm for WithGradients {
    fn propose(&mut self, cx: &mut Context, wanted: usize) {
        if !cx.plan.has_jacobians {
            return self.search.propose(cx, wanted);
        }
        if self.search.targeting.preferences != cx.plan.preferences {
            self.search.refit(cx, &[]);
        }
        let share = self.search.modelled_share(cx) * (1.0 - self.allocation.other_share());
        let share = share * f64::from(self.search.settings.has(Component::Descent));
        // The models take values as exact, so under noise they give way as the run goes on.
        let share = share * (1.0 - f64::from(cx.plan.noisy) * cx.progress());
        let share = share * share_with_gradients(cx.archive).powi(INCOMPLETE_POWER);
        for _ in 0..wanted.min(MAX_PER_CALL) {
            if !(self.search.centre_step(cx) || (cx.rng.chance(share) && self.front_step(cx))) {
                self.explore(cx);
            }
        }
    }

    fn absorb(&mut self, cx: &mut Context, finished: &[Id]) {
        if cx.plan.has_jacobians {
            self.search
                .pending
                .forget_beliefs(&mut self.search.targeting);
            finished.iter().for_each(|&id| self.learn(cx, id));
            for &id in finished.iter().rev().take(MAX_PER_CALL) {
                self.regions.set_predicted_gain(id, f64::INFINITY);
            }
        }
        self.search.absorb(cx, finished);
    }

    fn population(&self, archive: &Archive) -> Vec<Id> {
        self.search.population(archive)
    }
}
