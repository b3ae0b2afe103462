//! Steps within the negative gradient simplex that also spread a population (Brown and Smith 2005).

use std::iter::zip;

use crate::base::Matrix;
use crate::numerics::vector::{add_scaled, argmin, difference, dot, largest, norm, normalise};
use crate::numerics::{common_descent, least_squares};

/// The point of the negative gradient simplex closest to `preferred`, and its multipliers.
pub fn onto_simplex(jacobian: &Matrix, preferred: &[f64]) -> (Vec<f64>, Vec<f64>) {
    let (m, n) = (jacobian.rows(), jacobian.cols());
    let shifted = Matrix::from_fn(m, n, |i, j| jacobian.row(i)[j] + preferred[j]);
    let (mut step, multipliers) = common_descent(&shifted, &vec![1.0; m]);
    add_scaled(&mut step, 1.0, preferred);
    (step, multipliers)
}

/// The update `s + νu` of section 4.1, and its multipliers: the multi-objective gradient `s`,
/// turned by the share `diversity` towards the centre of the neighbours that surround the point,
/// or else away from them to the simplex's edge.
///
/// `offsets` lead to the neighbours, and the update is to be multiplied by `step_size`.
pub fn diverse_descent(
    jacobian: &Matrix,
    weights: &[f64],
    offsets: &Matrix,
    step_size: f64,
    diversity: f64,
) -> (Vec<f64>, Vec<f64>) {
    let (mut step, mut multipliers) = common_descent(jacobian, weights);
    let edges = jacobian.iter().skip(1);
    let edges = edges.map(|row| difference(row, jacobian.row(0)));
    let edges = Matrix::from_rows(jacobian.cols(), edges);
    if diversity == 0.0 || edges.rows() == 0 {
        return (step, multipliers);
    }
    let mut preferred = step.clone();
    match surroundings(&projected(offsets, &edges)) {
        Surroundings::None => return (step, multipliers),
        Surroundings::Centre(centre) => add_scaled(&mut preferred, 1.0 / step_size, &centre),
        Surroundings::Open(away) => {
            add_scaled(&mut preferred, 2.0 * largest(edges.iter().map(norm)), &away);
        }
    }
    let (aim, shares) = onto_simplex(jacobian, &preferred);
    for (own, other) in [(&mut step, aim), (&mut multipliers, shares)] {
        zip(own, other).for_each(|(own, other)| *own += diversity * (other - *own));
    }
    (step, multipliers)
}

/// The parts of `offsets` that lie in the span of `edges`.
fn projected(offsets: &Matrix, edges: &Matrix) -> Matrix {
    let along = |i: usize, j: usize| dot(edges.row(i), offsets.row(j));
    let columns = least_squares(edges, &Matrix::from_fn(edges.rows(), offsets.rows(), along));
    Matrix::from_fn(offsets.rows(), offsets.cols(), |i, j| columns.row(j)[i])
}

enum Surroundings {
    None,
    /// The offset to the centre of the nearest neighbours that enclose the point.
    Centre(Vec<f64>),
    /// A unit vector that leads away from all of them.
    Open(Vec<f64>),
}

/// Takes the nearest neighbour on the side that is still open, until no side is, or none is there.
fn surroundings(offsets: &Matrix) -> Surroundings {
    let n = offsets.cols();
    let mut left: Vec<&[f64]> = offsets.iter().filter(|row| norm(row) > 0.0).collect();
    let (mut headings, mut sum) = (Matrix::empty(n), vec![0.0; n]);
    let mut away: Option<Vec<f64>> = None;
    loop {
        let is_ahead = |&k: &usize| away.as_ref().is_none_or(|away| dot(left[k], away) > 0.0);
        let Some(next) = argmin((0..left.len()).filter(is_ahead), |k| norm(left[k])) else {
            return away.map_or(Surroundings::None, Surroundings::Open);
        };
        let mut heading = left.remove(next).to_vec();
        add_scaled(&mut sum, 1.0, &heading);
        normalise(&mut heading);
        headings.push(&heading);
        let mut open = common_descent(&headings, &vec![1.0; headings.rows()]).0;
        if norm(&open) < 1e-6 || !normalise(&mut open) {
            let count = headings.rows() as f64;
            return Surroundings::Centre(sum.iter().map(|total| total / count).collect());
        }
        away = Some(open);
    }
}
