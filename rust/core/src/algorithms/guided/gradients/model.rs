//! A quadratic model of each output around one evaluation, from its gradients and its neighbours'.

use std::iter::zip;

use super::super::dataset::{Dataset, Row};
use super::curvature::{Hessian, Prior, Secants, weight};
use super::differences::Differences;
use crate::algorithms::{Archive, Context, Id};
use crate::base::Matrix;
use crate::base::simd::dispatch;
use crate::numerics::vector::{add_scaled, difference, dot, norm, squared_distance};

/// Neighbours times variables times outputs, which is what one prediction costs; and the range of
/// the number of neighbours.
const MAX_ENTRIES: usize = 100_000;
const NEIGHBOURS: [usize; 2] = [12, 60];
/// The constraints that get a model: those that the shortest steps would reach.
const MAX_CONSTRAINTS: usize = 200;
/// A range that a step of this length would cross is an equality. A step aims this share of its
/// width inside each end, and so at its middle.
const THIN_RANGE: f64 = 0.01;
const RANGE_INSET: f64 = 0.45;
/// The factors of the margins: a constraint's, times the back-off, and an objective's.
const CONSTRAINT_MARGINS: [f64; 2] = [0.02, 1.0];
const OBJECTIVE_MARGINS: [f64; 2] = [0.0, 0.2];
/// A gradient's error is taken to be this many times what the values show along the step.
const GRADIENT_ERROR: f64 = 6.0;
/// A model bends over this share of the way to its floor, and this share of a span at a fold.
const FLOOR_BEND: f64 = 0.3;
const FOLD_BEND: f64 = 1e-3;

/// An objective is normalised. A constraint has a gradient of length 1, so it measures distance.
pub struct Quadratic {
    value: f64,
    pub gradient: Vec<f64>,
    pub hessian: Hessian,
    /// The factors of `|step|²` and `|step|³` that are added for the model's error.
    margins: [f64; 2],
    /// Of an objective that seeks a value: its least, at which the model is folded back.
    fold: Option<f64>,
    /// What the model approaches in place of any lower value, and the width of that bend.
    floor: Option<(f64, f64)>,
}

pub struct QuadraticModel {
    /// The objectives, and then constraints.
    pub outputs: Vec<Quadratic>,
    pub objectives: usize,
    /// The variables that a step may move.
    pub movable: Vec<bool>,
    secants: Secants,
}

/// The outputs after a step, with what their gradients there need.
pub struct QuadraticValues {
    pub values: Vec<f64>,
    slopes: Vec<f64>,
    along_axes: Vec<f64>,
    along_partners: Matrix,
}

