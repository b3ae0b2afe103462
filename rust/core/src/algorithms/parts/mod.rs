//! What several algorithms share.

pub mod checks;
pub mod lines;
pub mod scaling;
pub mod searches;
pub mod target_set;
