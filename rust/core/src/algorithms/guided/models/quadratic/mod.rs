//! A quadratic model of each output around one evaluation, from its Jacobian and its neighbours'.
//! Its deviation is a bound on its error, and grows with the length of the step.

mod curvature;
mod differences;

use std::iter::zip;
use std::sync::Arc;

use super::super::outcome::{Outcome, Term};
use super::super::state::{Dataset, Row, Warping};
use super::{Detail, Marginal, Models, OutputModel, Place, Posterior, Slope};
use crate::algorithms::{Archive, Context, Id};
use crate::base::Matrix;
use crate::base::simd::dispatch;
use crate::numerics::vector::{add_scaled, difference, dot, norm, squared_distance};
use crate::surrogate::Transform;
use curvature::{Hessian, Prior, Secants, weight};
use differences::Differences;

struct Options {
    /// Neighbours times variables times outputs, which is what one prediction costs.
    max_entries: usize,
    /// The fewest and the most neighbours.
    neighbours: [usize; 2],
    /// The most constraints that get a model: those that the shortest steps would reach.
    max_constraints: usize,
    /// A range that a step of this length would cross is an equality. A step aims `range_inset`
    /// times the range's width inside each end, and so at its middle.
    thin_range: f64,
    range_inset: f64,
    /// A constraint's deviation is this share of its usual quadratic term, plus its cubic term.
    quadratic_error: f64,
    /// This share of an objective's cubic term is added to its mean.
    caution: f64,
    /// A gradient's error is taken to be this many times what the values show along the step.
    gradient_error: f64,
}

const OPTIONS: Options = Options {
    max_entries: 100_000,
    neighbours: [12, 60],
    max_constraints: 200,
    thin_range: 0.01,
    range_inset: 0.45,
    quadratic_error: 0.02,
    caution: 0.2,
    gradient_error: 6.0,
};

/// An objective is in units of its span. A constraint has a gradient of length 1.
struct Quadratic {
    value: f64,
    gradient: Vec<f64>,
    hessian: Hessian,
    /// The factor of `|step|³` in the mean.
    caution: f64,
    /// The factors of `|step|²` and `|step|³` in the deviation.
    errors: [f64; 2],
}

struct QuadraticModel {
    /// The first features of the centre. A variable without an order has a zero, and never moves.
    centre: Vec<f64>,
    outputs: Vec<Quadratic>,
    secants: Secants,
}

/// Models of the archive's objectives and constraints around `centre`, in the cube's own coordinates.
pub fn quadratic_models(cx: &Context, data: &Dataset, centre: Row) -> Models {
    let (archive, id, m) = (&*cx.archive, data.id(centre), data.objectives());
    let columns = Vec::from_iter((0..m).chain(nearest_constraints(archive, id)));
    let (x, [fewest, most]) = (archive.x(id), OPTIONS.neighbours);
    let count = (OPTIONS.max_entries / (x.len() * columns.len())).clamp(fewest, most);
    let neighbours = neighbours(archive, data, id, count);
    let steps = neighbours
        .iter()
        .map(|&other| difference(archive.x(other), x));
    let steps = Matrix::from_rows(x.len(), steps);
    let (secants, mut outcome) = (Secants::new(&steps), Outcome::default());
    let fit = |(place, &column): (usize, &usize)| {
        let mut differences = Differences::new(cx, id, &neighbours, &steps, column);
        let (mut term, is_objective) = (Term::plain(place), column < m);
        let must_hit = if is_objective {
            differences.scale(data.outcome.objectives[column].unit.recip());
            term.level = differences.value - data.z(centre)[column];
            term.near = cx.plan.sought_place(column).map(|_| 0.0);
            outcome.objectives.push(term);
            term.near.is_some()
        } else {
            let unit = norm(&differences.gradient).max(1e-3 * differences.value.abs());
            differences.scale(unit.max(f64::MIN_POSITIVE).recip());
            let width = thin_range(archive, id, column);
            term.level = width.map_or(0.0, |width| -OPTIONS.range_inset * width / unit);
            term.level -= data.margin(centre, column - m) / unit.max(f64::MIN_POSITIVE);
            outcome.constraints.push(term);
            width.is_some()
        };
        Quadratic::new(differences, &steps, &secants, is_objective, must_hit)
    };
    let outputs = columns.iter().enumerate().map(fit).collect();
    let warping = Warping::new(&cx.plan.variables);
    let centre = warping.features(x)[..x.len()].to_vec();
    Models {
        parts: vec![Arc::new(QuadraticModel {
            centre,
            outputs,
            secants,
        })],
        columns: Vec::new(),
        robust: None,
        warping,
        outcome,
    }
}

