//! The variance of the noise at each design, from the repeats and the residuals near it.

use std::iter::zip;

use super::Samples;
use crate::base::Matrix;
use crate::numerics::vector::argmin;
use crate::surrogate::subsets::nearest;

/// How many designs may be pooled, short of all. Cross-validation chooses.
const POOLS: [usize; 3] = [12, 32, 80];
/// Twice the log likelihood that a smaller pool must gain over all designs: chance gives less.
const EVIDENCE: f64 = 6.0;
/// The last estimate counts as this many degrees of freedom, so that no pool is empty.
const INERTIA: f64 = 1.0;
const MIN_VARIANCE: f64 = 1e-20;

/// For each row, the nearest rows, itself first.
pub struct Neighbours(Vec<Vec<usize>>);

impl Neighbours {
    pub fn new(inputs: &Matrix) -> Self {
        let near = |x| nearest(inputs, x, POOLS[POOLS.len() - 1]);
        Self(inputs.iter().map(near).collect())
    }
}

/// Better variances of one evaluation than `noise`, under which the means have the leave-one-out
/// `errors`; and whether they differ over the space.
///
/// A pool's variance is its sum of squares over its degrees of freedom. A mean with noise `s` and
/// an error `e` of variance `v` has the residual `e s / v`, with `s / v` degrees (MacKay 1992).
pub fn reestimated(
    samples: &Samples,
    neighbours: &Neighbours,
    noise: &[f64],
    errors: &[(f64, f64)],
) -> (Vec<f64>, bool) {
    let evidence: Vec<(f64, f64)> = zip(zip(&samples.rows, noise), errors)
        .map(|((row, noise), (error, variance))| {
            if row.known.is_some() {
                return (0.0, 0.0);
            }
            let share = (noise / row.count / variance).min(1.0);
            let squares = row.squares + row.count * (error * share).powi(2);
            (squares, row.count - 1.0 + share)
        })
        .collect();
    let sum = |rows: &[usize]| {
        let add = |(s, d), &row: &usize| (s + evidence[row].0, d + evidence[row].1);
        rows.iter().fold((0.0, 0.0), add)
    };
    let all = sum(&Vec::from_iter(0..noise.len()));
    let variance = |row: usize, pool: Option<usize>, leave_out: bool| {
        let near = &neighbours.0[row];
        let (mut squares, mut freedom) = pool.map_or(all, |size| sum(&near[..size]));
        if leave_out {
            (squares, freedom) = (squares - evidence[row].0, freedom - evidence[row].1);
        }
        ((squares.max(0.0) + INERTIA * noise[row]) / (freedom + INERTIA)).max(MIN_VARIANCE)
    };
    let deviance = |pool: Option<usize>| {
        let terms = evidence
            .iter()
            .enumerate()
            .map(|(row, (squares, freedom))| {
                let variance = variance(row, pool, true);
                freedom * variance.ln() + squares / variance
            });
        terms.sum::<f64>() + pool.map_or(0.0, |_| EVIDENCE)
    };
    let pools = POOLS.into_iter().filter(|&size| size < noise.len());
    let pool = argmin(pools.map(Some).chain([None]), deviance).flatten();
    let variances = (0..noise.len()).map(|row| variance(row, pool, false));
    (variances.collect(), pool.is_some())
}
