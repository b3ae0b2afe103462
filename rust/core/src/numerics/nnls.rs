//! Non-negative least squares by Lawson and Hanson's active set, under every quadratic programme.

use std::iter::zip;

use super::vector::{add_scaled, argmin, back_substitute, dot, norm, scale};
use crate::base::Matrix;

const TOLERANCE: f64 = 1e-13;

/// The `u >= 0` that brings `Σ uᵢ rowᵢ` closest to `target`. Rows should have lengths near 1.
pub fn nnls(rows: &Matrix, target: &[f64]) -> Vec<f64> {
    let mut weights = vec![0.0; rows.rows()];
    let mut basis = Basis::default();
    let mut barred = vec![false; rows.rows()];
    let mut residual = target.to_vec();
    for _ in 0..3 * rows.rows() + 3 {
        let free = (0..rows.rows()).filter(|&i| weights[i] == 0.0 && !barred[i]);
        let steepest = argmin(free, |i| -dot(rows.row(i), &residual));
        let Some(entering) = steepest.filter(|&i| dot(rows.row(i), &residual) > TOLERANCE) else {
            break;
        };
        if basis.push(rows, entering) {
            settle(&mut basis, &mut weights, rows, target);
        }
        // A row that rounding keeps out would otherwise be chosen again and again.
        barred[entering] = weights[entering] == 0.0;
        residual.copy_from_slice(target);
        for &i in &basis.members {
            add_scaled(&mut residual, -weights[i], rows.row(i));
        }
    }
    weights
}

/// Moves towards the free optimum over the basis, dropping members as their weights reach zero.
fn settle(basis: &mut Basis, weights: &mut [f64], rows: &Matrix, target: &[f64]) {
    loop {
        let optimum = basis.solve(target);
        let room = |k: usize| {
            let weight = weights[basis.members[k]];
            weight / (weight - optimum[k]).max(f64::MIN_POSITIVE)
        };
        let blocking = argmin((0..optimum.len()).filter(|&k| optimum[k] <= 0.0), room);
        let step = blocking.map_or(1.0, room);
        for (&i, best) in zip(&basis.members, &optimum) {
            weights[i] = (weights[i] + step * (best - weights[i])).max(0.0);
        }
        let Some(leaving) = blocking else { return };
        weights[basis.members[leaving]] = 0.0;
        for i in basis.split_off(leaving) {
            if weights[i] > 0.0 && !basis.push(rows, i) {
                weights[i] = 0.0;
            }
        }
    }
}

/// A QR factorisation of the chosen rows, grown one row at a time.
#[derive(Default)]
struct Basis {
    members: Vec<usize>,
    orthonormal: Vec<Vec<f64>>,
    triangle: Vec<Vec<f64>>,
}

impl Basis {
    /// False, and no change, if the row depends on the members.
    fn push(&mut self, rows: &Matrix, index: usize) -> bool {
        let mut rest = rows.row(index).to_vec();
        let mut shares = vec![0.0; self.members.len()];
        // The second pass removes what rounding left of the first.
        for _ in 0..2 {
            for (share, axis) in zip(&mut shares, &self.orthonormal) {
                let along = dot(axis, &rest);
                add_scaled(&mut rest, -along, axis);
                *share += along;
            }
        }
        let length = norm(&rest);
        let independent = length > TOLERANCE;
        if independent {
            scale(&mut rest, 1.0 / length);
            shares.push(length);
            self.members.push(index);
            self.orthonormal.push(rest);
            self.triangle.push(shares);
        }
        independent
    }

    fn split_off(&mut self, position: usize) -> Vec<usize> {
        self.orthonormal.truncate(position);
        self.triangle.truncate(position);
        self.members.split_off(position)
    }

    fn solve(&self, target: &[f64]) -> Vec<f64> {
        let shares = self.orthonormal.iter().map(|q| dot(q, target));
        back_substitute(&self.triangle, shares.collect())
    }
}
