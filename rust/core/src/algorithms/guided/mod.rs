//! "guided": line searches on local models of all that has been evaluated, aimed at the gaps in the
//! hypervolume, with evolutionary moves where the models are of no use. `docs/guided.md` explains it.

mod aim;
mod axes;
mod bandit;
mod chart;
mod cover;
mod descent;
mod frame;
mod memory;
mod model;
mod moves;
mod proposal;
mod settings;
mod tactics;

use std::collections::BTreeMap;

use aim::{Aim, Aims};
use axes::Axes;
use chart::Chart;
use memory::Memory;
use model::{Learner, Model};
use proposal::{Proposal, Start};
use settings::Part;
pub use settings::Parts;
use tactics::{Effort, Tactic, Tactics};

use super::{Algorithm, Archive, Context, Id};
use crate::numerics::vector::{largest, least_by};

pub fn knob(name: &str, default: f64) -> f64 {
    static KNOBS: std::sync::OnceLock<Vec<(String, f64)>> = std::sync::OnceLock::new();
    let knobs = KNOBS.get_or_init(|| {
        let text = std::env::var("KNOBS").unwrap_or_default();
        text.split(',')
            .filter_map(|p| p.split_once('='))
            .map(|(k, v)| (k.to_string(), v.parse().unwrap()))
            .collect()
    });
    knobs.iter().find(|k| k.0 == name).map_or(default, |k| k.1)
}

/// Beyond this, volumes leave the range of floats.
pub const MOST_OBJECTIVES: usize = 100;
/// Up to this budget, every proposal may use a model.
const MODELLED_BUDGET: f64 = 10_000.0;
/// The most of the budget that the axis searches get, and their share while they last.
const AXES_BUDGET: f64 = 0.4;
const AXES_SHARE: f64 = 0.7;
/// A call returns after this many proposals, so that the run can be interrupted.
const MOST_PER_CALL: usize = 32;
/// The promises of older pending points than these are taken for lost.
const MOST_PROMISES: usize = 256;

/// What is known of a pending point.
struct Errand {
    tactic: Tactic,
    parent: Id,
    /// Objectives that the model expects, scaled as they were when it was proposed.
    promise: Option<Vec<f64>>,
    secured: bool,
}

/// A model, and the aim that it was made for.
struct Focus {
    aim: Aim,
    model: Model,
    plain: bool,
    uses_left: usize,
}

pub struct Guided {
    parts: Parts,
    memory: Memory,
    aims: Aims,
    learner: Learner,
    tactics: Tactics,
    axes: Option<Axes>,
    focus: Option<Focus>,
    errands: BTreeMap<Id, Errand>,
    /// Steps on rugged lines. Unless they gain, they would only crowd the models' neighbourhoods.
    rugged_steps: Vec<Id>,
    /// Whether the covers hold the errands' promises.
    promised: bool,
    /// Standard deviations kept from a constraint, tuned so that few steps violate one.
    caution: f64,
    absorbed: usize,
    framed_at: usize,
    lessons_due: f64,
}

impl Guided {
    fn new(cx: &Context, parts: Parts) -> Self {
        let chart = Chart::new(&cx.plan.variables);
        Self {
            learner: Learner::new(cx.archive, chart.feature_count(), &parts),
            parts,
            memory: Memory::new(chart, cx.archive.objectives()),
            aims: Aims::default(),
            tactics: Tactics::new(),
            axes: None,
            focus: None,
            errands: BTreeMap::new(),
            rugged_steps: Vec::new(),
            promised: false,
            caution: 1.0,
            absorbed: 0,
            framed_at: 0,
            lessons_due: knob("warmup", 15.0),
        }
    }

    /// The share of proposals that may use a model: large budgets mean cheap evaluations.
    fn modelled_share(&self, cx: &Context) -> f64 {
        let share = (MODELLED_BUDGET / cx.plan.budget as f64).powf(0.9).min(1.0);
        share * f64::from(self.parts.has(Part::Model))
    }

    fn reframe(&mut self, cx: &mut Context, fresh: &[Id]) {
        let old = self.memory.frame.clone();
        self.memory
            .reframe(cx.archive, &self.aims.owners(&self.memory), fresh);
        for promise in self.errands.values_mut().filter_map(|e| e.promise.as_mut()) {
            *promise = self.memory.frame.scaled(&old.unscaled(promise));
        }
        let probes = self.parts.has(Part::Probes);
        self.aims.reframe(cx, &self.memory, self.absorbed, probes);
        (self.framed_at, self.focus, self.promised) = (self.absorbed, None, false);
    }

