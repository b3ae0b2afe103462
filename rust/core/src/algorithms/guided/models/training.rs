//! Fits a Gaussian process to one output, in the coordinates of the whole cube and to convergence.
//! The fit also chooses the output's transform, and whether positive variables act through their
//! logarithms, as they do in a power law. The points of a curve, and an output's cases, are *series*
//! of one output: they share the fit, and so one factorisation.

use std::iter::zip;

use serde::{Deserialize, Serialize};

use super::process::{Frame, ProcessModel, View};
use crate::base::{Matrix, Stop};
use crate::numerics::Lbfgs;
use crate::numerics::vector::{argmin, largest, least, quantile, squared_distance};
use crate::surrogate::{
    Anchors, GaussianProcess, Hyperparameters, Priors, Ridge, Shape, Transform,
};

struct Options {
    /// A stricter fit costs time, and changes few proposals.
    fit: Lbfgs,
    /// The log likelihood that a transform must bring. With less, a few points suggest one by
    /// chance. A logarithm is what many outputs of a simulator need, so it must bring less.
    shape_cost: f64,
    logarithm_cost: f64,
    /// The same of a ridge, for each of its entries. It is tried with this many rows for each.
    /// Below a cost of 1, ridges fit chance, and predict the next evaluation of a run worse.
    ridge_cost: f64,
    ridge_rows: usize,
    /// The factor of every standard deviation. Without it, a sixth of a run's next evaluations lie
    /// beyond two of them, since the hyperparameters are fitted and not averaged over.
    inflation: f64,
    /// The hyperparameters are fitted to at most this many series, since neighbours say the same.
    fitted_series: usize,
}

const OPTIONS: Options = Options {
    fit: Lbfgs {
        max_iterations: 25,
        tolerance: 0.05,
        max_step: 1.0,
    },
    shape_cost: 5.0,
    logarithm_cost: 1.0,
    ridge_cost: 1.5,
    ridge_rows: 3,
    inflation: 1.25,
    fitted_series: 8,
};

/// What is learnt of an output, and carried from one fit to the next.
#[derive(Clone, Serialize, Deserialize)]
pub struct Fit {
    hyperparameters: Hyperparameters,
    form: Form,
    ridge: Ridge,
    /// The share of the variance over the space that the model failed to predict, at its last fit.
    pub unexplained: f64,
    /// The size of the data at the last fit, and at the last fit from several starts.
    fitted_at: [usize; 2],
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
struct Form {
    shape: Shape,
    has_logarithmic_inputs: bool,
}

impl Form {
    fn cost(&self) -> f64 {
        match self.shape {
            Shape::Linear => 0.0,
            Shape::Logarithm => OPTIONS.logarithm_cost,
            _ => OPTIONS.shape_cost,
        }
    }
}

/// What all fits for one proposal have in common.
#[derive(Clone)]
pub struct Regime<'a> {
    /// The plain frame, and the logarithmic one if any variable has such a scale to offer.
    pub frames: Vec<Frame>,
    pub priors: Priors,
    /// A fit is renewed, and renewed from several starts, when the data have grown by these factors.
    pub growth: [f64; 2],
    pub stop: &'a Stop,
    pub learns: bool,
    pub learns_warps: bool,
}

impl Regime<'_> {
    pub fn unfitted(&self) -> Fit {
        Fit {
            hyperparameters: Hyperparameters::new(&self.priors, self.frames[0].centre.len()),
            form: Form {
                shape: Shape::Linear,
                has_logarithmic_inputs: false,
            },
            ridge: Ridge::default(),
            unexplained: 0.0,
            fitted_at: [0; 2],
        }
    }
}

/// The evaluations that have one output.
pub struct Training<'a> {
    regime: &'a Regime<'a>,
    /// In each frame.
    inputs: Vec<Matrix>,
    /// Each with a value for every row.
    pub series: Vec<Vec<f64>>,
    /// Those that the hyperparameters are fitted to.
    sample: Vec<Vec<f64>>,
    anchors: Anchors,
    /// Each row's known variance as a share of their mean; 0 throughout if none is known.
    row_noise: Vec<f64>,
}

impl<'a> Training<'a> {
    /// The anchors are widened to hold all values.
    pub fn new(
        regime: &'a Regime<'a>,
        features: &[&[f64]],
        series: Vec<Vec<f64>>,
        anchors: Anchors,
    ) -> Self {
        let width = regime.frames[0].centre.len();
        let inputs =
            |frame: &Frame| Matrix::from_rows(width, features.iter().map(|f| frame.input(f)));
        let mut varying = Vec::from_iter(series.iter().filter(|s| s.iter().any(|v| *v != s[0])));
        varying.extend(series.first().filter(|_| varying.is_empty()));
        let count = varying.len().min(OPTIONS.fitted_series);
        let spread = (0..count).map(|k| varying[(2 * k + 1) * varying.len() / (2 * count)].clone());
        let values = series.iter().flatten().copied();
        Self {
            inputs: regime.frames.iter().map(inputs).collect(),
            sample: spread.collect(),
            anchors: Anchors {
                lowest: anchors.lowest.min(least(values.clone())),
                highest: anchors.highest.max(largest(values)),
                ..anchors
            },
            row_noise: vec![0.0; features.len()],
            series,
            regime,
        }
    }

