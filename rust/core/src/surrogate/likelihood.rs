//! How well hyperparameters explain the data: the marginal likelihood, and leave-one-out errors.

use std::iter::zip;

use super::kernel::TERMS;
use super::process::Solution;
use super::{GaussianProcess, Hyperparameters, Priors};
use crate::base::{Matrix, threads};
use crate::numerics::vector::{add_scaled, dot};
use crate::numerics::{Adam, Lbfgs};

/// The gradient of [`GaussianProcess::log_marginal_likelihood`].
pub struct LikelihoodGradient {
    /// Along [`Hyperparameters::logs`].
    pub hyperparameters: Vec<f64>,
    /// Along each training input, for learning a warping of them.
    pub inputs: Matrix,
}

impl GaussianProcess {
    /// `-(N/2) ln σ² - ½ ln |K|`, which leaves out a constant: the mean over the outputs that vary.
    /// NaN if none does.
    pub fn log_marginal_likelihood(&self) -> f64 {
        let logs = self.varying().map(|output| output.signal_variance.ln());
        let mean = logs.sum::<f64>() / self.varying().count() as f64;
        -0.5 * self.inputs.rows() as f64 * mean - self.cholesky.half_log_determinant()
    }

    /// The same for any other output `y`, without the terms that do not depend on it.
    pub fn data_fit(&self, y: Vec<f64>) -> f64 {
        let y = self.decorrelated(y);
        -(0.5 * y.len() as f64 * dot(&y, &y).ln())
    }

    /// `L⁻¹ y`, whose entries are independent under the prior.
    pub fn decorrelated(&self, mut y: Vec<f64>) -> Vec<f64> {
        self.cholesky.solve_lower(&mut y);
        y
    }

    /// `½ ln |K|`: the part of the likelihood that [`Self::data_fit`] leaves out.
    pub fn half_log_determinant(&self) -> f64 {
        self.cholesky.half_log_determinant()
    }

    /// `½ tr((α αᵀ / σ² - K⁻¹) ∂K)` (Rasmussen and Williams, equation 5.9). `None` if no output
    /// varies, or the result is not finite.
    pub fn likelihood_gradient(&self) -> Option<LikelihoodGradient> {
        let varying = self.varying().count();
        if varying == 0 {
            return None;
        }
        let negated_inverse = self.cholesky.negated_inverse();
        let rows = self.inputs.rows();
        let sums = threads::map(rows, threads::pays(2 * rows * self.cost()), |i| {
            let mut sensitivity = negated_inverse.row(i).to_vec();
            for output in self.varying() {
                let weight = output.alpha[i] / output.signal_variance / varying as f64;
                add_scaled(&mut sensitivity, weight, &output.alpha);
            }
            let sum = self.kernel.weighted_sum(self.inputs.row(i), &sensitivity);
            (sum, sensitivity[i])
        });
        let (mut amplitudes, mut decay, mut noises) = ([0.0; TERMS], 0.0, [0.0; 2]);
        let mut lengths = vec![0.0; self.inputs.cols()];
        let mut inputs = Matrix::empty(self.inputs.cols());
        for (i, (input, (mut sum, diagonal))) in zip(self.inputs.iter(), sums).enumerate() {
            add_scaled(&mut amplitudes, 0.5, &sum.terms);
            add_scaled(&mut noises, 0.5 * diagonal, &[1.0, self.row_noise[i]]);
            decay += 0.5 * sum.decay_gradient;
            for (j, gradient) in sum.gradient.iter_mut().enumerate() {
                lengths[j] += *gradient * input[j];
                *gradient *= self.inverse_lengths[j];
            }
            inputs.push(&sum.gradient);
        }
        let others = [decay, noises[0] * self.nugget, noises[1] * self.noise_level];
        let hyperparameters = [&amplitudes[..], &others, &lengths].concat();
        let finite = hyperparameters.iter().all(|value| value.is_finite());
        finite.then_some(LikelihoodGradient {
            hyperparameters,
            inputs,
        })
    }

    /// For each row, its value less what the other rows predict, and the variance of that error:
    /// `αᵢ / K⁻¹ᵢᵢ` and `σ² / K⁻¹ᵢᵢ` (Rasmussen and Williams, equation 5.12).
    pub fn leave_one_out(&self, output: usize) -> Vec<(f64, f64)> {
        self.leave_one_out_of_each().nth(output).unwrap_or_default()
    }

    /// The same for each output in turn.
    pub fn leave_one_out_of_each(&self) -> impl Iterator<Item = Vec<(f64, f64)>> {
        let negated = self.cholesky.negated_inverse();
        self.solutions.iter().map(move |output| {
            let precisions = (0..negated.rows()).map(|i| -negated.row(i)[i]);
            let errors = zip(&output.alpha, precisions);
            errors
                .map(|(alpha, p)| (alpha / p, output.signal_variance / p))
                .collect()
        })
    }

    fn varying(&self) -> impl Iterator<Item = &Solution> {
        let solutions = self.solutions.iter();
        solutions.filter(|output| output.signal_variance.is_normal())
    }
}

impl Hyperparameters {
    /// Takes one step of Adam up the log posterior density, with an optimiser for each parameter.
    pub fn ascend(
        &mut self,
        gradient: &LikelihoodGradient,
        priors: &Priors,
        optimisers: &mut [Adam],
        rates: &Priors<f64>,
    ) {
        let settings = zip(zip(priors.iter(), rates.iter()), &gradient.hyperparameters);
        for ((log, adam), ((prior, rate), slope)) in zip(zip(&mut self.logs, optimisers), settings)
        {
            *log += adam.step(slope + prior.gradient(*log), rate);
            *log = log.clamp(prior.bounds[0], prior.bounds[1]);
        }
    }

    /// Climbs from these to a maximum of the log posterior density, and gives its value.
    /// `process` makes the process for any hyperparameters.
    pub fn fit(
        &mut self,
        priors: &Priors,
        search: &Lbfgs,
        process: impl Fn(&Self) -> GaussianProcess,
    ) -> f64 {
        let bounds = priors.iter().map(|prior| prior.bounds);
        let bounds: Vec<[f64; 2]> = bounds.take(self.logs.len()).collect();
        let log_posterior = |logs: &[f64]| {
            let trial = Self { logs: logs.into() };
            let (process, (prior, mut gradient)) = (process(&trial), trial.log_prior(priors));
            add_scaled(
                &mut gradient,
                1.0,
                &process.likelihood_gradient()?.hyperparameters,
            );
            Some((prior + process.log_marginal_likelihood(), gradient))
        };
        let (logs, value) = search.maximise(self.logs.clone(), &bounds, log_posterior);
        self.logs = logs;
        value
    }
}
