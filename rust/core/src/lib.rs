//! The mathematics of moels. A module uses only those listed above it.

pub mod base;
