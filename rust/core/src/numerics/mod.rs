//! Gradient ascent, line search, least squares and quadratic programmes, on plain vectors.

mod adam;
mod golden;
mod lbfgs;
mod least_squares;
mod nnls;
pub(crate) mod normal;
mod qp;
pub mod vector;

pub(crate) use adam::Adam;
pub use golden::GoldenSection;
pub(crate) use lbfgs::Lbfgs;
pub use least_squares::{fit_jacobian, least_squares, principal_axes, singular_values, slopes};
pub use qp::{common_descent, least_distance};

/// Checks a hand-written gradient against central differences.
#[cfg(test)]
#[track_caller]
pub(crate) fn assert_gradient(gradient: &[f64], at: &[f64], f: impl Fn(&[f64]) -> f64) {
    assert_gradient_within(1e-5, 1e-5, gradient, at, f);
}

/// The same with another step and tolerance, for a function that is rounded or has kinks.
#[cfg(test)]
#[track_caller]
pub(crate) fn assert_gradient_within(
    step: f64,
    tolerance: f64,
    gradient: &[f64],
    at: &[f64],
    f: impl Fn(&[f64]) -> f64,
) {
    assert_eq!(gradient.len(), at.len());
    for (j, derivative) in gradient.iter().enumerate() {
        let moved = |step: f64| {
            let mut moved = at.to_vec();
            moved[j] += step;
            f(&moved)
        };
        let estimate = (moved(step) - moved(-step)) / (2.0 * step);
        let close = (estimate - derivative).abs() < tolerance * (1.0 + estimate.abs());
        assert!(close, "entry {j}: {derivative} for {estimate}");
    }
}
