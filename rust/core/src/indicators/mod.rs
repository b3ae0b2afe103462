//! Quality indicators of a set of points. Rows are points, and all is minimised.

mod bit_tree;
mod cells;
mod distances;
mod epsilon;
mod estimate;
mod hypervolume;
mod nearest;
mod quantised;
mod rays;
mod small_sets;
mod sobol;
mod sweeps;
mod upper_bounds;
mod wide;

pub use distances::{averaged_hausdorff, gd, igd, igd_plus};
pub use epsilon::additive_epsilon;
pub use estimate::{hypervolume_curve, hypervolume_estimate};
pub use hypervolume::{hypervolume, hypervolume_contributions};
pub use rays::{RayHypervolume, Rays};
