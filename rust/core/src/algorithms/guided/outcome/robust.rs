//! The outcome of a design that is made to tolerances, from the models of exact designs. So each
//! evaluation informs every perturbation of every design.
//!
//! An objective is its mean over a few misses. A constraint is taken at its *critical miss*: along
//! its gradient, and so far that all constraints together hold with the wanted reliability if it
//! holds there (Du and Chen 2004). That miss counts as fixed in a gradient, by the envelope theorem.

use std::iter::zip;
use std::sync::Arc;

use super::super::models::{
    Belief, Detail, Marginal, Models, OutputModel, Place, Posterior, Slope,
};
use super::misses::Misses;
use super::{Outcome, Term};
use crate::algorithms::Context;
use crate::base::Matrix;
use crate::numerics::vector::{add_scaled, difference, dot, norm, normalise};
use crate::space::{Space, Tolerance};

/// What tolerances add to one column: to its mean, and as its upper and its lower limit see it.
pub type Shifts = [f64; 3];

impl Term {
    /// The place in [`Shifts`] of the one that a constraint sees.
    pub fn limit_shift(&self) -> usize {
        1 + usize::from(self.sign < 0.0)
    }
}

/// Its outputs are the objectives of the `exact` models, and then one for each of their constraints.
pub struct Robust {
    pub exact: Models,
    misses: Misses,
    tolerances: Vec<Tolerance>,
    space: Arc<Space>,
    /// The output that says whether an evaluation fails. It is taken as it is.
    risk: Option<usize>,
}

/// The exact models at one miss, and the weight of each output there in one output of [`Robust`].
struct Reading<'a> {
    belief: Belief<'a>,
    /// The robust output, the exact one, and the derivative of the first's mean along the second's.
    weights: Vec<(usize, usize, f64)>,
}

struct RobustPosterior<'a> {
    /// The first is at the design itself, and has the objectives' deviations.
    readings: Vec<Reading<'a>>,
    outputs: usize,
    averaged: usize,
}

impl Robust {
    pub fn new(cx: &Context, exact: Models, failure_column: usize) -> Self {
        Self {
            misses: Misses::new(&cx.plan.tolerances, cx.plan.reliability),
            tolerances: cx.plan.tolerances.clone(),
            space: cx.registry.space().clone(),
            risk: exact
                .columns
                .iter()
                .position(|&column| column == failure_column),
            exact,
        }
    }

    /// The exact models' outcome, on these outputs.
    pub fn outcome(&self) -> Outcome {
        let mut outcome = self.exact.outcome.clone();
        let terms = outcome
            .objectives
            .iter_mut()
            .chain(&mut outcome.constraints);
        terms
            .enumerate()
            .for_each(|(output, term)| term.output = output);
        outcome
    }

    /// For each of the data's `columns`.
    pub fn shifts(&self, position: &[f64], columns: usize) -> Vec<Shifts> {
        let (robust, posterior) = self.posterior(position, Detail::Mean);
        let (exact, mut shifts) = (
            &posterior.readings[0].belief.marginals,
            vec![[0.0; 3]; columns],
        );
        let Outcome {
            objectives,
            constraints,
        } = &self.exact.outcome;
        let places = objectives.iter().map(|term| (term, 0));
        let places = places.chain(constraints.iter().map(|term| (term, term.limit_shift())));
        for ((term, place), robust) in zip(places, robust) {
            let [after, before] =
                [robust, exact[term.output]].map(|m| m.transform.invert(m.mean).0);
            shifts[self.exact.columns[term.output]][place] = Some(after - before)
                .filter(|s| s.is_finite())
                .unwrap_or(0.0);
        }
        shifts
    }