    /// Weights the rows by their known standard errors. A row with NaN has the mean variance.
    pub fn with_errors(mut self, errors: &[f64]) -> Self {
        let worst = largest(errors.iter().copied().filter(|error| !error.is_nan()));
        if worst > 0.0 {
            let variances = errors.iter().map(|error| (error / worst).powi(2));
            let known = variances.clone().filter(|variance| !variance.is_nan());
            let mean = known.clone().sum::<f64>() / known.count() as f64;
            let share = |variance: f64| {
                if variance.is_nan() {
                    1.0
                } else {
                    variance / mean
                }
            };
            self.row_noise = variances.map(share).collect();
        }
        self
    }

    /// Where errors are known, they take the part of the noise that the nugget has otherwise.
    fn priors(&self) -> Priors {
        let mut priors = self.regime.priors;
        if self.row_noise.iter().any(|&share| share > 0.0) {
            std::mem::swap(&mut priors.nugget, &mut priors.noise_level);
        }
        priors
    }

    /// Renews the fit if the data have grown enough, to this `size`.
    pub fn update(&self, fit: &mut Fit, size: usize, may_reshape: bool) {
        let is_due = |k: usize| size as f64 > self.regime.growth[k] * fit.fitted_at[k] as f64;
        if is_due(0) && self.regime.learns && self.regime.stop.check().is_ok() {
            let restart = is_due(1);
            fit.fitted_at[..=usize::from(restart)].fill(size);
            *fit = self.refit(
                fit.clone(),
                restart,
                self.regime.learns_warps && may_reshape,
            );
            fit.unexplained = self.unexplained(fit);
        }
    }

    /// The posterior of every series, given the rows alone.
    pub fn model(&self, fit: &Fit) -> ProcessModel {
        let views = self.views(fit.form.shape, &self.series);
        let process = self.process(fit, &self.series);
        let signal = |i: usize| process.signal_variance(i) * OPTIONS.inflation.powi(2);
        ProcessModel {
            outputs: zip(views, 0..).map(|(view, i)| (view, signal(i))).collect(),
            frame: Frame {
                ridge: fit.ridge.clone(),
                ..self.regime.frames[usize::from(fit.form.has_logarithmic_inputs)].clone()
            },
            process,
        }
    }

    /// Makes that `model` as sure at the `believed` features as if they had given what it predicts.
    /// It keeps its signal variances, which the believed rows would lower.
    pub fn believe(&self, fit: &Fit, model: &mut ProcessModel, believed: &[&[f64]]) {
        if believed.is_empty() {
            return;
        }
        let mut inputs = self.inputs(fit.form).clone();
        let mut residuals = self.residuals(fit.form.shape, &self.series);
        for input in believed.iter().map(|features| model.frame.input(features)) {
            let posterior = model.process.at(&input);
            zip(&mut residuals, 0..).for_each(|(own, i)| own.push(posterior.mean(i)));
            inputs.push(&input[..inputs.cols()]);
        }
        let mut row_noise = self.row_noise.clone();
        row_noise.resize(inputs.rows(), quantile(self.row_noise.iter().copied(), 0.5));
        model.process = fit
            .ridge
            .process((&inputs, &residuals, &row_noise), &fit.hyperparameters);
    }

    fn views(&self, shape: Shape, series: &[Vec<f64>]) -> Vec<View> {
        let transform = Transform::new(shape, self.anchors, &self.sample.concat());
        let view =
            |values: &Vec<f64>| View::about(quantile(values.iter().copied(), 0.5), transform);
        series.iter().map(view).collect()
    }

    fn residuals(&self, shape: Shape, series: &[Vec<f64>]) -> Vec<Vec<f64>> {
        let pairs = zip(self.views(shape, series), series);
        pairs.map(|(view, values)| view.residuals(values)).collect()
    }

    /// The mean over the sampled series of some share of their log likelihood.
    fn mean_of(&self, shape: Shape, share: impl Fn(View, &[f64]) -> f64) -> f64 {
        let pairs = zip(self.views(shape, &self.sample), &self.sample);
        pairs.map(|(view, values)| share(view, values)).sum::<f64>() / self.sample.len() as f64
    }

    fn inputs(&self, form: Form) -> &Matrix {
        &self.inputs[usize::from(form.has_logarithmic_inputs)]
    }

