//! The kinds of step, and which of them makes the next proposal.

use super::acquisition::Chebyshev;
use super::dataset::Row;
use super::model::LocalModel;
use super::pending::{PendingProposal, StepKind};
use super::proposal::{Proposal, StartingPoint};
use super::repeats::NearRepeats;
use super::selection::{ModelUse, Strategy};
use super::settings::Component;
use super::targeting::Target;
use super::variation::Operator;
use super::{GLOBAL_UNTIL, Guided};
use crate::algorithms::Context;
use crate::numerics::vector::{argmin, least, squared_distance};

/// Beyond this many objectives the share of global steps falls, since each costs more.
const GLOBAL_OBJECTIVES: f64 = 6.0;
/// Where on the cube's diagonal a search for feasibility looks: near its ends, but off the bounds,
/// at which simulators often fail.
const DIAGONAL: [f64; 2] = [0.9, 0.1];
/// The share of uniform random proposals while the violation gives no direction.
const RANDOM_SHARE_ON_PLATEAU: f64 = 0.8;
/// Of the steps in other basins, the share that start a new search. Of the others, the share that
/// descend from a mutant and not from the leader itself, which helps on ridges.
const NEW_START_SHARE: f64 = 0.55;
const MUTANT_SHARE: f64 = 0.3;
/// After this many evaluations, one more changes a model little, and each serves two proposals.
const FRESH_MODELS_UNTIL: usize = 300;

/// A model, and the target that it was made for.
pub struct TargetedModel {
    target: Target,
    model: LocalModel,
    untrained: bool,
}

impl Guided {
    /// Tries to submit one design, after `repeats` tries in this call that found nothing new.
    pub(super) fn step(&mut self, cx: &mut Context, repeats: usize, may_model: bool) {
        let id = cx.archive.ids().end;
        let origin = match () {
            () if self.centre_step(cx) => "centre",
            () if self.diagonal_step(cx) => "diagonal",
            () if self.settings.has(Component::Model) && self.noisy.propose(cx) => "noisy",
            () if self.plateau_step(cx) => "plateau",
            () if repeats == 0 && self.global_step(cx) => "global",
            () if self.settings.has(Component::Axes)
                && self.coordinates.propose(cx, &self.data) =>
            {
                "axes"
            }
            () if self.niche_step(cx) => "niche",
            () if self.front_step(cx, may_model) => "local",
            () => return,
        };
        (id..cx.archive.ids().end).for_each(|id| cx.archive.set_origin(id, origin));
    }

    /// Bounds are often drawn around a design that is known to work.
    pub(super) fn centre_step(&mut self, cx: &mut Context) -> bool {
        let is_first = !std::mem::replace(&mut self.tried_centre, true);
        is_first
            && self.absorbed < GLOBAL_UNTIL
            && cx.submit_new(&vec![0.5; cx.archive.variables()]).is_some()
    }

    /// Sizes, doses and rates are often feasible when all are small or all are large, and with many
    /// variables no sample comes near either.
    fn diagonal_step(&mut self, cx: &mut Context) -> bool {
        let Some(&share) = DIAGONAL
            .get(self.tried_diagonal)
            .filter(|_| self.targeting.is_empty())
        else {
            return false;
        };
        self.tried_diagonal += 1;
        cx.submit_new(&vec![share; cx.archive.variables()])
            .is_some()
    }

    /// Anywhere, if nothing is feasible and over a quarter of the rows tie for the least violation,
    /// as they do for a yes-or-no constraint.
    fn plateau_step(&self, cx: &mut Context) -> bool {
        let violations = self.data.measured().map(|row| self.data.violation(row));
        let on_plateau = self.targeting.is_empty() && {
            let lowest = least(violations.clone());
            let ties = violations.clone().filter(|&v| v == lowest).count();
            lowest > 0.0 && ties > 2 && 4 * ties > violations.count()
        };
        on_plateau && cx.rng.chance(RANDOM_SHARE_ON_PLATEAU) && {
            let point = cx.random_point();
            cx.submit_new(&point).is_some()
        }
    }

    fn global_step(&mut self, cx: &mut Context) -> bool {
        let count = cx.archive.ids().end;
        let share = self.allocation.global_share(count)
            * (GLOBAL_OBJECTIVES / self.data.objectives as f64).min(1.0)
            * self.modelled_share(cx);
        if count >= GLOBAL_UNTIL {
            return false;
        }
        let is_global = cx.rng.chance(share);
        let to_a_hole = self.global.prefers_a_hole(is_global, cx);
        if !(is_global || to_a_hole) {
            return false;
        }
        let proposal =
            self.global
                .propose(cx, &self.data, &self.targeting, &self.settings, to_a_hole);
        proposal
            .is_some_and(|proposal| self.submit(cx, self.data.front[0], StepKind::Global, proposal))
    }

