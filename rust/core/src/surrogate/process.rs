//! The posterior of a Gaussian process with given hyperparameters.

use std::cell::OnceCell;
use std::iter::zip;

use super::Hyperparameters;
use super::cholesky::Cholesky;
use super::kernel::Kernel;
use crate::base::{Matrix, threads};
use crate::numerics::vector::{add_scaled, dot, scale};

/// What one output adds to the shared factorisation.
#[derive(Clone)]
pub(super) struct Solution {
    /// Padded with zeros.
    pub alpha: Vec<f64>,
    pub signal_variance: f64,
}

#[derive(Clone)]
pub struct GaussianProcess {
    pub(super) inverse_lengths: Vec<f64>,
    /// Times the inverse length scales.
    pub(super) inputs: Matrix,
    pub(super) nugget: f64,
    /// `ν`, and each row's `w`.
    pub(super) noise_level: f64,
    pub(super) row_noise: Vec<f64>,
    pub(super) kernel: Kernel,
    pub(super) cholesky: Cholesky,
    pub(super) solutions: Vec<Solution>,
}

impl GaussianProcess {
    /// Each of `outputs` has a value for each row of `inputs`, and a prior mean of zero. The trend
    /// is centred on the origin. `row_noise` gives the rows' noise variances up to a common
    /// factor, the noise level: for a mean of `k` repeats it is `1/k`. Takes `O(N³)` time.
    pub fn new(
        inputs: &Matrix,
        outputs: impl IntoIterator<Item = Vec<f64>>,
        row_noise: &[f64],
        hyperparameters: &Hyperparameters,
    ) -> Self {
        let (mut inputs, inverse_lengths) = (inputs.clone(), hyperparameters.inverse_lengths());
        for i in 0..inputs.rows() {
            zip(inputs.row_mut(i), &inverse_lengths).for_each(|(x, inverse)| *x *= inverse);
        }
        let kernel = Kernel::new(
            &inputs,
            hyperparameters.amplitudes(),
            hyperparameters.decay(),
        );
        let (nugget, noise_level) = (hyperparameters.nugget(), hyperparameters.noise_level());
        let parallel = threads::pays(inputs.rows() * kernel.row_cost() / 2);
        let cholesky = Cholesky::new(
            inputs.rows(),
            kernel.padded(),
            parallel,
            |i, jitter, row| {
                kernel.row(inputs.row(i), i, row);
                row[i] += jitter * row[i] + nugget + noise_level * row_noise[i];
            },
        );
        let mut process = Self {
            solutions: Vec::new(),
            row_noise: row_noise.to_vec(),
            inverse_lengths,
            inputs,
            nugget,
            noise_level,
            kernel,
            cholesky,
        };
        outputs.into_iter().for_each(|output| process.push(output));
        process
    }

    /// Adds an output, in `O(N²)` time.
    pub fn push(&mut self, output: Vec<f64>) {
        let mut alpha = output;
        self.cholesky.solve_lower(&mut alpha);
        let signal_variance = dot(&alpha, &alpha) / alpha.len() as f64;
        self.cholesky.solve_upper(&mut alpha);
        alpha.resize(self.kernel.padded(), 0.0);
        self.solutions.push(Solution {
            alpha,
            signal_variance,
        });
    }

    pub fn rows(&self) -> usize {
        self.inputs.rows()
    }

    /// The multiplications in [`Self::at`].
    pub fn cost(&self) -> usize {
        self.kernel.row_cost()
    }

