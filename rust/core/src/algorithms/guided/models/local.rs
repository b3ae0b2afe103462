//! Gaussian processes on the neighbours of one evaluation. All neighbourhoods share their
//! hyperparameters, transforms and input warping. These are learnt by stochastic gradient ascent,
//! with each step on the marginal likelihood of one neighbourhood.
//!
//! An equality is often stated as `|h| - c <= 0`, whose kink no smooth model can follow. Such a
//! constraint is recognised by its likelihood. Its *signed* `h` is then modelled, with two limits.

use std::iter::zip;

use serde::{Deserialize, Serialize};

use super::super::outcome::Term;
use super::super::settings::GuidedSettings;
use super::super::state::{Dataset, Row};
use super::neighbourhood::Neighbourhood;
use super::process::{ProcessModel, View};
use super::warps::WarpTrainer;
use super::{Models, OutputModel, priors};
use crate::algorithms::Context;
use crate::base::{Matrix, threads};
use crate::numerics::Adam;
use crate::numerics::vector::{add_scaled, argmin};
use crate::surrogate::{Anchors, Hyperparameters, Priors, Shape, Transform};

struct Options {
    /// Adam's. Higher rates learn sooner, and follow the last neighbourhood more than the whole front.
    rates: Priors<f64>,
    /// Each of the first `full_rate_until` evaluations earns a training step. The `N`-th earns
    /// `full_rate_until / N` of one, and at least `min_rate`. At most `max_due` are saved up.
    full_rate_until: f64,
    min_rate: f64,
    max_due: f64,
    /// The log likelihood that a transform must bring. Less finds one sooner, and also where there
    /// is none.
    shape_cost: f64,
    /// A constraint is signed while a moving average of the evidence, with the rate `sign_rate`, is
    /// above `sign_evidence` in log likelihood for each row. A step weighs at most `max_weighed`.
    sign_rate: f64,
    sign_evidence: f64,
    max_weighed: usize,
    /// A constraint is modelled if it comes within `reach` times its local range of its limit. A
    /// step is blind to all but `max_constraints` of them.
    reach: f64,
    max_constraints: usize,
    /// Each constraint has a kernel of its own while rows² times features, summed over the kernels,
    /// stay below this. Beyond, constraints share kernels, and so factorisations.
    kernel_work: usize,
    /// A predicted share of failures is a violation above the first value, and above the centre's
    /// by the second. Lower values fail less often, and keep further from a failing region.
    risk: [f64; 2],
}

const OPTIONS: Options = Options {
    rates: Priors {
        amplitudes: [0.5; 6],
        decay: 0.15,
        nugget: 0.6,
        noise_level: 0.6,
        inverse_length: 0.15,
    },
    full_rate_until: 40.0,
    min_rate: 0.04,
    max_due: 15.0,
    shape_cost: 3.0,
    sign_rate: 0.3,
    sign_evidence: 0.3,
    max_weighed: 24,
    reach: 0.3,
    max_constraints: 128,
    kernel_work: 20_000_000,
    risk: [0.3, 0.1],
};

/// One kernel serves all objectives, so that their errors agree and keep to the front's shape.
const OBJECTIVES: usize = 0;
const FAILURES: usize = 1;
const FIRST_CONSTRAINT: usize = 2;

/// The columns of the data that share a kernel.
struct Group {
    kernel: usize,
    columns: Vec<usize>,
    model: ProcessModel,
}

#[derive(Serialize, Deserialize)]
pub struct LocalTrainer {
    /// Each with the optimiser's state for every hyperparameter.
    kernels: Vec<(Hyperparameters, Vec<Adam>)>,
    /// The priors' means. They still see a weak variable that the likelihood would give up.
    untrained: Hyperparameters,
    /// For each column, its transform, and the evidence that it is the size of a signed quantity.
    shapes: Vec<Shape>,
    evidence: Vec<f64>,
    warps: WarpTrainer,
    /// The multiplications in one kernel matrix, roughly.
    work: usize,
    models_risk: bool,
    steps_due: f64,
}

impl LocalTrainer {
    pub fn new(data: &Dataset, settings: &GuidedSettings) -> Self {
        let encoder = &data.warping.encoder;
        let (n, columns) = (encoder.variables().len(), data.failure_column() + 1);
        let untrained = Hyperparameters::new(&priors(false), encoder.centre().len());
        let work = Neighbourhood::size(n).pow(2) * encoder.centre().len();
        let kernels = FIRST_CONSTRAINT + (OPTIONS.kernel_work / work).clamp(1, columns);
        Self {
            kernels: vec![
                (
                    untrained.clone(),
                    vec![Adam::default(); untrained.logs.len()]
                );
                kernels
            ],
            shapes: vec![Shape::Linear; columns],
            evidence: vec![0.0; columns],
            warps: WarpTrainer::new(n),
            models_risk: settings.has("risk"),
            steps_due: OPTIONS.max_due,
            untrained,
            work,
        }
    }

