//! One step along a ray of objective space, whose unit direction is `heading`. `drift` is the
//! offset from the ray.

use std::iter::zip;

use crate::base::Matrix;
use crate::directions::directed_step;
use crate::numerics::vector::{add_scaled, difference, dot, norm, normalise, scale};

/// With a larger residual than this, no step leads along the heading.
const MAX_RESIDUAL: f64 = 1e-4;

/// A step no longer than `radius`: the corrector first, and the predictor with what is left.
pub fn predict_and_correct(
    jacobian: &Matrix,
    heading: &[f64],
    drift: &[f64],
    radius: f64,
) -> Vec<f64> {
    let mut step = corrector(jacobian, heading, drift);
    let used = norm(&step);
    if used >= radius {
        scale(&mut step, radius / used);
        return step;
    }
    let mut predictor = directed_step(jacobian, heading);
    let residual = difference(&times(jacobian, &predictor), heading);
    if norm(&residual) <= MAX_RESIDUAL && normalise(&mut predictor) {
        add_scaled(
            &mut step,
            (radius * radius - used * used).sqrt(),
            &predictor,
        );
    }
    step
}

/// The shortest step back to the ray.
pub fn corrector(jacobian: &Matrix, heading: &[f64], drift: &[f64]) -> Vec<f64> {
    let mut along = vec![0.0; jacobian.cols()];
    zip(heading, jacobian.iter()).for_each(|(&h, gradient)| add_scaled(&mut along, h, gradient));
    let projected = |i: usize, j: usize| jacobian.row(i)[j] - heading[i] * along[j];
    let projected = Matrix::from_fn(jacobian.rows(), jacobian.cols(), projected);
    let mut back = across(heading, drift);
    scale(&mut back, -1.0);
    directed_step(&projected, &back)
}

/// The penalty on a `distance` from the ray: so high that the `corrector` pays, whatever it costs.
pub fn drift_penalty(jacobian: &Matrix, heading: &[f64], corrector: &[f64], distance: f64) -> f64 {
    let cost = -dot(heading, &times(jacobian, corrector));
    match distance {
        0.0 => 2.0,
        _ => (2.0 * cost / distance).clamp(2.0, 1e3),
    }
}

/// The part of `change` at right angles to the heading.
pub fn across(heading: &[f64], change: &[f64]) -> Vec<f64> {
    let mut rest = change.to_vec();
    add_scaled(&mut rest, -dot(change, heading), heading);
    rest
}

fn times(matrix: &Matrix, vector: &[f64]) -> Vec<f64> {
    matrix.iter().map(|row| dot(row, vector)).collect()
}
