//! What every other module stands on: matrices, errors, random numbers, threads and SIMD.

mod error;
mod matrix;
mod rng;
pub mod simd;
pub mod threads;

pub use error::{Error, Result, require};
pub use matrix::Matrix;
pub use rng::Rng;
pub use threads::Stop;
