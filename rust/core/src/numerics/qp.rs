//! The quadratic programmes that turn gradients into a direction.

use std::iter::zip;

use super::nnls::nnls;
use super::vector::{add_scaled, dot, largest, least, norm, scale};
use crate::base::Matrix;

/// The `s` that minimises `α + |s|²/2` subject to `gradients · s <= α weights`, for weights above 0
/// (Brown and Smith 2005), and its multipliers `λ`: `s = -Σ λᵢ gradientᵢ`, with `λ · weights = 1`.
/// At a critical point `s` is zero.
pub fn common_descent(gradients: &Matrix, weights: &[f64]) -> (Vec<f64>, Vec<f64>) {
    let n = gradients.cols();
    // `-s` is the shortest vector in the hull of the rows `gradient / weight`.
    let size = |(row, w): (&[f64], &f64)| largest(row.iter().map(|v| v.abs())) / w;
    let sizes: Vec<f64> = zip(gradients.iter(), weights).map(size).collect();
    // The shortest row bounds `s`, so it is the unit. Longer ones are shrunk to it, and their shares
    // with them: on one scale for all, the short rows would drown in the rounding of the long.
    let unit = least(sizes.iter().copied().filter(|&size| size > 0.0)).min(f64::MAX);
    let lifted = Matrix::from_fn(gradients.rows(), n + 1, |i, j| {
        gradients.row(i).get(j).map_or(unit, |v| v / weights[i]) / sizes[i].max(unit)
    });
    let shrunk = zip(nnls(&lifted, &last_axis(n + 1)), lifted.column(n));
    let shares: Vec<f64> = shrunk.map(|(share, factor)| share * factor).collect();
    let total: f64 = shares.iter().sum();
    let multipliers: Vec<f64> = zip(shares, weights).map(|(u, w)| u / total / w).collect();
    let mut step = vec![0.0; n];
    for (row, multiplier) in zip(gradients.iter(), &multipliers) {
        add_scaled(&mut step, -multiplier, row);
    }
    (step, multipliers)
}

/// The shortest `d` with `normals · d <= limits`, if there is one.
pub fn least_distance(normals: &Matrix, limits: &[f64]) -> Option<Vec<f64>> {
    let n = normals.cols();
    let mut lifted = Matrix::from_fn(normals.rows(), n + 1, |i, j| {
        -normals.row(i).get(j).unwrap_or(&limits[i])
    });
    for i in 0..lifted.rows() {
        let length = norm(lifted.row(i)).max(f64::MIN_POSITIVE);
        scale(lifted.row_mut(i), 1.0 / length);
    }
    let mut residual = last_axis(n + 1);
    for (row, share) in zip(lifted.iter(), nnls(&lifted, &residual)) {
        add_scaled(&mut residual, -share, row);
    }
    let solvable = dot(&residual, &residual) > 1e-14;
    let last = residual.pop().filter(|_| solvable)?;
    scale(&mut residual, -1.0 / last);
    Some(residual)
}

fn last_axis(length: usize) -> Vec<f64> {
    let mut axis = vec![0.0; length];
    axis[length - 1] = 1.0;
    axis
}
