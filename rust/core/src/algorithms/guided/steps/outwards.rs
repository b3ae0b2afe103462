//! "outwards": opens a run that starts from a feasible design, such as a baseline. It perturbs that
//! design, further while the results are feasible, so it fills the space only as far as that pays.

use serde::{Deserialize, Serialize};

use super::super::settings::opening_size;
use super::{Archive, Context, Feedback, Proposal, State, Step};

struct Options {
    /// The length of a perturbation at first. A variable's change has a standard deviation of
    /// `max_size` at most.
    first_length: f64,
    max_size: f64,
    /// Its factors after a feasible result, and after any other.
    factors: [f64; 2],
    /// The models take over after this many evaluations at most. They then choose the directions.
    max_opening: usize,
}

const OPTIONS: Options = Options {
    first_length: 0.75,
    max_size: 0.5,
    factors: [1.4, 0.7],
    max_opening: 10,
};

#[derive(Serialize, Deserialize)]
pub struct Outwards {
    length: f64,
}

impl Default for Outwards {
    fn default() -> Self {
        Self {
            length: OPTIONS.first_length,
        }
    }
}

/// The evaluations that come before any model, with a feasible design to start from or without.
pub fn opening(state: &State, cx: &Context) -> usize {
    let is_anchored = !state.front.is_empty() && state.settings.has("outwards");
    opening_size(cx.plan).min(if is_anchored {
        OPTIONS.max_opening
    } else {
        usize::MAX
    })
}

impl Step for Outwards {
    fn readiness(&self, state: &State, cx: &Context) -> f64 {
        f64::from(!state.front.is_empty() && state.size(cx) < opening(state, cx))
    }

    fn propose(&mut self, state: &mut State, cx: &mut Context) -> Option<Proposal> {
        let data = &state.data;
        let parent = data.id(cx.rng.choose(&state.front.owners(data)));
        let mut point = cx.archive.x(parent).to_vec();
        let size = (self.length / (point.len() as f64).sqrt()).min(OPTIONS.max_size);
        for (u, variable) in point.iter_mut().zip(&cx.plan.variables) {
            *u = match variable.is_ordered() {
                // It is reflected off the faces of the cube.
                true => 1.0 - (1.0 - (*u + size * cx.rng.normal()).abs()).abs(),
                false if cx.rng.chance(2.0 * size) => cx.rng.uniform(),
                false => *u,
            };
        }
        Some(Proposal {
            parent: Some(parent),
            ..Proposal::blind(point)
        })
    }

    fn learn(&mut self, state: &mut State, _: &Archive, feedback: &Feedback) {
        let is_too_far = feedback.row.is_some_and(|row| !state.data.is_feasible(row));
        self.length *= OPTIONS.factors[usize::from(is_too_far)];
    }
}
