//! How the evaluations are shared. Global steps get more while they gain more than local ones.
//! Other basins get more when the front has stopped paying, and when the problem is rugged.

use crate::numerics::vector::{add_scaled, scale};

/// All steps are global up to this many evaluations: local models have too little to go on.
const ALL_GLOBAL_UNTIL: usize = 30;
/// Then the odds of a global step are this factor times this power of the ratio of the mean
/// rewards, and its share stays within the limits. A reward is the root of a gain.
const GLOBAL_ODDS: f64 = 1.5;
const GLOBAL_POWER: f64 = 3.0;
const GLOBAL_SHARES: [f64; 2] = [0.1, 0.85];
/// What is left of a reward's weight after each later step. Gains dwindle, so old ones mislead.
const RETENTION: f64 = 0.92;
/// The most that other basins get.
const MAX_NICHE_SHARE: f64 = 0.8;
/// They get half of it when doubling the evaluations at the front would add this share of the
/// hypervolume, on a problem that is not rugged and on one that is. Higher values leave a local
/// front sooner, and polish the true one less.
const SMOOTH_ELASTICITY: f64 = 0.03;
const RUGGED_ELASTICITY: f64 = 0.4;
/// Local searches fail on a share of their steps below the first value on smooth problems, and
/// above the second on the most rugged.
const SMOOTH_FAILURES: f64 = 0.3;
const RUGGED_FAILURES: f64 = 0.75;
/// What a smooth problem still gives them, as a part of the share, so that the estimate can change.
/// The part grows to a half as doubling the evaluations comes to add only this much.
const SMOOTH_PART: f64 = 0.04;
const NEGLIGIBLE_ELASTICITY: f64 = 2e-3;
/// Over this last part of the budget the share fades, since a new basin could not be filled.
const LAST_PART: f64 = 0.15;
/// The front's gain is the mean over its latest steps: so many, plus one part in so many of all.
/// A shorter window sees a stall sooner, and takes a run of bad luck for one.
const WINDOW: usize = 25;
const WINDOW_PART: usize = 6;
/// The share of failures is an average over about so many steps.
const FAILURE_MEMORY: f64 = 60.0;
/// The first guess, that the problem is smooth, counts as this many steps.
const PRIOR_STEPS: f64 = 3.0;
/// A larger gain counts as this, or one leap would hide a stall for long.
const MAX_GAIN: f64 = 0.1;

pub struct Allocation {
    /// For local and for global steps, fading sums of the rewards and of their weights.
    rewards: [[f64; 2]; 2],
    /// After each step at the front, the sum of the shares of hypervolume that they have added.
    front_totals: Vec<f64>,
    /// A moving average of how often a step in another basin fails.
    failures: f64,
    niche_steps: f64,
}

impl Allocation {
    pub fn new() -> Self {
        Self {
            rewards: [[0.0; 2]; 2],
            front_totals: vec![0.0],
            failures: SMOOTH_FAILURES,
            niche_steps: PRIOR_STEPS,
        }
    }

    pub fn record_global(&mut self, gain: f64) {
        self.reward(true, gain);
    }

    pub fn record_front(&mut self, gain: f64) {
        self.reward(false, gain);
        self.front_totals
            .push(self.front_totals[self.front_totals.len() - 1] + gain.min(MAX_GAIN));
    }

    pub fn record_niche(&mut self, improved: bool) {
        self.niche_steps += 1.0;
        self.failures +=
            (f64::from(!improved) - self.failures) / self.niche_steps.min(FAILURE_MEMORY);
    }

    pub fn global_share(&self, evaluations: usize) -> f64 {
        if evaluations < ALL_GLOBAL_UNTIL {
            return 1.0;
        }
        // Each kind also counts as having earned the mean of both once.
        let [[local, local_weight], [global, global_weight]] = self.rewards;
        let mean = (local + global + 1e-9) / (local_weight + global_weight + 1e-9);
        let ratio =
            (global + mean) / (global_weight + 1.0) / ((local + mean) / (local_weight + 1.0));
        let odds = GLOBAL_ODDS * ratio.powf(GLOBAL_POWER);
        (odds / (1.0 + odds)).clamp(GLOBAL_SHARES[0], GLOBAL_SHARES[1])
    }

    pub fn niche_share(&self, evaluations: usize, budget_left: f64) -> f64 {
        let rugged = ((self.failures - SMOOTH_FAILURES) / (RUGGED_FAILURES - SMOOTH_FAILURES))
            .clamp(0.0, 1.0);
        let enough = SMOOTH_ELASTICITY * (RUGGED_ELASTICITY / SMOOTH_ELASTICITY).powf(rugged);
        let elasticity = self.front_gain() * evaluations as f64;
        let stalled = 1.0 / (1.0 + (elasticity / enough).powi(2));
        let exhausted = 1.0 / (1.0 + elasticity / NEGLIGIBLE_ELASTICITY);
        let part = (2.0 * rugged).max(exhausted).clamp(SMOOTH_PART, 1.0);
        MAX_NICHE_SHARE * stalled * part * (budget_left / LAST_PART).min(1.0)
    }

    fn front_gain(&self) -> f64 {
        let steps = self.front_totals.len() - 1;
        let window = WINDOW + steps / WINDOW_PART;
        let Some(first) = steps.checked_sub(window) else {
            return MAX_GAIN;
        };
        (self.front_totals[steps] - self.front_totals[first]) / window as f64
    }

    fn reward(&mut self, global: bool, gain: f64) {
        scale(self.rewards.as_flattened_mut(), RETENTION);
        add_scaled(
            &mut self.rewards[usize::from(global)],
            1.0,
            &[gain.min(MAX_GAIN).sqrt(), 1.0],
        );
    }
}
