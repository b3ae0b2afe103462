//! The mathematics of moels: no Python, no I/O, no clock.
//!
//! A module uses only those to its left:
//! `base` < `numerics` < `space`, `pareto`, `targets`
//! < `indicators`, `surrogate`, `operators`, `directions` < `algorithms` < `run`.

pub mod algorithms;
pub mod base;
pub mod directions;
pub mod indicators;
pub mod numerics;
pub mod operators;
pub mod pareto;
pub mod run;
pub mod space;
pub mod surrogate;
pub mod targets;