    /// Learns most while evaluations are few, when lessons are cheap and change most.
    fn learn(&mut self, cx: &mut Context) {
        while self.lessons_due >= 1.0 && self.parts.has(Part::Learning) {
            self.lessons_due -= 1.0;
            let centre = self.aims.draw(&self.memory, cx.rng).parent;
            self.learner
                .study(cx, &mut self.memory, centre);
        }
    }

    fn step_along_axes(&mut self, cx: &mut Context) -> bool {
        let (n, budget) = (cx.archive.variables(), cx.plan.budget as f64);
        let affordable = self.parts.has(Part::Axes) && knob("afford", 9.0) * n as f64 <= budget;
        if self.axes.is_none()
            && affordable
            && self.absorbed as f64 >= knob("axesat", 0.0) * n as f64
        {
            let memory = &self.memory;
            let middling = |row| {
                let z = memory.z(row);
                1e6 * memory.violation(row)
                    + largest(z.iter().copied())
                    + z.iter().sum::<f64>() / z.len() as f64
            };
            let start = least_by(memory.front.iter().copied(), middling).unwrap_or(memory.front[0]);
            let ordered = (0..n).filter(|&j| !memory.chart.is_choice(j));
            self.axes = Some(Axes::new(cx, memory.ids[start], ordered));
        }
        let within_budget =
            |axes: &&mut Axes| (axes.spent as f64) < knob("axesbudget", 0.33) * budget;
        let Some(axes) = self.axes.as_mut().filter(within_budget) else {
            return false;
        };
        if !cx.rng.chance(knob("axesshare", 0.45)) {
            return false;
        }
        axes.absorb(cx.archive, &self.memory.frame);
        let step = axes.propose(cx, &self.memory.frame);
        self.rugged_steps
            .extend(step.filter(|step| step.1).map(|step| step.0));
        step.is_some()
    }

    /// The agreed variables and their best values, unless too few are left to span the front.
    fn agreed(&self) -> Vec<(usize, f64)> {
        let Some(axes) = &self.axes else {
            return Vec::new();
        };
        let agreed: Vec<(usize, f64)> = axes.agreed().map(|j| (j, axes.anchor[j])).collect();
        if agreed.len() < axes.anchor.len() {
            agreed
        } else {
            Vec::new()
        }
    }

    fn step(&mut self, cx: &mut Context, may_model: bool) {
        let agreed = self.agreed();
        let modelled = may_model && cx.rng.chance(self.modelled_share(cx));
        let mut tactic = self
            .tactics
            .draw(cx.rng, &self.parts, modelled, !agreed.is_empty());
        let (parent, proposal) = if tactic.effort == Effort::Blind {
            let aim = self.aims.draw(&self.memory, cx.rng);
            (
                aim.parent,
                Start::new(&self.memory, &aim, tactic, &agreed).blind(cx.rng),
            )
        } else {
            self.keep_promises();
            let Focus {
                aim,
                model, plain,
                uses_left,
            } = self.take_focus(cx);
            let (start, parent) = (Start::new(&self.memory, &aim, tactic, &agreed), aim.parent);
            tactic.plain = Some(plain);
            let cover = aim.cover.map(|index| &self.aims.covers[index]);
            let proposal = start.modelled(&model, &aim, cover, self.caution, cx.rng);
            self.focus = uses_left.checked_sub(1).map(|uses_left| Focus {
                aim,
                model, plain,
                uses_left,
            });
            (parent, proposal)
        };
        self.submit(cx, parent, tactic, proposal);
    }

    fn take_focus(&mut self, cx: &mut Context) -> Focus {
        self.focus.take().unwrap_or_else(|| {
            self.learn(cx);
            let aim = self.aims.draw(&self.memory, cx.rng);
            let plain = match knob("plain", -1.0) { -1.0 => self.tactics.draw_style(cx.rng), share => cx.rng.chance(share) };
            let model = self.learner.model(&self.memory, aim.parent, plain);
            let uses_left = usize::from(self.absorbed as f64 > knob("reuse", 200.0));
            Focus {
                aim,
                model, plain,
                uses_left,
            }
        })
    }

    fn keep_promises(&mut self) {
        if !std::mem::replace(&mut self.promised, true) {
            let latest = self.errands.values().rev().take(MOST_PROMISES);
            for promise in latest.filter_map(|errand| errand.promise.as_ref()) {
                self.aims
                    .covers
                    .iter_mut()
                    .for_each(|cover| cover.promise(promise));
            }
        }
    }

