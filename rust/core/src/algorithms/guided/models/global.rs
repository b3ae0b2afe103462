//! A Gaussian process for each output, in the coordinates of the whole cube, with hyperparameters
//! that are fitted to convergence. The fit also chooses the output's transform, and whether
//! positive variables act through their logarithms, as they do in a power law.

use std::iter::zip;

use serde::{Deserialize, Serialize};

use super::super::settings::GuidedSettings;
use super::super::state::{Dataset, Row};
use super::process::{Frame, ProcessModel, View};
use super::{Models, OutputModel, priors};
use crate::algorithms::Context;
use crate::base::{Matrix, threads};
use crate::numerics::Lbfgs;
use crate::numerics::vector::{argmin, least, quantile, squared_distance};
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
    /// A variable has a logarithmic scale to offer if its bounds differ by this factor.
    min_ratio: f64,
    /// The most constrained outputs that get a model. Each costs a fit.
    max_constraints: usize,
    /// A constraint is modelled if it has come within this many times its range of its limit.
    reach: f64,
    /// Beyond this many length scales in all, fits are rarer in proportion: few rows say little of each.
    many_length_scales: f64,
    /// The most pending points and failures at which the models believe their own predictions.
    max_believed: usize,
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
    min_ratio: 1.5,
    max_constraints: 14,
    reach: 2.0,
    many_length_scales: 400.0,
    max_believed: 64,
};

/// What is learnt of an output, and carried from one fit to the next.
#[derive(Clone, Serialize, Deserialize)]
struct Fit {
    hyperparameters: Hyperparameters,
    form: Form,
    ridge: Ridge,
    /// The share of the variance over the space that the model failed to predict, at its last fit.
    unexplained: f64,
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

/// The evaluations that have one output.
struct Training {
    /// In the plain frame, and in the logarithmic one if there is one.
    inputs: Vec<Matrix>,
    values: Vec<f64>,
    anchors: Anchors,
    priors: Priors,
}

impl Training {
    fn view(&self, shape: Shape) -> View {
        let transform = Transform::new(shape, self.anchors, &self.values);
        View::about(quantile(self.values.iter().copied(), 0.5), transform)
    }

    fn inputs(&self, form: Form) -> &Matrix {
        &self.inputs[usize::from(form.has_logarithmic_inputs)]
    }

    fn process(&self, fit: &Fit) -> GaussianProcess {
        let residuals = self.view(fit.form.shape).residuals(&self.values);
        fit.ridge
            .process(self.inputs(fit.form), &residuals, &fit.hyperparameters)
    }

