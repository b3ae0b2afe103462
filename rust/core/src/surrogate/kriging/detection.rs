//! Whether an output looks noisy, to warn a user who has not said that it is.
//!
//! A function that is only rough still gives alike values to designs that nearly coincide, so the
//! test is on the closest pairs. Its thresholds were set on the problems of `moels.problems`, with
//! and without added noise.

use super::{Groups, Kriging, NoisePrior, Samples, Scale};
use crate::base::Matrix;
use crate::numerics::vector::{quantile, squared_distance};
use crate::surrogate::subsets::nearest;

/// The latest designs, among which pairs are sought.
const RECENT: usize = 600;
const PAIRS: usize = 36;
const MIN_PAIRS: usize = 12;
/// The closest third of the pairs must lie this near, where the cube's diagonal is about 3.5.
const MAX_DISTANCE: f64 = 0.1;
/// Less noise than this share of the output's median deviation misleads nobody.
const MIN_NOISE: f64 = 0.01;
/// The log of the odds by which a model with noise must beat one without.
const EVIDENCE: f64 = 6.0;
/// Pure noise makes the median difference of a pair 0.95 of its standard deviation.
const MIN_DIFFERENCE: f64 = 0.4;

/// For each column of `values`. The arguments are as for [`super::Smoother::fit`].
pub fn looks_noisy(inputs: &Matrix, values: &Matrix) -> Vec<bool> {
    let groups = Groups::new(inputs);
    let pairs = closest_pairs(&groups.inputs);
    let test = |j: usize| {
        let column: Vec<f64> = values.column(j).collect();
        let scale = Scale::robust(&column);
        let samples = Samples::new(&groups, column.iter().map(|&v| scale.apply(v)));
        match samples.within() {
            (squares, freedom) if freedom > 0.0 => squares > freedom * MIN_NOISE.powi(4),
            _ => !pairs.is_empty() && pairs_differ_by_noise(&samples.select(&pairs)),
        }
    };
    (0..values.cols())
        .map(|j| values.rows() > 0 && test(j))
        .collect()
}

/// Rows two by two, the closest first; none if too few are close.
fn closest_pairs(inputs: &Matrix) -> Vec<usize> {
    let first = inputs.rows().saturating_sub(RECENT);
    let recent = inputs.select(&Vec::from_iter(first..inputs.rows()));
    let pair = |a: usize| {
        let b = *nearest(&recent, recent.row(a), 2).get(1)?;
        Some((
            squared_distance(recent.row(a), recent.row(b)).to_bits(),
            a,
            b,
        ))
    };
    let mut pairs: Vec<_> = (0..recent.rows()).filter_map(pair).collect();
    pairs.sort_unstable();
    let mut rows = Vec::new();
    for (_, a, b) in pairs {
        if rows.len() < 2 * PAIRS && !rows.contains(&(first + a)) && !rows.contains(&(first + b)) {
            rows.extend([first + a, first + b]);
        }
    }
    let third = rows.len() / 6 * 2;
    let are_close = rows.len() >= 2 * MIN_PAIRS
        && squared_distance(inputs.row(rows[third]), inputs.row(rows[third + 1]))
            < MAX_DISTANCE * MAX_DISTANCE;
    if are_close { rows } else { Vec::new() }
}

fn pairs_differ_by_noise(pairs: &Samples) -> bool {
    let closest = pairs.rows.chunks(2).take(pairs.rows.len() / 6);
    let difference = quantile(closest.map(|two| (two[0].mean - two[1].mean).abs()), 0.5);
    difference > MIN_NOISE && {
        let noisy = Kriging::fit(pairs, NoisePrior::Noisy);
        let noise = noisy.noise[0].sqrt();
        noise > MIN_NOISE
            && difference > MIN_DIFFERENCE * noise
            && noisy.density > Kriging::fit(pairs, NoisePrior::Exact).density + EVIDENCE
    }
}
