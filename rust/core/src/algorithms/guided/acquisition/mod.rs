//! The worth of a point, from the posterior there. A new acquisition is one file, and a line here.

mod chebyshev;
mod expected;
mod improvement;

pub use chebyshev::Chebyshev;
pub use expected::{ExpectedImprovement, WeightedBoxes};
pub use improvement::MeanImprovement;

use super::models::{Detail, Marginal, Slope};
use super::outcome::Outcome;

pub trait Acquisition: Sync {
    /// More is better, and minus infinity is of no worth at all. The derivatives of a finite worth
    /// are added to `slopes`, which start at zero.
    fn worth(&self, outcome: &Outcome, marginals: &[Marginal], slopes: Option<&mut [Slope]>)
    -> f64;

    /// How much of the posterior the worth depends on.
    fn detail(&self) -> Detail {
        Detail::Mean
    }

    /// Whether the worth allows for the constraints. If not, the infill search keeps to them.
    fn weighs_feasibility(&self) -> bool {
        false
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::*;
    use crate::algorithms::guided::outcome::Term;
    use crate::algorithms::guided::testing::marginals;
    use crate::base::Rng;
    use crate::indicators::{RayHypervolume, Rays};
    use crate::numerics::assert_gradient_within;

    /// The mean and the deviation of two objectives and of a constraint.
    const AT: [f64; 6] = [0.3, 0.05, 0.25, 0.08, 0.2, 0.1];

    fn outcome() -> Outcome {
        Outcome {
            objectives: vec![Term::plain(0), Term::plain(1)],
            constraints: vec![Term {
                level: 0.3,
                ..Term::plain(2)
            }],
        }
    }

    fn hypervolume() -> RayHypervolume {
        let rays = Arc::new(Rays::new(16 * Rays::GROUP, 2, &mut Rng::new(1)));
        let mut hypervolume = RayHypervolume::new(rays, vec![1.0; 2], vec![1.0; 2]);
        hypervolume.add(0, &[0.1, 0.7]);
        hypervolume.add(1, &[0.6, 0.1]);
        hypervolume
    }

    /// Rays are in single precision, so the step is long.
    #[track_caller]
    fn check_gradient(acquisition: &dyn Acquisition) {
        let mut slopes = [Slope::default(); 3];
        assert!(
            acquisition
                .worth(&outcome(), &marginals(&AT), Some(&mut slopes))
                .is_finite()
        );
        let gradient = slopes.map(|slope| [slope.mean, slope.deviation]);
        assert_gradient_within(1e-3, 3e-3, gradient.as_flattened(), &AT, |at| {
            acquisition.worth(&outcome(), &marginals(at), None)
        });
    }

    #[test]
    fn every_gradient_matches_finite_differences() {
        let boxes = WeightedBoxes::of(vec![(2.0, hypervolume())], 2, 32, &mut Rng::new(2));
        let nothing_feasible = WeightedBoxes::of(Vec::new(), 2, 32, &mut Rng::new(2));
        check_gradient(&ExpectedImprovement::times_feasibility(&boxes));
        check_gradient(&ExpectedImprovement::times_feasibility(&nothing_feasible));
        check_gradient(&ExpectedImprovement::alone(&boxes));
        check_gradient(&MeanImprovement(&hypervolume()));
        check_gradient(&Chebyshev::equally_weighted(&[0.05, 0.0]).with_optimism(0.1));
    }

    #[test]
    fn without_doubt_the_expectation_is_the_area_that_the_mean_adds() {
        let mut sure = AT;
        [sure[1], sure[3], sure[5]] = [1e-9; 3];
        let (z, _) = outcome().sample(&marginals(&sure), |_| 0.0);
        let boxes = WeightedBoxes::of(vec![(1.0, hypervolume())], 2, 16, &mut Rng::new(2));
        let expected = ExpectedImprovement::times_feasibility(&boxes);
        for acquisition in [
            &expected as &dyn Acquisition,
            &MeanImprovement(&hypervolume()),
        ] {
            let area = acquisition.worth(&outcome(), &marginals(&sure), None).exp();
            assert!((area - (0.6 - z[0]) * (0.7 - z[1])).abs() < 1e-4);
        }
    }
}
