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
