//! "guided": Bayesian optimisation of the hypervolume with local Gaussian processes, and
//! evolutionary operators where the models are of no use. `docs/guided.md` gives the method.
//!
//! A proposal takes a target and its parent from [`targeting`], a strategy from [`selection`] and
//! candidates from [`variation`]. It maximises an [`acquisition`] on a [`model`] by [`infill`].
//!
//! Each file opens with its tuning values. Unless one names another source, it was set by trial on
//! the training problems of `benches/arena`.

mod acquisition;
mod allowed;
mod bandit;
mod coordinates;
mod dataset;
mod infill;
mod model;
mod normalisation;
mod penalties;
mod pending;
mod proposal;
mod selection;
mod settings;
mod sought;
mod targeting;
mod variation;
mod warping;

use coordinates::CoordinateSearch;
use dataset::{Dataset, Row};
use model::{LocalModel, Trainer};
use pending::{PendingProposal, PendingProposals};
use proposal::{Proposal, StartingPoint};
use selection::{ModelUse, OperatorSelection, Strategy};
use settings::Component;
pub use settings::GuidedSettings;
use sought::SoughtOutputs;
use targeting::{Target, Targeting};
use warping::InputWarping;

use super::{Algorithm, Archive, Context, Id};
use crate::numerics::vector::least;

/// Beyond this, volumes leave the range of floats.
pub const MAX_OBJECTIVES: usize = 100;

/// Up to this budget every proposal may use a model; beyond, a share that falls with this power
/// of the budget. They trade overhead against evaluations.
const MODELLED_BUDGET: f64 = 10_000.0;
const MODELLED_SHARE_POWER: f64 = 0.9;
/// After this many evaluations, one more changes a model little, and each serves two proposals.
const FRESH_MODELS_UNTIL: usize = 300;
/// A call makes this many proposals or one round, so that the run can be interrupted.
const MAX_PER_CALL: usize = 32;
/// A large budget is spent in about this many rounds. Fewer spare a batched function its calls,
/// and propose from staler data.
const ROUNDS: usize = 5000;
const MAX_ROUND: usize = 200;
/// Known designs in one call, beyond the round's size, after which it ends; and beyond half that
/// size, after which it does without the model.
const MAX_REPEATS: usize = 20;
const MAX_MODELLED_REPEATS: usize = 4;

/// The back-off from a constraint adapts so that this share of the steps up to it cross it. Fewer
/// waste fewer evaluations, and stay further from a front that lies on the constraint.
const TOLERATED_VIOLATIONS: f64 = 0.15;
const BACK_OFF_RATE: f64 = 0.2;
const BACK_OFF_RANGE: [f64; 2] = [0.1, 4.0];
/// What less violation earns while nothing is feasible, as a share of the hypervolume.
const VIOLATION_REWARD: f64 = 0.01;
/// The share of uniform random proposals while the violation gives no direction.
const RANDOM_SHARE_ON_PLATEAU: f64 = 0.8;

/// The normalisation is refitted when the data have grown by one part in so many, but by the
/// fewest evaluations at least; or at once, after a point that adds this share of the hypervolume.
/// More often follows the front more closely, and costs time.
const REFIT_GROWTH: usize = 40;
const MIN_REFIT_PERIOD: usize = 6;
const REFIT_IMPROVEMENT: f64 = 0.3;

/// A model, and the target that it was made for.
struct TargetedModel {
    target: Target,
    model: LocalModel,
    untrained: bool,
}

struct Guided {
    settings: GuidedSettings,
    data: Dataset,
    targeting: Targeting,
    trainer: Trainer,
    selection: OperatorSelection,
    coordinates: CoordinateSearch,
    pending: PendingProposals,
    /// Used once, and good for another proposal.
    spare_model: Option<TargetedModel>,
    /// Standard deviations kept from a constraint.
    back_off: f64,
    absorbed: usize,
    refitted_at: usize,
}

