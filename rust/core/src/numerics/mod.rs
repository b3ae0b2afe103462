//! Line search, least squares and quadratic programmes, on plain vectors.

mod golden;
mod least_squares;
mod nnls;
mod qp;
pub mod vector;

pub use golden::GoldenSection;
pub use least_squares::{fit_jacobian, least_squares, singular_values, slopes};
pub use qp::{common_descent, least_distance};
