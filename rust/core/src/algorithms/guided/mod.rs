//! "guided": Bayesian optimisation of the hypervolume. `docs/guided.md` gives the method.
//!
//! ```text
//! evaluations ─▶ OutputModel ─▶ Outcome ─▶ Acquisition ─▶ Step ─▶ Scheduler ─▶ proposal
//! ```
//!
//! | Module | Its one job |
//! |---|---|
//! | [`models`] | The posterior of the outputs, with its gradients |
//! | [`outcome`] | Turns outputs into normalised objectives and constraints |
//! | [`acquisition`] | The worth of a point, from a posterior |
//! | [`infill`] | Maximises any acquisition on any models |
//! | [`steps`] | Each proposes a point, and hears how it fared |
//! | [`fidelity`] | Chooses the fidelity at which a step's design is evaluated |
//! | [`scheduler`] | Shares the evaluations among the steps |
//! | [`state`] | What the steps share: the data, the front and the pending points |
//!
//! Each part keeps its tuning values in one `Options` struct. Unless a value names another source,
//! it was set by trial on the training problems of `benches/arena`. `ablation.py` there measures
//! what each step is worth.

mod acquisition;
mod bandit;
mod fidelity;
mod infill;
mod jitter;
mod models;
mod outcome;
mod scheduler;
mod settings;
mod state;
mod steps;
#[cfg(test)]
mod testing;
#[cfg(test)]
mod tests;

use serde::{Deserialize, Serialize};

use super::{Algorithm, Archive, Context, Id};
use crate::base::{threads, to_bytes};
use scheduler::Scheduler;
pub use settings::GuidedSettings;
use state::State;

/// Beyond this, volumes leave the range of floats.
pub const MAX_OBJECTIVES: usize = 100;

/// A call makes at most this many proposals or one round, so that the run can be interrupted.
const MAX_PER_CALL: usize = 32;
/// A long run proposes in rounds of `evaluations / ROUND_DIVISOR`, at most `MAX_ROUND`. Larger
/// rounds spare a batched function its calls, and propose from staler data.
const ROUND_DIVISOR: usize = 2500;
const MAX_ROUND: usize = 200;
/// A call ends after this many turns in which no step has found a new design.
const MAX_IDLE_TURNS: usize = 8;

#[derive(Serialize, Deserialize)]
struct Guided {
    state: State,
    scheduler: Scheduler,
}

impl Algorithm for Guided {
    fn propose(&mut self, cx: &mut Context, wanted: usize) {
        self.state.follow_wishes(cx);
        let fewest = (self.state.evaluations / ROUND_DIVISOR).clamp(1, MAX_ROUND);
        let round = wanted.min(MAX_PER_CALL).max(fewest);
        let (goal, mut idle, mut is_retry) = (cx.archive.ids().end + round, 0, false);
        threads::inside(self.state.local.is_large(), || {
            while cx.archive.ids().end < goal && idle < MAX_IDLE_TURNS && cx.stop.check().is_ok() {
                is_retry = !self.scheduler.take_turn(&mut self.state, cx, is_retry);
                idle += usize::from(is_retry);
            }
        });
    }

    fn absorb(&mut self, cx: &mut Context, finished: &[Id]) {
        for feedback in self.state.absorb(cx, finished) {
            self.scheduler.credit(&mut self.state, cx.archive, feedback);
        }
        self.state.refit_if_due(cx);
    }

    fn population(&self, _archive: &Archive) -> Vec<Id> {
        let State { data, front, .. } = &self.state;
        let preferred = front.preferred(data);
        let rows = if preferred.is_empty() {
            &data.front
        } else {
            &preferred
        };
        rows.iter().map(|&row| data.id(row)).collect()
    }

    fn has_given_up_on_the_baseline(&self) -> bool {
        self.state
            .front
            .has_given_up_on_the_baseline(&self.state.data)
    }

    fn save(&self) -> Option<Vec<u8>> {
        Some(to_bytes(self))
    }
}
