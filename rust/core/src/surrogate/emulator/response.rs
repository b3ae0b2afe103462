//! The model of one output.

use std::iter::zip;

use super::Fitting;
use super::stretch::Stretch;
use super::validation::held_out_errors;
use crate::base::{Matrix, Result, Stop};
use crate::numerics::vector::{largest, least, quantile, squared_distance};
use crate::surrogate::kriging::{Groups, Kriging, NoisePrior, Samples, Scale};
use crate::surrogate::subsets::{nearest, representative};
use crate::surrogate::{Anchors, GaussianProcess, Posterior, Shape, Transform};

/// A step of the fit is cubic in the designs, so it goes from few to many. The first stage also
/// chooses the transform. Each later one is its designs, and its most steps.
const FIRST_STAGE: usize = 100;
const STAGES: [(usize, usize); 2] = [(256, 30), (600, 12)];
/// The designs of a model that is made for one neighbourhood.
const LOCAL: usize = 200;
/// Nine in ten normal errors are within this many standard deviations.
const NINE_IN_TEN: f64 = 1.645;
/// A logarithm is tried where the values, or their heights over the median's, span these ratios.
const MIN_SPAN: f64 = 3.0;
const MIN_TAIL: f64 = 5.0;
/// A transform may make the errors in the output's own units this many times larger. A search leaves
/// most values near the best one, and the likelihood alone would give up all others for those.
const MAX_ERROR_RATIO: f64 = 3.0;

/// A new value this far from the median, where the farthest old one is at 1, calls for a new fit.
const SURPRISE: f64 = 10.0;
/// What a model cannot follow is taken to change over the distance to this many designs.
const ROUGHNESS_DESIGNS: usize = 4;

/// One output's measurements, as in [`super::Measurements`].
pub struct Column<'a> {
    pub groups: &'a Groups,
    /// One that the fit may try.
    pub stretch: Option<&'a Stretch>,
    pub values: Vec<f64>,
    pub errors: Vec<f64>,
}

impl Column<'_> {
    fn samples(&self, transform: Transform, scale: Scale, stretch: &Stretch) -> Samples {
        let scaled = |value| scale.apply(transform.apply(value));
        let mut samples = Samples::with_errors(self.groups, &self.values, &self.errors, scaled);
        samples.inputs = stretch.apply_to_all(&samples.inputs);
        samples
    }
}

pub struct Response {
    stretch: Stretch,
    transform: Transform,
    scale: Scale,
    samples: Samples,
    kriging: Kriging,
    process: GaussianProcess,
    noise_prior: NoisePrior,
    /// What widens the errors, so that they cover nine in ten of the held-out ones.
    inflation: f64,
    /// R² on held-out neighbourhoods.
    pub accuracy: f64,
    /// The least and the largest value seen.
    pub range: [f64; 2],
}

impl Response {
    /// A NaN is a value that was not measured; two designs must have one. Beyond `max_rows`
    /// designs it takes a subset, which favours the `preferred`.
    pub fn fit(
        column: &Column,
        preferred: &[usize],
        fitting: Fitting,
        stop: &Stop,
    ) -> Result<Self> {
        let Column { groups, values, .. } = column;
        let noise_prior = match fitting.noisy {
            true => NoisePrior::Noisy,
            false => NoisePrior::Smooth,
        };
        let measured: Vec<f64> = values.iter().copied().filter(|v| !v.is_nan()).collect();
        let rows = kept_rows(
            &Samples::new(groups, values.iter().copied()),
            preferred,
            fitting.max_rows,
        );
        let first = representative(&groups.inputs.select(&rows), &[], FIRST_STAGE);
        let range = [least(measured.iter().copied()), largest(measured.clone())];
        let attempt = |transform: Transform, stretch: &Stretch| {
            let transformed = measured.iter().map(|&value| transform.apply(value));
            let scale = Scale::whole(&Vec::from_iter(transformed));
            let samples = column.samples(transform, scale, stretch).select(&rows);
            Attempt::new(transform, scale, samples, &first, noise_prior)
        };
        let anchors = Anchors {
            lowest: range[0],
            highest: range[1],
            limit: None,
        };
        let mut stretch = Stretch::default();
        let mut best = attempt(Transform::new(Shape::Linear, anchors, &measured), &stretch);
        // The mean of a transformed output is not the transform of its mean.
        if noise_prior != NoisePrior::Noisy {
            let linear_error = best.error;
            for other in transforms(anchors, &measured).map(|t| attempt(t, &stretch)) {
                if other.density > best.density && other.error < MAX_ERROR_RATIO * linear_error {
                    best = other;
                }
            }
        }
        if let Some(offered) = column.stretch {
            let other = attempt(best.transform, offered);
            if other.density > best.density {
                (best, stretch) = (other, offered.clone());
            }
        }
        let Attempt {
            transform,
            scale,
            samples,
            mut kriging,
            ..
        } = best;

        let (mut some, repeated) = (samples.select(&first), samples.find(|row| row.count > 1.0));
        for (size, steps) in STAGES {
            stop.check()?;
            if some.rows.len() < rows.len() {
                some = samples.select(&representative(&samples.inputs, &repeated, size));
                kriging = kriging.refitted(&some, steps);
            }
        }
        if noise_prior == NoisePrior::Noisy {
            kriging = kriging.heteroscedastic(&some);
        }
        stop.check()?;
        let mut response = Self {
            process: kriging.process(&samples, &kriging.noise_at(&samples.inputs)),
            range,
            stretch,
            inflation: 1.0,
            accuracy: 1.0,
            transform,
            scale,
            samples,
            kriging,
            noise_prior,
        };
        if response.range[0] < response.range[1] {
            response.validate(fitting.is_local);
        }
        Ok(response)
    }

