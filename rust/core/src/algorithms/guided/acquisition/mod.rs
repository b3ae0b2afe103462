//! What a proposal maximises on the model. A new acquisition is one file here.

mod chebyshev;
mod improvement;

pub use chebyshev::Chebyshev;
pub use improvement::HypervolumeImprovement;

use crate::base::Matrix;

/// A function of predicted, normalised objectives `z`. More improvement wins, then less shortfall.
pub trait Acquisition: Sync {
    /// What a feasible point would add to the front. It is zero over most of the space.
    fn improvement(&self, _z: &[f64]) -> f64 {
        0.0
    }

    /// What guides the search where nothing improves.
    fn shortfall(&self, z: &[f64]) -> f64;

    /// Near `z`, a better point lowers the largest of some linear functions of the objectives:
    /// their values at `z`, and a row of coefficients for each. `improves` says whether `z` does.
    fn linearised(&self, z: &[f64], improves: bool) -> (Vec<f64>, Matrix);
}
