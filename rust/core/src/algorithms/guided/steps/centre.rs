//! "centre": tries the middle of the cube once, since bounds are often drawn around a design that
//! is known to work.

use serde::{Deserialize, Serialize};

use super::super::settings::opening_size;
use super::{Context, Proposal, State, Step};

#[derive(Default, Serialize, Deserialize)]
pub struct Centre {
    has_tried: bool,
}

impl Step for Centre {
    /// A baseline is a better guess, and so are many earlier results.
    fn readiness(&self, state: &State, cx: &Context) -> f64 {
        let is_early = state.evaluations <= 4 * opening_size(cx.plan);
        f64::from(!self.has_tried && is_early && cx.plan.baseline.is_none())
    }

    fn propose(&mut self, _: &mut State, cx: &mut Context) -> Option<Proposal> {
        self.has_tried = true;
        Some(Proposal::blind(vec![0.5; cx.archive.variables()]))
    }
}