impl Quadratic {
    /// An output that `must_hit` a value gets no margin, since too low is as bad as too high.
    fn new(
        differences: Differences,
        steps: &Matrix,
        secants: &Secants,
        is_objective: bool,
        must_hit: bool,
    ) -> Self {
        let (mut total, mut quadratic, mut cubic) = (f64::MIN_POSITIVE, 0.0, 0.0);
        for (k, (step, change)) in zip(steps.iter(), differences.changes.iter()).enumerate() {
            // The trapezoid rule is exact for a quadratic, and misses a cubic term by half of it.
            let miss =
                differences.rises[k] - dot(&differences.gradient, step) - dot(change, step) / 2.0;
            let w = weight(step);
            total += w;
            quadratic += dot(change, change) * w * w;
            cubic += (2.0 * miss).powi(2) * w.powi(4);
        }
        let [quadratic, cubic] = [quadratic, cubic].map(|sum| (sum / total).sqrt());
        let regularisation = (OPTIONS.gradient_error * cubic / quadratic.max(1e-150)).powi(2);
        let (prior, caution, errors) = match (must_hit, is_objective) {
            (true, _) => (Prior::Unbiased, 0.0, [0.0; 2]),
            (_, true) => (Prior::Cautious, OPTIONS.caution * cubic, [0.0; 2]),
            _ => (
                Prior::Cautious,
                0.0,
                [OPTIONS.quadratic_error * quadratic, cubic],
            ),
        };
        Self {
            hessian: secants.hessian(
                &differences.changes,
                regularisation.clamp(1e-6, 1e12),
                prior,
            ),
            value: differences.value,
            gradient: differences.gradient,
            caution,
            errors,
        }
    }
}

/// A step, with its products with the axes and with each output's partners.
struct QuadraticPosterior<'a> {
    model: &'a QuadraticModel,
    step: Vec<f64>,
    along_axes: Vec<f64>,
    along_partners: Matrix,
}

impl OutputModel for QuadraticModel {
    fn at<'a>(
        &'a self,
        Place { features, .. }: Place,
        _: Detail,
        marginals: &mut Vec<Marginal>,
    ) -> Box<dyn Posterior + 'a> {
        let (step, axes) = (difference(features, &self.centre), &self.secants.axes);
        let along_axes = Vec::from_iter(axes.iter().map(|axis| dot(axis, &step)));
        let mut along_partners = Matrix::filled(self.outputs.len(), axes.rows(), 0.0);
        let (squares, length) = (Vec::from_iter(step.iter().map(|s| s * s)), norm(&step));
        for (i, output) in self.outputs.iter().enumerate() {
            let along = along_partners.row_mut(i);
            dispatch(
                #[inline(always)]
                || {
                    for (along, partner) in zip(&mut *along, output.hessian.partners.iter()) {
                        *along = dot(partner, &step);
                    }
                },
            );
            let curved = dot(&output.hessian.diagonal, &squares) / 2.0 + dot(along, &along_axes);
            let linear = output.value + dot(&output.gradient, &step);
            marginals.push(Marginal {
                mean: linear + curved + output.caution * length.powi(3),
                deviation: (output.errors[0] + output.errors[1] * length) * length * length,
                transform: Transform::IDENTITY,
            });
        }
        Box::new(QuadraticPosterior {
            model: self,
            step,
            along_axes,
            along_partners,
        })
    }

    fn cost(&self, _: Detail) -> usize {
        self.outputs.len() * self.secants.axes.values().len()
    }

    fn curvatures(&self, slopes: &[Slope]) -> Option<Vec<f64>> {
        let mut curvatures = vec![0.0; self.centre.len()];
        for (slope, output) in zip(slopes, &self.outputs) {
            add_scaled(&mut curvatures, slope.mean.abs(), &output.hessian.diagonal);
        }
        Some(curvatures)
    }
}

