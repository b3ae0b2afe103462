//! "scatter": draws designs from the whole space where the models have nothing to go on.
//!
//! That is so before there are enough evaluations, and on a plateau of the violation, as with a
//! yes-or-no constraint. While nothing is feasible it also draws some designs whose variables all
//! lie near one random level. Sizes, doses and rates are often feasible only when all are small
//! or all are large, and with many variables no uniform design comes near either.

use serde::{Deserialize, Serialize};

use super::outwards::opening;
use super::{Context, Proposal, State, Step};
use crate::numerics::vector::least;

struct Options {
    /// The step's share on a plateau, and elsewhere while nothing is feasible.
    shares: [f64; 2],
    /// There is a plateau if this share of the evaluations tie for the least violation.
    ties: f64,
    /// The widest range of the variables about a common level.
    max_width: f64,
}

const OPTIONS: Options = Options {
    shares: [0.8, 0.1],
    ties: 0.25,
    max_width: 0.5,
};

#[derive(Default, Serialize, Deserialize)]
pub struct Scatter;

impl Step for Scatter {
    fn readiness(&self, state: &State, cx: &Context) -> f64 {
        match () {
            () if state.size(cx) < opening(state, cx) => 1.0,
            () if !state.front.is_empty() => 0.0,
            () => OPTIONS.shares[usize::from(!is_on_a_plateau(state))],
        }
    }

    fn propose(&mut self, state: &mut State, cx: &mut Context) -> Option<Proposal> {
        let mut point = cx.random_point();
        if state.size(cx) >= opening(state, cx) && (!is_on_a_plateau(state) || cx.rng.chance(0.5)) {
            let width = OPTIONS.max_width * cx.rng.uniform();
            // The arcsine distribution favours the ends, where uniform designs are rarest.
            let level = (1.0 - width)
                * (std::f64::consts::FRAC_PI_2 * cx.rng.uniform())
                    .sin()
                    .powi(2);
            let ordered = point
                .iter_mut()
                .zip(&cx.plan.variables)
                .filter(|(_, v)| v.is_ordered());
            ordered.for_each(|(u, _)| *u = level + width * *u);
        }
        Some(Proposal::blind(point))
    }
}

fn is_on_a_plateau(state: &State) -> bool {
    let violations = state.data.whole().map(|row| state.data.violation(row));
    let lowest = least(violations.clone());
    let ties = violations
        .clone()
        .filter(|&violation| violation == lowest)
        .count();
    ties > 2 && ties as f64 > OPTIONS.ties * violations.count() as f64
}
