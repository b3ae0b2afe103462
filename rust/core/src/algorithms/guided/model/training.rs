//! Learns hyperparameters, Box-Cox powers and the input warping, which all neighbourhoods share,
//! by stochastic gradient ascent: each step is on the marginal likelihood of one neighbourhood.

use std::iter::zip;

use super::super::dataset::{Dataset, Row};
use super::super::settings::{Component, GuidedSettings};
use super::constraint::{ConstraintModel, evidence_of_a_fold};
use super::{FailureModel, LocalModel, Neighbourhood, nearly_active};
use crate::algorithms::Archive;
use crate::base::Matrix;
use crate::numerics::Adam;
use crate::numerics::vector::{add_scaled, argmin, dot};
use crate::surrogate::{BoxCox, Hyperparameters, LogNormal, Priors, WarpedProcess};

const fn amplitude(mean: f64, precision: f64) -> LogNormal {
    LogNormal::new(mean, precision, [-16.0, 5.0])
}

/// For inputs in a neighbourhood's widths. The weak precisions let a few steps switch a term off.
const PRIORS: Priors = Priors {
    amplitudes: [
        amplitude(0.0, 0.1),
        amplitude(-1.5, 0.05),
        amplitude(-2.0, 0.05),
        amplitude(-2.0, 0.05),
        amplitude(-1.2, 0.05),
        amplitude(0.0, 0.05),
    ],
    decay: LogNormal::new(0.3, 1.0, [-2.0, 3.5]),
    nugget: LogNormal::new(-9.0, 0.02, [-22.0, 2.0]),
    noise_level: LogNormal::new(-7.0, 0.02, [-22.0, 2.0]),
    inverse_length: LogNormal::new(0.0, 0.7, [-6.0, 3.0]),
};
/// Higher rates learn sooner, and follow the last neighbourhood more than the whole front.
const LEARNING_RATES: Priors<f64> = Priors {
    amplitudes: [0.4, 0.5, 0.5, 0.5, 0.5, 0.5],
    decay: 0.15,
    nugget: 0.6,
    noise_level: 0.6,
    inverse_length: 0.15,
};
const WARP_LEARNING_RATE: f64 = 0.15;

/// Steps are most frequent while evaluations are few, since they are cheap then and change most:
/// one for each evaluation up to this many, and then fewer in proportion, down to the least rate.
const FULL_RATE_UNTIL: f64 = 25.0;
const MIN_STEPS_PER_EVALUATION: f64 = 0.04;
const FIRST_STEPS: f64 = 15.0;
const MAX_STEPS_DUE: f64 = 20.0;

/// The log likelihood that a Box-Cox power, and each unit of a warp's parameter, must bring. Less
/// finds them sooner, and also where there is none.
const POWER_COST: f64 = 3.0;
const WARP_COST: f64 = 1.5;
/// A variable stays unwarped until its parameter has come this far: jitter would spoil an exact fit.
const DEAD_ZONE: f64 = 0.5;
const MAX_WARP: f64 = 100.0;

/// A constraint counts as folded while a moving average of the evidence, with this rate, is above
/// this log likelihood for each row. Less would take noise for a fold.
const FOLD_RATE: f64 = 0.3;
const FOLD_EVIDENCE: f64 = 0.3;

/// Hyperparameters, with the optimiser's state for each.
#[derive(Clone)]
struct Trained {
    hyperparameters: Hyperparameters,
    optimisers: Vec<Adam>,
}

impl Trained {
    /// One step up the log posterior. Gives the likelihood's gradient along the training inputs.
    fn step(&mut self, model: &WarpedProcess) -> Option<Matrix> {
        let gradient = model.process.likelihood_gradient()?;
        let parameters = zip(&mut self.hyperparameters.logs, &mut self.optimisers);
        let settings = zip(PRIORS.iter(), LEARNING_RATES.iter());
        for (((log, adam), (prior, rate)), gradient) in
            zip(zip(parameters, settings), gradient.hyperparameters)
        {
            *log += adam.step(gradient + prior.gradient(*log), rate);
            *log = log.clamp(prior.bounds[0], prior.bounds[1]);
        }
        Some(gradient.inputs)
    }
}

pub struct Trainer {
    objectives: Trained,
    constraints: Vec<Trained>,
    /// For each constraint, a moving average of the evidence that it is folded.
    folds: Vec<f64>,
    /// None if failures are not modelled.
    failures: Option<Trained>,
    /// The priors' means. They still see a weak variable that the likelihood would give up.
    untrained: Hyperparameters,
    /// One for each output.
    powers: Vec<f64>,
    /// For each variable, the parameter of its warp.
    warps: Vec<(f64, Adam)>,
    learns_warps: bool,
    steps_due: f64,
}

impl Trainer {
    pub fn new(archive: &Archive, features: usize, settings: &GuidedSettings) -> Self {
        let untrained = Hyperparameters::new(&PRIORS, features);
        let start = Trained {
            optimisers: vec![Adam::default(); untrained.logs.len()],
            hyperparameters: untrained.clone(),
        };
        Self {
            constraints: vec![start.clone(); archive.constraints()],
            folds: vec![0.0; archive.constraints()],
            failures: settings.has(Component::Risk).then(|| start.clone()),
            objectives: start,
            untrained,
            powers: vec![1.0; archive.objectives() + archive.constraints()],
            warps: vec![Default::default(); archive.variables()],
            learns_warps: settings.has(Component::Warps),
            steps_due: FIRST_STEPS,
        }
    }

