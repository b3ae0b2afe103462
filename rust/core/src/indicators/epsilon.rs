//! The additive epsilon indicator.
//!
//! Only the worst-served row of the front matters, so most rows need just some point that serves
//! them within the shift found so far. Bit sets over a sample of the points find one at a glance.

use super::distances::check_sets;
use super::nearest::{Shift, Tree};
use crate::base::simd::{self, Quad, QuadKernel, with_quads};
use crate::base::{Matrix, Result, Stop, threads};

const WORDS: usize = 8;
const LEVELS: usize = 64;
/// With fewer rows in the front, the bit sets cost more than they save.
const SCREENED_ROWS: usize = 256;
/// With more points, the sample settles too few rows to do without a good tree.
const CLUSTERED_POINTS: usize = 2048;
const TASK_ROWS: usize = 1 << 14;

/// The least shift of all objectives after which `points` weakly dominate all of `front`.
pub fn additive_epsilon(points: &Matrix, front: &Matrix, stop: &Stop) -> Result<f64> {
    check_sets(points, front)?;
    let many_rows = front.rows() >= SCREENED_ROWS;
    let tree = &Tree::new(points, many_rows && points.rows() > CLUSTERED_POINTS, stop)?;
    let ladders: Vec<Ladder> = (0..if many_rows { points.cols() } else { 0 })
        .map(|k| Ladder::new(points, k))
        .collect();
    let shifts = threads::map(front.rows().div_ceil(TASK_ROWS), true, |task| {
        let rows = task * TASK_ROWS..front.rows().min((task + 1) * TASK_ROWS);
        with_quads(LargestShift {
            tree,
            ladders: &ladders,
            front,
            rows,
            stop,
        })
    });
    shifts
        .into_iter()
        .try_fold(f64::NEG_INFINITY, |largest, shift| {
            Ok(largest.max(shift? + 0.0))
        })
}

#[derive(Clone, Copy)]
#[repr(align(64))]
struct Set([u64; WORDS]);

/// One objective of the sample, cut into levels, with the points strictly below each.
struct Ladder {
    lowest: f64,
    levels_per_unit: f64,
    below: [Set; LEVELS + 1],
}

impl Ladder {
    fn new(points: &Matrix, k: usize) -> Self {
        let rows = (0..points.rows()).step_by(points.rows().div_ceil(64 * WORDS));
        let sample = rows.map(|i| points.row(i)[k]);
        let range = (f64::INFINITY, f64::NEG_INFINITY);
        let (lowest, highest) = sample.clone().fold(range, |(low, high), x| {
            (simd::min(low, x), simd::max(high, x))
        });
        let levels_per_unit = (LEVELS - 1) as f64 / (highest - lowest);
        let mut ladder = Self {
            lowest,
            levels_per_unit,
            below: [Set([0; WORDS]); LEVELS + 1],
        };
        for (bit, value) in sample.enumerate() {
            let level = ladder.level(value);
            if let Some(set) = ladder.below.get_mut(level + 1) {
                set.0[bit / 64] |= 1 << (bit % 64);
            }
        }
        let mut so_far = [0; WORDS];
        for set in &mut ladder.below {
            (0..WORDS).for_each(|word| so_far[word] |= set.0[word]);
            set.0 = so_far;
        }
        ladder
    }

    /// Never falls as `value` grows, so a lower level means a lower value. NaN is at level 0.
    #[inline(always)]
    fn level(&self, value: f64) -> usize {
        // Adding this leaves the nearest integer in the low bits.
        const ROUNDER: f64 = (1u64 << 52) as f64;
        let height = simd::max((value - self.lowest) * self.levels_per_unit, 0.0);
        (simd::min(height, LEVELS as f64) + ROUNDER).to_bits() as u8 as usize
    }
}

struct LargestShift<'a> {
    tree: &'a Tree<'a>,
    ladders: &'a [Ladder],
    front: &'a Matrix,
    rows: std::ops::Range<usize>,
    stop: &'a Stop,
}

impl QuadKernel for LargestShift<'_> {
    type Output = Result<f64>;

    #[inline(always)]
    fn run<Q: Quad>(self) -> Result<f64> {
        let (mut largest, mut pending) = (f64::NEG_INFINITY, Vec::new());
        // A coarse pass first, or a front in order would raise the shift row after row.
        for stride in [SCREENED_ROWS, 1] {
            for i in self.rows.clone().step_by(stride) {
                let row = self.front.row(i);
                if self.ladders.is_empty() || !is_served::<Q>(self.ladders, row, largest) {
                    self.stop.check()?;
                    let (shift, _) = self.tree.least::<Shift, Q>(row, largest, &mut pending);
                    largest = simd::max(largest, shift);
                }
            }
        }
        Ok(largest)
    }
}

/// Whether some point of the sample is surely below `row + shift` in every objective.
#[inline(always)]
fn is_served<Q: Quad>(ladders: &[Ladder], row: &[f64], shift: f64) -> bool {
    let mut halves = [Q::splat(f64::from_bits(u64::MAX)); 2];
    for (ladder, value) in ladders.iter().zip(row) {
        let set: [[f64; 4]; 2] = pulp::cast(ladder.below[ladder.level(value + shift)].0);
        halves = [halves[0].and(Q::new(set[0])), halves[1].and(Q::new(set[1]))];
    }
    halves[0].or(halves[1]).reduce(Q::or).to_bits() != 0
}
