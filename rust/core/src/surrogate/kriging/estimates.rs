//! The true mean of each design that has been evaluated with noise, and its standard error.

use std::iter::zip;

use serde::{Deserialize, Serialize};

use super::noise::{Neighbours, reestimated};
use super::samples::Sample;
use super::{Groups, Kriging, NoisePrior, Samples, Scale};
use crate::base::{Matrix, Result, Stop, threads};
use crate::numerics::vector::{add_scaled, quantile};
use crate::surrogate::subsets::{leaves, nearest, representative};

/// The designs that hyperparameters are fitted to. A fit then takes about 0.2 s.
const FITTED: usize = 256;
/// With fewer designs a model is guesswork, and each has its own mean.
const MIN_DESIGNS: usize = 6;
/// Up to this many designs share one process.
const MAX_GLOBAL: usize = 512;
/// Beyond, each leaf of a k-d tree has its own: the most designs in a leaf, and in its process.
/// Long runs get the second pair, which takes a quarter of the time.
const LOCAL: [(usize, usize); 2] = [(128, 384), (64, 128)];
const LONG_RUN: usize = 5_000;
/// A value this many median deviations from the median is a penalty, or as good as one. It would
/// spoil the estimates of its neighbours, so it stays out of the model.
const FENCE: f64 = 300.0;
/// Repeats that all agree show that an output has no noise, if noise would let them agree this rarely.
const CHANCE: f64 = 1e-3;

/// An estimate this many standard errors inside a limit is likely to meet it: 19 times in 20.
/// At nine in ten, over 1% of a stochastic inventory's front was clearly infeasible.
pub const LIKELY: f64 = 1.645;

/// A row per evaluation, and a column per output.
pub struct Estimates {
    pub means: Matrix,
    pub errors: Matrix,
}

/// Each output's hyperparameters, which change slowly and serve for later evaluations too.
#[derive(Serialize, Deserialize)]
pub struct Smoother(Vec<Option<(Scale, Kriging)>>);

impl Smoother {
    /// How many of the first evaluations to fit to: all but an eighth at most. So a fit can be
    /// kept while a run grows, and yet estimates depend on nothing but the evaluations.
    pub fn fitted_count(evaluations: usize) -> usize {
        let dropped_bits = evaluations.max(1).ilog2().saturating_sub(3);
        evaluations >> dropped_bits << dropped_bits
    }

    /// `inputs` are from an [`Encoder`](crate::surrogate::Encoder), and `values` are finite. Each
    /// has its known standard error in `errors`, or NaN.
    pub fn fit(inputs: &Matrix, values: &Matrix, errors: &Matrix, stop: &Stop) -> Result<Self> {
        let groups = Groups::new(inputs);
        let fit = |j: usize| {
            stop.check()?;
            let column: Vec<f64> = values.column(j).collect();
            if groups.inputs.rows() < MIN_DESIGNS || column.iter().all(|&v| v == column[0]) {
                return Ok(None);
            }
            let scale = Scale::robust(&column);
            let errors = Vec::from_iter(errors.column(j));
            let all = Samples::with_errors(&groups, &column, &errors, |v| scale.apply(v));
            let inliers = all.select(&inside_fence(&all));
            let repeated = inliers.find(|row| row.count > 1.0);
            let some = inliers.select(&representative(&inliers.inputs, &repeated, FITTED));
            Ok((some.rows.len() >= MIN_DESIGNS / 2).then(|| {
                (
                    scale,
                    Kriging::fit(&some, NoisePrior::Noisy).heteroscedastic(&some),
                )
            }))
        };
        let fits = threads::map(values.cols(), true, fit);
        Ok(Self(fits.into_iter().collect::<Result<_>>()?))
    }

    pub fn estimate(
        &self,
        inputs: &Matrix,
        values: &Matrix,
        errors: &Matrix,
        stop: &Stop,
    ) -> Result<Estimates> {
        let groups = Groups::new(inputs);
        let estimate = |j: usize| {
            let column: Vec<f64> = values.column(j).collect();
            let errors = Vec::from_iter(errors.column(j));
            estimate_output(&groups, &column, &errors, self.0[j].as_ref(), stop)
        };
        let columns = threads::map(values.cols(), true, estimate);
        let columns = columns.into_iter().collect::<Result<Vec<_>>>()?;
        let table = |part: usize| {
            Matrix::from_fn(values.rows(), values.cols(), |i, j| {
                columns[j][groups.of[i]][part]
            })
        };
        Ok(Estimates {
            means: table(0),
            errors: table(1),
        })
    }
}

fn inside_fence(samples: &Samples) -> Vec<usize> {
    samples.find(|row| row.mean.abs() < FENCE && row.squares < FENCE * FENCE * row.count)
}

