//! A Gaussian process of one output over the whole space, fitted to convergence.

use std::iter::zip;

use crate::base::Matrix;
use crate::numerics::Lbfgs;
use crate::numerics::vector::{add_scaled, argmin, dot, least, quantile, scale};
use crate::surrogate::{
    BoxCox, GaussianProcess, Hyperparameters, LogNormal, Posterior, Priors, WarpedOutput,
};

/// Weak precisions let the data switch a term off. Strong ones keep a few points from declaring a
/// variable idle, and are slower to see that one is.
const AMPLITUDE_PRECISION: f64 = 0.1;
const LENGTH_PRECISION: f64 = 1.5;
/// The Matérn terms' prior log inverse length. More explores more, and trusts the trend less.
const LOG_DECAY: f64 = 0.5;
/// A stricter fit costs time, and changes few proposals.
const FIT: Lbfgs = Lbfgs {
    max_iterations: 25,
    tolerance: 0.05,
    max_step: 1.0,
};
/// The log likelihood that a Box-Cox power must bring. With less, a few points suggest one by chance.
const POWER_COST: f64 = 5.0;
/// The quantile of the values that is the prior mean. A higher one expects less of unseen places.
const PRIOR_QUANTILE: f64 = 0.5;

fn priors() -> Priors {
    let amplitude = |mean| LogNormal::new(mean, AMPLITUDE_PRECISION, [-16.0, 12.0]);
    Priors {
        amplitudes: [-1.0, -2.5, -2.0, -3.0, -3.0, 0.0].map(amplitude),
        decay: LogNormal::new(LOG_DECAY, 2.0, [-2.0, 4.0]),
        nugget: LogNormal::new(-10.0, 0.03, [-18.0, 4.0]),
        // All rows are alike, so the nugget is all the noise.
        noise_level: LogNormal::new(0.0, 1.0, [0.0, 0.0]),
        inverse_length: LogNormal::new(0.0, LENGTH_PRECISION, [-6.0, 3.0]),
    }
}

/// What is learnt of an output, and carried from one fit to the next.
#[derive(Clone)]
pub struct OutputFit {
    hyperparameters: Hyperparameters,
    power: f64,
}

impl OutputFit {
    pub fn new(features: usize) -> Self {
        Self {
            hyperparameters: Hyperparameters::new(&priors(), features),
            power: 1.0,
        }
    }

    /// Maximises the posterior density from the last fit. With `restart` it also climbs from the
    /// priors' means, and from the likeliest other one of `powers`.
    pub fn refit(&self, inputs: &Matrix, values: &[f64], restart: bool, powers: &[f64]) -> Self {
        let cost = |power: f64| POWER_COST * f64::from(power != 1.0);
        let mut starts = vec![self.clone()];
        if restart {
            let kernel = process(
                inputs,
                warped(values, self.power).residuals(),
                &self.hyperparameters,
            );
            let others = powers.iter().copied().filter(|&power| power != self.power);
            let likeliest = argmin(others, |power| {
                let output = warped(values, power);
                cost(power) - output.log_jacobian() - kernel.data_fit(output.residuals())
            });
            starts.push(Self::new(inputs.cols()));
            starts.extend(likeliest.map(|power| Self {
                power,
                ..self.clone()
            }));
        }
        let best = argmin(0..starts.len(), |k| {
            let Self {
                hyperparameters,
                power,
            } = &mut starts[k];
            let output = warped(values, *power);
            let density =
                hyperparameters.fit(&priors(), &FIT, |h| process(inputs, output.residuals(), h));
            cost(*power) - density - output.log_jacobian()
        });
        starts.swap_remove(best.unwrap_or(0))
    }

    /// The posterior, as sure at the `believed` inputs as if they had given what it predicts.
    pub fn model(&self, inputs: &Matrix, values: &[f64], believed: &Matrix) -> OutputModel {
        let output = warped(values, self.power);
        let mut residuals = output.residuals();
        let mut fitted = process(inputs, residuals.clone(), &self.hyperparameters);
        let signal_variance = fitted.signal_variance(0);
        if believed.rows() > 0 {
            residuals.extend(believed.iter().map(|input| fitted.at(input).mean(0)));
            let all = Matrix::from_rows(inputs.cols(), inputs.iter().chain(believed.iter()));
            fitted = process(&all, residuals, &self.hyperparameters);
        }
        OutputModel {
            process: fitted,
            output,
            signal_variance,
        }
    }
}

fn warped(values: &[f64], power: f64) -> WarpedOutput {
    let transform = BoxCox::new(power, least(values.iter().copied()), values);
    WarpedOutput {
        values: values.to_vec(),
        prior_mean: transform.apply(quantile(values.iter().copied(), PRIOR_QUANTILE)),
        transform,
    }
}

fn process(
    inputs: &Matrix,
    residuals: Vec<f64>,
    hyperparameters: &Hyperparameters,
) -> GaussianProcess {
    GaussianProcess::new(
        inputs,
        [residuals],
        &vec![0.0; inputs.rows()],
        hyperparameters,
    )
}

pub struct OutputModel {
    process: GaussianProcess,
    output: WarpedOutput,
    /// Without the believed rows, which would lower it.
    signal_variance: f64,
}

/// The normal posterior of a transformed output at one input.
pub struct Marginal<'a> {
    pub mean: f64,
    pub deviation: f64,
    model: &'a OutputModel,
    posterior: Posterior<'a>,
}

impl OutputModel {
    /// The multiplications in [`Self::at`].
    pub fn cost(&self) -> usize {
        self.process.cost() + self.output.values.len().pow(2)
    }

    pub fn at(&self, input: &[f64]) -> Marginal<'_> {
        let posterior = self.process.at(input);
        Marginal {
            mean: self.output.prior_mean + posterior.mean(0),
            deviation: (self.signal_variance * posterior.relative_variance())
                .sqrt()
                .max(1e-12),
            model: self,
            posterior,
        }
    }

    /// The leave-one-out errors' share of the variance, with these weights for the rows; at most 1.
    pub fn unexplained(&self, weights: &[f64]) -> f64 {
        let residuals = self.output.residuals();
        let mean = dot(&residuals, weights) / weights.iter().sum::<f64>();
        let variance: f64 = zip(residuals, weights)
            .map(|(r, w)| w * (r - mean).powi(2))
            .sum();
        let errors = zip(self.process.leave_one_out(0), weights);
        let errors: f64 = errors.map(|((error, _), w)| w * error * error).sum();
        if variance > 0.0 {
            (errors / variance).min(1.0)
        } else {
            0.0
        }
    }
}

impl Marginal<'_> {
    /// The output at so many standard deviations from the mean, and its derivative along the mean.
    pub fn quantile(&self, deviations: f64) -> (f64, f64) {
        self.model
            .output
            .transform
            .invert(self.mean + deviations * self.deviation)
    }

    /// The standard deviations by which the output is expected below zero.
    pub fn margin(&self) -> f64 {
        (self.model.output.transform.apply(0.0) - self.mean) / self.deviation
    }

    /// The gradient along the input of a function with these derivatives along mean and deviation.
    pub fn chain(&self, [along_mean, along_deviation]: [f64; 2]) -> Vec<f64> {
        let mut gradient = self.posterior.relative_variance_gradient();
        scale(
            &mut gradient,
            along_deviation * self.model.signal_variance / (2.0 * self.deviation),
        );
        add_scaled(
            &mut gradient,
            1.0,
            &self.posterior.mean_gradient([along_mean]),
        );
        gradient
    }
}
