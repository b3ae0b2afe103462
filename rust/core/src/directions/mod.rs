//! From a direction in objective space to a step in the variables.

mod directed_search;
mod diversity;
mod steering;

pub use directed_search::{condition, directed_step, discrete_step};
pub use diversity::{diverse_descent, onto_simplex};
pub use steering::{Evaluated, Request, Steering, SteeringSetup};