    /// Whether a proposal has work enough to keep all cores awake.
    pub fn is_large(&self) -> bool {
        self.work * self.kernels.len().min(10) > 4_000_000
    }

    /// Makes training steps due for `fresh` evaluations, of `evaluations` in all.
    pub fn schedule(&mut self, evaluations: usize, fresh: f64) {
        let rate = (OPTIONS.full_rate_until / evaluations as f64).clamp(OPTIONS.min_rate, 1.0);
        self.steps_due = (self.steps_due + rate * fresh).min(OPTIONS.max_due);
    }

    pub fn take_due_step(&mut self) -> bool {
        let due = self.steps_due >= 1.0;
        self.steps_due -= f64::from(due);
        due
    }

    /// The models around `centre`, and the spacing of the evaluations there. With `untrained`, the
    /// objectives have the priors' means and no transform.
    pub fn models(
        &self,
        cx: &Context,
        data: &Dataset,
        centre: Row,
        untrained: bool,
    ) -> (Models, f64) {
        let near = Neighbourhood::new(data, centre, |row| data.is_whole(row));
        let (groups, tolerated) = self.groups(data, &near, untrained);
        let columns = Vec::from_iter(groups.iter().flat_map(|group| group.columns.clone()));
        let mut outcome = data.outcome_with_risk(tolerated);
        for k in 0..outcome.constraints.len() {
            let term = &mut outcome.constraints[k];
            if self.is_signed(term.output) {
                term.level = half_width(data, term);
                let other_side = Term {
                    sign: -1.0,
                    ..*term
                };
                outcome.constraints.push(other_side);
            }
        }
        let part = |group: Group| Box::new(group.model) as Box<dyn OutputModel>;
        let models = Models::of(
            cx,
            data,
            &outcome,
            groups.into_iter().map(part).collect(),
            columns,
        );
        (models, near.spacing(data.position(centre).len()))
    }

    /// Takes one training step on the neighbourhood of `centre`.
    pub fn step(&mut self, cx: &Context, data: &mut Dataset, centre: Row, learns_warps: bool) {
        let near = Neighbourhood::new(data, centre, |row| data.is_whole(row));
        let (mut groups, _) = self.groups(data, &near, false);
        let gradients = threads::map(groups.len(), threads::pays(self.work), |k| {
            groups[k].model.process.likelihood_gradient()
        });
        let mut along_inputs = Matrix::filled(near.rows.len(), near.inputs.cols(), 0.0);
        for (group, gradient) in zip(&groups, gradients) {
            let Some(gradient) = gradient else { continue };
            let (hyperparameters, optimisers) = &mut self.kernels[group.kernel];
            hyperparameters.ascend(&gradient, &priors(false), optimisers, &OPTIONS.rates);
            if group.kernel != FAILURES {
                add_scaled(along_inputs.values_mut(), 1.0, gradient.inputs.values());
            }
        }
        groups.retain(|group| group.kernel != FAILURES);
        self.weigh_signs(data, &near, &groups[1..]);
        if learns_warps {
            self.choose_shapes(data, &near, &groups);
            if self.warps.step(cx.archive, data, &near, &along_inputs) {
                data.rewarp(cx.archive);
            }
        }
    }

    fn is_signed(&self, column: usize) -> bool {
        self.evidence[column] > OPTIONS.sign_evidence
    }

    /// With the share of failures that a step tolerates.
    fn groups(&self, data: &Dataset, near: &Neighbourhood, untrained: bool) -> (Vec<Group>, f64) {
        let mut members = vec![(OBJECTIVES, data.unknown_objectives())];
        for column in data
            .nearly_active(&near.rows, OPTIONS.reach)
            .take(OPTIONS.max_constraints)
        {
            let kernel = FIRST_CONSTRAINT + column % (self.kernels.len() - FIRST_CONSTRAINT);
            match members.iter_mut().find(|group| group.0 == kernel) {
                Some(group) => group.1.push(column),
                None => members.push((kernel, vec![column])),
            }
        }
        let mut groups = threads::map(members.len(), threads::pays(self.work), |k| {
            let (kernel, columns) = members[k].clone();
            let is_plain = untrained && kernel == OBJECTIVES;
            let mut model = near.model(if is_plain {
                &self.untrained
            } else {
                &self.kernels[kernel].0
            });
            for &column in &columns {
                let shape = if is_plain {
                    Shape::Linear
                } else {
                    self.shapes[column]
                };
                let (view, values) = near.output(data, column, shape);
                if self.is_signed(column) {
                    let sizes = sizes(data, near, column);
                    let signed = model.process.likeliest_signs(&sizes);
                    let anchors = Anchors {
                        lowest: 0.0,
                        ..data.anchors[column]
                    };
                    model.push(
                        View::about(0.0, Transform::new(Shape::Linear, anchors, &sizes)),
                        &signed,
                    );
                } else {
                    model.push(view, &values);
                }
            }
            Group {
                kernel,
                columns,
                model,
            }
        });
        let risk = self.failure_group(data, near.rows[0]);
        let tolerated = risk.as_ref().map_or(1.0, |(_, tolerated)| *tolerated);
        groups.extend(risk.map(|(group, _)| group));
        (groups, tolerated)
    }

