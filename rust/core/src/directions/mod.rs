//! From a wish in objective space to a step in the variables.

mod directed_search;
mod diversity;

pub use directed_search::{condition, directed_step, discrete_step};
pub use diversity::{diverse_descent, onto_simplex};
