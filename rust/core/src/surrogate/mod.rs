//! Gaussian process regression (Rasmussen and Williams 2006), which knows nothing of any algorithm.
//!
//! [`GaussianProcess`] is the posterior for given [`Hyperparameters`]. Every model in moels is made
//! of it, with the one [`Encoder`] of variables, the one family of [`Transform`]s of outputs, and
//! the one set of [`Priors`]. [`Smoother`] estimates the means of noisy evaluations, [`Emulator`]
//! models a whole result, and [`Regression`] fills in outputs that were not measured.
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

mod cholesky;
mod emulator;
mod encoder;
mod hyperparameters;
mod kernel;
mod kriging;
mod likelihood;
mod process;
mod regression;
mod ridge;
mod signs;
mod subsets;
mod transform;

pub use emulator::{Assessment, Draws, Emulator, Fitting, Importance, Manufacture, Measurements};
pub use encoder::Encoder;
pub(crate) use hyperparameters::{Hyperparameters, LogNormal, Priors};
pub(crate) use kriging::LIKELY;
pub use kriging::{Estimates, Smoother, looks_noisy};
pub(crate) use process::{GaussianProcess, Posterior};
pub(crate) use regression::Regression;
pub(crate) use ridge::Ridge;
pub(crate) use transform::{Anchors, Shape, Transform};

#[cfg(test)]
mod tests;
