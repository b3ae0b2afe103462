//! Under noise, some of the models' first proposals are moved at random. A model of a few noisy
//! values is too smooth, and sure of it, so its own proposals would never show it what it lacks.

use super::state::State;
use super::steps::Proposal;
use crate::algorithms::Context;

/// The values were set by trial on the cases of `benches/noise.py`.
struct Options {
    /// This share of the proposals is moved, until so many evaluations or this part of the budget.
    share: f64,
    until: usize,
    part: f64,
    /// The typical length of a move, in the unit cube.
    length: f64,
}

const OPTIONS: Options = Options {
    share: 0.35,
    until: 100,
    part: 0.8,
    length: 0.17,
};

pub fn jitter(proposal: &mut Proposal, state: &State, cx: &mut Context) {
    let is_early = state.evaluations < OPTIONS.until && cx.progress() < OPTIONS.part;
    let applies = cx.plan.noisy && is_early && state.settings.has("jitter");
    if !(applies && cx.rng.chance(OPTIONS.share)) {
        return;
    }
    let size = OPTIONS.length / (proposal.point.len() as f64).sqrt();
    for (u, variable) in proposal.point.iter_mut().zip(&cx.plan.variables) {
        if variable.is_ordered() {
            // A move is reflected off the faces, since the models propose enough points on them.
            *u = (1.0 - (1.0 - (*u + size * cx.rng.normal()).abs()).abs()).max(0.0);
        }
    }
    // The design no longer tells whether the margin to the constraints was wide enough.
    proposal.has_backed_off = false;
}