/// For each design, the mean and its standard error.
fn estimate_output(
    groups: &Groups,
    values: &[f64],
    errors: &[f64],
    fitted: Option<&(Scale, Kriging)>,
    stop: &Stop,
) -> Result<Vec<[f64; 2]>> {
    if values.is_empty() {
        return Ok(Vec::new());
    }
    let scale = fitted.map_or_else(|| Scale::robust(values), |(scale, _)| *scale);
    let samples = Samples::with_errors(groups, values, errors, |v| scale.apply(v));
    let mut estimates = own_means(groups, values, &samples, scale);
    let inliers = inside_fence(&samples);
    let Some((_, kriging)) = fitted.filter(|_| !is_exact(&samples) && !inliers.is_empty()) else {
        return Ok(estimates);
    };
    let samples = samples.select(&inliers);
    let (leaf_size, size) = match inliers.len() {
        ..=MAX_GLOBAL => (MAX_GLOBAL, MAX_GLOBAL),
        count => LOCAL[usize::from(count > LONG_RUN)],
    };
    for leaf in leaves(&samples.inputs, leaf_size) {
        stop.check()?;
        let local = samples.select(&with_surroundings(&samples.inputs, &leaf, size));
        for (row, [mean, error]) in zip(leaf, posterior(kriging, &local)) {
            if mean.is_finite() && error.is_finite() && samples.rows[row].known != Some(0.0) {
                estimates[inliers[row]] = [scale.invert(mean), scale.unit * error];
            }
        }
    }
    Ok(estimates)
}

/// Under noise, a repeat would agree about as often as the other designs have the same value. So one
/// repeat shows that a real number is exact, while a yes-or-no output needs dozens.
fn is_exact(samples: &Samples) -> bool {
    let mut means: Vec<f64> = samples.rows.iter().map(|row| row.mean).collect();
    means.sort_unstable_by(f64::total_cmp);
    let ties = |mean: f64| {
        means.partition_point(|&m| m <= mean) - means.partition_point(|&m| m < mean) - 1
    };
    let share = |mean: f64| ties(mean) as f64 / (means.len().max(2) - 1) as f64;
    let chances = samples
        .rows
        .iter()
        .map(|row| share(row.mean).powf(row.count - 1.0));
    samples.within().0 == 0.0 && chances.product::<f64>() < CHANCE
}

/// Without a model. The noise is a design's own if it is known or has repeats, and else the typical one; with
/// no repeats at all, any difference between designs may be noise.
fn own_means(groups: &Groups, values: &[f64], samples: &Samples, scale: Scale) -> Vec<[f64; 2]> {
    let variance = |row: usize| samples.rows[row].squares / (samples.rows[row].count - 1.0);
    let repeated = samples.find(|row| row.count > 1.0);
    let typical = match repeated.is_empty() {
        true => f64::from(values.iter().any(|&v| v != values[0])),
        false => quantile(repeated.into_iter().map(variance), 0.5),
    };
    let of = |row: &Sample| {
        let error = row
            .known
            .map_or((row.squares + typical).sqrt() / row.count, f64::sqrt);
        [scale.invert(row.mean), (scale.unit * error).min(f64::MAX)]
    };
    let mut estimates = Vec::from_iter(samples.rows.iter().map(of));
    // A design with one value keeps every digit of it.
    for (&group, &value) in zip(&groups.of, values) {
        let row = samples.rows[group];
        if row.squares == 0.0 && row.mean == scale.apply(value) {
            estimates[group][0] = value;
        }
    }
    estimates
}

/// A leaf's rows, and then the others nearest to its centre.
fn with_surroundings(inputs: &Matrix, leaf: &[usize], size: usize) -> Vec<usize> {
    let mut centre = vec![0.0; inputs.cols()];
    for &row in leaf {
        add_scaled(&mut centre, 1.0 / leaf.len() as f64, inputs.row(row));
    }
    let near = nearest(inputs, &centre, size);
    let others = near.into_iter().filter(|row| !leaf.contains(row));
    leaf.iter().copied().chain(others).take(size).collect()
}

/// A mean `y` with noise `s`, whose leave-one-out error `e` has the variance `v`, has the
/// posterior `y - e s / v` with the variance `s (1 - s / v)`.
fn posterior(kriging: &Kriging, samples: &Samples) -> Vec<[f64; 2]> {
    let errors = |noise: &[f64]| kriging.process(samples, noise).leave_one_out(0);
    let (first, neighbours) = (
        kriging.noise_at(&samples.inputs),
        Neighbours::new(&samples.inputs),
    );
    let (noise, _) = reestimated(samples, &neighbours, &first, &errors(&first));
    zip(zip(&samples.rows, &noise), errors(&noise))
        .map(|((row, noise), (error, variance))| {
            let noise = row.variance(*noise);
            let share = (noise / variance).min(1.0);
            [row.mean - error * share, (noise * (1.0 - share)).sqrt()]
        })
        .collect()
}