    fn niche_step(&mut self, cx: &mut Context) -> bool {
        let share = self
            .allocation
            .niche_share(self.absorbed, 1.0 - cx.progress());
        if !cx.rng.chance(share * self.modelled_share(cx)) {
            return false;
        }
        self.niches.update(&self.data);
        let leader = (!cx.rng.chance(NEW_START_SHARE)).then(|| self.niches.next(&self.data));
        let Some((parent, trust_radius)) = leader.flatten() else {
            return self.new_start(cx);
        };
        let strategy = if !self.settings.has(Component::Descent) {
            Strategy::fixed(Operator::Gaussian, ModelUse::Screening)
        } else if cx.rng.chance(MUTANT_SHARE) {
            Strategy::fixed(Operator::Gaussian, ModelUse::Descent)
        } else {
            Strategy::fixed(Operator::Identity, ModelUse::Descent)
        };
        let mut start = StartingPoint::new(&self.data, parent, strategy, &[]);
        start.spacing = Some(trust_radius);
        let model = self.trainer.model(&self.data, parent, cx.rng.chance(0.5));
        let in_all_objectives = Chebyshev::equally_weighted(self.data.z(parent));
        let proposal = start.with_model(&model, &in_all_objectives, self.back_off, cx);
        self.submit(cx, parent, StepKind::Niche, proposal)
    }

    /// It is predicted too, since a start that is far better than predicted lies in another basin.
    fn new_start(&mut self, cx: &mut Context) -> bool {
        let point = self.niches.new_start(&self.data, cx);
        let is_new = !NearRepeats::is_one(cx.archive, &point);
        let Some(id) = is_new.then(|| cx.submit_new(&point)).flatten() else {
            return false;
        };
        let position = self.data.warping.position(cx.archive.x(id));
        let features = self.data.warping.features(&position);
        let distance = |row| squared_distance(self.data.features(row), &features);
        let nearest = argmin(self.data.measured(), distance).unwrap_or(self.data.front[0]);
        let z = self
            .trainer
            .model(&self.data, nearest, false)
            .objectives(&position);
        let pending = PendingProposal {
            kind: StepKind::NewStart(self.data.normalisation.unscaled(&z)),
            near_repeat: false,
            parent: self.data.id(nearest),
            predicted: None,
            backed_off: false,
        };
        self.pending.insert(id, pending);
        true
    }

    fn front_step(&mut self, cx: &mut Context, may_model: bool) -> bool {
        let distance_variables = self.coordinates.distance_variables();
        let modelled = may_model && cx.rng.chance(self.modelled_share(cx));
        let scoped = !distance_variables.is_empty();
        let mut strategy = self
            .selection
            .draw(cx.rng, &self.settings, modelled, scoped);
        let (parent, proposal) = if strategy.model_use == ModelUse::None {
            let parent = self.targeting.draw(&self.data, cx.rng).parent;
            let start = StartingPoint::new(&self.data, parent, strategy, &distance_variables);
            (parent, start.without_model(cx.rng))
        } else {
            self.pending
                .believe(&mut self.targeting, &self.data.normalisation);
            let reusable = self.spare_model.is_none() && self.absorbed > FRESH_MODELS_UNTIL;
            let fitted = self
                .spare_model
                .take()
                .unwrap_or_else(|| self.fit_model(cx));
            let parent = fitted.target.parent;
            let start = StartingPoint::new(&self.data, parent, strategy, &distance_variables);
            let proposal = start.with_model(
                &fitted.model,
                &*self.targeting.acquisition(&fitted.target),
                self.back_off,
                cx,
            );
            strategy.untrained = Some(fitted.untrained);
            self.spare_model = reusable.then_some(fitted);
            (parent, proposal)
        };
        let submitted = self.submit(cx, parent, StepKind::Front(strategy), proposal);
        if !submitted {
            self.allocation.record_front(0.0);
            self.credit_front(self.data.id(parent), &strategy, 0.0);
            self.spare_model = None;
        }
        submitted
    }

    fn fit_model(&mut self, cx: &mut Context) -> TargetedModel {
        let learns = self.settings.has(Component::Learning);
        while learns && cx.stop.check().is_ok() && self.trainer.take_due_step() {
            let centre = self.targeting.draw(&self.data, cx.rng).parent;
            self.trainer.step(cx.archive, &mut self.data, centre);
        }
        let target = self.targeting.draw(&self.data, cx.rng);
        let untrained = self.selection.draw_untrained(cx.rng);
        TargetedModel {
            model: self.trainer.model(&self.data, target.parent, untrained),
            target,
            untrained,
        }
    }

    /// False if the design is known, or too nearly so.
    fn submit(
        &mut self,
        cx: &mut Context,
        parent: Row,
        kind: StepKind,
        proposal: Proposal,
    ) -> bool {
        let point = self.data.design(cx.archive, &proposal.position, parent);
        let is_rationed = self.modelled_share(cx) == 1.0 && !cx.registry.space().has_candidates();
        let near_repeat = is_rationed && NearRepeats::is_one(cx.archive, &point);
        let may_gain = || {
            let mut predicted = proposal.predicted.iter();
            self.targeting.is_empty() || predicted.any(|z| self.targeting.would_improve(z))
        };
        let admitted = !near_repeat || (may_gain() && self.near_repeats.admit());
        let Some(id) = admitted.then(|| cx.submit_new(&point)).flatten() else {
            return false;
        };
        let pending = PendingProposal {
            kind,
            near_repeat,
            parent: self.data.id(parent),
            predicted: proposal
                .predicted
                .map(|z| self.data.normalisation.unscaled(&z)),
            backed_off: proposal.backed_off,
        };
        self.pending.insert(id, pending);
        true
    }
}