impl Posterior for QuadraticPosterior<'_> {
    fn gradient(&self, slopes: &[Slope]) -> Vec<f64> {
        let (step, length) = (&self.step, norm(&self.step));
        let (mut sum, mut on_axes) = (vec![0.0; step.len()], vec![0.0; self.along_axes.len()]);
        let outputs = zip(&self.model.outputs, zip(slopes, self.along_partners.iter()));
        dispatch(
            #[inline(always)]
            || {
                for (output, (slope, along)) in
                    outputs.filter(|(_, (s, _))| **s != Slope::default())
                {
                    let cubic = slope.mean * output.caution + slope.deviation * output.errors[1];
                    let outwards = 2.0 * slope.deviation * output.errors[0] + 3.0 * cubic * length;
                    for j in 0..step.len() {
                        let own = output.gradient[j] + output.hessian.diagonal[j] * step[j];
                        sum[j] += slope.mean * own + outwards * step[j];
                    }
                    for (partner, along) in zip(output.hessian.partners.iter(), &self.along_axes) {
                        add_scaled(&mut sum, slope.mean * along, partner);
                    }
                    add_scaled(&mut on_axes, slope.mean, along);
                }
                for (axis, &factor) in zip(self.model.secants.axes.iter(), &on_axes) {
                    add_scaled(&mut sum, factor, axis);
                }
            },
        );
        sum
    }

    fn mean_jacobian(&self) -> Matrix {
        let count = self.model.outputs.len();
        let rows = (0..count).map(|i| {
            let mut slopes = vec![Slope::default(); count];
            slopes[i].mean = 1.0;
            self.gradient(&slopes)
        });
        Matrix::from_rows(self.step.len(), rows)
    }
}

/// The length of the known part of an output's gradient.
fn steepness(archive: &Archive, id: Id, column: usize) -> f64 {
    let known = archive
        .gradient(id, column)
        .into_iter()
        .flatten()
        .filter(|v| !v.is_nan());
    known.map(|v| v * v).sum::<f64>().sqrt()
}

/// The columns of the constraints that the shortest steps would reach.
fn nearest_constraints(archive: &Archive, id: Id) -> Vec<usize> {
    let reach = |column: usize| match steepness(archive, id, column) {
        0.0 => 0.0,
        slope => -archive.output(id, column) / slope,
    };
    let mut columns = Vec::from_iter((0..archive.constraints()).map(|k| archive.objectives() + k));
    columns.sort_by(|&a, &b| reach(a).total_cmp(&reach(b)));
    columns.truncate(OPTIONS.max_constraints);
    columns
}

/// The width of the range of which this constraint is one end, if that is as good as an equality.
pub fn thin_range(archive: &Archive, id: Id, column: usize) -> Option<f64> {
    let (own, m) = (archive.gradient(id, column)?, archive.objectives());
    let is_opposite = |&other: &usize| {
        let is_constraint = (m..m + archive.constraints()).contains(&other);
        let gradient = is_constraint.then(|| archive.gradient(id, other)).flatten();
        gradient.is_some_and(|g| zip(g, own).all(|(a, b)| *a == -b || b.is_nan()))
    };
    let other = [column - 1, column + 1].into_iter().find(is_opposite)?;
    let width = -archive.output(id, column) - archive.output(id, other);
    (width < OPTIONS.thin_range * steepness(archive, id, column)).then_some(width)
}

/// The nearest evaluations that have a gradient for each objective that has one at `centre`.
fn neighbours(archive: &Archive, data: &Dataset, centre: Id, count: usize) -> Vec<Id> {
    let known = (0..data.objectives()).filter(|&i| archive.gradient(centre, i).is_some());
    let known: Vec<usize> = known.collect();
    let ids = data.whole().map(|row| data.id(row));
    let ids = ids.filter(|&id| known.iter().all(|&i| archive.gradient(id, i).is_some()));
    let distances = ids.map(|id| (squared_distance(archive.x(id), archive.x(centre)), id));
    let mut near: Vec<(f64, Id)> = distances.filter(|pair| pair.0 > 0.0).collect();
    near.sort_by(|a, b| a.0.total_cmp(&b.0));
    near.iter().take(count).map(|pair| pair.1).collect()
}
