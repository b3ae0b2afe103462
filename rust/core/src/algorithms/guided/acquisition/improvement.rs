//! The logarithm of the hypervolume that the posterior's median would add: the greedy acquisition.

use super::{Acquisition, Marginal, Outcome, Slope};
use crate::indicators::RayHypervolume;
use crate::numerics::vector::scale;

pub struct MeanImprovement<'a>(pub &'a RayHypervolume);

impl Acquisition for MeanImprovement<'_> {
    fn worth(
        &self,
        outcome: &Outcome,
        marginals: &[Marginal],
        slopes: Option<&mut [Slope]>,
    ) -> f64 {
        let (z, derivatives) = outcome.sample(marginals, |_| 0.0);
        let Some(slopes) = slopes else {
            return self.0.improvement(&z).ln();
        };
        let (improvement, mut gradient) = self.0.improvement_and_gradient(&z);
        scale(&mut gradient, improvement.recip());
        outcome.pull_back(&gradient, &derivatives, |_| 0.0, slopes);
        improvement.ln()
    }
}
