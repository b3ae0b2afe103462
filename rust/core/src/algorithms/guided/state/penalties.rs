//! Outputs with a cluster of huge values. Mostly those are penalties, with which a simulation
//! reports a failure. But a design may really cost that much, and be best in another objective.

use serde::{Deserialize, Serialize};

use crate::base::Matrix;
use crate::numerics::vector::{largest, least};

struct Options {
    /// A cluster lies this many times further out than all other values. Less would find smaller
    /// penalties, and mistake heavy tails for them.
    min_gap: f64,
    /// The gap below a cluster holds the point at this share of the whole range.
    cut: f64,
    /// At least this share of the values lies below the gap: a few would be a lucky find.
    min_share: f64,
}

const OPTIONS: Options = Options {
    min_gap: 1e4,
    cut: 0.01,
    min_share: 0.2,
};

/// What the huge values of an objective or a constraint are.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub enum HugeValues {
    None,
    /// Those above this.
    Penalties(f64),
    /// The gap below them is closed up, or no scale could show the trade-offs on both its sides.
    /// These are three values, each with what it becomes. The map is linear between them.
    Costs([(f64, f64); 3]),
}

impl HugeValues {
    /// For each column of `terms`, of which the first `m` are objectives. A cluster holds costs if
    /// it reaches the front and another objective varies in it. Otherwise it holds penalties if it
    /// is off the front, or has the same value several times.
    pub fn find(terms: &Matrix, m: usize, front: impl Fn() -> Vec<usize>) -> Vec<Self> {
        let find = |column: usize| {
            let values = || terms.column(column);
            let (low, high) = (least(values()), largest(values()));
            let cut = low + (high - low) * OPTIONS.cut;
            let below = || values().filter(|&value| value < cut);
            let (top, bottom) = (largest(below()), least(values().filter(|&v| v >= cut)));
            let (range, share) = (top - low, below().count() as f64 / terms.rows() as f64);
            if !(range > 0.0
                && (bottom - low) / OPTIONS.min_gap > range
                && share >= OPTIONS.min_share)
            {
                return Self::None;
            }
            let varies = |other: usize| {
                let values = || {
                    terms
                        .iter()
                        .filter(|row| row[column] >= cut)
                        .map(|row| row[other])
                };
                other != column && largest(values()) > least(values())
            };
            let on_front = front().iter().any(|&row| terms.row(row)[column] >= cut);
            // Values of all sizes above a few zeros and rounding errors are no cluster.
            let is_tight = high - bottom < (bottom - low) * OPTIONS.cut;
            if on_front && is_tight && column < m && (0..m).any(varies) {
                let start = top + 2.0 * range;
                let end = start + range.min(high - bottom);
                Self::Costs([(top + range, top + range), (bottom, start), (high, end)])
            } else if !on_front || values().filter(|&value| value == high).count() > 2 {
                Self::Penalties(cut)
            } else {
                Self::None
            }
        };
        (0..terms.cols()).map(find).collect()
    }

    pub fn is_penalty(&self, value: f64) -> bool {
        matches!(self, Self::Penalties(cut) if value > *cut)
    }

    pub fn compress(&self, value: f64) -> f64 {
        let Self::Costs(knots) = self else {
            return value;
        };
        match knots.iter().position(|knot| value < knot.0) {
            Some(0) => value,
            Some(k) => {
                let ((x0, y0), (x1, y1)) = (knots[k - 1], knots[k]);
                y0 + (y1 - y0) * ((value - x0) / (x1 - x0))
            }
            None => knots[2].1 + (value - knots[2].0),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cluster_is_a_cost_only_where_it_buys_something() {
        let terms = Matrix::from_rows(2, [[1.0, 3.0], [2.0, 2.0], [1e9, 0.5], [1e9, 0.0]]);
        let [on, off] =
            [vec![0, 1, 3], vec![0, 1]].map(|rows| HugeValues::find(&terms, 2, || rows.clone()));
        assert!((2.0..5.0).contains(&on[0].compress(1e9)) && on[0].compress(1.5) == 1.5);
        assert!(off[0].is_penalty(1e9) && !off[0].is_penalty(2.0));
        assert_eq!(off[1], HugeValues::None);
    }
}
