//! Target vectors, and the aggregations that score a point against them.

mod adapt;
mod aggregation;
mod angles;
mod choosing;
mod preference;
mod uniform;

pub use adapt::adapt;
pub use aggregation::{Aggregation, Scorer, aggregate, check_targets};
pub use angles::angles;
pub use choosing::{pick, spread};
pub use preference::{Direction, Preference};
pub use uniform::{check_size, uniform};

pub const MAX_TARGETS: usize = 100_000;
pub const MAX_OBJECTIVES: usize = 1_000;
