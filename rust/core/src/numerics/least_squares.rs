use nalgebra::{DMatrix, Dyn, SVD, SymmetricEigen};

use super::vector::{difference, norm, scale};
use crate::base::Matrix;

/// Singular values below this share of the largest count as zero.
const RANK_TOLERANCE: f64 = 1e-10;
/// The iterations of a decomposition for each row, far more than convergence takes.
const ITERATIONS: usize = 100;

/// `A⁺ B`: the least-squares solution of `A X = B` with the smallest norm. Zero if `A` is not finite.
pub fn least_squares(a: &Matrix, b: &Matrix) -> Matrix {
    let solve = |svd: SVD<f64, Dyn, Dyn>| {
        let smallest = RANK_TOLERANCE * svd.singular_values[0];
        svd.solve(&converted(b), smallest).ok()
    };
    let solution = decompose(a).and_then(solve);
    Matrix::from_fn(a.cols(), b.cols(), |i, j| {
        solution.as_ref().map_or(0.0, |x| x[(i, j)])
    })
}

/// Largest first. There are none if `a` is not finite.
pub fn singular_values(a: &Matrix) -> Vec<f64> {
    decompose(a).map_or(Vec::new(), |svd| svd.singular_values.as_slice().to_vec())
}

/// The eigenvalues of a positive semi-definite matrix, largest first, and a row for the eigenvector
/// of each. There are none if it is not finite.
pub fn principal_axes(a: &Matrix) -> (Vec<f64>, Matrix) {
    let solve = |matrix| SymmetricEigen::try_new(matrix, f64::EPSILON, ITERATIONS * a.rows());
    finite(a)
        .and_then(solve)
        .map_or_else(Default::default, |eigen| {
            let (values, vectors) = (eigen.eigenvalues, eigen.eigenvectors);
            let mut order = Vec::from_iter(0..a.rows());
            order.sort_by(|&i, &j| values[j].total_cmp(&values[i]));
            let rows = Matrix::from_fn(a.rows(), a.rows(), |i, j| vectors[(j, order[i])]);
            (order.iter().map(|&i| values[i]).collect(), rows)
        })
}

fn decompose(a: &Matrix) -> Option<SVD<f64, Dyn, Dyn>> {
    let iterations = ITERATIONS * a.rows();
    SVD::try_new(finite(a)?, true, true, 5.0 * f64::EPSILON, iterations)
}

fn finite(a: &Matrix) -> Option<DMatrix<f64>> {
    let usable = !a.values().is_empty() && a.values().iter().all(|value| value.is_finite());
    usable.then(|| converted(a))
}

fn converted(matrix: &Matrix) -> DMatrix<f64> {
    DMatrix::from_row_slice(matrix.rows(), matrix.cols(), matrix.values())
}

/// The Jacobian (outputs by variables) at `(x, y)` that best fits the slopes to its neighbours.
/// It is zero across the directions that they do not span.
pub fn fit_jacobian<X: AsRef<[f64]>, Y: AsRef<[f64]>>(
    x: &[f64],
    y: &[f64],
    neighbours: impl IntoIterator<Item = (X, Y)>,
) -> Matrix {
    let (headings, slopes) = slopes(x, y, neighbours);
    let transposed = least_squares(&headings, &slopes);
    Matrix::from_fn(y.len(), x.len(), |i, j| transposed.row(j)[i])
}

/// A row for each neighbour of `(x, y)`: the unit vector towards it, and the slopes along that.
pub fn slopes<X: AsRef<[f64]>, Y: AsRef<[f64]>>(
    x: &[f64],
    y: &[f64],
    neighbours: impl IntoIterator<Item = (X, Y)>,
) -> (Matrix, Matrix) {
    let (mut headings, mut slopes) = (Matrix::empty(x.len()), Matrix::empty(y.len()));
    for (other_x, other_y) in neighbours {
        let mut heading = difference(other_x.as_ref(), x);
        let mut slope = difference(other_y.as_ref(), y);
        let length = norm(&heading);
        if length > 0.0 {
            scale(&mut heading, 1.0 / length);
            scale(&mut slope, 1.0 / length);
            headings.push(&heading);
            slopes.push(&slope);
        }
    }
    (headings, slopes)
}
