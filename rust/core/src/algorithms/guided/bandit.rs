//! A multi-armed bandit by probability matching, on rewards that fade.

use crate::base::Rng;

/// How much of an arm's record is left after every arm has been pulled once. More is steadier,
/// and slower to notice that an arm has stopped paying.
const RETENTION: f64 = 0.975;
/// The share of pulls that go to all arms alike.
const EXPLORATION: f64 = 0.15;
/// The other pulls follow this power of the mean rewards. A higher one is greedier.
const SHARPNESS: i32 = 3;
/// The pulls that a prior reward counts for.
const PRIOR_PULLS: f64 = 2.0;
/// A reward and a part of a pull that never fade, so that an idle arm comes back.
const FLOOR: [f64; 2] = [0.01, 0.1];

#[derive(Debug, Clone)]
pub struct Bandit {
    rewards: Vec<f64>,
    pulls: Vec<f64>,
}

impl Bandit {
    /// Each arm starts from a prior reward, where 1 is the usual reward.
    pub fn new(priors: &[f64]) -> Self {
        Self {
            rewards: priors.iter().map(|prior| PRIOR_PULLS * prior).collect(),
            pulls: vec![PRIOR_PULLS; priors.len()],
        }
    }

    pub fn draw(&self, rng: &mut Rng, open: impl Fn(usize) -> bool) -> usize {
        let arms: Vec<usize> = (0..self.pulls.len()).filter(|&arm| open(arm)).collect();
        if rng.chance(EXPLORATION) {
            return rng.choose(&arms);
        }
        let rate = |&arm: &usize| {
            ((self.rewards[arm] + FLOOR[0]) / (self.pulls[arm] + FLOOR[1])).powi(SHARPNESS)
        };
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