impl QuadraticModel {
    /// `back_off` multiplies the margins of the constraints. No objective goes below its floor.
    pub fn new(cx: &Context, data: &Dataset, centre: Row, back_off: f64, floors: &[f64]) -> Self {
        let (archive, id, m) = (&*cx.archive, data.id(centre), data.objectives);
        let (x, space) = (archive.x(id), cx.registry.space());
        let mut columns: Vec<usize> = (m..m + archive.constraints()).collect();
        let reach = |k: usize| {
            let known = archive.gradient(id, k).into_iter().flatten();
            let squares: f64 = known.filter(|v| !v.is_nan()).map(|v| v * v).sum();
            if squares > 0.0 {
                -archive.output(id, k) / squares.sqrt()
            } else {
                0.0
            }
        };
        columns.sort_by(|&a, &b| reach(a).total_cmp(&reach(b)));
        columns.truncate(MAX_CONSTRAINTS);
        columns.splice(0..0, 0..m);

        let count = MAX_ENTRIES / (x.len() * columns.len());
        let neighbours = neighbours(cx, data, id, count.clamp(NEIGHBOURS[0], NEIGHBOURS[1]));
        let steps = neighbours
            .iter()
            .map(|&other| difference(archive.x(other), x));
        let steps = Matrix::from_rows(x.len(), steps);
        let secants = Secants::new(&steps);

        let fit = |&column: &usize| {
            let mut differences = Differences::new(cx, id, &neighbours, &steps, column);
            if column >= m {
                let unit = norm(&differences.gradient).max(1e-3 * archive.output(id, column).abs());
                differences.scale(unit.max(f64::MIN_POSITIVE).recip());
                if let Some(width) = thin_range(archive, id, column) {
                    let value = differences.value + RANGE_INSET * width / unit;
                    return Quadratic::new(value, differences, &steps, &secants, None);
                }
                let margins = CONSTRAINT_MARGINS.map(|factor| factor * back_off);
                return Quadratic::new(
                    differences.value,
                    differences,
                    &steps,
                    &secants,
                    Some(margins),
                );
            }
            differences.scale(0.5 / data.normalisation.spans()[column]);
            let z = data.z(centre)[column];
            let fold = cx.plan.sought_place(column).map(|_| z - differences.value);
            let room =
                (archive.f(id)[column] - floors[column]) / 2.0 / data.normalisation.spans()[column];
            Quadratic {
                fold,
                floor: (room.is_normal() && room > 0.0).then_some((z - room, FLOOR_BEND * room)),
                ..Quadratic::new(
                    z,
                    differences,
                    &steps,
                    &secants,
                    fold.is_none().then_some(OBJECTIVE_MARGINS),
                )
            }
        };
        let mut outputs: Vec<Quadratic> = columns.iter().map(fit).collect();
        for rule in space.linearised_rules(x) {
            outputs.extend(Quadratic::linear(rule.value, rule.gradient));
        }
        let mobile = space.mobile(x);
        let is_movable = |j: usize| {
            let is_known = |&k: &usize| archive.gradient(id, k).is_some_and(|g| !g[j].is_nan());
            mobile[j] && (cx.plan.variables[j].is_continuous() || columns.iter().any(is_known))
        };
        Self {
            outputs,
            objectives: m,
            movable: (0..x.len()).map(is_movable).collect(),
            secants,
        }
    }

    pub fn predict(&self, step: &[f64]) -> QuadraticValues {
        let (axes, count) = (&self.secants.axes, self.outputs.len());
        let mut prediction = QuadraticValues {
            values: vec![0.0; count],
            slopes: vec![1.0; count],
            along_axes: axes.iter().map(|axis| dot(axis, step)).collect(),
            along_partners: Matrix::filled(count, axes.rows(), 0.0),
        };
        let (squares, length) = (step.iter().map(|s| s * s).collect::<Vec<_>>(), norm(step));
        for (i, output) in self.outputs.iter().enumerate() {
            let along = prediction.along_partners.row_mut(i);
            dispatch(
                #[inline(always)]
                || {
                    for (along, partner) in zip(&mut *along, output.hessian.partners.iter()) {
                        *along = dot(partner, step);
                    }
                },
            );
            let mut value = output.value + dot(&output.gradient, step);
            value += dot(&output.hessian.diagonal, &squares) / 2.0;
            value += dot(along, &prediction.along_axes);
            if let Some(least) = output.fold {
                let distance = (value - least).hypot(FOLD_BEND);
                (prediction.slopes[i], value) = ((value - least) / distance, least + distance);
            }
            if let Some((floor, bend)) = output.floor.filter(|(floor, bend)| value < floor + bend) {
                let slope = (2.0 - (value - floor) / bend).recip();
                (prediction.slopes[i], value) =
                    (prediction.slopes[i] * slope * slope, floor + bend * slope);
            }
            let [square, cube] = output.margins;
            prediction.values[i] = value + (square + cube * length) * length * length;
        }
        prediction
    }

