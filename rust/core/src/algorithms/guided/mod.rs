//! "guided": line searches on local models of all that has been evaluated, aimed at the gaps in the
//! hypervolume, with evolutionary moves where the models are of no use. See `docs/guided.md`.

mod aims;
mod axes;
mod bandit;
mod chart;
mod descent;
mod frame;
mod memory;
mod model;
mod moves;
mod pending;
mod proposal;
mod settings;
mod tactics;

use aims::{Aim, Aims};
use axes::Axes;
use chart::Chart;
use memory::{Memory, Row};
use model::{Learner, Model};
use pending::{Errand, Pending};
use proposal::{Proposal, Start};
pub use settings::GuidedSettings;
use settings::Part;
use tactics::{Effort, Tactic, Tactics};

use super::{Algorithm, Archive, Context, Id};
use crate::numerics::vector::least;

/// Beyond this, volumes leave the range of floats.
pub const MAX_OBJECTIVES: usize = 100;
/// Up to this budget, every proposal may use a model.
const MODELLED_BUDGET: f64 = 10_000.0;
/// After this many evaluations, one more changes a model little, and each serves two proposals.
const FRESH_MODELS_UNTIL: usize = 300;
/// A call makes this many proposals or one round, so that the run can be interrupted.
const MAX_PER_CALL: usize = 32;
/// The share of the steps up to a constraint that may cross it.
const TOLERATED_VIOLATIONS: f64 = 0.15;
/// A point that adds this share of the hypervolume has outgrown the frame.
const LEAP: f64 = 0.3;

/// A model, and the aim that it was made for.
struct Focus {
    aim: Aim,
    model: Model,
    plain: bool,
}

struct Guided {
    settings: GuidedSettings,
    memory: Memory,
    aims: Aims,
    learner: Learner,
    tactics: Tactics,
    axes: Axes,
    pending: Pending,
    /// Used once, and good for another proposal.
    spare_focus: Option<Focus>,
    /// Standard deviations kept from a constraint.
    caution: f64,
    absorbed: usize,
    framed_at: usize,
    lessons_due: f64,
}

impl Guided {
    fn new(cx: &Context, settings: GuidedSettings) -> Self {
        let chart = Chart::new(&cx.plan.variables);
        Self {
            learner: Learner::new(cx.archive, chart.feature_count(), &settings),
            settings,
            memory: Memory::new(chart, cx.archive.objectives()),
            aims: Aims::default(),
            tactics: Tactics::new(),
            axes: Axes::default(),
            pending: Pending::default(),
            spare_focus: None,
            caution: 1.0,
            absorbed: 0,
            framed_at: 0,
            lessons_due: 15.0,
        }
    }

    /// The share of proposals that may use a model: large budgets mean cheap evaluations.
    fn modelled_share(&self, cx: &Context) -> f64 {
        let share = (MODELLED_BUDGET / cx.plan.budget as f64).powf(0.9).min(1.0);
        share * f64::from(self.settings.has(Part::Model))
    }

    fn reframe(&mut self, cx: &mut Context, fresh: &[Id]) {
        self.pending.withdraw(&mut self.aims);
        let mut valued = self.aims.owners(&self.memory);
        if valued.is_empty() {
            valued.clone_from(&self.memory.front);
        }
        let probes = self.settings.has(Part::Probes);
        self.memory.reframe(cx.archive, &valued, fresh);
        self.aims.reframe(cx, &self.memory, self.absorbed, probes);
        (self.framed_at, self.spare_focus) = (self.absorbed, None);
    }

    /// Whether nothing is feasible and the violation is flat, as a yes-or-no constraint's is.
    fn is_lost(&self) -> bool {
        let measured = self.memory.rows().filter(|&row| self.memory.measured[row]);
        let violations = measured.map(|row| self.memory.violation(row));
        self.aims.is_empty() && {
            let lowest = least(violations.clone());
            let ties = violations
                .clone()
                .filter(|&violation| violation == lowest)
                .count();
            lowest > 0.0 && ties > 2 && 4 * ties > violations.count()
        }
    }

    fn step(&mut self, cx: &mut Context, may_model: bool) {
        let agreed = self.axes.agreed();
        let modelled = may_model && cx.rng.chance(self.modelled_share(cx));
        let scoped = !agreed.is_empty();
        let mut tactic = self.tactics.draw(cx.rng, &self.settings, modelled, scoped);
        if tactic.effort == Effort::Blind {
            let parent = self.aims.draw(&self.memory, cx.rng).parent;
            let proposal = Start::new(&self.memory, parent, tactic, &agreed).blind(cx.rng);
            return self.submit(cx, parent, tactic, proposal);
        }

        self.pending.promise(&mut self.aims, &self.memory.frame);
        let reusable = self.spare_focus.is_none() && self.absorbed > FRESH_MODELS_UNTIL;
        let focus = self.spare_focus.take().unwrap_or_else(|| self.focus(cx));
        let (parent, cover) = (focus.aim.parent, self.aims.cover_of(&focus.aim));
        let start = Start::new(&self.memory, parent, tactic, &agreed);
        let proposal = start.modelled(&focus.model, &focus.aim, cover, self.caution, cx.rng);
        tactic.plain = Some(focus.plain);
        self.spare_focus = reusable.then_some(focus);
        self.submit(cx, parent, tactic, proposal);
    }

