//! What every other module stands on: matrices, errors, random numbers, threads and SIMD.

mod bytes;
mod error;
mod json;
mod matrix;
mod rng;
pub(crate) mod simd;
pub(crate) mod threads;

pub use bytes::{from_bytes, to_bytes};
pub use error::{Error, Result, require};
pub use json::from_json;
pub use matrix::Matrix;
pub use rng::Rng;
pub use threads::Stop;