    /// The gradient of the outputs' weighted sum, where `prediction` was made.
    pub fn gradient(
        &self,
        step: &[f64],
        prediction: &QuadraticValues,
        weights: &[f64],
    ) -> Vec<f64> {
        let (mut sum, length) = (vec![0.0; step.len()], norm(step));
        let mut on_axes = vec![0.0; prediction.along_axes.len()];
        dispatch(
            #[inline(always)]
            || {
                for (i, output) in self.outputs.iter().enumerate() {
                    if weights[i] == 0.0 {
                        continue;
                    }
                    let ([square, cube], weight) =
                        (output.margins, weights[i] * prediction.slopes[i]);
                    add_scaled(
                        &mut sum,
                        weights[i] * (2.0 * square + 3.0 * cube * length),
                        step,
                    );
                    let terms = zip(&output.gradient, zip(&output.hessian.diagonal, step));
                    zip(&mut sum, terms)
                        .for_each(|(sum, (g, (d, s)))| *sum += weight * (g + d * s));
                    for (partner, along) in
                        zip(output.hessian.partners.iter(), &prediction.along_axes)
                    {
                        add_scaled(&mut sum, weight * along, partner);
                    }
                    add_scaled(&mut on_axes, weight, prediction.along_partners.row(i));
                }
                for (axis, &factor) in zip(self.secants.axes.iter(), &on_axes) {
                    add_scaled(&mut sum, factor, axis);
                }
            },
        );
        sum
    }
}

impl Quadratic {
    /// The margins are `factors` of the usual curvature, and of the cubic term that the values show.
    /// An output that must hit a value has none.
    fn new(
        value: f64,
        differences: Differences,
        steps: &Matrix,
        secants: &Secants,
        factors: Option<[f64; 2]>,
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
        let regularisation = (GRADIENT_ERROR * cubic / quadratic.max(1e-150)).powi(2);
        let prior = factors.map_or(Prior::Unbiased, |_| Prior::Cautious);
        let factors = factors.unwrap_or_default();
        Self {
            value,
            hessian: secants.hessian(
                &differences.changes,
                regularisation.clamp(1e-6, 1e12),
                prior,
            ),
            gradient: differences.gradient,
            margins: [factors[0] * quadratic, factors[1] * cubic],
            fold: None,
            floor: None,
        }
    }

    /// None if no step changes it.
    fn linear(value: f64, gradient: Vec<f64>) -> Option<Self> {
        let length = norm(&gradient);
        (length.is_normal() && value.is_finite()).then(|| Self {
            value: value / length - 2.0 * super::step::CLEARANCE,
            hessian: Hessian {
                diagonal: vec![0.0; gradient.len()],
                partners: Matrix::empty(gradient.len()),
            },
            gradient: gradient.iter().map(|slope| slope / length).collect(),
            margins: [0.0; 2],
            fold: None,
            floor: None,
        })
    }
}

/// The width of the range of which this constraint is one end, if that is as good as an equality.
pub fn thin_range(archive: &Archive, id: Id, column: usize) -> Option<f64> {
    let (own, m) = (archive.gradient(id, column)?, archive.objectives());
    let is_opposite = |&other: &usize| {
        let gradient = (m..m + archive.constraints())
            .contains(&other)
            .then(|| archive.gradient(id, other));
        gradient
            .flatten()
            .is_some_and(|g| zip(g, own).all(|(a, b)| *a == -b || b.is_nan()))
    };
    let other = [column - 1, column + 1].into_iter().find(is_opposite)?;
    let width = -archive.output(id, column) - archive.output(id, other);
    let squares: f64 = own.iter().filter(|v| !v.is_nan()).map(|v| v * v).sum();
    (width < THIN_RANGE * squares.sqrt()).then_some(width)
}

/// The nearest evaluations that have a gradient for each objective that has one at `centre`.
fn neighbours(cx: &Context, data: &Dataset, centre: Id, count: usize) -> Vec<Id> {
    let archive = &*cx.archive;
    let known = (0..data.objectives).filter(|&i| archive.gradient(centre, i).is_some());
    let known: Vec<usize> = known.collect();
    let ids = data.measured().map(|row| data.id(row));
    let ids = ids.filter(|&id| known.iter().all(|&i| archive.gradient(id, i).is_some()));
    let distances = ids.map(|id| (squared_distance(archive.x(id), archive.x(centre)), id));
    let mut near: Vec<(f64, Id)> = distances.filter(|pair| pair.0 > 0.0).collect();
    near.sort_by(|a, b| a.0.total_cmp(&b.0));
    near.iter().take(count).map(|pair| pair.1).collect()
}
