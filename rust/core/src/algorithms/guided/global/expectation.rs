//! The logarithm of the expected hypervolume improvement (Emmerich, Giannakoglou and Naujoks 2006)
//! times the probability of feasibility (Schonlau, Welch and Jones 1998), by fixed posterior samples.

use std::iter::zip;

use super::boxes::NestedBoxes;
use super::models::GlobalModels;
use crate::base::{Matrix, Rng, threads};
use crate::numerics::normal::{inverse_cdf, log_cdf};
use crate::numerics::vector::{add_scaled, least};

/// More samples reach further into the tails, and cost time in proportion.
const SAMPLES: usize = 16;
/// A constraint whose log probability changes less than this by a standard deviation is slack.
const SLACK: f64 = 1e-9;

pub struct ExpectedImprovement<'a> {
    models: &'a GlobalModels,
    /// None while nothing is feasible: then only the probability counts.
    boxes: Option<&'a NestedBoxes>,
    /// A Latin hypercube of standard normal values, with a column for each objective.
    samples: Matrix,
}

impl<'a> ExpectedImprovement<'a> {
    pub fn new(models: &'a GlobalModels, boxes: Option<&'a NestedBoxes>, rng: &mut Rng) -> Self {
        let level = |k: usize| inverse_cdf((k as f64 + 0.5) / SAMPLES as f64);
        let mut levels: Vec<f64> = (0..SAMPLES).map(level).collect();
        let mut samples = Matrix::filled(SAMPLES, models.objectives.len(), 0.0);
        for i in 0..samples.cols() {
            rng.shuffle(&mut levels);
            (0..SAMPLES).for_each(|k| samples.row_mut(k)[i] = levels[k]);
        }
        Self {
            models,
            boxes,
            samples,
        }
    }

    /// Whether so many values are worth sharing among threads.
    pub fn pays(&self, values: usize) -> bool {
        threads::pays(values * self.models.cost())
    }

    /// Minus infinity where the value is sure to be at most `floor`.
    pub fn value(&self, input: &[f64], floor: f64) -> f64 {
        let margins = self
            .models
            .constraints
            .iter()
            .map(|model| model.at(input).margin());
        let log_feasible: f64 = margins.map(|margin| log_cdf(margin).0).sum();
        let Some(boxes) = self.boxes else {
            return log_feasible;
        };
        let marginals = self.models.marginals(input);
        let outcome = |sample: &[f64]| self.models.outcome(&marginals, |i| sample[i]).0;
        let outcomes = Matrix::from_rows(marginals.len(), self.samples.iter().map(outcome));
        let best_case: Vec<f64> = (0..outcomes.cols())
            .map(|i| least(outcomes.column(i)))
            .collect();
        if log_feasible + boxes.improvement(&best_case).ln() <= floor {
            return f64::NEG_INFINITY;
        }
        let total: f64 = outcomes.iter().map(|z| boxes.improvement(z)).sum();
        log_feasible + (total / SAMPLES as f64).ln()
    }

    /// None where no sample improves.
    pub fn value_and_gradient(&self, input: &[f64]) -> Option<(f64, Vec<f64>)> {
        let (mut value, mut gradient) = match self.boxes {
            Some(boxes) => self.log_expectation(boxes, input)?,
            None => (0.0, vec![0.0; input.len()]),
        };
        for marginal in self.models.constraints.iter().map(|model| model.at(input)) {
            let (log, derivative) = log_cdf(marginal.margin());
            value += log;
            if derivative > SLACK {
                let along_input = marginal.chain([1.0, marginal.margin()]);
                add_scaled(
                    &mut gradient,
                    -derivative / marginal.deviation,
                    &along_input,
                );
            }
        }
        gradient
            .iter()
            .all(|g| g.is_finite())
            .then_some((value, gradient))
    }

    fn log_expectation(&self, boxes: &NestedBoxes, input: &[f64]) -> Option<(f64, Vec<f64>)> {
        let marginals = self.models.marginals(input);
        let (mut total, mut derivatives) = (0.0, vec![[0.0; 2]; marginals.len()]);
        for sample in self.samples.iter() {
            let (z, along_means) = self.models.outcome(&marginals, |i| sample[i]);
            let improvement = boxes.improvement(&z);
            if improvement > 0.0 {
                total += improvement;
                for (i, along_z) in boxes.improvement_gradient(&z).into_iter().enumerate() {
                    add_scaled(
                        &mut derivatives[i],
                        along_z * along_means[i],
                        &[1.0, sample[i]],
                    );
                }
            }
        }
        (total > 0.0).then(|| {
            let mut gradient = vec![0.0; input.len()];
            for (marginal, derivatives) in zip(&marginals, derivatives) {
                add_scaled(&mut gradient, 1.0 / total, &marginal.chain(derivatives));
            }
            ((total / SAMPLES as f64).ln(), gradient)
        })
    }
}
