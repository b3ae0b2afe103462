//! Outputs with a cluster of huge values. Mostly those are penalties, with which a simulation
//! reports a failure. But a design may really cost that much, and be best in another objective.

use crate::algorithms::{Archive, Id};
use crate::numerics::vector::{largest, least};

/// A cluster lies this many times further out than all other values. Less would find smaller
/// penalties, and mistake heavy tails for them.
const MIN_GAP: f64 = 1e4;
/// The gap must hold the point at one part in so many of the range.
const CUT: f64 = 100.0;
/// At least one value in so many must lie below the gap: a few would be a lucky find.
const MAX_PER_MEASUREMENT: usize = 5;

/// What an output's huge values are. All values here are halved, so that no difference overflows.
#[derive(Debug, Clone, Copy)]
pub enum HugeValues {
    None,
    /// Those above this.
    Penalties(f64),
    /// The gap below them is closed up, or no scale could show the trade-offs on both its sides.
    /// Three values, each with what it becomes; the map is linear between them.
    Costs([(f64, f64); 3]),
}

impl HugeValues {
    /// For each output. A cluster holds costs if it reaches the front and another objective varies
    /// in it. Otherwise it holds penalties if it is off the front, or several times the same.
    pub fn find(archive: &Archive, ids: &[Id], front: &[Id]) -> Vec<Self> {
        let m = archive.objectives();
        let half = |output: usize, id: Id| archive.output(id, output) / 2.0;
        let find = |output: usize| {
            let values = || ids.iter().map(|&id| half(output, id));
            let (low, high) = (least(values()), largest(values()));
            let cut = low + (high - low) / CUT;
            let below = || values().filter(|&value| value < cut);
            let (top, bottom) = (
                largest(below()),
                least(values().filter(|&value| value >= cut)),
            );
            let range = top - low;
            if !(range > 0.0
                && (bottom - low) / MIN_GAP > range
                && MAX_PER_MEASUREMENT * below().count() >= ids.len())
            {
                return Self::None;
            }
            let is_huge = |id: &&Id| half(output, **id) >= cut;
            let varies = |other: usize| {
                let values = || ids.iter().filter(is_huge).map(|&id| half(other, id));
                other != output && largest(values()) > least(values())
            };
            let on_front = front.iter().any(|id| is_huge(&id));
            // Values of all sizes above a few zeros and rounding errors are no cluster.
            let is_tight = high - bottom < (bottom - low) / CUT;
            if on_front && is_tight && output < m && (0..m).any(varies) {
                let [start, end] = [
                    top + 2.0 * range,
                    top + 2.0 * range + range.min(high - bottom),
                ];
                Self::Costs([(top + range, top + range), (bottom, start), (high, end)])
            } else if !on_front || values().filter(|&value| value == high).count() > 2 {
                Self::Penalties(cut)
            } else {
                Self::None
            }
        };
        (0..m + archive.constraints()).map(find).collect()
    }

    pub fn is_penalty(&self, half: f64) -> bool {
        matches!(self, Self::Penalties(cut) if half > *cut)
    }

    #[inline]
    pub fn compress(&self, half: f64) -> f64 {
        match self {
            Self::Costs(knots) => interpolate(*knots, half),
            _ => half,
        }
    }

    pub fn expand(&self, compressed: f64) -> f64 {
        match self {
            Self::Costs(knots) => interpolate(knots.map(|(from, to)| (to, from)), compressed),
            _ => compressed,
        }
    }
}

/// Linear between the knots, and with a slope of 1 outside them.
fn interpolate(knots: [(f64, f64); 3], x: f64) -> f64 {
    match knots.iter().position(|knot| x < knot.0) {
        Some(0) => x,
        Some(k) => {
            let ((x0, y0), (x1, y1)) = (knots[k - 1], knots[k]);
            y0 + (y1 - y0) * ((x - x0) / (x1 - x0))
        }
        None => knots[2].1 + (x - knots[2].0),
    }
}
