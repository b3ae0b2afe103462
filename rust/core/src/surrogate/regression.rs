//! One output over the unit cube, with all hyperparameters fitted to convergence.

use super::{GaussianProcess, Hyperparameters, LogNormal, Priors};
use crate::base::Matrix;
use crate::numerics::Lbfgs;
use crate::numerics::vector::largest;

const SEARCH: Lbfgs = Lbfgs {
    max_iterations: 100,
    tolerance: 1e-3,
    max_step: 1.5,
};
/// The fit starts from a nearly exact and from a noisy model, since the likelihood often has a
/// maximum near each.
const FIRST_NOISE_LEVELS: [f64; 2] = [-10.0, -2.0];

/// The noise may be anything.
fn priors(log_noise_level: f64) -> Priors {
    let nugget = LogNormal::new(-20.0, 1.0, [-20.0, -20.0]);
    let noise_level = LogNormal::new(log_noise_level, 0.01, [-20.0, 6.0]);
    Priors::with_noise(nugget, noise_level)
}

/// A fitted model. Its time is cubic in the rows, so beyond about 500 give it a subset, or take
/// the hyperparameters from one with [`Regression::with_hyperparameters`].
#[derive(Clone)]
pub struct Regression {
    process: GaussianProcess,
    hyperparameters: Hyperparameters,
    /// The process models `(value - offset) / unit`.
    offset: f64,
    unit: f64,
}

impl Regression {
    /// `inputs` has at least one row from an [`Encoder`](super::Encoder), and `values` are finite.
    /// `row_noise` is as for [`GaussianProcess::new`]: all ones, unless rows are means of repeats.
    pub fn fit(inputs: &Matrix, values: &[f64], row_noise: &[f64]) -> Self {
        let model = |h: &Hyperparameters| Self::with_hyperparameters(inputs, values, row_noise, h);
        let [exact, noisy] = FIRST_NOISE_LEVELS.map(|level| {
            let mut fitted = Hyperparameters::new(&priors(level), inputs.cols());
            let density = fitted.fit(&priors(-6.0), &SEARCH, |h| model(h).process);
            (density, fitted)
        });
        model(if noisy.0 > exact.0 {
            &noisy.1
        } else {
            &exact.1
        })
    }

    /// The posterior alone, without a fit.
    pub fn with_hyperparameters(
        inputs: &Matrix,
        values: &[f64],
        row_noise: &[f64],
        hyperparameters: &Hyperparameters,
    ) -> Self {
        // Differences from the first value keep a constant output exactly constant.
        let shares = values.iter().map(|v| v / 2.0 - values[0] / 2.0);
        let half_rise: f64 = shares.map(|share| share / values.len() as f64).sum();
        let offset = values[0] + half_rise + half_rise;
        let unit = largest(values.iter().map(|v| (v - offset).abs())).clamp(1e-300, f64::MAX);
        let residuals = values.iter().map(|v| v / unit - offset / unit).collect();
        Self {
            process: GaussianProcess::new(inputs, [residuals], row_noise, hyperparameters),
            hyperparameters: hyperparameters.clone(),
            offset,
            unit,
        }
    }

    pub fn hyperparameters(&self) -> &Hyperparameters {
        &self.hyperparameters
    }

    /// The posterior mean.
    pub fn mean(&self, x: &[f64]) -> f64 {
        self.offset + self.unit * self.process.at(x).mean(0)
    }
}

#[cfg(test)]
impl Regression {
    /// The posterior mean, and its standard deviation without the noise.
    pub fn predict(&self, x: &[f64]) -> (f64, f64) {
        let posterior = self.process.at(x);
        let (mean, deviation) = (posterior.mean(0), posterior.variance(0).sqrt());
        (self.offset + self.unit * mean, self.unit * deviation)
    }

    /// The standard deviation of the noise on a row whose `row_noise` is 1.
    pub fn noise(&self) -> f64 {
        self.unit * self.process.noise_variance(0, 1.0).sqrt()
    }
}
