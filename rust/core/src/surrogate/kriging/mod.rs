//! Stochastic kriging (Ankenman, Nelson and Staum 2010): a Gaussian process on the means of
//! repeated evaluations, whose noise may differ over the space.
//!
//! The nugget is the part of a design's true mean that its neighbours cannot tell. Only repeats
//! set it apart from noise, and they enter the likelihood as in Binois, Gramacy and Ludkovski (2018).
//! A design whose standard error is known has that noise, and the others have a fitted one.

mod detection;
mod estimates;
mod noise;
mod samples;

use std::iter::zip;

use serde::{Deserialize, Serialize};

pub use detection::looks_noisy;
pub use estimates::{Estimates, LIKELY, Smoother};
pub(super) use samples::{Groups, Samples, Scale};

use super::hyperparameters::{NOISE_LEVEL, NUGGET};
use super::subsets::nearest;
use super::{GaussianProcess, Hyperparameters, LogNormal, Priors};
use crate::base::Matrix;
use crate::numerics::Lbfgs;
use crate::numerics::vector::add_scaled;
use noise::{Neighbours, reestimated};

/// A gain of 0.05 in the log likelihood changes no prediction that matters.
const SEARCH: Lbfgs = Lbfgs {
    max_iterations: 50,
    tolerance: 0.05,
    max_step: 1.5,
};

/// A known error holds the level of the noise as firmly as this many repeats would. Far more than
/// one makes it as good as fixed, while the signal variance keeps its closed form.
const KNOWN_FREEDOM: f64 = 100.0;
/// Beside known errors, the least level of the noise. Less would meet the bound of its prior.
const MIN_LEVEL: f64 = 1e-6;
/// With fewer designs, those whose errors are unknown start from the errors that are known.
const MIN_UNKNOWN: usize = 6;

/// What is believed of the noise before any data.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(super) enum NoisePrior {
    Noisy,
    /// Deterministic, though perhaps rougher than the data resolve.
    Smooth,
    Exact,
}

impl NoisePrior {
    fn priors(self, has_repeats: bool) -> Priors {
        let nugget = match has_repeats {
            true => LogNormal::new(-12.0, 0.02, [-20.0, 6.0]),
            false => LogNormal::new(-20.0, 1.0, [-20.0; 2]),
        };
        let noise_level = match self {
            Self::Noisy => LogNormal::new(-3.0, 0.05, [-20.0, 6.0]),
            Self::Smooth => LogNormal::new(-8.0, 0.01, [-20.0, 6.0]),
            Self::Exact => LogNormal::new(-18.0, 1.0, [-18.0; 2]),
        };
        Priors::with_noise(nugget, noise_level)
    }
}

/// Hyperparameters, and the noise where they were fitted.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Kriging {
    noise_prior: NoisePrior,
    hyperparameters: Hyperparameters,
    signal_variance: f64,
    inputs: Matrix,
    /// The variance of one evaluation whose error is not known, at each of the inputs.
    noise: Vec<f64>,
    /// The log posterior density, up to a constant.
    pub density: f64,
}

impl Kriging {
    /// With the same noise everywhere.
    pub fn fit(samples: &Samples, noise_prior: NoisePrior) -> Self {
        let known = Vec::from_iter(samples.rows.iter().filter_map(|row| row.known));
        let unknown = samples.find(|row| row.known.is_none());
        let noise = match (known.len(), unknown.len()) {
            (0, _) => 1.0,
            (_, MIN_UNKNOWN..) => Self::fit(&samples.select(&unknown), noise_prior).noise[0],
            (count, _) => known.iter().sum::<f64>() / count as f64,
        };
        let priors = noise_prior.priors(samples.within().1 > 0.0);
        let mut hyperparameters = Hyperparameters::new(&priors, samples.inputs.cols());
        // Far below these the likelihood is flat, and the search would stay there.
        hyperparameters.logs[NUGGET] = -7.0;
        hyperparameters.logs[NOISE_LEVEL] = priors.noise_level.mean.max(-5.0);
        let start = Self {
            noise_prior,
            hyperparameters,
            signal_variance: 1.0,
            inputs: samples.inputs.clone(),
            noise: vec![noise.max(MIN_LEVEL); samples.rows.len()],
            density: f64::NEG_INFINITY,
        };
        start.refitted(samples, SEARCH.max_iterations)
    }

