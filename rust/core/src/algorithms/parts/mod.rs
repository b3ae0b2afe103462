//! What several algorithms share.

pub mod breeding;
pub mod checks;
pub mod crowding;
pub mod generations;
pub mod jacobians;
pub mod lines;
pub mod regions;
pub mod scaling;
pub mod searches;
pub mod target_set;
pub mod targeting;
pub mod violation;
