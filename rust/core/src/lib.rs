//! The mathematics of moels: no Python, no I/O, no clock.

pub mod base;
pub mod indicators;
pub mod pareto;
