use faer::linalg::solvers::Svd;
use faer::{Mat, MatRef};

use super::vector::{difference, norm, scale};
use crate::base::Matrix;

/// Singular values below this share of the largest count as zero.
const RANK_TOLERANCE: f64 = 1e-10;

/// `A⁺ B`: the least-squares solution of `A X = B` with the smallest norm. Zero if `A` is not finite.
pub fn least_squares(a: &Matrix, b: &Matrix) -> Matrix {
    let Some(svd) = decompose(a) else {
        return Matrix::filled(a.cols(), b.cols(), 0.0);
    };
    let singular = svd.S().column_vector();
    let projected = svd.U().transpose() * view(b).to_owned();
    let scaled = Mat::from_fn(projected.nrows(), b.cols(), |i, j| {
        if singular[i] > RANK_TOLERANCE * singular[0] {
            projected[(i, j)] / singular[i]
        } else {
            0.0
        }
    });
    let solution = svd.V() * scaled;
    Matrix::from_fn(a.cols(), b.cols(), |i, j| solution[(i, j)])
}

/// Largest first. There are none if `a` is not finite.
pub fn singular_values(a: &Matrix) -> Vec<f64> {
    decompose(a).map_or(Vec::new(), |svd| {
        svd.S().column_vector().iter().copied().collect()
    })
}

/// The eigenvalues of a positive semi-definite matrix, largest first, and a row for the eigenvector
/// of each. There are none if it is not finite.
pub fn principal_axes(a: &Matrix) -> (Vec<f64>, Matrix) {
    decompose(a).map_or_else(Default::default, |svd| {
        let vectors = Matrix::from_fn(a.rows(), a.rows(), |i, j| svd.U()[(j, i)]);
        (svd.S().column_vector().iter().copied().collect(), vectors)
    })
}

fn decompose(a: &Matrix) -> Option<Svd<f64>> {
    let usable = !a.values().is_empty() && a.values().iter().all(|value| value.is_finite());
    usable.then(|| view(a).thin_svd().ok()).flatten()
}

fn view(matrix: &Matrix) -> MatRef<'_, f64> {
    MatRef::from_row_major_slice(matrix.values(), matrix.rows(), matrix.cols())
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
