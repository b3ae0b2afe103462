//! The quadratic programmes that turn a model's gradients into a step within the cube.

use std::iter::zip;

use crate::base::Matrix;
use crate::numerics::least_distance;
use crate::numerics::vector::{argmin, largest, norm, scale};

/// Values at a point, and their gradients.
type Linearisation<'a> = (&'a [f64], &'a Matrix);

/// A step of up to about `step_length` that lowers the highest of the `goals`, and keeps the `constraints`
/// at or below zero: a least-distance programme in the step and the level reached.
pub fn min_max_step(
    at: &[f64],
    goals: Linearisation,
    constraints: Linearisation,
    step_length: f64,
) -> Option<Vec<f64>> {
    let top = argmin(0..goals.0.len(), |i| -goals.0[i])?;
    let unit = 2.0 * norm(goals.1.row(top));
    let (mut normals, mut limits) = (Matrix::empty(at.len() + 1), Vec::new());
    for (value, gradient) in zip(goals.0, goals.1.iter()) {
        let row = gradient
            .iter()
            .map(|gradient| gradient / unit)
            .chain([-1.0]);
        normals.push(&row.collect::<Vec<f64>>());
        limits.push((goals.0[top] - value) / (unit * step_length) - 1.0);
    }
    for (value, gradient) in zip(constraints.0, constraints.1.iter()) {
        normals.push(&[gradient, &[0.0]].concat());
        limits.push(-value / step_length);
    }
    let mut step = shortest_inside(at, normals, &limits)?;
    step.truncate(at.len());
    scale(&mut step, step_length);
    (largest(step.iter().map(|step| step.abs())) > 1e-14).then_some(step)
}

/// The shortest `d` with `normals · d <= limits` that leads out of the cube through no face that
/// `at` lies on.
pub fn shortest_inside(at: &[f64], mut normals: Matrix, limits: &[f64]) -> Option<Vec<f64>> {
    if !normals.values().iter().chain(limits).all(|v| v.is_finite()) {
        return None;
    }
    loop {
        let step = least_distance(&normals, limits)?;
        let leaves = |&j: &usize| {
            (at[j] <= 1e-12 && step[j] < 0.0) || (at[j] >= 1.0 - 1e-12 && step[j] > 0.0)
        };
        let leaving: Vec<usize> = (0..at.len()).filter(leaves).collect();
        if leaving.is_empty() {
            return step.iter().all(|v| v.is_finite()).then_some(step);
        }
        leaving.iter().for_each(|&j| freeze(&mut normals, j));
    }
}

pub fn freeze(gradients: &mut Matrix, variable: usize) {
    (0..gradients.rows()).for_each(|i| gradients.row_mut(i)[variable] = 0.0);
}