    fn focus(&mut self, cx: &mut Context) -> Focus {
        while self.lessons_due >= 1.0 && self.settings.has(Part::Learning) {
            self.lessons_due -= 1.0;
            let centre = self.aims.draw(&self.memory, cx.rng).parent;
            self.learner.study(cx.archive, &mut self.memory, centre);
        }
        let aim = self.aims.draw(&self.memory, cx.rng);
        let plain = self.tactics.draw_plain(cx.rng);
        let model = self.learner.model(&self.memory, aim.parent, plain);
        Focus { aim, model, plain }
    }

    fn submit(&mut self, cx: &mut Context, parent: Row, tactic: Tactic, proposal: Proposal) {
        let point = self.memory.design(cx.archive, &proposal.position, parent);
        let (parent, next) = (self.memory.ids[parent], cx.archive.ids().end);
        if cx.submit(&point) == next {
            let promise = proposal.promise.map(|z| self.memory.frame.unscaled(&z));
            let secured = proposal.secured;
            self.pending.insert(
                next,
                Errand {
                    tactic,
                    parent,
                    promise,
                    secured,
                },
            );
        } else {
            self.aims.miss(parent);
            self.spare_focus = None;
        }
    }

    /// Remembers an evaluation, and gives the share of hypervolume that it adds.
    fn remember(&mut self, archive: &Archive, id: Id) -> f64 {
        let (feasible, z) = (
            archive.is_feasible(id),
            self.memory.frame.scaled(archive.f(id)),
        );
        // The many steps on a rugged line would crowd all else out of the models' neighbourhoods.
        if self.axes.was_rugged(id) && !(feasible && self.aims.would_gain(&z)) {
            return 0.0;
        }
        let row = self.memory.push(archive, id);
        let gain = if feasible {
            self.aims.add(row, &z)
        } else {
            0.0
        };
        if gain > 0.0 {
            self.memory.front.push(row);
        }
        gain
    }

    /// Credits or blames the parent, the tactic and the caution that made an evaluation.
    fn settle(&mut self, archive: &Archive, id: Id, errand: &Errand, gain: f64) {
        let violation = |id| self.memory.frame.violation(archive, id);
        let eased = archive.is_ok(id) && violation(id) < violation(errand.parent);
        let gain = gain + 0.01 * f64::from(eased && self.aims.is_empty());
        if gain == 0.0 {
            self.aims.miss(errand.parent);
        }
        if self.settings.has(Part::Bandit) {
            self.tactics.reward(&errand.tactic, gain);
        }
        if errand.secured && archive.is_ok(id) {
            let excess = f64::from(!archive.is_feasible(id)) - TOLERATED_VIOLATIONS;
            self.caution = (self.caution + 0.2 * excess).clamp(0.1, 4.0);
        }
    }
}

impl Algorithm for Guided {
    fn propose(&mut self, cx: &mut Context, wanted: usize) {
        if self.aims.preferences != cx.plan.preferences {
            self.reframe(cx, &[]);
        }
        // On large budgets, rounds spare a batched function most of its calls.
        let fewest = (cx.plan.budget / 5000).clamp(1, 200);
        let round = wanted.min(MAX_PER_CALL).max(fewest);
        let (goal, mut repeats) = (cx.archive.ids().end + round, 0);
        while cx.archive.ids().end < goal && repeats < 20 + round {
            let before = cx.archive.ids().end;
            if self.is_lost() && cx.rng.chance(0.8) {
                let point = cx.rng.point(cx.archive.variables());
                cx.submit(&point);
            } else if !(self.settings.has(Part::Axes) && self.axes.propose(cx, &self.memory)) {
                // A model that keeps finding known designs has nothing to add.
                self.step(cx, repeats < 4 + round / 2);
            }
            repeats += usize::from(cx.archive.ids().end == before);
        }
    }

    fn absorb(&mut self, cx: &mut Context, finished: &[Id]) {
        self.absorbed += finished.len();
        if self.memory.ids.is_empty() {
            return self.reframe(cx, finished);
        }
        self.pending.withdraw(&mut self.aims);
        let mut leapt = false;
        for &id in finished {
            let gain = self.remember(cx.archive, id);
            leapt |= gain > LEAP;
            if let Some(errand) = self.pending.remove(id) {
                self.settle(cx.archive, id, &errand, gain);
            }
        }
        // Lessons come thickest while evaluations are few: they are cheap then, and change most.
        let rate = (25.0 / self.absorbed as f64).clamp(0.04, 1.0) * self.modelled_share(cx);
        self.lessons_due = (self.lessons_due + rate * finished.len() as f64).min(20.0);
        let period = (self.absorbed / 40).max(if self.aims.is_empty() { 1 } else { 6 });
        if leapt || self.absorbed >= self.framed_at + period {
            self.reframe(cx, &[]);
        }
    }

    fn population(&self, _archive: &Archive) -> Vec<Id> {
        let favourites = self.aims.favourites(&self.memory);
        let rows = if favourites.is_empty() {
            &self.memory.front
        } else {
            &favourites
        };
        rows.iter().map(|&row| self.memory.ids[row]).collect()
    }
}
