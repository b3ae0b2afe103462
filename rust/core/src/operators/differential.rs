//! Differential evolution. Genes may leave the cube: the caller clips or redraws them.

use std::iter::zip;

use crate::base::Rng;

/// `base += weight (a - b)`.
pub fn add_difference(base: &mut [f64], weight: f64, a: &[f64], b: &[f64]) {
    zip(base, zip(a, b)).for_each(|(base, (a, b))| *base += weight * (a - b));
}

/// Copies `L` genes of `donor`, cyclically from a random start, with `P(L >= v) = rate^(v-1)`.
pub fn exponential_crossover(child: &mut [f64], donor: &[f64], rate: f64, rng: &mut Rng) {
    let start = rng.below(child.len());
    for gene in (start..child.len()).chain(0..start) {
        child[gene] = donor[gene];
        if !rng.chance(rate) {
            break;
        }
    }
}
