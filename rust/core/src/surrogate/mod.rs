//! Gaussian process regression (Rasmussen and Williams 2006), which knows nothing of any algorithm.
//!
//! [`Regression`] is the short way: it takes points of the unit cube and one output, fits
//! everything to convergence, and predicts. [`GaussianProcess`] is the posterior for given
//! [`Hyperparameters`], and [`WarpedProcess`] the same under a [`BoxCox`] transform of the outputs.
//!
//! [`Smoother`] estimates the means of noisy evaluations, and [`Emulator`] models a whole result.
//!
//! | Symbol | In the code | Is |
//! |---|---|---|
//! | `X`, `y` | `inputs`, `outputs` | `N` training inputs, and an output with prior mean zero |
//! | `1/ℓ` | `inverse_lengths` | one inverse length scale for each feature |
//! | `k(u, v)` | `Kernel` | the prior covariance, in units of `σ²` |
//! | `τ + ν wᵢ` | `nugget`, `noise_level`, `row_noise` | the noise variance of row `i`, likewise |
//! | `K = L Lᵀ` | `cholesky` | `k(X, X)` plus the noise on its diagonal |
//! | `α = K⁻¹ y` | `alpha` | the weights of the posterior mean |
//! | `σ² = yᵀα / N` | `signal_variance` | its maximum-likelihood value, for each output |
//! | `k(x, X) α` | `mean` | the posterior mean |
//! | `σ² (k(x, x) - k(x, X) K⁻¹ k(X, x))` | `variance` | the posterior variance, without noise |
//!
//! Outputs of one process share `K`, and so one factorisation.

mod box_cox;
mod cholesky;
mod emulator;
mod features;
mod hyperparameters;
mod kernel;
mod kriging;
mod likelihood;
mod process;
mod regression;
mod signs;
mod subsets;
mod warped;

pub(crate) use box_cox::BoxCox;
pub use emulator::{Draws, Emulator, Importance};
pub use features::Encoder;
pub(crate) use features::features;
pub(crate) use hyperparameters::{Hyperparameters, LogNormal, Priors};
pub use kriging::{Estimates, Smoother, looks_noisy};
pub(crate) use kriging::{LIKELY, Posteriors};
pub(crate) use likelihood::LikelihoodGradient;
pub(crate) use process::{GaussianProcess, Posterior};
pub(crate) use regression::Regression;
pub(crate) use warped::{WarpedOutput, WarpedProcess};

#[cfg(test)]
mod tests;
