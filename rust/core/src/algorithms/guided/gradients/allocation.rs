//! How the proposals are shared between steps on the derivatives and the search without them.

use std::iter::zip;

use crate::algorithms::{Archive, Id};
use crate::numerics::vector::{difference, largest};

/// What is left of a reward after each evaluation, and how many times the usual one it can be.
const DISCOUNT: f64 = 0.95;
const MAX_REWARD: f64 = 3.0;
/// Other proposals start as if this many had earned nothing, and get their part of the earnings to
/// this power, which falls to 1 on a rugged problem, and within this range.
const PRIOR_COUNT: f64 = 3.0;
const EARNINGS_POWER: f64 = 3.0;
const SHARES: [f64; 2] = [0.02, 0.9];
/// A segment is wavy if its change misses the two slopes by this share.
const WAVINESS: f64 = 0.2;
/// Between these shares of wavy segments, the least share of other proposals rises to this.
const RUGGEDNESS: [f64; 2] = [0.05, 0.35];
const RUGGED_SHARE: f64 = 0.75;
/// Half of that holds while each step adds this share of the hypervolume; but between these shares
/// of wavy segments, what the steps add ceases to count.
const STALLED_GAIN: f64 = 0.005;
const DECEPTION: [f64; 2] = [0.3, 0.45];

#[derive(Default)]
pub struct StepAllocation {
    /// Discounted sums, for other proposals and for steps: their rewards, and their number.
    rewards: [f64; 2],
    counts: [f64; 2],
    /// For each objective, the segments that were looked at, and those on which it is not convex
    /// or concave.
    segments: Vec<[f64; 2]>,
}

impl StepAllocation {
    pub fn reward(&mut self, is_step: bool, reward: f64) {
        // One lucky point says little of the next.
        let usual = self.rewards.iter().sum::<f64>() / self.counts.iter().sum::<f64>();
        let reward = if usual > 0.0 {
            reward.min(MAX_REWARD * usual)
        } else {
            reward
        };
        for sum in self.rewards.iter_mut().chain(&mut self.counts) {
            *sum *= DISCOUNT;
        }
        self.rewards[usize::from(is_step)] += reward;
        self.counts[usize::from(is_step)] += 1.0;
    }

    /// Looks at the segment between two evaluations. If an objective's slope only rises or only
    /// falls along it, its change lies between what the slopes at the two ends predict.
    pub fn survey(&mut self, archive: &Archive, ids: [Id; 2]) {
        let step = difference(archive.x(ids[1]), archive.x(ids[0]));
        self.segments.resize(archive.objectives(), [0.0; 2]);
        for (i, [seen, wavy]) in self.segments.iter_mut().enumerate() {
            let slope = |id: Id| {
                let terms = zip(archive.gradient(id, i)?, &step).filter(|(_, s)| **s != 0.0);
                Some(terms.map(|(g, s)| g * s).sum::<f64>()).filter(|slope| slope.is_finite())
            };
            if let [Some(from), Some(to)] = ids.map(slope) {
                let change = archive.f(ids[1])[i] - archive.f(ids[0])[i];
                let miss = (change - (from + to) / 2.0).abs() - (from - to).abs() / 2.0;
                *seen += 1.0;
                *wavy += f64::from(miss > WAVINESS * (change.abs() + (from - to).abs()) / 2.0);
            }
        }
    }

    pub fn ruggedness(&self) -> f64 {
        largest(self.segments.iter().map(|[seen, wavy]| wavy / (seen + 5.0))).max(0.0)
    }

    /// The share of the proposals that do without the derivatives.
    pub fn other_share(&self) -> f64 {
        let other = self.rewards[0] / (self.counts[0] + PRIOR_COUNT);
        let step = self.rewards[1] / self.counts[1].max(1.0);
        let earned = if step > 0.0 {
            other / (other + step)
        } else {
            f64::from(self.counts[1] > PRIOR_COUNT)
        };
        let [rugged, deceptive] = [RUGGEDNESS, DECEPTION]
            .map(|[low, high]| ((self.ruggedness() - low) / (high - low)).clamp(0.0, 1.0));
        let stalled = deceptive.max(STALLED_GAIN / (STALLED_GAIN + step));
        let least = SHARES[0] + RUGGED_SHARE * rugged * stalled;
        let power = EARNINGS_POWER + rugged * (1.0 - EARNINGS_POWER);
        earned.powf(power).max(least).min(SHARES[1])
    }
}
