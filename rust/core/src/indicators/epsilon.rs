//! The additive epsilon indicator.
//!
//! Only the worst-served row of the front matters, so most rows need just some point that serves
//! them within the shift found so far. Bit sets over a sample of the points find one at a glance.

use std::array::from_fn;

use super::distances::check_sets;
use super::nearest::{Shift, Tree, members};
use crate::base::simd::{self, Quad, QuadKernel, with_quads};
use crate::base::{Matrix, Result, Stop, threads};

/// The points of one sample. The second is consulted only where the first fails.
const SAMPLE: usize = 256;
const SAMPLES: usize = 2;
const LEVELS: usize = 64;
/// Rows of the front whose levels are computed together.
const BATCH: usize = 32;
/// With fewer rows in the front, the bit sets cost more than they save.
const SCREENED_ROWS: usize = 256;
/// With more points, the samples settle too few rows to do without a good tree.
const CLUSTERED_POINTS: usize = 2048;
const TASK_ROWS: usize = 1 << 14;

/// The least shift of all objectives after which `points` weakly dominate all rows of `front`,
/// which has `objectives` columns. Copying the front, or reading it twice, would be much of the time.
pub fn additive_epsilon(
    points: &Matrix,
    front: &[f64],
    objectives: usize,
    stop: &Stop,
) -> Result<f64> {
    let rows = front.len().checked_div(objectives).unwrap_or(0);
    let check = |rows: usize| {
        let values = front[..rows * objectives].to_vec();
        check_sets(points, &Matrix::new(rows, objectives, values))
    };
    check(rows.min(1))?;
    let many_rows = rows >= SCREENED_ROWS;
    let tree = &Tree::new(points, many_rows && points.rows() > CLUSTERED_POINTS, stop)?;
    let screen = many_rows.then(|| Screen::new(points));
    let tasks: Vec<&[f64]> = front.chunks(TASK_ROWS * objectives).collect();
    let shifts = threads::map(tasks.len(), true, |task| {
        with_quads(LargestShift {
            tree,
            screen: screen.as_ref(),
            rows: tasks[task],
            stop,
        })
    });
    let mut largest = f64::NEG_INFINITY;
    for shift in shifts {
        let shift = shift?;
        if shift.is_nan() {
            check(rows)?;
        }
        largest = largest.max(shift + 0.0);
    }
    Ok(largest)
}

#[derive(Clone, Copy)]
#[repr(align(32))]
struct SampleSet([u64; SAMPLE / 64]);

/// One objective of a sample, cut into levels, with the points strictly below each.
type LevelSets = [SampleSet; LEVELS];

struct Screen {
    /// Objective by objective, repeated for each row of a batch.
    lowest: Vec<f64>,
    levels_per_unit: Vec<f64>,
    samples: [Vec<LevelSets>; SAMPLES],
}

/// Never falls as `value` grows, so a lower level means a lower value. NaN is at level 0.
#[inline(always)]
fn level(value: f64, lowest: f64, levels_per_unit: f64) -> usize {
    // Adding this leaves the nearest integer in the low bits.
    const ROUNDER: f64 = (1u64 << 52) as f64;
    let height = simd::max((value - lowest) * levels_per_unit, 0.0);
    (simd::min(height, (LEVELS - 1) as f64) + ROUNDER).to_bits() as usize % LEVELS
}

impl Screen {
    fn new(points: &Matrix) -> Self {
        let step = points.rows().div_ceil(SAMPLE * SAMPLES);
        let rows = || (0..points.rows()).step_by(step).map(|i| points.row(i));
        let (mut lowest, mut highest) = (points.row(0).to_vec(), points.row(0).to_vec());
        for row in rows() {
            for ((low, high), &x) in lowest.iter_mut().zip(&mut highest).zip(row) {
                (*low, *high) = (simd::min(*low, x), simd::max(*high, x));
            }
        }
        let per_unit = |(low, high)| (LEVELS - 2) as f64 / (high - low);
        let levels_per_unit: Vec<f64> = lowest.iter().zip(highest).map(per_unit).collect();
        let mut samples: [Vec<LevelSets>; SAMPLES] =
            from_fn(|_| vec![[SampleSet([0; SAMPLE / 64]); LEVELS]; points.cols()]);
        for (i, row) in rows().enumerate() {
            let (ladders, bit) = (&mut samples[i / SAMPLE], i % SAMPLE);
            for (k, ladder) in ladders.iter_mut().enumerate() {
                let above = level(row[k], lowest[k], levels_per_unit[k]) + 1;
                if let Some(set) = ladder.get_mut(above) {
                    set.0[bit / 64] |= 1 << (bit % 64);
                }
            }
        }
        for ladder in samples.iter_mut().flatten() {
            let mut so_far = [0; SAMPLE / 64];
            for set in ladder {
                so_far = from_fn(|word| so_far[word] | set.0[word]);
                set.0 = so_far;
            }
        }
        Self {
            lowest: lowest.repeat(BATCH),
            levels_per_unit: levels_per_unit.repeat(BATCH),
            samples,
        }
    }

