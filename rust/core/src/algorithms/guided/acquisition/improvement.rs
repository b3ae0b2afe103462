//! The hypervolume improvement of the predicted objectives.

use super::{Acquisition, Chebyshev};
use crate::base::Matrix;
use crate::indicators::RayHypervolume;
use crate::numerics::vector::scale;

pub struct HypervolumeImprovement<'a> {
    pub hypervolume: &'a RayHypervolume,
    /// Leads a dominated point to a gap in the front.
    pub guide: &'a Chebyshev,
}

impl Acquisition for HypervolumeImprovement<'_> {
    fn improvement(&self, z: &[f64]) -> f64 {
        self.hypervolume.improvement(z)
    }

    fn shortfall(&self, z: &[f64]) -> f64 {
        self.guide.shortfall(z)
    }

    fn linearised(&self, z: &[f64], improves: bool) -> (Vec<f64>, Matrix) {
        if !improves {
            return self.guide.linearised(z, false);
        }
        let mut gradient = self.hypervolume.improvement_gradient(z);
        scale(&mut gradient, -1.0);
        (vec![0.0], Matrix::new(1, z.len(), gradient))
    }
}