    /// All of a longer column, under the same hyperparameters; none if they cannot suit it.
    pub fn extended(&self, column: &Column) -> Option<Self> {
        let samples = column.samples(self.transform, self.scale, &self.stretch);
        let samples = samples.select(&samples.find(|row| row.count > 0.0));
        let suits = samples.rows.iter().all(|row| row.mean.abs() < SURPRISE);
        suits.then(|| Self {
            process: self
                .kriging
                .process(&samples, &self.kriging.noise_at(&samples.inputs)),
            kriging: self.kriging.clone(),
            stretch: self.stretch.clone(),
            samples,
            ..*self
        })
    }

    /// The same output from the designs nearest to `input`, with hyperparameters of their own. An
    /// output often behaves otherwise near the front than over the whole space.
    pub fn near(&self, input: &[f64]) -> Self {
        let rows = nearest(
            &self.samples.inputs,
            &self.stretch.apply(input),
            LOCAL.min(self.size() * 2 / 3 + 1),
        );
        let samples = self.samples.select(&rows);
        let kriging = self.kriging.refitted(&samples, STAGES[0].1);
        Self {
            process: kriging.process(&samples, &kriging.noise_at(&samples.inputs)),
            samples,
            kriging,
            stretch: self.stretch.clone(),
            ..*self
        }
    }

    /// The median of the leave-one-out errors of the `count` designs nearest to `input`.
    pub fn error_near(&self, input: &[f64], count: usize) -> f64 {
        let errors = self.process.leave_one_out(0);
        let rows = nearest(&self.samples.inputs, &self.stretch.apply(input), count);
        quantile(rows.iter().map(|&row| errors[row].0.abs()), 0.5)
    }

    pub fn size(&self) -> usize {
        self.samples.rows.len()
    }

    /// The posterior median.
    pub fn value(&self, input: &[f64]) -> f64 {
        self.restored(self.at(input).mean(0))
    }

    /// The same, with half the width of the interval of one standard deviation about it.
    pub fn predict(&self, input: &[f64]) -> (f64, f64) {
        let posterior = self.at(input);
        let mut variance = posterior.variance(0) + self.kriging.nugget_variance();
        if self.noise_prior != NoisePrior::Noisy {
            // What the fit takes for noise is then a part of the output that it cannot follow.
            variance += self
                .kriging
                .noise_at(&Matrix::from_rows(input.len(), [input]))[0];
        }
        let (mean, deviation) = (posterior.mean(0), self.inflation * variance.sqrt());
        let width = self.restored(mean + deviation) / 2.0 - self.restored(mean - deviation) / 2.0;
        (self.restored(mean), width.abs())
    }