    /// Makes steps due for `fresh` evaluations of `absorbed` in all, of which `share` use a model.
    pub fn schedule(&mut self, absorbed: usize, fresh: usize, share: f64) {
        let rate = (FULL_RATE_UNTIL / absorbed as f64).clamp(MIN_STEPS_PER_EVALUATION, 1.0) * share;
        self.steps_due = (self.steps_due + rate * fresh as f64).min(MAX_STEPS_DUE);
    }

    pub fn take_due_step(&mut self) -> bool {
        let due = self.steps_due >= 1.0;
        self.steps_due -= f64::from(due);
        due
    }

    /// With `untrained`, the objectives have the priors' means and no Box-Cox transform.
    pub fn model(&self, data: &Dataset, centre: Row, untrained: bool) -> LocalModel {
        let near = Neighbourhood::new(data, centre, |row| data.is_measured(row));
        let m = data.objectives;
        let objective =
            |i: usize| near.output(data, i, if untrained { 1.0 } else { self.powers[i] });
        let hyperparameters = if untrained {
            &self.untrained
        } else {
            &self.objectives.hyperparameters
        };
        let constraint = |k: usize| {
            let (output, trained) = (
                near.output(data, m + k, self.powers[m + k]),
                &self.constraints[k].hyperparameters,
            );
            if self.folds[k] > FOLD_EVIDENCE {
                (
                    k,
                    ConstraintModel::folded(&near, trained, &output.values, data.lowest[m + k]),
                )
            } else {
                (k, ConstraintModel::plain(near.process(trained, &[output])))
            }
        };
        let failures =
            |trained: &Trained| FailureModel::new(data, &trained.hyperparameters, centre);
        LocalModel {
            warping: data.warping.clone(),
            folds: data.sought.folds(),
            objectives: near.process(hyperparameters, &(0..m).map(objective).collect::<Vec<_>>()),
            constraints: nearly_active(data, &near).map(constraint).collect(),
            failures: self.failures.as_ref().and_then(failures),
            near,
        }
    }

    /// Takes one step on the neighbourhood of `centre`.
    pub fn step(&mut self, archive: &Archive, data: &mut Dataset, centre: Row) {
        let (model, m) = (self.model(data, centre, false), data.objectives);
        let near = &model.near;
        let mut along_inputs = Matrix::filled(near.rows.len(), near.inputs.cols(), 0.0);
        let mut train = |trained: &mut Trained, process: &WarpedProcess| {
            if let Some(gradient) = trained.step(process) {
                add_scaled(along_inputs.values_mut(), 1.0, gradient.values());
            }
        };
        train(&mut self.objectives, &model.objectives);
        for (k, constraint) in &model.constraints {
            train(&mut self.constraints[*k], &constraint.process);
        }
        let kernel =
            (!model.constraints.is_empty()).then(|| near.process(&self.untrained, &[]).process);
        for (&(k, _), kernel) in zip(&model.constraints, kernel.iter().cycle()) {
            let values = near.output(data, m + k, 1.0).values;
            let evidence = evidence_of_a_fold(kernel, &values, data.lowest[m + k]);
            self.folds[k] += FOLD_RATE * (evidence - self.folds[k]);
        }
        if let (Some(failures), Some(trained)) = (&model.failures, &mut self.failures) {
            trained.step(&failures.process);
        }
        if !self.learns_warps {
            return;
        }
        let constraints = model
            .constraints
            .iter()
            .map(|(k, constraint)| (m + k, &constraint.process));
        for (output, process) in (0..m).map(|i| (i, &model.objectives)).chain(constraints) {
            let likeliest = argmin(BoxCox::POWERS, |power| {
                let likelihood = process.log_likelihood_of(&near.output(data, output, power));
                POWER_COST * f64::from(power != 1.0) - likelihood
            });
            self.powers[output] = likeliest.unwrap_or(1.0);
        }
        if self.step_warps(archive, data, near, &along_inputs) {
            data.rewarp(archive);
        }
    }

    /// Whether the warping has changed.
    fn step_warps(
        &mut self,
        archive: &Archive,
        data: &mut Dataset,
        near: &Neighbourhood,
        along_inputs: &Matrix,
    ) -> bool {
        let mut changed = false;
        for (j, (parameter, adam)) in self.warps.iter_mut().enumerate() {
            let shift = |&row: &Row| {
                let (x, at) = (archive.x(data.id(row))[j], data.position(row)[j]);
                data.warping.strength_derivative(j, x, at) / near.width
            };
            let centre = shift(&near.rows[0]);
            let mut shifts: Vec<f64> = near.rows.iter().map(|row| shift(row) - centre).collect();
            // What merely rescales the variable here is left to the length scales.
            let inputs: Vec<f64> = near.inputs.column(j).collect();
            let rescaling = dot(&shifts, &inputs) / dot(&inputs, &inputs);
            add_scaled(&mut shifts, -rescaling, &inputs);
            let gradient: f64 = zip(along_inputs.column(j), shifts)
                .map(|(a, b)| a * b)
                .sum();
            if !gradient.is_finite() {
                continue;
            }
            let growth = (parameter.abs() - DEAD_ZONE).max(0.0).exp();
            let cost = WARP_COST * (*parameter / DEAD_ZONE).clamp(-1.0, 1.0);
            *parameter += adam.step(gradient * growth - cost, WARP_LEARNING_RATE);
            let limit = DEAD_ZONE + MAX_WARP.ln();
            *parameter = parameter.clamp(-limit, limit);
            let strength = (parameter.abs() - DEAD_ZONE).max(0.0).exp_m1();
            changed |= data.warping.set_strength(j, strength.copysign(*parameter));
        }
        changed
    }
}
