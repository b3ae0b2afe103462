//! Learns hyperparameters, Box-Cox powers and the input warping, which all neighbourhoods share,
//! by stochastic gradient ascent: each step is on the marginal likelihood of one neighbourhood.

use std::iter::zip;

use super::super::dataset::{Dataset, Row};
use super::super::settings::{Component, GuidedSettings};
use super::constraint::{ConstraintModel, evidence_of_a_fold};
use super::warps::WarpTrainer;
use super::{FailureModel, LocalModel, Neighbourhood, nearly_active};
use crate::algorithms::Archive;
use crate::base::{Matrix, threads};
use crate::numerics::Adam;
use crate::numerics::vector::{add_scaled, argmin};
use crate::surrogate::{BoxCox, Hyperparameters, LikelihoodGradient, LogNormal, Priors};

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

/// Steps are most frequent while evaluations are few, since they are cheap then and change most:
/// one for each evaluation up to this many, and then fewer in proportion, down to the least rate.
const FULL_RATE_UNTIL: f64 = 40.0;
const MIN_STEPS_PER_EVALUATION: f64 = 0.04;
const FIRST_STEPS: f64 = 15.0;
const MAX_STEPS_DUE: f64 = 20.0;

/// The log likelihood that a Box-Cox power must bring. Less finds one sooner, and also where there
/// is none.
const POWER_COST: f64 = 3.0;

/// A constraint counts as folded while a moving average of the evidence, with this rate, is above
/// this log likelihood for each row. Less would take noise for a fold.
const FOLD_RATE: f64 = 0.3;
const FOLD_EVIDENCE: f64 = 0.3;
/// More constraints than these take turns at it, since each costs a search.
const MANY_FOLDS: usize = 24;

/// Each constraint has a kernel of its own while rows² times features, summed over the kernels,
/// stay below this. Beyond, they share. More fit unlike constraints better, and cost time.
const KERNEL_WORK: usize = 20_000_000;

/// Hyperparameters, with the optimiser's state for each.
#[derive(Clone)]
struct Trained {
    hyperparameters: Hyperparameters,
    optimisers: Vec<Adam>,
}

impl Trained {
    /// One step up the log posterior.
    fn step(&mut self, gradient: &LikelihoodGradient) {
        let parameters = zip(&mut self.hyperparameters.logs, &mut self.optimisers);
        let settings = zip(PRIORS.iter(), LEARNING_RATES.iter());
        for (((log, adam), (prior, rate)), gradient) in
            zip(zip(parameters, settings), &gradient.hyperparameters)
        {
            *log += adam.step(gradient + prior.gradient(*log), rate);
            *log = log.clamp(prior.bounds[0], prior.bounds[1]);
        }
    }
}

pub struct Trainer {
    objectives: Trained,
    /// The constraints take these in turn.
    kernels: Vec<Trained>,
    /// The multiplications in one kernel matrix, roughly.
    pub kernel_work: usize,
    /// For each constraint, a moving average of the evidence that it is folded.
    folds: Vec<f64>,
    fold_turn: usize,
    /// None if failures are not modelled.
    failures: Option<Trained>,
    /// The priors' means. They still see a weak variable that the likelihood would give up.
    untrained: Hyperparameters,
    /// One for each output.
    powers: Vec<f64>,
    warps: WarpTrainer,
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
        let kernel_work = Neighbourhood::size(archive.variables()).pow(2) * features;
        let kernels = (KERNEL_WORK / kernel_work)
            .max(1)
            .min(archive.constraints());
        Self {
            kernels: vec![start.clone(); kernels],
            kernel_work,
            folds: vec![0.0; archive.constraints()],
            fold_turn: 0,
            failures: settings.has(Component::Risk).then(|| start.clone()),
            objectives: start,
            untrained,
            powers: vec![1.0; archive.objectives() + archive.constraints()],
            warps: WarpTrainer::new(archive.variables()),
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
        let objectives: Vec<_> = (0..m).map(objective).collect();
        let (objectives, constraints) = threads::join(
            threads::pays(self.kernel_work),
            || near.process(hyperparameters, &objectives),
            || self.constraint_models(data, &near),
        );
        let failures =
            |trained: &Trained| FailureModel::new(data, &trained.hyperparameters, centre);
        LocalModel {
            warping: data.warping.clone(),
            folds: data.sought.folds(),
            objectives,
            constraints,
            failures: self.failures.as_ref().and_then(failures),
            near,
        }
    }