    pub fn at(&self, input: &[f64]) -> Posterior<'_> {
        self.process.at(&self.stretch.apply(input))
    }

    /// The variance of the change, from `centre` to `moved`, in the part that it cannot follow.
    pub fn roughness(&self, centre: &[f64], moved: &[f64]) -> f64 {
        let (centre, moved) = (&self.stretch.apply(centre), &self.stretch.apply(moved));
        let mut variance = self.kriging.nugget_variance();
        if self.noise_prior != NoisePrior::Noisy {
            variance += self
                .kriging
                .noise_at(&Matrix::from_rows(centre.len(), [centre]))[0];
        }
        let near = nearest(&self.samples.inputs, centre, ROUGHNESS_DESIGNS);
        let reach = squared_distance(centre, self.samples.inputs.row(near[near.len() - 1]));
        let share = squared_distance(centre, moved) / reach.max(f64::MIN_POSITIVE);
        // An output that the model mostly fails to follow may change over any distance.
        variance * share.max((1.0 - self.accuracy).powi(2)).min(1.0)
    }

    /// The standard error of a weighted sum of its values, in the output's unit at the first term.
    pub fn error_of_sum(&self, terms: &[(f64, &Posterior)], roughness: f64) -> f64 {
        let variance = self.process.variance_of_sum(0, terms) + roughness;
        let (mean, deviation) = (terms[0].1.mean(0), self.inflation * variance.sqrt());
        (self.restored(mean + deviation) / 2.0 - self.restored(mean - deviation) / 2.0).abs()
    }

    pub fn restored(&self, scaled: f64) -> f64 {
        self.transform
            .invert(self.scale.invert(scaled))
            .0
            .clamp(f64::MIN, f64::MAX)
    }

    fn validate(&mut self, is_local: bool) {
        let errors = match is_local {
            true => self.process.leave_one_out(0),
            false => held_out_errors(&self.samples, &self.process, self.noise_prior),
        };
        let scores = errors
            .iter()
            .map(|(error, variance)| error.abs() / variance.sqrt());
        self.inflation = (quantile(scores, 0.9) / NINE_IN_TEN).max(1.0);

        let plain = Scale::whole(&self.range);
        let value = |scaled: f64| plain.apply(self.restored(scaled));
        let rows = &self.samples.rows;
        let centre = rows.iter().map(|row| value(row.mean)).sum::<f64>() / rows.len() as f64;
        let (mut unexplained, mut total) = (0.0, 0.0);
        for (row, (error, _)) in zip(rows, errors) {
            unexplained += (value(row.mean) - value(row.mean - error)).powi(2);
            total += (value(row.mean) - centre).powi(2);
        }
        self.accuracy = if total > 0.0 {
            1.0 - unexplained / total
        } else {
            0.0
        };
    }
}

/// A first fit under one transform.
struct Attempt {
    transform: Transform,
    scale: Scale,
    samples: Samples,
    kriging: Kriging,
    /// The log posterior density, and the sum of the leave-one-out errors, in the output's units.
    density: f64,
    error: f64,
}

impl Attempt {
    fn new(
        transform: Transform,
        scale: Scale,
        samples: Samples,
        rows: &[usize],
        noise_prior: NoisePrior,
    ) -> Self {
        let some = samples.select(rows);
        let kriging = Kriging::fit(&some, noise_prior);
        let restored = |scaled: f64| transform.invert(scale.invert(scaled)).0;
        let errors = kriging.process(&some, &kriging.noise_at(&some.inputs));
        let (mut density, mut error) = (kriging.density, 0.0);
        for (row, (miss, _)) in zip(&some.rows, errors.leave_one_out(0)) {
            let value = restored(row.mean);
            density += row.count * (transform.log_jacobian(&[value]) - scale.unit.ln());
            error += (value - restored(row.mean - miss)).abs();
        }
        Self {
            transform,
            scale,
            samples,
            kriging,
            density,
            error,
        }
    }
}

/// Those that may suit these values. Each costs a fit.
fn transforms(anchors: Anchors, values: &[f64]) -> impl Iterator<Item = Transform> {
    let Anchors {
        lowest, highest, ..
    } = anchors;
    let (median, range) = (quantile(values.iter().copied(), 0.5), highest - lowest);
    let is_wide = |near: f64, far: f64| near > 0.0 && far > MIN_SPAN * near;
    let has_tail = |height: f64| height > 0.0 && range > MIN_TAIL * height;
    let shapes = [
        (
            Shape::Logarithm,
            is_wide(lowest, highest) || is_wide(-highest, -lowest),
        ),
        (Shape::UpperTail(0.0), has_tail(median - lowest)),
        (Shape::LowerTail, has_tail(highest - median)),
    ];
    let suited = shapes.into_iter().filter(|(_, suits)| *suits);
    suited.map(move |(shape, _)| Transform::new(shape, anchors, values))
}

fn kept_rows(samples: &Samples, preferred: &[usize], count: usize) -> Vec<usize> {
    let measured = samples.find(|row| row.count > 0.0);
    let places = preferred
        .iter()
        .filter_map(|row| measured.binary_search(row).ok());
    let kept = representative(
        &samples.inputs.select(&measured),
        &Vec::from_iter(places),
        count,
    );
    kept.into_iter().map(|place| measured[place]).collect()
}
