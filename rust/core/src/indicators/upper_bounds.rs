//! Four or five objectives: a sweep along the last one that keeps the local upper bounds of the
//! others (Lacour, Klamroth and Fonseca 2017).
//!
//! Each bound stands for one box of a partition of what is not yet dominated. A new point covers a
//! part of the boxes whose bounds it dominates, and replaces those bounds. Coordinates are ranks,
//! so that there are no ties, and a vector instruction compares many bounds at once.

use std::array::from_fn;

use super::nearest::members;
use super::wide::box_volume;
use crate::base::{Matrix, Result, Stop, simd};
use crate::pareto::order::ascending;

type Rank = i16;
const LANES: usize = 32;

/// The most rows, by the number of objectives. Every point meets every bound, so past these sizes
/// divide and conquer was the faster on spherical and linear fronts.
pub(super) fn suits(points: &Matrix) -> bool {
    matches!(
        (points.cols(), points.rows()),
        (4, 64..=5_000) | (5, 64..=1_500)
    )
}

pub(super) fn volume(points: &Matrix, reference: &[f64], stop: &Stop) -> Result<f64> {
    match points.cols() {
        4 => sweep::<3>(points, reference, stop),
        _ => sweep::<4>(points, reference, stop),
    }
}

/// For each objective, the point that sets the bound there. The bound itself is the diagonal.
type Defining<const D: usize> = [[Rank; D]; D];

#[derive(Default)]
struct Bounds<const D: usize> {
    defining: Vec<Defining<D>>,
    /// The diagonals, in blocks. A free slot holds zeros, which no point dominates.
    corners: Vec<[[Rank; LANES]; D]>,
    free: Vec<usize>,
}

impl<const D: usize> Bounds<D> {
    #[inline(always)]
    fn insert(&mut self, defining: Defining<D>) {
        let slot = self.free.pop().unwrap_or_else(|| {
            if self.defining.len() == self.corners.len() * LANES {
                self.corners.push([[0; LANES]; D]);
            }
            self.defining.push(defining);
            self.defining.len() - 1
        });
        self.defining[slot] = defining;
        for (j, lanes) in self.corners[slot / LANES].iter_mut().enumerate() {
            lanes[slot % LANES] = defining[j][j];
        }
    }

    /// Moves the bounds that `point` dominates to `taken`.
    #[inline(always)]
    fn take_dominated(&mut self, point: &[Rank; D], taken: &mut Vec<Defining<D>>) {
        for (block, corners) in self.corners.iter_mut().enumerate() {
            // All differences are negative exactly where their conjunction is.
            let mut signs: [Rank; LANES] = [-1; LANES];
            for j in 0..D {
                for lane in 0..LANES {
                    signs[lane] &= point[j] - corners[j][lane];
                }
            }
            // As bytes, the signs of a block fit in four words, which are nearly always 0.
            let words: [u64; LANES / 8] = pulp::cast(signs.map(|sign| (sign >> 15) as u8 & 1));
            if words == [0; LANES / 8] {
                continue;
            }
            for (word, bits) in words.into_iter().enumerate() {
                for lane in members(u64::from_le(bits)).map(|bit| 8 * word + bit / 8) {
                    corners[0][lane] = 0;
                    taken.push(self.defining[block * LANES + lane]);
                    self.free.push(block * LANES + lane);
                }
            }
        }
    }
}

fn sweep<const D: usize>(points: &Matrix, reference: &[f64], stop: &Stop) -> Result<f64> {
    // Rank 0 lies below all points, and the last is the reference.
    let top = points.rows() + 1;
    let mut ranks = vec![[0; D]; points.rows()];
    let values: [Vec<f64>; D] = from_fn(|j| {
        let mut values = vec![reference[j]; top + 1];
        for (row, rank) in ascending(points.column(j)).into_iter().zip(1..) {
            ranks[row as usize][j] = rank as Rank;
            values[rank] = points.row(row as usize)[j];
        }
        values
    });
    let (mut bounds, mut taken) = (Bounds::<D>::default(), Vec::new());
    bounds.insert(from_fn(|k| from_fn(|j| top as Rank * Rank::from(j == k))));
    let order = ascending(points.column(D));
    simd::dispatch(
        #[inline(always)]
        || {
            let mut volume = 0.0;
            let (mut low, mut high) = ([0.0; 5], [reference[D]; 5]);
            for row in order {
                stop.check()?;
                let point = ranks[row as usize];
                low[D] = points.row(row as usize)[D];
                bounds.take_dominated(&point, &mut taken);
                for defining in taken.drain(..) {
                    for j in 0..D {
                        let earlier = (0..j).fold(point[j], |most, k| most.max(defining[k][j]));
                        let others = (j + 1..D).fold(earlier, |most, k| most.max(defining[k][j]));
                        low[j] = values[j][earlier as usize];
                        high[j] = values[j][defining[j][j] as usize];
                        // Otherwise another bound covers this one.
                        if others == point[j] {
                            let mut lowered = defining;
                            lowered[j] = point;
                            bounds.insert(lowered);
                        }
                    }
                    volume += box_volume(&low[..=D], &high[..=D]);
                }
            }
            Ok(volume)
        },
    )
}
