use std::iter::zip;

use serde::{Deserialize, Serialize};

use crate::base::{Matrix, Result, Stop, require, simd, threads};
use crate::numerics::vector::{dot, largest, normalise};

/// Targets per block: each is a SIMD lane, and a block fills four AVX2 registers.
const LANES: usize = 16;
/// Keeps `0 / 0` out of min-max for a target that lies on an edge.
const SMALLEST_COMPONENT: f64 = 1e-6;
/// The exponent `q` of VADS.
const SHARPNESS: f64 = 100.0;

/// One number for each target of a block. A vector that straddles two cache lines loads slowly.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
#[repr(align(64))]
struct Lanes([f64; LANES]);

/// How a point `y`, measured from a reference point, is scored against a target `t`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Aggregation {
    /// Weighted min-max: `max yᵢ / tᵢ`.
    MinMax,
    /// Vector angle distance scaling: `|y| / cos^q` of the angle between `y` and `t`.
    Vads,
    /// ε-constraint: the first objective, subject to `yᵢ <= tᵢ` in the others.
    Epsilon,
    /// Goal attainment: min-max measured from a goal, which a point may beat.
    Goal,
}

/// Scores points against many targets at once.
///
/// It gives *keys*, which order the points of one target as their scores do, least first, but need
/// no logarithm per target.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Scorer {
    aggregation: Aggregation,
    /// A row per target: `1 / t` for min-max and goal, `t / |t|` for VADS, else `t`.
    factors: Matrix,
    /// The same, [`in_blocks`].
    blocks: Vec<Lanes>,
}

impl Scorer {
    pub fn new(aggregation: Aggregation, targets: &Matrix) -> Self {
        let mut factors = targets.clone();
        for target in 0..targets.rows() {
            let row = factors.row_mut(target);
            match aggregation {
                Aggregation::MinMax | Aggregation::Goal => row
                    .iter_mut()
                    .for_each(|t| *t = 1.0 / t.max(SMALLEST_COMPONENT)),
                Aggregation::Vads => _ = normalise(row),
                Aggregation::Epsilon => {}
            }
        }
        Self {
            aggregation,
            blocks: in_blocks(&factors),
            factors,
        }
    }

    pub fn targets(&self) -> usize {
        self.factors.rows()
    }

    /// The weights `w` of a target whose key is `max wᵢ yᵢ`; other aggregations have none.
    pub fn minmax_weights(&self, target: usize) -> Option<&[f64]> {
        let weighted = matches!(self.aggregation, Aggregation::MinMax | Aggregation::Goal);
        weighted.then(|| self.factors.row(target))
    }

    pub fn key(&self, y: &[f64], target: usize) -> f64 {
        let factors = self.factors.row(target);
        match self.aggregation {
            Aggregation::MinMax | Aggregation::Goal => largest(zip(y, factors).map(|(y, w)| y * w)),
            Aggregation::Vads => vads_factor(y).map_or(f64::NEG_INFINITY, |c| c * dot(y, factors)),
            Aggregation::Epsilon => {
                let excess = zip(y, factors).skip(1).map(|(y, t)| (y - t).max(0.0));
                // Any excess is positive, and so worse than any point within the bounds.
                match excess.sum() {
                    0.0 => y[0].atan() - 2.0,
                    excess => excess,
                }
            }
        }
    }

    /// The key of `y` for every target.
    pub fn keys(&self, y: &[f64], keys: &mut [f64]) {
        match self.aggregation {
            Aggregation::MinMax | Aggregation::Goal => {
                self.fold(y, keys, f64::NEG_INFINITY, |key, term| simd::max(term, key));
            }
            Aggregation::Vads => match vads_factor(y) {
                Some(factor) => {
                    self.fold(y, keys, 0.0, |key, term| key + term);
                    keys.iter_mut().for_each(|key| *key *= factor);
                }
                None => keys.fill(f64::NEG_INFINITY),
            },
            Aggregation::Epsilon => {
                zip(keys, 0..).for_each(|(key, target)| *key = self.key(y, target));
            }
        }
    }