    /// The rows of `batch`, as bits, that no sampled point surely serves within `shift`.
    #[inline(always)]
    fn doubtful<Q: Quad>(&self, batch: &[f64], shift: f64, levels: &mut [usize]) -> u64 {
        let scales = self.lowest.iter().zip(&self.levels_per_unit);
        simd::dispatch_widest(
            #[inline(always)]
            || {
                for ((own, value), (&low, &per_unit)) in levels.iter_mut().zip(batch).zip(scales) {
                    *own = level(value + shift, low, per_unit);
                }
            },
        );
        let [first, second] = &self.samples;
        let (objectives, mut doubtful) = (first.len(), 0);
        let rows = batch.len() / objectives;
        for i in (0..rows).step_by(4) {
            doubtful |= unserved::<Q, 4>(first, &levels[i * objectives..]) << i;
        }
        let mut left = 0;
        for i in members(doubtful & ((1 << rows) - 1)) {
            left |= unserved::<Q, 1>(second, &levels[i * objectives..]) << i;
        }
        left
    }
}

/// Of the first `ROWS` rows of `levels`, as bits, those that no point is below in every objective.
#[inline(always)]
fn unserved<Q: Quad, const ROWS: usize>(ladders: &[LevelSets], levels: &[usize]) -> u64 {
    let rows: [&[usize]; ROWS] = from_fn(|i| &levels[i * ladders.len()..][..ladders.len()]);
    let mut below = [Q::splat(f64::from_bits(u64::MAX)); ROWS];
    for (k, ladder) in ladders.iter().enumerate() {
        for i in 0..ROWS {
            below[i] = below[i].and(Q::new(ladder[rows[i][k] % LEVELS].0.map(f64::from_bits)));
        }
    }
    let mut unserved = 0;
    for (i, below) in below.into_iter().enumerate() {
        unserved |= u64::from(below.reduce(Q::or).to_bits() == 0) << i;
    }
    unserved
}

/// It gives NaN if a row has one.
struct LargestShift<'a> {
    tree: &'a Tree<'a>,
    screen: Option<&'a Screen>,
    rows: &'a [f64],
    stop: &'a Stop,
}

impl QuadKernel for LargestShift<'_> {
    type Output = Result<f64>;

    #[inline(always)]
    fn run<Q: Quad>(self) -> Result<f64> {
        let objectives = self.tree.points.cols();
        let (mut largest, mut pending) = (f64::NEG_INFINITY, Vec::new());
        let mut levels = vec![0; BATCH * objectives];
        // A coarse pass first, or a front in order would raise the shift row after row.
        for (size, stride) in [(1, SCREENED_ROWS), (BATCH, 1)] {
            for batch in self.rows.chunks(size * objectives).step_by(stride) {
                let doubtful = match self.screen {
                    Some(screen) => screen.doubtful::<Q>(batch, largest, &mut levels),
                    None => (1 << (batch.len() / objectives)) - 1,
                };
                for i in members(doubtful) {
                    self.stop.check()?;
                    let row = &batch[i * objectives..][..objectives];
                    // A NaN is at level 0, so no screen lets its row pass.
                    if row.iter().fold(false, |any, value| any | value.is_nan()) {
                        return Ok(f64::NAN);
                    }
                    let (shift, _) = self.tree.least::<Shift, Q>(row, largest, &mut pending);
                    largest = simd::max(largest, shift);
                }
            }
        }
        Ok(largest)
    }
}
