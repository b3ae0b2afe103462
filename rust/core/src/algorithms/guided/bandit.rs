//! Chooses among ways to act by what each has lately earned.

use crate::base::Rng;

/// How much of an arm's record is left after every arm has been pulled once.
const RETENTION: f64 = 0.975;
/// The share of pulls that go to all arms alike.
const CURIOSITY: f64 = 0.15;

#[derive(Debug, Clone)]
pub struct Bandit {
    rewards: Vec<f64>,
    pulls: Vec<f64>,
}

impl Bandit {
    /// Each arm starts as if it had once earned this, where 1 is the usual reward.
    pub fn new(hopes: &[f64]) -> Self {
        Self {
            rewards: hopes.iter().map(|hope| 2.0 * hope).collect(),
            pulls: vec![2.0; hopes.len()],
        }
    }

    pub fn draw(&self, rng: &mut Rng, open: impl Fn(usize) -> bool) -> usize {
        let arms: Vec<usize> = (0..self.pulls.len()).filter(|&arm| open(arm)).collect();
        if rng.chance(CURIOSITY) {
            return rng.choose(&arms);
        }
        let rate = |&arm: &usize| ((self.rewards[arm] + 0.01) / (self.pulls[arm] + 0.1)).powi(3);
        arms[rng.weighted(&arms.iter().map(rate).collect::<Vec<f64>>())]
    }

    pub fn reward(&mut self, arm: usize, reward: f64) {
        let kept = RETENTION.powf(1.0 / self.pulls.len() as f64);
        let records = self.rewards.iter_mut().chain(&mut self.pulls);
        records.for_each(|record| *record *= kept);
        self.rewards[arm] += reward;
        self.pulls[arm] += 1.0;
    }
}