    /// None if nothing has failed nearby.
    fn failure_group(&self, data: &Dataset, centre: Row) -> Option<(Group, f64)> {
        let (column, kernel) = (data.failure_column(), FAILURES);
        let has_any_failed = self.models_risk && data.anchors[column].highest > 0.0;
        let near = has_any_failed.then(|| Neighbourhood::new(data, centre, |_| true))?;
        let (_, labels) = near.output(data, column, Shape::Linear);
        labels.contains(&1.0).then(|| {
            let mut model = near.model(&self.kernels[kernel].0);
            model.push(View::about(0.0, Transform::IDENTITY), &labels);
            // Where failures strike at random, the centre is as risky as any other place.
            let at_centre = model.process.at(near.inputs.row(0)).mean(0);
            let tolerated = OPTIONS.risk[0].max(at_centre + OPTIONS.risk[1]);
            (
                Group {
                    kernel,
                    columns: vec![column],
                    model,
                },
                tolerated,
            )
        })
    }

    /// The evidence is the log likelihood for each row that the best signs gain over no signs.
    fn weigh_signs(&mut self, data: &Dataset, near: &Neighbourhood, constraints: &[Group]) {
        let mut columns =
            Vec::from_iter(constraints.iter().flat_map(|group| group.columns.clone()));
        let limits = |column| {
            data.outcome
                .constraints
                .iter()
                .filter(move |c| c.output == column)
        };
        columns.retain(|&column| limits(column).count() == 1);
        let turns = columns.len().div_ceil(OPTIONS.max_weighed);
        columns.retain(|column| (column + data.len()).is_multiple_of(turns));
        if columns.is_empty() {
            return;
        }
        let kernel = near.model(&self.untrained).process;
        let gains = threads::map(columns.len(), threads::pays(self.work), |k| {
            let sizes = sizes(data, near, columns[k]);
            kernel.data_fit(kernel.likeliest_signs(&sizes)) - kernel.data_fit(sizes)
        });
        for (column, gain) in zip(columns, gains) {
            let evidence = (gain / near.rows.len() as f64).max(0.0);
            self.evidence[column] += OPTIONS.sign_rate * (evidence - self.evidence[column]);
        }
    }

    fn choose_shapes(&mut self, data: &Dataset, near: &Neighbourhood, groups: &[Group]) {
        let outputs = groups
            .iter()
            .flat_map(|g| g.columns.iter().map(move |&column| (column, g)));
        let outputs = Vec::from_iter(outputs);
        let shapes = threads::map(outputs.len(), threads::pays(self.work), |k| {
            let (column, group) = outputs[k];
            argmin(Shape::ALL, |shape| {
                let (view, values) = near.output(data, column, shape);
                OPTIONS.shape_cost * f64::from(shape != Shape::Linear)
                    - view.log_likelihood(&values, &group.model.process)
            })
        });
        for ((column, _), shape) in zip(outputs, shapes) {
            self.shapes[column] = shape.unwrap_or(Shape::Linear);
        }
    }
}

/// The `c` of a constraint `|h| - c <= 0`: how far inside its limit any evaluation has been. It is
/// all but zero until one is feasible.
fn half_width(data: &Dataset, limit: &Term) -> f64 {
    (limit.level - data.anchors[limit.output].lowest).max(1e-7 * limit.unit.min(f64::MAX))
}

/// Each neighbour's `|h|`, if the column's one constraint is `|h| - c <= 0`.
fn sizes(data: &Dataset, near: &Neighbourhood, column: usize) -> Vec<f64> {
    let limit = data
        .outcome
        .constraints
        .iter()
        .find(|term| term.output == column);
    let at_zero = limit.map_or(0.0, |limit| limit.level - half_width(data, limit));
    near.rows
        .iter()
        .map(|&row| data.values(row)[column] - at_zero)
        .collect()
}
