//! The kernel's hyperparameters, as logarithms, and their priors.

use std::iter::{repeat, zip};

use serde::{Deserialize, Serialize};

use super::kernel::TERMS;

/// The places of those that follow the amplitudes. The inverse length scales come last.
const DECAY: usize = TERMS;
pub(super) const NUGGET: usize = TERMS + 1;
pub(super) const NOISE_LEVEL: usize = TERMS + 2;
const LENGTHS: usize = TERMS + 3;

/// A normal prior on a logarithm, cut off at its bounds.
#[derive(Debug, Clone, Copy)]
pub struct LogNormal {
    pub mean: f64,
    /// The inverse of the variance.
    pub precision: f64,
    pub bounds: [f64; 2],
}

impl LogNormal {
    pub const fn new(mean: f64, precision: f64, bounds: [f64; 2]) -> Self {
        Self {
            mean,
            precision,
            bounds,
        }
    }

    /// Up to a constant.
    pub fn log_density(&self, log: f64) -> f64 {
        -0.5 * self.precision * (log - self.mean).powi(2)
    }

    pub fn gradient(&self, log: f64) -> f64 {
        -(self.precision * (log - self.mean))
    }
}

/// One `T` for each kind of hyperparameter: a prior, unless said otherwise.
#[derive(Debug, Clone, Copy)]
pub struct Priors<T = LogNormal> {
    /// Of the kernel's terms: linear; quadratic along the axes, in all directions, and radial;
    /// Matérn 3/2 and 5/2.
    pub amplitudes: [T; TERMS],
    /// The factor by which the Matérn terms' length scales are shorter than the trend's.
    pub decay: T,
    pub nugget: T,
    pub noise_level: T,
    pub inverse_length: T,
}

impl Priors {
    /// The one set of priors, for inputs with a mean squared norm near 1: a smooth function with a
    /// mild trend. Only what is believed of the noise differs between models. The amplitudes' weak
    /// precisions let the data switch a term off. The stronger precision of the length scales keeps
    /// a few points from declaring a variable idle.
    pub fn with_noise(nugget: LogNormal, noise_level: LogNormal) -> Self {
        let amplitude = |mean| LogNormal::new(mean, 0.08, [-16.0, 10.0]);
        Self {
            amplitudes: [-0.5, -2.0, -2.0, -2.5, -2.0, 0.0].map(amplitude),
            decay: LogNormal::new(0.4, 1.5, [-2.0, 4.0]),
            nugget,
            noise_level,
            inverse_length: LogNormal::new(0.0, 1.0, [-6.0, 3.0]),
        }
    }
}

impl<T: Copy> Priors<T> {
    /// In the order of [`Hyperparameters::logs`], without end.
    pub fn iter(&self) -> impl Iterator<Item = T> {
        let others = [self.decay, self.nugget, self.noise_level];
        let fixed = self.amplitudes.into_iter().chain(others);
        fixed.chain(repeat(self.inverse_length))
    }
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Hyperparameters {
    /// In the order of the fields of [`Priors`], with an inverse length scale for each feature.
    pub logs: Vec<f64>,
}

impl Hyperparameters {
    /// Those at the priors' means.
    pub fn new(priors: &Priors, features: usize) -> Self {
        let means = priors.iter().map(|prior| prior.mean);
        let logs = means.take(LENGTHS + features).collect();
        Self { logs }
    }

    pub fn amplitudes(&self) -> [f64; TERMS] {
        let mut amplitudes: [f64; TERMS] = std::array::from_fn(|term| self.logs[term].exp());
        // A sum of fourth powers falls with the number of features.
        amplitudes[1] *= (self.logs.len() - LENGTHS) as f64;
        amplitudes
    }

    pub fn decay(&self) -> f64 {
        self.logs[DECAY].exp()
    }

    pub fn nugget(&self) -> f64 {
        self.logs[NUGGET].exp()
    }

    pub fn noise_level(&self) -> f64 {
        self.logs[NOISE_LEVEL].exp()
    }

    pub fn inverse_lengths(&self) -> Vec<f64> {
        self.logs[LENGTHS..].iter().map(|log| log.exp()).collect()
    }

    /// The log prior density up to a constant, and its gradient.
    pub fn log_prior(&self, priors: &Priors) -> (f64, Vec<f64>) {
        let pairs = || zip(&self.logs, priors.iter());
        let density = pairs().map(|(&log, prior)| prior.log_density(log)).sum();
        let gradient = pairs().map(|(&log, prior)| prior.gradient(log));
        (density, gradient.collect())
    }
}
