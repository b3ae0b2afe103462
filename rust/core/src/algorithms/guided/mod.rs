//! "guided": Bayesian optimisation of the hypervolume with Gaussian processes, and evolutionary
//! operators where the models are of no use. `docs/guided.md` gives the method.
//!
//! [`steps`] chooses among the kinds of step. The first are [`global`]. Later, most work at the
//! front: they take a target and its parent from [`targeting`], a strategy from [`selection`] and
//! candidates from [`variation`], and maximise an [`acquisition`] on a local [`model`] by [`infill`].
//! The others search along [`coordinates`], or in [`niches`] away from the front.
//! Under noise, most steps are those of [`noisy`], and with derivatives those of [`gradients`].
//!
//! Each file opens with its tuning values. Unless one names another source, it was set by trial on
//! the training problems of `benches/arena`.

mod acquisition;
mod allocation;
mod allowed;
mod bandit;
mod coordinates;
mod credit;
mod dataset;
mod global;
mod gradients;
mod infill;
mod model;
mod niches;
mod noisy;
mod normalisation;
mod penalties;
mod pending;
mod proposal;
mod repeats;
mod selection;
mod settings;
mod sought;
mod steps;
mod targeting;
mod variation;
mod warping;

use allocation::Allocation;
use coordinates::CoordinateSearch;
use dataset::Dataset;
use global::GlobalSearch;
use model::Trainer;
use niches::Niches;
use noisy::NoisySearch;
use pending::PendingProposals;
use repeats::NearRepeats;
use selection::OperatorSelection;
use settings::Component;
pub use settings::GuidedSettings;
use sought::SoughtOutputs;
use steps::TargetedModel;
use targeting::Targeting;
use warping::InputWarping;

use super::{Algorithm, Archive, Context, Id};
use crate::base::threads;

/// Beyond this, volumes leave the range of floats.
pub const MAX_OBJECTIVES: usize = 100;

/// Up to this budget every proposal may use a model; beyond, a share that falls with this power
/// of the budget. They trade overhead against evaluations.
const MODELLED_BUDGET: f64 = 10_000.0;
const MODELLED_SHARE_POWER: f64 = 0.9;
/// Up to this many evaluations there are global proposals, whose cost grows with its cube.
const GLOBAL_UNTIL: usize = 120;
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

/// Proposals use all cores if their kernel matrices take this many multiplications, with at most
/// so many constraints counted. Below, waking threads costs more than it saves.
const PARALLEL_WORK: usize = 2_000_000;
const MANY_CONSTRAINTS: usize = 8;

/// The normalisation is refitted when the data have grown by one part in so many, but by the
/// fewest evaluations at least; or at once, after a point that adds this share of the hypervolume.
/// More often follows the front more closely, and costs time.
const REFIT_GROWTH: usize = 40;
const MIN_REFIT_PERIOD: usize = 6;
const REFIT_IMPROVEMENT: f64 = 0.3;

struct Guided {
    settings: GuidedSettings,
    data: Dataset,
    targeting: Targeting,
    trainer: Trainer,
    selection: OperatorSelection,
    coordinates: CoordinateSearch,
    global: GlobalSearch,
    niches: Niches,
    allocation: Allocation,
    near_repeats: NearRepeats,
    noisy: NoisySearch,
    pending: PendingProposals,
    tried_centre: bool,
    tried_diagonal: usize,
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
            noisy: NoisySearch::default(),
            pending: PendingProposals::default(),
            global: GlobalSearch::default(),
            niches: Niches::default(),
            allocation: Allocation::new(),
            near_repeats: NearRepeats::new(),
            tried_centre: false,
            tried_diagonal: 0,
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
        self.niches.forget_rows();
        (self.refitted_at, self.spare_model) = (self.absorbed, None);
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
        let outputs = 1 + cx.archive.constraints().min(MANY_CONSTRAINTS);
        let is_large = outputs * self.trainer.kernel_work > PARALLEL_WORK;
        threads::inside(is_large, || {
            while cx.archive.ids().end < goal
                && repeats < MAX_REPEATS + round
                && cx.stop.check().is_ok()
            {
                let before = cx.archive.ids().end;
                self.step(cx, repeats, repeats < MAX_MODELLED_REPEATS + round / 2);
                repeats += usize::from(cx.archive.ids().end == before);
            }
        });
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
        let shortest = if self.targeting.is_empty() || self.absorbed < GLOBAL_UNTIL {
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