    fn submit(&mut self, cx: &mut Context, parent: usize, tactic: Tactic, proposal: Proposal) {
        let Proposal {
            position,
            promise,
            secured,
        } = proposal;
        let (memory, parent_id) = (&self.memory, self.memory.ids[parent]);
        // A variable that has not moved keeps its exact value.
        let value = |j: usize| match position[j] {
            at if (at - memory.positions.row(parent)[j]).abs() < 1e-13 => {
                cx.archive.x(parent_id)[j]
            }
            at => memory.chart.value(j, at),
        };
        let point: Vec<f64> = (0..position.len()).map(value).collect();
        let next = cx.archive.ids().end;
        if cx.submit(&point) != next {
            self.aims.miss(parent_id);
            self.focus = None;
            return;
        }
        if let Some(promise) = promise.as_ref().filter(|_| self.promised) {
            self.aims
                .covers
                .iter_mut()
                .for_each(|cover| cover.promise(promise));
        }
        self.errands.insert(
            next,
            Errand {
                tactic,
                parent: parent_id,
                promise,
                secured,
            },
        );
    }

    /// Remembers an evaluation, and gives the share of hypervolume that it adds.
    fn remember(&mut self, archive: &Archive, id: Id) -> f64 {
        let feasible = archive.is_feasible(id);
        if let Some(index) = self.rugged_steps.iter().position(|&step| step == id) {
            self.rugged_steps.swap_remove(index);
            let z = self.memory.frame.scaled(archive.f(id));
            if !feasible || self.aims.covers.iter().all(|cover| cover.gain(&z) == 0.0) {
                return 0.0;
            }
        }
        let row = self.memory.push(archive, id);
        let gain = if feasible {
            self.aims.add(row, self.memory.z(row))
        } else {
            0.0
        };
        if gain > 0.0 {
            self.memory.front.push(row);
        }
        gain
    }

    fn settle(&mut self, archive: &Archive, id: Id, errand: &Errand, gain: f64) {
        let violation = |id| self.memory.frame.violation(archive, id);
        let eased = archive.is_ok(id) && violation(id) < violation(errand.parent);
        let gain = if eased && self.aims.is_empty() {
            0.01
        } else {
            gain
        };
        if gain == 0.0 {
            self.aims.miss(errand.parent);
        }
        if self.parts.has(Part::Bandit) {
            self.tactics.reward(&errand.tactic, gain);
        }
        if knob("trace", 0.0) > 0.0 {
            eprintln!(
                "T {id} {:?} {:?} {:?} {:.3} {gain:e} {} {:.2} {:?}",
                errand.tactic.kind,
                errand.tactic.effort,
                errand.tactic.scope,
                errand.tactic.size,
                archive.is_feasible(id),
                self.caution,
                self.memory.frame.spans()
            );
        }
        if knob("trace", 0.0) > 0.0 && id % 50 == 0 {
            eprintln!("B {:.1?} {}", self.memory.chart.bends, self.learner.show());
        }
        if errand.secured && archive.is_ok(id) {
            let change = f64::from(!archive.is_feasible(id)) - knob("violating", 0.15);
            self.caution = (self.caution + 0.2 * change).clamp(0.1, 4.0);
        }
    }
}

impl Algorithm for Guided {
    fn propose(&mut self, cx: &mut Context, wanted: usize) {
        if self.aims.preferences != cx.plan.preferences {
            self.reframe(cx, &[]);
        }
        let round = wanted
            .min(MOST_PER_CALL)
            .max((cx.plan.budget / 5000).min(200));
        let (first, mut known) = (cx.archive.ids().end, 0);
        while cx.archive.ids().end < first + round && known < 20 + round {
            let before = cx.archive.ids().end;
            if !self.step_along_axes(cx) {
                self.step(cx, known < 4 + round / 2);
            }
            known += usize::from(cx.archive.ids().end == before);
        }
    }

    fn absorb(&mut self, cx: &mut Context, finished: &[Id]) {
        self.absorbed += finished.len();
        if self.memory.ids.is_empty() {
            return self.reframe(cx, finished);
        }
        self.aims
            .covers
            .iter_mut()
            .for_each(|cover| cover.forget_promises());
        self.promised = false;
        let mut leap = false;
        for &id in finished {
            let gain = self.remember(cx.archive, id);
            leap |= gain > knob("leap", 0.3);
            if let Some(errand) = self.errands.remove(&id) {
                self.settle(cx.archive, id, &errand, gain);
            }
        }
        let rate = (knob("lessons", 25.0) / self.absorbed as f64).clamp(0.04, 1.0)
            * self.modelled_share(cx);
        self.lessons_due = (self.lessons_due + rate * finished.len() as f64).min(20.0);
        let period = (self.absorbed / 40).max(if self.aims.is_empty() { 1 } else { 6 });
        if leap || self.absorbed >= self.framed_at + period {
            self.reframe(cx, &[]);
        }
    }

    fn population(&self, _archive: &Archive) -> Vec<Id> {
        let rows = if self.aims.is_empty() {
            self.memory.front.clone()
        } else {
            self.aims.owners(&self.memory)
        };
        rows.iter().map(|&row| self.memory.ids[row]).collect()
    }
}
