//! The global models of all outputs, and when their hyperparameters are fitted.

use std::cmp::Reverse;
use std::iter::zip;

use super::super::dataset::{Dataset, Row};
use super::super::settings::{Component, GuidedSettings};
use super::super::sought::Fold;
use super::super::warping::InputWarping;
use super::model::{Marginal, OutputFit, OutputModel};
use crate::base::{Matrix, Stop, threads};
use crate::surrogate::BoxCox;

/// Each modelled constraint costs a fit. Those that were violated most often come first.
const MAX_CONSTRAINTS: usize = 12;
/// Hyperparameters are refitted, and refitted from several starts, when the data have grown by
/// these factors. Smaller ones cost time.
const REFIT_GROWTH: f64 = 1.05;
const RESTART_GROWTH: f64 = 1.2;
/// Beyond so many length scales in all, fits are rarer in proportion: few rows say little of each.
const MANY_LENGTH_SCALES: f64 = 400.0;
/// The kernel matrices that a fit costs, roughly.
const FIT_STEPS: usize = 50;

pub struct GlobalModels {
    pub objectives: Vec<OutputModel>,
    /// Those that have been violated, and last a regression on failures as 1 and successes as -1.
    pub constraints: Vec<OutputModel>,
    folds: Vec<Fold>,
}

impl GlobalModels {
    /// The multiplications in a prediction, roughly.
    pub fn cost(&self) -> usize {
        (self.objectives.len() + self.constraints.len()) * self.objectives[0].cost()
    }

    pub fn marginals(&self, input: &[f64]) -> Vec<Marginal<'_>> {
        self.objectives
            .iter()
            .map(|model| model.at(input))
            .collect()
    }

    /// The objectives at so many standard deviations from their means, and their derivatives
    /// along those means.
    pub fn outcome(
        &self,
        marginals: &[Marginal],
        deviations: impl Fn(usize) -> f64,
    ) -> (Vec<f64>, Vec<f64>) {
        let objective = |i: usize| {
            let (modelled, derivative) = marginals[i].quantile(deviations(i));
            let (z, sign) = self.folds[i].apply(modelled);
            (z, sign * derivative)
        };
        (0..marginals.len()).map(objective).unzip()
    }

    /// The medians, unless a constraint is expected to be violated.
    pub fn predict(&self, input: &[f64]) -> Option<Vec<f64>> {
        let feasible = self
            .constraints
            .iter()
            .all(|model| model.at(input).margin() >= 0.0);
        feasible.then(|| self.outcome(&self.marginals(input), |_| 0.0).0)
    }
}

#[derive(Default)]
pub struct GlobalTrainer {
    /// For each objective, each constraint, and last for failures.
    fits: Vec<OutputFit>,
    fitted_at: usize,
    restarted_at: usize,
}

impl GlobalTrainer {
    /// The models believe their own predictions at the `pending` positions, and at failures.
    pub fn models(
        &mut self,
        data: &Dataset,
        pending: &[Vec<f64>],
        settings: &GuidedSettings,
        stop: &Stop,
    ) -> GlobalModels {
        let (warping, m) = (&data.warping, data.objectives);
        let (features, failure) = (warping.feature_count(), m + data.constraints());
        self.fits.resize(failure + 1, OutputFit::new(features));
        let mut outputs: Vec<usize> = (0..m).chain(violated_constraints(data)).collect();
        outputs.extend(
            data.rows()
                .any(|row| !data.is_measured(row))
                .then_some(failure),
        );

        let rarity = ((outputs.len() * features) as f64 / MANY_LENGTH_SCALES).max(1.0);
        let is_due = |last: &mut usize, growth: f64| {
            let due = data.len() as f64 > growth.powf(rarity) * *last as f64;
            *last = if due { data.len() } else { *last };
            due
        };
        let refits = settings.has(Component::Learning) && is_due(&mut self.fitted_at, REFIT_GROWTH);
        let restarts = refits && is_due(&mut self.restarted_at, RESTART_GROWTH);
        let powers: &[f64] = if settings.has(Component::Warps) {
            &BoxCox::POWERS
        } else {
            &[]
        };

        let work = data.len().pow(2) * features * if refits { FIT_STEPS } else { 1 };
        let fitted = threads::map(outputs.len(), threads::pays(work), |index| {
            let output = outputs[index];
            let value = |row: Row| match (output == failure, data.is_measured(row)) {
                (true, measured) => Some(if measured { -1.0 } else { 1.0 }),
                (false, measured) => measured.then(|| data.modelled(row, output)),
            };
            let (mut inputs, mut believed) = (Matrix::empty(features), Matrix::empty(features));
            for row in data.rows() {
                let table = if value(row).is_some() {
                    &mut inputs
                } else {
                    &mut believed
                };
                table.push(&input(warping, data.position(row)));
            }
            pending
                .iter()
                .for_each(|at| believed.push(&input(warping, at)));
            let values: Vec<f64> = data.rows().filter_map(value).collect();
            let mut fit = self.fits[output].clone();
            if refits && stop.check().is_ok() {
                fit = fit.refit(&inputs, &values, restarts, powers);
            }
            (fit.model(&inputs, &values, &believed), fit)
        });
        let (mut objectives, fits): (Vec<_>, Vec<_>) = fitted.into_iter().unzip();
        zip(outputs, fits).for_each(|(output, fit)| self.fits[output] = fit);
        GlobalModels {
            constraints: objectives.split_off(m),
            folds: (0..m).map(|i| data.sought.fold(i)).collect(),
            objectives,
        }
    }
}

/// Their places among the outputs.
fn violated_constraints(data: &Dataset) -> Vec<usize> {
    let violations = |&output: &usize| {
        data.measured()
            .filter(|&row| data.outputs(row)[output] > 0.0)
            .count()
    };
    let outputs = data.objectives..data.objectives + data.constraints();
    let mut violated: Vec<usize> = outputs.filter(|output| violations(output) > 0).collect();
    violated.sort_by_cached_key(|output| Reverse(violations(output)));
    violated.truncate(MAX_CONSTRAINTS);
    violated
}

/// The factor that gives inputs a mean squared norm of 1. So the prior length scales grow with the
/// root of the dimension (Hvarfner, Hellsten and Nardi 2024).
pub fn input_scale(warping: &InputWarping) -> f64 {
    (12.0 / warping.variables().len() as f64).sqrt()
}

/// A position's features, from the cube's centre.
pub fn input(warping: &InputWarping, position: &[f64]) -> Vec<f64> {
    let (mut features, factor) = (warping.features(position), input_scale(warping));
    for (j, feature) in features.iter_mut().enumerate() {
        let ordered = j < position.len() && !warping.is_choice(j);
        *feature = factor * (*feature - 0.5 * f64::from(ordered));
    }
    features
}