    /// The prior covariances between `x` and the training inputs, from which the posterior follows.
    pub fn at(&self, x: &[f64]) -> Posterior<'_> {
        let input: Vec<f64> = zip(x, &self.inverse_lengths).map(|(x, s)| x * s).collect();
        let mut covariances = vec![0.0; self.kernel.padded()];
        self.kernel.row(&input, 0, &mut covariances);
        Posterior {
            process: self,
            input,
            covariances,
            whitened: OnceCell::new(),
        }
    }

    /// The posterior variance of `Σ wᵢ f(xᵢ)`, given each weight and the posterior at its point.
    pub fn variance_of_sum(&self, output: usize, terms: &[(f64, &Posterior)]) -> f64 {
        let (mut prior, mut whitened) = (0.0, vec![0.0; self.kernel.padded()]);
        for (weight, at) in terms {
            add_scaled(&mut whitened, *weight, &at.covariances);
            for (other_weight, other) in terms {
                prior += weight * other_weight * self.kernel.between(&at.input, &other.input);
            }
        }
        whitened.truncate(self.rows());
        self.cholesky.solve_lower(&mut whitened);
        self.signal_variance(output) * (prior - dot(&whitened, &whitened)).max(0.0)
    }

    pub fn signal_variance(&self, output: usize) -> f64 {
        self.solutions[output].signal_variance
    }

    /// Of an observation whose `row_noise` is this.
    #[cfg(test)]
    pub fn noise_variance(&self, output: usize, row_noise: f64) -> f64 {
        self.signal_variance(output) * (self.nugget + self.noise_level * row_noise)
    }
}

/// The posterior at one point. A mean takes `O(N)` time, and a variance `O(N²)`.
pub struct Posterior<'a> {
    process: &'a GaussianProcess,
    /// Times the inverse length scales.
    input: Vec<f64>,
    covariances: Vec<f64>,
    whitened: OnceCell<Vec<f64>>,
}

impl Posterior<'_> {
    pub fn mean(&self, output: usize) -> f64 {
        dot(&self.covariances, &self.process.solutions[output].alpha)
    }

    pub fn variance(&self, output: usize) -> f64 {
        self.process.signal_variance(output) * self.relative_variance()
    }

    /// The variance over the signal variance, which all outputs share.
    pub fn relative_variance(&self) -> f64 {
        let whitened = self.whitened();
        (self.process.kernel.diagonal(&self.input) - dot(whitened, whitened)).max(0.0)
    }

    /// The gradient of a weighted sum of the outputs' means and of the relative variance. That of
    /// the variance is `∇k(x, x) - 2 ∇k(x, X) K⁻¹ k(X, x)`.
    pub fn gradient(&self, of_means: impl IntoIterator<Item = f64>, of_variance: f64) -> Vec<f64> {
        let (kernel, mut weights) = (&self.process.kernel, Vec::new());
        if of_variance != 0.0 {
            weights = self.whitened().to_vec();
            self.process.cholesky.solve_upper(&mut weights);
            scale(&mut weights, -2.0 * of_variance);
        }
        weights.resize(kernel.padded(), 0.0);
        for (solution, weight) in zip(&self.process.solutions, of_means) {
            if weight != 0.0 {
                add_scaled(&mut weights, weight, &solution.alpha);
            }
        }
        let mut gradient = kernel.weighted_sum(&self.input, &weights).gradient;
        if of_variance != 0.0 {
            let of_prior = kernel.diagonal_gradient(&self.input);
            add_scaled(&mut gradient, of_variance, &of_prior);
        }
        zip(&mut gradient, &self.process.inverse_lengths).for_each(|(g, inverse)| *g *= inverse);
        gradient
    }

    /// Each output's gradient of the mean, as a row.
    pub fn mean_jacobian(&self) -> Matrix {
        let GaussianProcess {
            kernel,
            solutions,
            inverse_lengths,
            ..
        } = self.process;
        let alphas: Vec<&[f64]> = solutions
            .iter()
            .map(|solution| &solution.alpha[..])
            .collect();
        let by_feature = kernel.gradients_of_sums(&self.input, &alphas);
        Matrix::from_fn(alphas.len(), self.input.len(), |i, j| {
            by_feature[j][i] * inverse_lengths[j]
        })
    }

    /// `L⁻¹ k(X, x)`.
    fn whitened(&self) -> &[f64] {
        self.whitened.get_or_init(|| {
            let mut whitened = self.covariances[..self.process.inputs.rows()].to_vec();
            self.process.cholesky.solve_lower(&mut whitened);
            whitened
        })
    }
}