impl Guided {
    fn new(cx: &Context, settings: GuidedSettings) -> Self {
        let warping = InputWarping::new(&cx.plan.variables);
        Self {
            trainer: Trainer::new(cx.archive, warping.feature_count(), &settings),
            settings,
            data: Dataset::new(
                warping,
                cx.archive.objectives(),
                SoughtOutputs::new(&cx.plan.near),
            ),
            targeting: Targeting::default(),
            selection: OperatorSelection::new(),
            coordinates: CoordinateSearch::default(),
            pending: PendingProposals::default(),
            spare_model: None,
            back_off: 1.0,
            absorbed: 0,
            refitted_at: 0,
        }
    }

    /// The share of proposals that may use a model: large budgets mean cheap evaluations.
    fn modelled_share(&self, cx: &Context) -> f64 {
        let share = (MODELLED_BUDGET / cx.plan.budget as f64).powf(MODELLED_SHARE_POWER);
        share.min(1.0) * f64::from(self.settings.has(Component::Model))
    }

    /// Fits the normalisation and the boxes to all that is known, and to `fresh`.
    fn refit(&mut self, cx: &mut Context, fresh: &[Id]) {
        self.pending.forget_beliefs(&mut self.targeting);
        let mut valued = self.targeting.owners(&self.data);
        if valued.is_empty() {
            valued.clone_from(&self.data.front);
        }
        let probes = self.settings.has(Component::Probes);
        self.data.refit(cx.archive, &valued, fresh);
        self.targeting.refit(cx, &self.data, self.absorbed, probes);
        (self.refitted_at, self.spare_model) = (self.absorbed, None);
    }

    /// Whether nothing is feasible and over a quarter of the rows tie for the least violation, as
    /// they do for a yes-or-no constraint.
    fn is_on_plateau(&self) -> bool {
        let violations = self.data.measured().map(|row| self.data.violation(row));
        self.targeting.is_empty() && {
            let lowest = least(violations.clone());
            let ties = violations.clone().filter(|&v| v == lowest).count();
            lowest > 0.0 && ties > 2 && 4 * ties > violations.count()
        }
    }

    fn step(&mut self, cx: &mut Context, may_model: bool) {
        let distance_variables = self.coordinates.distance_variables();
        let modelled = may_model && cx.rng.chance(self.modelled_share(cx));
        let scoped = !distance_variables.is_empty();
        let mut strategy = self
            .selection
            .draw(cx.rng, &self.settings, modelled, scoped);
        if strategy.model_use == ModelUse::None {
            let parent = self.targeting.draw(&self.data, cx.rng).parent;
            let start = StartingPoint::new(&self.data, parent, strategy, &distance_variables);
            let proposal = start.without_model(cx.rng);
            return self.submit(cx, parent, strategy, proposal);
        }

        self.pending
            .believe(&mut self.targeting, &self.data.normalisation);
        let reusable = self.spare_model.is_none() && self.absorbed > FRESH_MODELS_UNTIL;
        let fitted = self
            .spare_model
            .take()
            .unwrap_or_else(|| self.fit_model(cx));
        let (parent, acquisition) = (
            fitted.target.parent,
            self.targeting.acquisition(&fitted.target),
        );
        let start = StartingPoint::new(&self.data, parent, strategy, &distance_variables);
        let proposal = start.with_model(&fitted.model, &*acquisition, self.back_off, cx);
        drop(acquisition);
        strategy.untrained = Some(fitted.untrained);
        self.spare_model = reusable.then_some(fitted);
        self.submit(cx, parent, strategy, proposal);
    }

