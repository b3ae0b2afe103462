//! A Gaussian process on transformed outputs (Snelson, Rasmussen and Ghahramani 2004).

use std::iter::zip;

use super::{BoxCox, GaussianProcess, Hyperparameters, Posterior};
use crate::base::{Matrix, threads};
use crate::numerics::vector::scale;

/// From so many outputs on, sharing the kernel's gradient among them pays for storing it.
const MANY_OUTPUTS: usize = 4;

/// An output's training values, its transform, and its prior mean after that.
pub struct WarpedOutput {
    pub values: Vec<f64>,
    pub transform: BoxCox,
    pub prior_mean: f64,
}

impl WarpedOutput {
    /// What the process is fitted to.
    pub fn residuals(&self) -> Vec<f64> {
        let residual = |&value: &f64| self.transform.apply(value) - self.prior_mean;
        self.values.iter().map(residual).collect()
    }

    /// The transform's share of the log likelihood.
    pub fn log_jacobian(&self) -> f64 {
        let logs = self
            .values
            .iter()
            .map(|&v| self.transform.log_derivative(v));
        logs.sum()
    }
}

pub struct WarpedProcess {
    pub process: GaussianProcess,
    /// Each output's transform and prior mean.
    warps: Vec<(BoxCox, f64)>,
}

impl WarpedProcess {
    /// The arguments are as for [`GaussianProcess::new`].
    pub fn new(
        inputs: &Matrix,
        outputs: &[WarpedOutput],
        row_noise: &[f64],
        hyperparameters: &Hyperparameters,
    ) -> Self {
        let residuals = outputs.iter().map(WarpedOutput::residuals);
        Self {
            process: GaussianProcess::new(inputs, residuals, row_noise, hyperparameters),
            warps: outputs
                .iter()
                .map(|o| (o.transform, o.prior_mean))
                .collect(),
        }
    }

    pub fn push(&mut self, output: &WarpedOutput) {
        self.process.push(output.residuals());
        self.warps.push((output.transform, output.prior_mean));
    }

    /// Each output's posterior quantile that lies `deviations` standard deviations above the median.
    pub fn quantiles(&self, x: &[f64], deviations: f64) -> Vec<f64> {
        let posterior = self.process.at(x);
        let relative_margin = if deviations == 0.0 {
            0.0
        } else {
            deviations * posterior.relative_variance().sqrt()
        };
        let quantile = |(i, (transform, prior_mean)): (usize, &(BoxCox, f64))| {
            let margin = relative_margin * self.process.signal_variance(i).sqrt();
            transform.invert(prior_mean + posterior.mean(i) + margin).0
        };
        self.warps.iter().enumerate().map(quantile).collect()
    }

    /// For each row of `weights`, the gradient of that weighted sum of the outputs' medians.
    pub fn median_gradients(&self, x: &[f64], weights: &Matrix) -> Matrix {
        let posterior = self.process.at(x);
        let derivatives = self.derivatives(&posterior);
        let parallel = threads::pays(weights.rows() * self.process.cost());
        let gradients = threads::map(weights.rows(), parallel, |i| {
            posterior.mean_gradient(zip(weights.row(i), &derivatives).map(|(w, d)| w * d))
        });
        Matrix::from_rows(x.len(), gradients)
    }

    /// Each output's gradient of the median, as a row.
    pub fn median_jacobian(&self, x: &[f64]) -> Matrix {
        let count = self.warps.len();
        if count < MANY_OUTPUTS {
            return self
                .median_gradients(x, &Matrix::from_fn(count, count, |i, j| f64::from(i == j)));
        }
        let posterior = self.process.at(x);
        let mut jacobian = posterior.mean_jacobian();
        for (i, derivative) in self.derivatives(&posterior).into_iter().enumerate() {
            scale(jacobian.row_mut(i), derivative);
        }
        jacobian
    }

    /// Of each output's median along its transformed mean.
    fn derivatives(&self, posterior: &Posterior) -> Vec<f64> {
        let derivative = |(i, (transform, prior_mean)): (usize, &(BoxCox, f64))| {
            transform.invert(prior_mean + posterior.mean(i)).1
        };
        self.warps.iter().enumerate().map(derivative).collect()
    }

    /// The log likelihood of any output under this kernel, up to a constant.
    pub fn log_likelihood_of(&self, output: &WarpedOutput) -> f64 {
        output.log_jacobian() + self.process.data_fit(output.residuals())
    }
}
