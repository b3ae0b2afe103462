//! The fixed, quasi-random amounts by which a manufactured design misses its variables.

use std::iter::zip;

use crate::numerics::vector::{add_scaled, dot, largest, scale};
use crate::space::Tolerance;

struct Options {
    /// The search aims at this share of the failures that the user allows. The result's own
    /// estimate has errors too, and would refuse half of the designs that were aimed at the limit.
    aim: f64,
    /// There are enough draws for this many failures, within `draws`.
    failures: f64,
    draws: [usize; 2],
    /// The draws over which an objective is averaged. They come in opposite pairs.
    averaged: usize,
}

const OPTIONS: Options = Options {
    aim: 0.85,
    failures: 20.0,
    draws: [512, 8192],
    averaged: 8,
};

/// In standard deviations.
pub struct Misses {
    /// For each tolerance, all its draws.
    draws: Vec<Vec<f64>>,
    /// Each with a miss for every tolerance. Their mean is 0 and their variance 1, exactly.
    pub few: Vec<Vec<f64>>,
    /// How many of the draws may fail.
    allowed: usize,
}

impl Misses {
    pub fn new(tolerances: &[Tolerance], reliability: f64) -> Self {
        let (share, [fewest, most]) = (OPTIONS.aim * (1.0 - reliability), OPTIONS.draws);
        let count = ((OPTIONS.failures / share).min(most as f64) as usize)
            .next_power_of_two()
            .max(fewest);
        let rows = Tolerance::draws(tolerances, count);
        let draws = Vec::from_iter((0..rows.cols()).map(|j| Vec::from_iter(rows.column(j))));
        let pairs = OPTIONS.averaged / 2;
        let mut halves = Vec::from_iter(draws.iter().map(|own| own[..pairs].to_vec()));
        for half in &mut halves {
            let factor = (pairs as f64 / dot(half, half)).sqrt();
            scale(half, factor);
        }
        let one = |k: usize| {
            halves
                .iter()
                .map(|half| half[k / 2] * [1.0, -1.0][k % 2])
                .collect()
        };
        Self {
            few: (0..OPTIONS.averaged).map(one).collect(),
            allowed: (share * count as f64) as usize,
            draws,
        }
    }

    /// The standard deviations that the nearest of some linear constraints must lie inside its
    /// limit, for all to hold together often enough. Each has its excess, and its unit gradient.
    pub fn margin(&self, constraints: &[(f64, &[f64])]) -> f64 {
        let nearest = largest(constraints.iter().map(|(excess, _)| *excess));
        let mut worst = vec![f64::NEG_INFINITY; self.draws[0].len()];
        // No two draws differ by more than this, so a constraint further inside is never the worst.
        for (excess, direction) in constraints
            .iter()
            .filter(|(excess, _)| *excess > nearest - 8.0)
        {
            let mut values = vec![excess - nearest; worst.len()];
            zip(*direction, &self.draws)
                .for_each(|(slope, own)| add_scaled(&mut values, *slope, own));
            zip(&mut worst, values).for_each(|(worst, value)| *worst = worst.max(value));
        }
        *worst
            .select_nth_unstable_by(self.allowed, |a, b| b.total_cmp(a))
            .1
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numerics::normal::inverse_cdf;

    #[test]
    fn two_active_constraints_need_a_wider_margin_than_one() {
        let normal = |variable| Tolerance {
            variable,
            size: 1.0,
            is_relative: false,
            is_normal: true,
        };
        let (misses, holds) = (
            Misses::new(&[normal(0), normal(1)], 0.95),
            1.0 - OPTIONS.aim * 0.05,
        );
        let (first, second) = (&[1.0, 0.0][..], &[0.0, 1.0][..]);
        let alone = misses.margin(&[(-2.0, first), (-9.0, second)]);
        let together = misses.margin(&[(-2.0, first), (-2.0, second)]);
        assert!((alone - inverse_cdf(holds)).abs() < 0.05);
        assert!((together - inverse_cdf(holds.sqrt())).abs() < 0.08);
    }
}