    fn fit_model(&mut self, cx: &mut Context) -> TargetedModel {
        while self.settings.has(Component::Learning) && self.trainer.take_due_step() {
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

    fn submit(&mut self, cx: &mut Context, parent: Row, strategy: Strategy, proposal: Proposal) {
        let point = self.data.design(cx.archive, &proposal.position, parent);
        let parent = self.data.id(parent);
        let Some(id) = cx.submit_new(&point) else {
            self.targeting.record_failure(parent);
            self.spare_model = None;
            return;
        };
        let pending = PendingProposal {
            strategy,
            parent,
            predicted: proposal
                .predicted
                .map(|z| self.data.normalisation.unscaled(&z)),
            backed_off: proposal.backed_off,
        };
        self.pending.insert(id, pending);
    }

    /// Adds an evaluation to the data, and gives the share of hypervolume that it adds.
    fn record(&mut self, archive: &Archive, id: Id) -> f64 {
        let feasible = archive.is_feasible(id);
        let z = self.data.normalisation.scaled(archive.f(id));
        // The many steps on a multimodal line would crowd all else out of the neighbourhoods.
        if self.coordinates.was_multimodal(id) && !(feasible && self.targeting.would_improve(&z)) {
            return 0.0;
        }
        let row = self.data.push(archive, id);
        let improvement = if feasible {
            self.targeting.add(row, &z)
        } else {
            0.0
        };
        if improvement > 0.0 {
            self.data.front.push(row);
        }
        improvement
    }

    /// Credits or blames the parent, the strategy and the back-off that made an evaluation.
    fn assign_credit(
        &mut self,
        archive: &Archive,
        id: Id,
        proposal: &PendingProposal,
        improvement: f64,
    ) {
        let violation = |id| self.data.normalisation.violation(archive, id);
        let eased = archive.is_ok(id) && violation(id) < violation(proposal.parent);
        let reward = improvement + VIOLATION_REWARD * f64::from(eased && self.targeting.is_empty());
        if reward == 0.0 {
            self.targeting.record_failure(proposal.parent);
        }
        if self.settings.has(Component::Bandit) {
            self.selection.reward(&proposal.strategy, reward);
        }
        if proposal.backed_off && archive.is_ok(id) {
            let excess = f64::from(!archive.is_feasible(id)) - TOLERATED_VIOLATIONS;
            let [low, high] = BACK_OFF_RANGE;
            self.back_off = (self.back_off + BACK_OFF_RATE * excess).clamp(low, high);
        }
    }
}

impl Algorithm for Guided {
    fn propose(&mut self, cx: &mut Context, wanted: usize) {
        if self.data.warping.follow(cx.registry.space()) {
            self.spare_model = None;
        }
        if self.targeting.preferences != cx.plan.preferences {
            self.refit(cx, &[]);
        }
        let fewest = (cx.plan.budget / ROUNDS).clamp(1, MAX_ROUND);
        let round = wanted.min(MAX_PER_CALL).max(fewest);
        let (goal, mut repeats) = (cx.archive.ids().end + round, 0);
        while cx.archive.ids().end < goal && repeats < MAX_REPEATS + round {
            let before = cx.archive.ids().end;
            if self.is_on_plateau() && cx.rng.chance(RANDOM_SHARE_ON_PLATEAU) {
                let point = cx.random_point();
                cx.submit(&point);
            } else if !(self.settings.has(Component::Axes)
                && self.coordinates.propose(cx, &self.data))
            {
                self.step(cx, repeats < MAX_MODELLED_REPEATS + round / 2);
            }
            repeats += usize::from(cx.archive.ids().end == before);
        }
    }

    fn absorb(&mut self, cx: &mut Context, finished: &[Id]) {
        self.absorbed += finished.len();
        if self.data.is_empty() {
            return self.refit(cx, finished);
        }
        self.pending.forget_beliefs(&mut self.targeting);
        let mut outgrown = false;
        for &id in finished {
            let improvement = self.record(cx.archive, id);
            outgrown |= improvement > REFIT_IMPROVEMENT;
            if let Some(proposal) = self.pending.remove(id) {
                self.assign_credit(cx.archive, id, &proposal, improvement);
            }
        }
        let share = self.modelled_share(cx);
        self.trainer.schedule(self.absorbed, finished.len(), share);
        let shortest = if self.targeting.is_empty() {
            1
        } else {
            MIN_REFIT_PERIOD
        };
        let period = (self.absorbed / REFIT_GROWTH).max(shortest);
        if outgrown || self.absorbed >= self.refitted_at + period {
            self.refit(cx, &[]);
        }
    }

    fn population(&self, _archive: &Archive) -> Vec<Id> {
        let preferred = self.targeting.preferred(&self.data);
        let rows = if preferred.is_empty() {
            &self.data.front
        } else {
            &preferred
        };
        rows.iter().map(|&row| self.data.id(row)).collect()
    }
}
