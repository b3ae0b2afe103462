//! The only place that shares the evaluations among the steps. In each turn it asks, in this order:
//!
//! 1. the steps that come [`Turn::First`], while they are ready;
//! 2. the step for [`Turn::WhenStalled`], more often as the front stops gaining;
//! 3. the steps whose turns are [`Turn::Earned`], by a bandit on the hypervolume that each has
//!    lately added. What the effort does not afford a dear step passes on to the cheaper ones.

use serde::{Deserialize, Serialize};

use super::bandit::Bandit;
use super::jitter::jitter;
use super::state::{State, Ticket};
use super::steps::{Cost, Feedback, Steps, TABLE, Turn};
use crate::algorithms::{Archive, Context};

struct Options {
    /// A reward is `gain^power`, over its moving average with the rate `usual_rate`, and `max_reward`
    /// at most. Gains dwindle as a run goes on, and one lucky step must not rule the choices for long.
    power: f64,
    usual_rate: f64,
    max_reward: f64,
    /// The turns of each step that the bandit remembers.
    memory: f64,
    /// Beyond this many objectives a global model gets fewer turns, since each objective costs a fit.
    many_objectives: f64,
    /// The most that a stalled front gives away.
    max_stalled_share: f64,
    /// The front gives half of that when doubling the evaluations would add this share of the
    /// hypervolume, on a smooth and on a rugged problem. Higher values leave a local front sooner.
    elasticities: [f64; 2],
    /// A smooth problem gives only `smooth_part` of the share, until the elasticity is `negligible`.
    smooth_part: f64,
    negligible: f64,
    /// Over this last part of the budget the share fades, since a new basin could not be filled.
    last_part: f64,
    /// The elasticity comes from the last `window[0] + turns / window[1]` earned turns. A gain counts
    /// as `max_gain` at most, or one leap would hide a stall for long.
    window: [usize; 2],
    max_gain: f64,
}

const OPTIONS: Options = Options {
    power: 0.5,
    usual_rate: 0.05,
    max_reward: 8.0,
    memory: 10.0,
    many_objectives: 6.0,
    max_stalled_share: 0.8,
    elasticities: [0.03, 0.4],
    smooth_part: 0.04,
    negligible: 2e-3,
    last_part: 0.15,
    window: [25, 6],
    max_gain: 0.1,
};

#[derive(Serialize, Deserialize)]
pub struct Scheduler {
    steps: Steps,
    /// An arm for each step of the table.
    bandit: Bandit,
    usual_reward: f64,
    /// After each earned turn, the sum of the gains so far.
    totals: Vec<f64>,
}

impl Scheduler {
    pub fn new() -> Self {
        Self {
            steps: Steps::new(),
            bandit: Bandit::new(&[1.0; TABLE.len()], OPTIONS.memory),
            usual_reward: 0.1,
            totals: vec![0.0],
        }
    }

    /// Asks one step after another, until one has queued a new design. False if none has.
    /// Among discrete designs, a retry asks only the steps without a model: the others would find
    /// the same designs again.
    pub fn take_turn(&mut self, state: &mut State, cx: &mut Context, is_retry: bool) -> bool {
        let spares_models = is_retry && !cx.plan.variables.iter().any(|v| v.is_continuous());
        let is_asked = |k: usize| !spares_models || TABLE[k].cost == Cost::None;
        let readiness = |k: usize| f64::from(is_asked(k)) * self.readiness(k, state, cx);
        let mut readiness = Vec::from_iter((0..TABLE.len()).map(readiness));
        while let Some(k) = self.choose(&mut readiness, state, cx) {
            readiness[k] = 0.0;
            let Some(mut proposal) = self.steps[k].propose(state, cx) else {
                self.bandit.reward(k, 0.0);
                continue;
            };
            if TABLE[k].cost != Cost::None {
                jitter(&mut proposal, state, cx);
            }
            match state.submit(cx, k, proposal) {
                Ok(id) => {
                    cx.archive.set_origin(id, TABLE[k].name);
                    return true;
                }
                Err(proposal) => {
                    let ticket = Ticket::new(k, false, proposal, &state.data.outcome);
                    let feedback = Feedback {
                        ticket,
                        row: None,
                        gain: 0.0,
                        progress: 0.0,
                        reward: 0.0,
                    };
                    self.credit(state, cx.archive, feedback);
                }
            }
        }
        false
    }