    fn constraint_models(&self, data: &Dataset, near: &Neighbourhood) -> Vec<ConstraintModel> {
        let mut groups: Vec<(usize, Vec<usize>)> = Vec::new();
        for k in nearly_active(data, near) {
            let kernel = k % self.kernels.len();
            match groups.iter_mut().find(|group| group.0 == kernel) {
                Some(group) => group.1.push(k),
                None => groups.push((kernel, vec![k])),
            }
        }
        threads::map(groups.len(), threads::pays(self.kernel_work), |index| {
            let &(kernel, ref members) = &groups[index];
            let mut model =
                ConstraintModel::new(near, kernel, &self.kernels[kernel].hyperparameters);
            for &k in members {
                let column = data.objectives + k;
                let output = near.output(data, column, self.powers[column]);
                if self.folds[k] > FOLD_EVIDENCE {
                    model.push_folded(k, &output.values, data.lowest[column]);
                } else {
                    model.push_plain(k, &output);
                }
            }
            model
        })
    }

    /// Takes one step on the neighbourhood of `centre`.
    pub fn step(&mut self, archive: &Archive, data: &mut Dataset, centre: Row) {
        let model = self.model(data, centre, false);
        let along_inputs = self.step_hyperparameters(&model);
        self.weigh_folds(data, &model);
        if !self.learns_warps {
            return;
        }
        self.choose_powers(data, &model);
        if self.warps.step(archive, data, &model.near, &along_inputs) {
            data.rewarp(archive);
        }
    }

    /// Gives the likelihood's gradient along the training inputs.
    fn step_hyperparameters(&mut self, model: &LocalModel) -> Matrix {
        let mut processes = vec![&model.objectives];
        processes.extend(model.constraints.iter().map(|model| &model.process));
        let gradients = threads::map(processes.len(), threads::pays(self.kernel_work), |k| {
            processes[k].process.likelihood_gradient()
        });
        let mut along_inputs = Matrix::filled(model.near.rows.len(), model.near.inputs.cols(), 0.0);
        for (k, gradient) in gradients.iter().enumerate() {
            let Some(gradient) = gradient else { continue };
            match k {
                0 => self.objectives.step(gradient),
                _ => self.kernels[model.constraints[k - 1].kernel].step(gradient),
            }
            add_scaled(along_inputs.values_mut(), 1.0, gradient.inputs.values());
        }
        if let (Some(failures), Some(trained)) = (&model.failures, &mut self.failures)
            && let Some(gradient) = failures.process.process.likelihood_gradient()
        {
            trained.step(&gradient);
        }
        along_inputs
    }

    fn weigh_folds(&mut self, data: &Dataset, model: &LocalModel) {
        let constraints = model.constraints.iter();
        let mut members: Vec<usize> = constraints.flat_map(|c| c.members.clone()).collect();
        if members.len() > MANY_FOLDS {
            self.fold_turn += 1;
            let turns = members.len().div_ceil(MANY_FOLDS);
            members.retain(|k| (k + self.fold_turn).is_multiple_of(turns));
        }
        if members.is_empty() {
            return;
        }
        let kernel = model.near.process(&self.untrained, &[]).process;
        let evidence = threads::map(members.len(), threads::pays(self.kernel_work), |index| {
            let column = data.objectives + members[index];
            let values = model.near.output(data, column, 1.0).values;
            evidence_of_a_fold(&kernel, &values, data.lowest[column])
        });
        for (k, evidence) in zip(members, evidence) {
            self.folds[k] += FOLD_RATE * (evidence - self.folds[k]);
        }
    }

    fn choose_powers(&mut self, data: &Dataset, model: &LocalModel) {
        let m = data.objectives;
        let mut outputs: Vec<_> = (0..m).map(|i| (i, &model.objectives)).collect();
        for constraints in &model.constraints {
            outputs.extend(
                constraints
                    .members
                    .iter()
                    .map(|k| (m + k, &constraints.process)),
            );
        }
        let powers = threads::map(outputs.len(), threads::pays(self.kernel_work), |index| {
            let (output, process) = outputs[index];
            argmin(BoxCox::POWERS, |power| {
                let likelihood = process.log_likelihood_of(&model.near.output(data, output, power));
                POWER_COST * f64::from(power != 1.0) - likelihood
            })
        });
        for ((output, _), power) in zip(outputs, powers) {
            self.powers[output] = power.unwrap_or(1.0);
        }
    }
}
