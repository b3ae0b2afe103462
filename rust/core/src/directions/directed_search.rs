//! Directed Search and Discrete Directed Search (Lara et al. 2013).

use std::iter::zip;

use crate::base::Matrix;
use crate::numerics::vector::add_scaled;
use crate::numerics::{least_squares, singular_values, slopes};

/// `J⁺ d`: the shortest step that changes the objectives by `direction`, or comes closest to it.
pub fn directed_step(jacobian: &Matrix, direction: &[f64]) -> Vec<f64> {
    let column = Matrix::new(direction.len(), 1, direction.to_vec());
    least_squares(jacobian, &column).into_values()
}

/// The same without a Jacobian: `V M⁺ d`, from the headings `V` and slopes `M` to evaluated
/// neighbours of `(x, f)` (equation 27).
pub fn discrete_step<X: AsRef<[f64]>, F: AsRef<[f64]>>(
    x: &[f64],
    f: &[f64],
    neighbours: impl IntoIterator<Item = (X, F)>,
    direction: &[f64],
) -> Vec<f64> {
    let (headings, slopes) = slopes(x, f, neighbours);
    let by_objective = Matrix::from_fn(f.len(), slopes.rows(), |i, j| slopes.row(j)[i]);
    let mut step = vec![0.0; x.len()];
    for (heading, share) in zip(headings.iter(), directed_step(&by_objective, direction)) {
        add_scaled(&mut step, share, heading);
    }
    step
}

/// The largest singular value over the least. It grows without limit towards the boundary of
/// what the objectives can reach, where their gradients become dependent.
pub fn condition(jacobian: &Matrix) -> f64 {
    match singular_values(jacobian).as_slice() {
        [first, .., last] if *last > 0.0 => first / last,
        [only] if *only > 0.0 => 1.0,
        _ => f64::INFINITY,
    }
}
