//! Variation operators, on points of the unit cube.

mod differential;
mod genetic;

pub use differential::{add_difference, exponential_crossover};
pub use genetic::{polynomial_mutation, simulated_binary_crossover};