    /// The fit with the form that is likeliest under its hyperparameters, of those that `admit` admits.
    fn reformed(&self, fit: &Fit, admit: impl Fn(Form) -> bool) -> Option<Fit> {
        let mut scored = Vec::new();
        for has_logarithmic_inputs in [false, true].into_iter().take(self.inputs.len()) {
            let form = |shape| Form {
                shape,
                has_logarithmic_inputs,
            };
            let kernel = self.process(&Fit {
                form: form(Shape::Linear),
                ..fit.clone()
            });
            for shape in Shape::ALL.into_iter().filter(|&s| admit(form(s))) {
                let view = self.view(shape);
                if shape == Shape::Linear || !view.transform.is_linear() {
                    let fit = view.log_likelihood(&self.values, &kernel);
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
            ridge: Ridge::steepest(&self.process(fit), inputs)?,
            ..fit.clone()
        };
        fit.hyperparameters = Hyperparameters::new(&self.priors, inputs.cols() + 1);
        Some(fit)
    }

    /// A maximum of the posterior density near `fit`, with its loss.
    fn climbed(&self, mut fit: Fit) -> (f64, Fit) {
        let (view, form) = (self.view(fit.form.shape), fit.form);
        let data = (self.inputs(form), &view.residuals(&self.values)[..]);
        let density = fit
            .ridge
            .fit(&mut fit.hyperparameters, data, &self.priors, &OPTIONS.fit);
        let cost = form.cost() + OPTIONS.ridge_cost * fit.ridge.0.len() as f64;
        (
            cost - density - view.transform.log_jacobian(&self.values),
            fit,
        )
    }

    /// Climbs from the last fit. With `restart` it also climbs from the priors' means, and with
    /// `reshape` from other forms and from a ridge.
    fn refit(&self, fit: Fit, restart: bool, reshape: bool) -> Fit {
        let better = |a: (f64, Fit), b: (f64, Fit)| if b.0 < a.0 { b } else { a };
        let mut starts = Vec::new();
        if restart {
            let hyperparameters = Hyperparameters::new(&self.priors, self.inputs[0].cols());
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
        let (inputs, residuals) = (
            &self.inputs[0],
            self.view(fit.form.shape).residuals(&self.values),
        );
        let (mut missed, mut total) = (0.0, f64::MIN_POSITIVE);
        for (i, (error, _)) in self.process(fit).leave_one_out(0).into_iter().enumerate() {
            let others = (0..inputs.rows()).filter(|&k| k != i);
            let isolation = least(others.map(|k| squared_distance(inputs.row(i), inputs.row(k))));
            missed += isolation * error * error;
            total += isolation * residuals[i] * residuals[i];
        }
        (missed / total).min(1.0)
    }

    /// The posterior, as sure at the `believed` features as if they had given what it predicts.
    fn model(&self, fit: &Fit, frames: &[Frame], believed: &[&[f64]]) -> ProcessModel {
        let (view, scale) = (self.view(fit.form.shape), fit.form.has_logarithmic_inputs);
        let frame = Frame {
            ridge: fit.ridge.clone(),
            ..frames[usize::from(scale)].clone()
        };
        let mut process = self.process(fit);
        // The believed rows would lower the signal variance, so it is taken without them.
        let outputs = vec![(view, process.signal_variance(0) * OPTIONS.inflation.powi(2))];
        if !believed.is_empty() {
            let (mut inputs, mut residuals) =
                (self.inputs(fit.form).clone(), view.residuals(&self.values));
            for input in believed.iter().map(|features| frame.input(features)) {
                residuals.push(process.at(&input).mean(0));
                inputs.push(&input[..inputs.cols()]);
            }
            process = fit.ridge.process(&inputs, &residuals, &fit.hyperparameters);
        }
        ProcessModel {
            process,
            frame,
            outputs,
        }
    }
}

#[derive(Default, Serialize, Deserialize)]
pub struct GlobalTrainer {
    /// One for each column of the data.
    fits: Vec<Fit>,
}

impl GlobalTrainer {
    /// The share of the objectives' variance over the space that their models fail to predict.
    pub fn unexplained(&self, data: &Dataset) -> f64 {
        let shares = self
            .fits
            .iter()
            .take(data.objectives())
            .map(|fit| fit.unexplained);
        shares.sum::<f64>() / data.objectives() as f64
    }

    /// Models of the evaluations in `rows`. Each output's model takes the rows that have that output.
    pub fn models(
        &mut self,
        cx: &Context,
        data: &Dataset,
        rows: &[Row],
        settings: &GuidedSettings,
    ) -> Models {
        let (frames, priors) = (frames(cx, data), priors(cx.plan.noisy));
        let features = frames[0].centre.len();
        let unfitted = Fit {
            hyperparameters: Hyperparameters::new(&priors, features),
            form: Form {
                shape: Shape::Linear,
                has_logarithmic_inputs: false,
            },
            ridge: Ridge::default(),
            unexplained: 0.0,
            fitted_at: [0; 2],
        };
        self.fits.resize(data.failure_column() + 1, unfitted);
        let mut columns = data.unknown_objectives();
        columns.extend(
            data.nearly_active(rows, OPTIONS.reach)
                .take(OPTIONS.max_constraints),
        );
        let failed = Vec::from_iter(rows.iter().filter(|&&row| data.has_failed(row)));
        let risky = !failed.is_empty() && settings.has("risk");
        columns.extend(risky.then_some(data.failure_column()));

        let pending = cx
            .archive
            .unfinished()
            .map(|id| data.features_of(cx.archive.x(id)));
        let pending = Vec::from_iter(pending);
        let rarity = ((columns.len() * features) as f64 / OPTIONS.many_length_scales).max(1.0);
        let growth = settings.effort().growth.map(|growth| growth.powf(rarity));
        let fitted = threads::map(
            columns.len(),
            threads::pays(20 * rows.len().pow(2) * features),
            |k| {
                let (column, mut fit) = (columns[k], self.fits[columns[k]].clone());
                let (known, values) = data.measurements(rows, column);
                let inputs = |frame: &Frame| {
                    Matrix::from_rows(
                        features,
                        known.iter().map(|&row| frame.input(data.features(row))),
                    )
                };
                let inputs = frames.iter().map(inputs).collect();
                let training = Training {
                    inputs,
                    values,
                    anchors: data.anchors[column],
                    priors,
                };
                let is_due = |k: usize| data.len() as f64 > growth[k] * fit.fitted_at[k] as f64;
                if is_due(0) && settings.has("learning") && cx.stop.check().is_ok() {
                    let (restart, is_failure) = (is_due(1), column == data.failure_column());
                    fit.fitted_at[..=usize::from(restart)].fill(data.len());
                    fit = training.refit(fit, restart, settings.has("warps") && !is_failure);
                    fit.unexplained = training.unexplained(&fit);
                }
                let failed = failed.iter().filter(|_| column != data.failure_column());
                let believed = pending.iter().rev().map(Vec::as_slice);
                let believed = believed.chain(failed.rev().map(|&&row| data.features(row)));
                let believed = Vec::from_iter(believed.take(OPTIONS.max_believed));
                (training.model(&fit, &frames, &believed), fit)
            },
        );
        let mut parts: Vec<Box<dyn OutputModel>> = Vec::new();
        for (&column, (model, fit)) in zip(&columns, fitted) {
            self.fits[column] = fit;
            parts.push(Box::new(model));
        }
        Models::of(cx, data, &data.outcome_with_risk(0.5), parts, columns)
    }
}

/// The plain frame, and the logarithmic one if any variable has such a scale to offer.
fn frames(cx: &Context, data: &Dataset) -> Vec<Frame> {
    let encoder = &data.warping.encoder;
    let frame = |stretches| Frame {
        centre: encoder.centre().to_vec(),
        factor: encoder.factor(),
        stretches,
        ridge: Ridge::default(),
    };
    let ratios = cx.registry.space().ratios().into_iter();
    let stretches = Vec::from_iter(ratios.map(|r| (r - 1.0) * f64::from(r > OPTIONS.min_ratio)));
    let is_stretched = stretches.iter().any(|&stretch| stretch > 0.0);
    [frame(Vec::new())]
        .into_iter()
        .chain(is_stretched.then(|| frame(stretches)))
        .collect()
}