    /// Combines the terms `yᵢ factorᵢ` of each target.
    #[inline(always)]
    fn fold(&self, y: &[f64], keys: &mut [f64], start: f64, combine: impl Fn(f64, f64) -> f64) {
        simd::dispatch_widest(
            #[inline(always)]
            || {
                for (block, keys) in zip(self.blocks.chunks_exact(y.len()), keys.chunks_mut(LANES))
                {
                    let lanes = fold_block(block, y, start, &combine);
                    match keys.first_chunk_mut() {
                        Some(whole) => *whole = lanes,
                        None => keys.copy_from_slice(&{ lanes }[..keys.len()]),
                    }
                }
            },
        );
    }

    /// The scores that users see: VADS as its logarithm, and a broken ε-constraint as infinity.
    fn scores(&self, y: &[f64], scores: &mut [f64]) {
        self.keys(y, scores);
        let score = |key: f64| match self.aggregation {
            Aggregation::Vads if key < 0.0 => -SHARPNESS * (-key).ln(),
            Aggregation::Epsilon if key < 0.0 => y[0],
            _ => f64::INFINITY,
        };
        if matches!(self.aggregation, Aggregation::Vads | Aggregation::Epsilon) {
            scores.iter_mut().for_each(|key| *key = score(*key));
        }
    }
}

/// Blocks of rows, column by column within a block. The last row fills up the last block.
fn in_blocks(rows: &Matrix) -> Vec<Lanes> {
    let (count, m) = (rows.rows(), rows.cols());
    let lanes = |index: usize| {
        let (first, column) = (index / m * LANES, index % m);
        Lanes(std::array::from_fn(|lane| {
            rows.row((first + lane).min(count - 1))[column]
        }))
    };
    (0..count.div_ceil(LANES) * m).map(lanes).collect()
}

#[inline(always)]
fn fold_block(
    block: &[Lanes],
    y: &[f64],
    start: f64,
    combine: impl Fn(f64, f64) -> f64,
) -> [f64; LANES] {
    let mut lanes = [start; LANES];
    for (factors, y) in zip(block, y) {
        for (lane, factor) in zip(&mut lanes, &factors.0) {
            *lane = combine(*lane, y * factor);
        }
    }
    lanes
}

/// `-|y|^-(1 + 1/q)`, so that the VADS key is this times `y · t`. `None` at `y = 0`, which is best.
fn vads_factor(y: &[f64]) -> Option<f64> {
    let square = dot(y, y);
    let length = if square.is_normal() {
        square.sqrt()
    } else {
        y.iter().fold(0.0, |length, &y| f64::hypot(length, y))
    };
    (length > 0.0).then(|| -length.powf(-1.0 - 1.0 / SHARPNESS))
}

pub fn check_targets(targets: &Matrix, objectives: usize) -> Result<()> {
    require(targets.cols() == objectives, || {
        let columns = targets.cols();
        format!("targets has {columns} columns, but there are {objectives} objectives")
    })?;
    let usable = |row: &[f64]| {
        row.iter().all(|t| (0.0..f64::INFINITY).contains(t)) && row.iter().any(|&t| t > 0.0)
    };
    let bad = targets.iter().position(|row| !usable(row));
    require(bad.is_none(), || {
        let row = bad.unwrap_or_default();
        format!("row {row} of targets must be finite, nowhere negative and not all zero")
    })
}

/// Writes the score of each point against each target into `scores`, a row per point.
pub fn aggregate(
    points: &Matrix,
    targets: &Matrix,
    aggregation: Aggregation,
    ideal: &[f64],
    scores: &mut [f64],
    stop: &Stop,
) -> Result<()> {
    const ROWS_PER_TASK: usize = 32;
    let (count, m) = (targets.rows(), points.cols());
    check_targets(targets, m)?;
    require(ideal.len() == m, || {
        format!("ideal has {} values for {m} objectives", ideal.len())
    })?;
    if scores.is_empty() {
        return Ok(());
    }
    let scorer = Scorer::new(aggregation, targets);
    let parallel = scores.len() * m > 500_000;
    threads::for_chunks(scores, ROWS_PER_TASK * count, parallel, |task, scores| {
        let mut y = vec![0.0; m];
        let rows = zip(task * ROWS_PER_TASK.., scores.chunks_mut(count));
        for (row, scores) in rows.take_while(|_| stop.check().is_ok()) {
            zip(&mut y, zip(points.row(row), ideal)).for_each(|(y, (f, z))| *y = f - z);
            scorer.scores(&y, scores);
        }
    });
    stop.check()
}
