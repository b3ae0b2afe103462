//! Nearest points in many objectives, where a tree prunes little: all points are compared in 16
//! bits, and only those that rounding leaves in doubt are measured exactly.

use std::iter::zip;

use super::nearest::members;
use crate::base::{Matrix, simd};

const LANES: usize = 64;
/// With fewer objectives, or more points, the tree was the faster on the benchmark's fronts.
const MIN_OBJECTIVES: usize = 6;
const POINTS: std::ops::RangeInclusive<usize> = 64..=4_000;
/// With more points in doubt, the grid is too coarse for this query.
const MAX_CANDIDATES: usize = 64;

pub(super) type Lanes = [u16; LANES];

pub(super) struct Grid<'a> {
    points: &'a Matrix,
    lowest: Vec<f64>,
    /// The same for all objectives, since distances mix them.
    levels_per_unit: f64,
    /// For each block of points, each objective. The last block is filled up with its last point.
    levels: Vec<Lanes>,
}

impl<'a> Grid<'a> {
    /// None where it would not pay, or where squares could leave the range of floats.
    pub fn new(points: &'a Matrix, queries: &Matrix) -> Option<Self> {
        let m = points.cols();
        if m < MIN_OBJECTIVES || !POINTS.contains(&points.rows()) || queries.rows() < 16 {
            return None;
        }
        let (mut lowest, mut highest) = (points.row(0).to_vec(), points.row(0).to_vec());
        for row in points.iter().chain(queries.iter()) {
            for ((low, high), &x) in zip(zip(&mut lowest, &mut highest), row) {
                (*low, *high) = (simd::min(*low, x), simd::max(*high, x));
            }
        }
        let ranges = zip(&highest, &lowest).map(|(high, low)| high - low);
        let range = ranges.clone().fold(0.0, f64::max);
        if !(1e-100..1e100).contains(&range) || ranges.clone().any(f64::is_nan) {
            return None;
        }
        let mut grid = Self {
            points,
            lowest,
            levels_per_unit: f64::from(u16::MAX) / range,
            levels: vec![[0; LANES]; points.rows().div_ceil(LANES) * m],
        };
        for i in 0..points.rows().next_multiple_of(LANES) {
            for (k, &x) in points.row(i.min(points.rows() - 1)).iter().enumerate() {
                grid.levels[i / LANES * m + k][i % LANES] = grid.level(k, x);
            }
        }
        Some(grid)
    }

    #[inline(always)]
    fn level(&self, objective: usize, value: f64) -> u16 {
        ((value - self.lowest[objective]) * self.levels_per_unit) as u16
    }

    /// The least squared distance from `query`, and its row; None if the grid is too coarse.
    #[inline(always)]
    pub fn least<const WORSE_ONLY: bool>(
        &self,
        query: &[f64],
        scratch: &mut (Vec<u16>, Vec<Lanes>),
    ) -> Option<(f64, usize)> {
        let (own, sums) = scratch;
        own.clear();
        own.extend(query.iter().enumerate().map(|(k, &x)| self.level(k, x)));
        sums.resize(self.levels.len() / query.len(), [0; LANES]);
        let mut lowest = [u16::MAX; LANES];
        for (block, stored) in zip(self.levels.chunks_exact(query.len()), sums.iter_mut()) {
            let mut sum = [0u16; LANES];
            for (levels, &own) in zip(block, own.iter()) {
                for lane in 0..LANES {
                    let gap = u32::from(match WORSE_ONLY {
                        true => levels[lane].saturating_sub(own),
                        false => levels[lane].abs_diff(own),
                    });
                    sum[lane] = sum[lane].saturating_add(((gap * gap) >> 16) as u16);
                }
            }
            *stored = sum;
            for lane in 0..LANES {
                lowest[lane] = lowest[lane].min(sum[lane]);
            }
        }
        // A gap is off by less than one level, so each term is less than 2 too high or 3 too low.
        let slack = u16::try_from(5 * query.len() + 1).ok()?;
        let limit = lowest.into_iter().min()?.checked_add(slack)?;
        let (mut best, mut candidates) = ((f64::INFINITY, 0), 0);
        let within = |lanes: &Lanes| {
            let bits = (0..LANES).map(|lane| u64::from(lanes[lane] <= limit) << lane);
            bits.fold(0, |mask, bit| mask | bit)
        };
        for lane in members(within(&lowest)) {
            for (block, _) in sums
                .iter()
                .enumerate()
                .filter(|(_, sum)| sum[lane] <= limit)
            {
                let row = (block * LANES + lane).min(self.points.rows() - 1);
                let gaps = zip(self.points.row(row), query).map(|(a, b)| a - b);
                let gaps = gaps.map(|gap| if WORSE_ONLY { simd::max(gap, 0.0) } else { gap });
                let square = gaps.fold(0.0, |sum, gap| sum + gap * gap);
                best = if square < best.0 { (square, row) } else { best };
                candidates += 1;
                if best.0 == 0.0 || candidates > MAX_CANDIDATES {
                    return Some(best).filter(|best| best.0 == 0.0);
                }
            }
        }
        Some(best)
    }
}