    /// Goes on to other samples. The noise keeps its shape over the space.
    pub fn refitted(&self, samples: &Samples, max_iterations: usize) -> Self {
        let (mut shape, freedom) = (self.noise_at(&samples.inputs), samples.within().1);
        let typical = (shape.iter().map(|s| s.ln()).sum::<f64>() / shape.len() as f64).exp();
        shape.iter_mut().for_each(|s| *s /= typical);
        let held = KNOWN_FREEDOM * samples.find(|row| row.known.is_some()).len() as f64;
        let (typical, freedom) = (typical.max(MIN_LEVEL), freedom + held);
        let squares: f64 = zip(&samples.rows, &shape).map(|(r, s)| r.squares / s).sum();
        let squares = squares + held * typical;
        let row_noise: Vec<f64> = zip(&samples.rows, &shape)
            .map(|(r, s)| r.known.map_or(s / r.count, |known| known / typical))
            .collect();
        let designs = samples.rows.len() as f64;
        // The most likely σ² is (yᵀK⁻¹y + squares / ν) over the number of evaluations.
        let process = |h: &Hyperparameters| {
            let mut process =
                GaussianProcess::new(&samples.inputs, [means(samples)], &row_noise, h);
            let variance = &mut process.solutions[0].signal_variance;
            *variance = (designs * *variance + squares / h.noise_level()) / (designs + freedom);
            process
        };
        let priors = self.noise_prior.priors(freedom > 0.0);
        let log_posterior = |logs: &[f64]| {
            let trial = Hyperparameters { logs: logs.into() };
            let (process, (prior, mut gradient)) = (process(&trial), trial.log_prior(&priors));
            let likelihood = process.likelihood_gradient()?;
            add_scaled(&mut gradient, 1.0, &likelihood.hyperparameters);
            let noise = process.signal_variance(0) * trial.noise_level();
            gradient[NOISE_LEVEL] += 0.5 * (squares / noise - freedom);
            let repeats = -0.5 * freedom * noise.ln();
            Some((
                prior + process.log_marginal_likelihood() + repeats,
                gradient,
            ))
        };
        let within_bounds = |(log, prior): (&f64, LogNormal)| {
            (log.clamp(prior.bounds[0], prior.bounds[1]), prior.bounds)
        };
        let pairs = zip(&self.hyperparameters.logs, priors.iter());
        let (start, bounds): (Vec<f64>, Vec<[f64; 2]>) = pairs.map(within_bounds).unzip();
        let search = Lbfgs {
            max_iterations,
            ..SEARCH
        };
        let (logs, density) = search.maximise(start, &bounds, log_posterior);
        let hyperparameters = Hyperparameters { logs };
        let signal_variance = process(&hyperparameters).signal_variance(0).max(1e-100);
        let level = signal_variance * hyperparameters.noise_level();
        Self {
            noise_prior: self.noise_prior,
            noise: shape.iter().map(|s| s * level).collect(),
            inputs: samples.inputs.clone(),
            hyperparameters,
            signal_variance,
            density,
        }
    }

    /// Lets the noise differ over the space, if the samples that it was fitted to say so.
    pub fn heteroscedastic(mut self, samples: &Samples) -> Self {
        let neighbours = Neighbours::new(&samples.inputs);
        for step in 0..3 {
            let errors = self.process(samples, &self.noise).leave_one_out(0);
            let (noise, varies) = reestimated(samples, &neighbours, &self.noise, &errors);
            if step == 0 && !varies {
                return self;
            }
            self.noise = noise;
        }
        self.refitted(samples, SEARCH.max_iterations / 2)
    }

    /// At each input, the variance of one evaluation: that at the nearest one of the fit.
    pub fn noise_at(&self, inputs: &Matrix) -> Vec<f64> {
        if self.noise.iter().all(|&noise| noise == self.noise[0]) {
            return vec![self.noise[0]; inputs.rows()];
        }
        let at = |x| self.noise[nearest(&self.inputs, x, 1)[0]];
        inputs.iter().map(at).collect()
    }

    pub fn nugget_variance(&self) -> f64 {
        self.signal_variance * self.hyperparameters.nugget()
    }

    /// The posterior, where one evaluation of each row has the variance `noise`.
    pub fn process(&self, samples: &Samples, noise: &[f64]) -> GaussianProcess {
        let h = &self.hyperparameters;
        let level = self.signal_variance * h.noise_level();
        let relative = zip(&samples.rows, noise).map(|(row, noise)| row.variance(*noise) / level);
        let row_noise: Vec<f64> = relative.collect();
        let mut process = GaussianProcess::new(&samples.inputs, [means(samples)], &row_noise, h);
        process.solutions[0].signal_variance = self.signal_variance;
        process
    }
}

fn means(samples: &Samples) -> Vec<f64> {
    samples.rows.iter().map(|row| row.mean).collect()
}