    fn posterior(&self, position: &[f64], detail: Detail) -> (Vec<Marginal>, RobustPosterior<'_>) {
        let Outcome {
            objectives,
            constraints,
        } = &self.exact.outcome;
        let (warping, here) = (&self.exact.warping, self.exact.at(position, detail));
        let jacobian = here.mean_jacobian(&vec![true; position.len()]);
        let mut deviations = self
            .space
            .deviations(&warping.point(position), &self.tolerances);
        deviations
            .iter_mut()
            .for_each(|(j, size)| *size *= warping.slope(*j, position[*j]));
        // The models are asked within the cube, and go on linearly beyond it.
        let read = |miss: &[f64], outputs: &[usize], detail: Detail| {
            let mut moved = position.to_vec();
            zip(&deviations, miss).for_each(|((j, size), miss)| moved[*j] += size * miss);
            let inside = Vec::from_iter(moved.iter().map(|u| u.clamp(0.0, 1.0)));
            let (mut belief, beyond) = (
                self.exact.again(&here, outputs, &inside, detail),
                difference(&moved, &inside),
            );
            for &output in outputs {
                belief.marginals[output].mean += dot(jacobian.row(output), &beyond);
            }
            belief
        };

        let outputs = Vec::from_iter(objectives.iter().map(|term| term.output));
        let few = Vec::from_iter(
            self.misses
                .few
                .iter()
                .map(|miss| read(miss, &outputs, Detail::Mean)),
        );
        let (mut marginals, mut weights) = (Vec::new(), vec![Vec::new(); few.len()]);
        for (i, &output) in outputs.iter().enumerate() {
            let (own, count) = (here.marginals[output], few.len() as f64);
            let values = Vec::from_iter(
                few.iter()
                    .map(|b| own.transform.invert(b.marginals[output].mean)),
            );
            let mean = own
                .transform
                .apply(values.iter().map(|(y, _)| y / count).sum());
            let unit = count * own.transform.invert(mean).1;
            zip(&mut weights, values)
                .for_each(|(weights, (_, slope))| weights.push((i, output, slope / unit)));
            marginals.push(Marginal { mean, ..own });
        }
        let mut readings =
            Vec::from_iter(zip(few, weights).map(|(belief, weights)| Reading { belief, weights }));

        let linearised = constraints.iter().map(|term| {
            let slope = |(j, size): &(usize, f64)| term.sign * size * jacobian.row(term.output)[*j];
            let mut direction = Vec::from_iter(deviations.iter().map(slope));
            let excess = term.excess(&here.marginals) / norm(&direction);
            let varies =
                normalise(&mut direction) && excess.is_finite() && Some(term.output) != self.risk;
            varies.then_some((excess, direction))
        });
        let linearised = Vec::from_iter(linearised);
        let varying = Vec::from_iter(
            linearised
                .iter()
                .flatten()
                .map(|(excess, d)| (*excess, &d[..])),
        );
        let margin = if varying.is_empty() {
            0.0
        } else {
            self.misses.margin(&varying)
        };
        for (term, own) in zip(constraints, &linearised) {
            let miss = own
                .iter()
                .flat_map(|(_, direction)| direction)
                .map(|slope| margin * slope);
            let belief = read(&Vec::from_iter(miss), &[term.output], detail);
            let weights = vec![(marginals.len(), term.output, 1.0)];
            marginals.push(belief.marginals[term.output]);
            readings.push(Reading { belief, weights });
        }
        let weights = zip(0.., outputs)
            .map(|(i, output)| (i, output, 0.0))
            .collect();
        readings.insert(
            0,
            Reading {
                belief: here,
                weights,
            },
        );
        let (outputs, averaged) = (marginals.len(), self.misses.few.len());
        (
            marginals,
            RobustPosterior {
                readings,
                outputs,
                averaged,
            },
        )
    }
}

impl OutputModel for Robust {
    fn at<'a>(
        &'a self,
        place: Place,
        detail: Detail,
        marginals: &mut Vec<Marginal>,
    ) -> Box<dyn Posterior + 'a> {
        let (own, posterior) = self.posterior(place.position, detail);
        marginals.extend(own);
        Box::new(posterior)
    }

    fn cost(&self, detail: Detail) -> usize {
        2 * self.exact.cost(detail) + self.misses.few.len() * self.exact.cost(Detail::Mean)
    }
}

impl Posterior for RobustPosterior<'_> {
    fn gradient(&self, slopes: &[Slope]) -> Vec<f64> {
        let mut gradient = Vec::new();
        for (k, Reading { belief, weights }) in self.readings.iter().enumerate() {
            let has_deviations = !(1..=self.averaged).contains(&k);
            let mut own = vec![Slope::default(); belief.marginals.len()];
            for &(robust, exact, weight) in weights {
                own[exact].mean += weight * slopes[robust].mean;
                own[exact].deviation += f64::from(has_deviations) * slopes[robust].deviation;
            }
            let own = belief.gradient(&own);
            gradient.resize(own.len(), 0.0);
            add_scaled(&mut gradient, 1.0, &own);
        }
        gradient
    }

    fn mean_jacobian(&self) -> Matrix {
        super::super::models::jacobian_by_gradients(self, self.outputs)
    }
}
