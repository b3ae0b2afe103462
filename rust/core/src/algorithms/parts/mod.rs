//! What several algorithms share.

pub mod aims;
pub mod breeding;
pub mod checks;
pub mod crowding;
pub mod generations;
pub mod lines;
pub mod regions;
pub mod scaling;
pub mod searches;
pub mod target_set;