    pub fn process(&self, fit: &Fit, series: &[Vec<f64>]) -> GaussianProcess {
        let residuals = self.residuals(fit.form.shape, series);
        fit.ridge.process(
            (self.inputs(fit.form), &residuals, &self.row_noise),
            &fit.hyperparameters,
        )
    }

    /// The fit with the form that is likeliest under its hyperparameters, of those that `admit` admits.
    fn reformed(&self, fit: &Fit, admit: impl Fn(Form) -> bool) -> Option<Fit> {
        let mut scored = Vec::new();
        for has_logarithmic_inputs in [false, true].into_iter().take(self.inputs.len()) {
            let form = |shape| Form {
                shape,
                has_logarithmic_inputs,
            };
            let kernel = self.process(
                &Fit {
                    form: form(Shape::Linear),
                    ..fit.clone()
                },
                &[],
            );
            for shape in Shape::ALL.into_iter().filter(|&s| admit(form(s))) {
                let transform = self.views(shape, &self.sample)[0].transform;
                if shape == Shape::Linear || !transform.is_linear() {
                    let fit = self.mean_of(shape, |view, y| view.log_likelihood(y, &kernel));
                    let loss = form(shape).cost() + kernel.half_log_determinant() - fit;
                    scored.push((loss, form(shape)));
                }
            }
        }
        argmin(scored, |(loss, _)| loss).map(|(_, form)| Fit {
            form,
            ..fit.clone()
        })
    }

    /// The fit with a ridge, if it has none yet and the rows could tell one.
    fn with_a_ridge(&self, fit: &Fit) -> Option<Fit> {
        let inputs = self.inputs(fit.form);
        let can_tell = inputs.cols() > 2 && inputs.rows() >= OPTIONS.ridge_rows * inputs.cols();
        (can_tell && !fit.ridge.is_some()).then_some(())?;
        let mut fit = Fit {
            ridge: Ridge::steepest(&self.process(fit, &self.sample), inputs)?,
            ..fit.clone()
        };
        fit.hyperparameters = Hyperparameters::new(&self.priors(), inputs.cols() + 1);
        Some(fit)
    }

    /// A maximum of the posterior density near `fit`, with its loss.
    fn climbed(&self, mut fit: Fit) -> (f64, Fit) {
        let form = fit.form;
        let data = (
            self.inputs(form),
            &self.residuals(form.shape, &self.sample)[..],
            &self.row_noise[..],
        );
        let density = fit
            .ridge
            .fit(&mut fit.hyperparameters, data, &self.priors(), &OPTIONS.fit);
        let cost = form.cost() + OPTIONS.ridge_cost * fit.ridge.0.len() as f64;
        let stretch = self.mean_of(form.shape, |view, y| view.transform.log_jacobian(y));
        (cost - density - stretch, fit)
    }

    /// Climbs from the last fit. With `restart` it also climbs from the priors' means, and with
    /// `reshape` from other forms and from a ridge.
    fn refit(&self, fit: Fit, restart: bool, reshape: bool) -> Fit {
        let better = |a: (f64, Fit), b: (f64, Fit)| if b.0 < a.0 { b } else { a };
        let mut starts = Vec::new();
        if restart {
            let hyperparameters = Hyperparameters::new(&self.priors(), self.inputs[0].cols());
            let fresh = Fit {
                hyperparameters,
                ridge: Ridge::default(),
                ..fit.clone()
            };
            starts.extend(
                reshape
                    .then(|| self.reformed(&fit, |form| form != fit.form))
                    .flatten(),
            );
            starts.push(
                reshape
                    .then(|| self.reformed(&fresh, |_| true))
                    .flatten()
                    .unwrap_or(fresh),
            );
        }
        let best = starts
            .into_iter()
            .map(|fit| self.climbed(fit))
            .fold(self.climbed(fit), better);
        let ridged = (restart && reshape)
            .then(|| self.with_a_ridge(&best.1))
            .flatten();
        ridged
            .map(|fit| self.climbed(fit))
            .into_iter()
            .fold(best, better)
            .1
    }

    /// By leave-one-out errors. A row counts by the squared distance to its nearest neighbour, since
    /// the rows of a cluster predict each other.
    fn unexplained(&self, fit: &Fit) -> f64 {
        let (inputs, first) = (&self.inputs[0], &self.sample[..1]);
        let residuals = &self.residuals(fit.form.shape, first)[0];
        let (mut missed, mut total) = (0.0, f64::MIN_POSITIVE);
        for (i, (error, _)) in self
            .process(fit, first)
            .leave_one_out(0)
            .into_iter()
            .enumerate()
        {
            let others = (0..inputs.rows()).filter(|&k| k != i);
            let isolation = least(others.map(|k| squared_distance(inputs.row(i), inputs.row(k))));
            missed += isolation * error * error;
            total += isolation * residuals[i] * residuals[i];
        }
        (missed / total).min(1.0)
    }
}
