//! Turns modelled outputs into normalised objectives and constraints. No other part of the search
//! knows of limits, of ranges, of objectives that seek a value, or of tolerances.

mod misses;
mod robust;

use serde::{Deserialize, Serialize};

pub use robust::{Robust, Shifts};

use super::models::{Marginal, Slope};

/// A predicted distance is rounded off over this share of its unit, so that a climb meets no kink.
const BEND: f64 = 1e-3;
/// Terms are cut off here, so that sums of them stay finite.
const LARGEST: f64 = 1e30;

/// An objective or a constraint: `(sign y - level) / unit` of an output `y`, or the same of the
/// distance `|y - near|`. A constraint holds at or below zero, and has no `near`.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct Term {
    pub output: usize,
    pub near: Option<f64>,
    pub sign: f64,
    pub level: f64,
    /// Infinite for an output that has never varied.
    pub unit: f64,
    /// No prediction of the term counts as less. It keeps a model from promising what cannot be.
    pub floor: f64,
}

impl Term {
    /// The output as it is.
    pub fn plain(output: usize) -> Self {
        Self {
            output,
            near: None,
            sign: 1.0,
            level: 0.0,
            unit: 1.0,
            floor: f64::NEG_INFINITY,
        }
    }

    /// The term before it is normalised.
    pub fn raw(&self, outputs: &[f64]) -> f64 {
        self.raw_of(outputs[self.output])
    }

    /// The same where its output is `y`.
    pub fn raw_of(&self, y: f64) -> f64 {
        self.near.map_or(self.sign * y, |near| (y - near).abs())
    }

    pub fn normalised(&self, raw: f64) -> f64 {
        ((raw - self.level) / self.unit).clamp(-LARGEST, LARGEST)
    }

    /// The inverse of [`Self::normalised`].
    pub fn restored(&self, z: f64) -> f64 {
        self.level + z * self.unit.min(f64::MAX)
    }

    /// The term where its output lies `deviations` standard deviations above the posterior's
    /// median, and its derivative along that posterior's mean.
    pub fn quantile(&self, marginals: &[Marginal], deviations: f64) -> (f64, f64) {
        let Marginal {
            mean,
            deviation,
            transform,
        } = &marginals[self.output];
        let (y, slope) = transform.invert(mean + deviations * deviation);
        let (raw, sign) = self.near.map_or((self.sign * y, self.sign), |near| {
            let distance = (y - near).hypot(BEND * self.unit.min(f64::MAX));
            (distance, (y - near) / distance)
        });
        let z = self.normalised(raw);
        if z < self.floor {
            (self.floor, 0.0)
        } else {
            (z, sign * slope / self.unit)
        }
    }

    /// By how much a constraint's posterior mean exceeds its limit, in the units of the posterior.
    /// Its derivative along the mean is `sign`.
    pub fn excess(&self, marginals: &[Marginal]) -> f64 {
        let Marginal {
            mean, transform, ..
        } = &marginals[self.output];
        self.sign * (mean - transform.apply(self.sign * self.level))
    }
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Outcome {
    pub objectives: Vec<Term>,
    pub constraints: Vec<Term>,
}

impl Outcome {
    /// The same for models of just these outputs, in this order. They include every objective's.
    pub fn of_outputs(&self, outputs: &[usize]) -> Self {
        let moved = |term: &Term| {
            let output = outputs.iter().position(|&output| output == term.output)?;
            Some(Term { output, ..*term })
        };
        Self {
            objectives: self.objectives.iter().filter_map(moved).collect(),
            constraints: self.constraints.iter().filter_map(moved).collect(),
        }
    }

    /// The objectives where the output of each lies `deviations(i)` standard deviations above its
    /// median, and their derivatives along the outputs' means.
    pub fn sample(
        &self,
        marginals: &[Marginal],
        deviations: impl Fn(usize) -> f64,
    ) -> (Vec<f64>, Vec<f64>) {
        let terms = self.objectives.iter().enumerate();
        terms
            .map(|(i, term)| term.quantile(marginals, deviations(i)))
            .unzip()
    }

    /// The chain rule through [`Self::sample`]: adds the `gradient` along the objectives to the
    /// slopes along the outputs' posteriors.
    pub fn pull_back(
        &self,
        gradient: &[f64],
        derivatives: &[f64],
        deviations: impl Fn(usize) -> f64,
        slopes: &mut [Slope],
    ) {
        for (i, term) in self.objectives.iter().enumerate() {
            slopes[term.output].mean += gradient[i] * derivatives[i];
            slopes[term.output].deviation += gradient[i] * derivatives[i] * deviations(i);
        }
    }

    /// The sum of the violations at the posterior's medians.
    pub fn violation(&self, marginals: &[Marginal]) -> f64 {
        let violated = self
            .constraints
            .iter()
            .filter(|term| term.excess(marginals) > 0.0);
        let sizes = violated.map(|term| term.quantile(marginals, 0.0).0);
        sizes.fold(0.0, |sum, size| sum + size.max(f64::MIN_POSITIVE))
    }

    /// The objective of which this constraint is an upper limit, and so the reference value.
    pub fn objective_limited_by(&self, constraint: &Term) -> Option<usize> {
        self.objectives.iter().position(|objective| {
            (objective.output, objective.near, objective.sign)
                == (constraint.output, None, constraint.sign)
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::algorithms::guided::testing::marginals;
    use crate::numerics::assert_gradient;

    fn outcome() -> Outcome {
        let distance = Term {
            near: Some(2.0),
            unit: 3.0,
            ..Term::plain(1)
        };
        let lower_limit = Term {
            sign: -1.0,
            level: -1.5,
            ..Term::plain(1)
        };
        Outcome {
            objectives: vec![
                Term {
                    level: 0.5,
                    ..Term::plain(0)
                },
                distance,
            ],
            constraints: vec![
                lower_limit,
                Term {
                    level: 4.0,
                    ..Term::plain(0)
                },
            ],
        }
    }

    #[test]
    fn terms_give_distances_limits_and_reference_values() {
        let outcome = outcome();
        let value = |term: Term, y| term.normalised(term.raw_of(y));
        assert_eq!(value(outcome.objectives[1], -1.0), 1.0);
        assert_eq!(value(outcome.constraints[0], 1.0), 0.5);
        let limited = outcome
            .constraints
            .iter()
            .map(|c| outcome.objective_limited_by(c));
        assert_eq!(Vec::from_iter(limited), [None, Some(0)]);
        assert_eq!(outcome.of_outputs(&[1, 0]).constraints[0].output, 0);
    }

    #[test]
    fn the_chain_rule_matches_finite_differences() {
        let (outcome, at, deviations) =
            (outcome(), [0.8, 0.3, 1.9, 0.2], |i: usize| i as f64 - 0.4);
        let mut slopes = [Slope::default(); 2];
        let (_, derivatives) = outcome.sample(&marginals(&at), deviations);
        outcome.pull_back(&[2.0, -3.0], &derivatives, deviations, &mut slopes);
        assert_gradient(
            slopes.map(|s| [s.mean, s.deviation]).as_flattened(),
            &at,
            |at| {
                let (z, _) = outcome.sample(&marginals(at), deviations);
                2.0 * z[0] - 3.0 * z[1]
            },
        );
    }
}