    /// Tells a step how its proposal has fared.
    pub fn credit(&mut self, state: &mut State, archive: &Archive, mut feedback: Feedback) {
        let k = feedback.ticket.step;
        if let Turn::Earned(_) = TABLE[k].turn {
            let earned = feedback.progress.powf(OPTIONS.power);
            self.usual_reward += OPTIONS.usual_rate * (earned - self.usual_reward);
            let reward =
                (earned / self.usual_reward.max(f64::MIN_POSITIVE)).min(OPTIONS.max_reward);
            feedback.reward = if state.settings.has("bandit") {
                reward
            } else {
                1.0
            };
            self.bandit.reward(k, feedback.reward);
            let total = self.totals[self.totals.len() - 1];
            self.totals
                .push(total + feedback.gain.min(OPTIONS.max_gain));
            if let Some(parent) = feedback.ticket.proposal.parent.filter(|_| earned == 0.0) {
                state.front.record_failure(parent);
            }
        }
        self.steps[k].learn(state, archive, &feedback);
    }

    fn readiness(&self, k: usize, state: &State, cx: &Context) -> f64 {
        let (entry, settings) = (&TABLE[k], &state.settings);
        match settings.has(entry.name) && (entry.cost == Cost::None || settings.has("model")) {
            true => self.steps[k].readiness(state, cx),
            false => 0.0,
        }
    }

    /// The step to ask next. A step that is offered a turn by chance is offered only one.
    fn choose(&self, readiness: &mut [f64], state: &State, cx: &mut Context) -> Option<usize> {
        let mut weights = vec![0.0; TABLE.len()];
        for (k, entry) in TABLE.iter().enumerate().filter(|_| cx.stop.check().is_ok()) {
            let share = match entry.turn {
                Turn::First => 1.0,
                Turn::WhenStalled => self.stalled_share(state, 1.0 - cx.progress()),
                Turn::Earned(weight) => {
                    weights[k] = weight * readiness[k];
                    continue;
                }
            };
            let share = share * std::mem::take(&mut readiness[k]) * afforded(entry.cost, state, cx);
            if share > 0.0 && cx.rng.chance(share) {
                return Some(k);
            }
        }
        let last = weights.iter().rposition(|&weight| weight > 0.0)?;
        let (mut shares, mut passed_on) = (self.bandit.shares(&weights), 0.0);
        for k in (0..=last).filter(|&k| weights[k] > 0.0) {
            let wanted = shares[k] + passed_on;
            shares[k] = if k == last {
                wanted
            } else {
                wanted.min(afforded(TABLE[k].cost, state, cx))
            };
            passed_on = wanted - shares[k];
        }
        Some(cx.rng.weighted(&shares))
            .filter(|&k| weights[k] > 0.0)
            .or(Some(last))
    }

    fn stalled_share(&self, state: &State, budget_left: f64) -> f64 {
        let turns = self.totals.len() - 1;
        let window = OPTIONS.window[0] + turns / OPTIONS.window[1];
        let Some(first) = turns.checked_sub(window) else {
            return 0.0;
        };
        let gain = (self.totals[turns] - self.totals[first]) / window as f64;
        let (elasticity, [smooth, rugged]) =
            (gain * state.evaluations as f64, OPTIONS.elasticities);
        let enough = smooth * (rugged / smooth).powf(state.ruggedness);
        let stalled = 1.0 / (1.0 + (elasticity / enough).powi(2));
        let exhausted = 1.0 / (1.0 + elasticity / OPTIONS.negligible);
        let part = (2.0 * state.ruggedness)
            .max(exhausted)
            .clamp(OPTIONS.smooth_part, 1.0);
        OPTIONS.max_stalled_share * stalled * part * (budget_left / OPTIONS.last_part).min(1.0)
    }
}

/// The largest share of the turns that the effort affords a step. It falls as the run grows long.
fn afforded(cost: Cost, state: &State, cx: &Context) -> f64 {
    match cost {
        Cost::None => 1.0,
        Cost::LocalModel => state.modelled_share(),
        Cost::GlobalModel => {
            let share = (state.settings.effort().global_until / state.size(cx) as f64).powi(2);
            share.min(1.0) * (OPTIONS.many_objectives / state.data.objectives() as f64).min(1.0)
        }
    }
}
