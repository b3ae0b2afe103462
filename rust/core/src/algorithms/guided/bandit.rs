//! A multi-armed bandit by probability matching, on rewards that fade.

use std::iter::zip;

use serde::{Deserialize, Serialize};

use crate::base::Rng;

struct Options {
    /// The share of the pulls that ignore the rewards.
    exploration: f64,
    /// The other pulls follow this power of the mean rewards. A higher power is greedier.
    sharpness: i32,
    /// The number of pulls that an arm's prior reward counts for.
    prior_pulls: f64,
    /// A reward and a part of a pull that never fade, so that an idle arm comes back.
    floor: [f64; 2],
}

const OPTIONS: Options = Options {
    exploration: 0.15,
    sharpness: 3,
    prior_pulls: 2.0,
    floor: [0.01, 0.1],
};

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Bandit {
    rewards: Vec<f64>,
    pulls: Vec<f64>,
    /// The share of every record that is left after each pull.
    retention: f64,
}

impl Bandit {
    /// Each arm starts from a prior reward, where 1 is the usual reward. The bandit remembers about
    /// `memory` pulls of each arm: more is steadier, and slower to see that an arm has stopped paying.
    pub fn new(priors: &[f64], memory: f64) -> Self {
        Self {
            rewards: priors.iter().map(|p| OPTIONS.prior_pulls * p).collect(),
            pulls: vec![OPTIONS.prior_pulls; priors.len()],
            retention: 1.0 - 1.0 / (memory * priors.len() as f64),
        }
    }

    /// Each arm's probability, where `weights` multiply the odds. At least one weight is above 0.
    pub fn shares(&self, weights: &[f64]) -> Vec<f64> {
        let rate = |arm: usize| {
            let mean =
                (self.rewards[arm] + OPTIONS.floor[0]) / (self.pulls[arm] + OPTIONS.floor[1]);
            weights[arm] * mean.powi(OPTIONS.sharpness)
        };
        let rates: Vec<f64> = (0..weights.len()).map(rate).collect();
        let [earned, given] = [&rates, weights].map(|odds| odds.iter().sum::<f64>());
        let share = |(rate, weight): (&f64, &f64)| {
            (1.0 - OPTIONS.exploration) * rate / earned + OPTIONS.exploration * weight / given
        };
        zip(&rates, weights).map(share).collect()
    }

    pub fn draw(&self, rng: &mut Rng) -> usize {
        rng.weighted(&self.shares(&vec![1.0; self.pulls.len()]))
    }

    pub fn reward(&mut self, arm: usize, reward: f64) {
        let records = self.rewards.iter_mut().chain(&mut self.pulls);
        records.for_each(|record| *record *= self.retention);
        self.rewards[arm] += reward;
        self.pulls[arm] += 1.0;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_follows_the_arm_that_pays_and_notices_a_change() {
        let (mut bandit, mut rng) = (Bandit::new(&[1.0; 3], 10.0), Rng::new(1));
        for paying in [0, 2] {
            for _ in 0..200 {
                let arm = bandit.draw(&mut rng);
                bandit.reward(arm, f64::from(arm == paying));
            }
            assert!(bandit.shares(&[1.0; 3])[paying] > 0.85);
        }
        assert_eq!(bandit.shares(&[1.0, 0.0, 0.0]), [1.0, 0.0, 0.0]);
    }
}
