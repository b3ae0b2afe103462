//! Four or five objectives: a sweep along the last one that keeps the local upper bounds of the
//! others (Lacour, Klamroth and Fonseca 2017).
//!
//! Each bound stands for one box of a partition of what is not yet dominated. A new point covers a
//! part of the boxes whose bounds it dominates, and replaces those bounds. Coordinates are ranks,
//! so that there are no ties, and a vector instruction compares many bounds at once.

use std::array::from_fn;

use super::wide::box_volume;
use crate::base::{Matrix, Result, Stop, simd};
use crate::pareto::order::ascending;

type Rank = i16;
const LANES: usize = 32;
/// A block has a vector for each bit of a lane, so that its signs pack into one vector.
const VECTORS: usize = Rank::BITS as usize;
const SLOTS: usize = VECTORS * LANES;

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

/// The diagonals of `SLOTS` bounds. Slot `s` is lane `s / VECTORS` of vector `s % VECTORS`.
#[derive(Clone, Copy)]
#[repr(align(64))]
struct Block<const D: usize>([[[Rank; LANES]; D]; VECTORS]);

impl<const D: usize> Block<D> {
    /// One bit for each slot: whether `point` dominates its bound.
    #[inline(always)]
    fn dominated(&self, point: &[Rank; D]) -> [u64; SLOTS / 64] {
        let mut bits = [0u16; LANES];
        for corners in &self.0 {
            for lane in 0..LANES {
                // All differences are negative exactly where their conjunction is.
                let sign = (0..D).fold(Rank::MIN, |sign, j| sign & (point[j] - corners[j][lane]));
                bits[lane] = bits[lane] >> 1 | sign as u16;
            }
        }
        // Without this, the compiler takes the vectors apart into words too early.
        let bits = std::hint::black_box(&bits);
        let mut words = [0; SLOTS / 64];
        for lane in 0..LANES {
            words[lane / 4] |= u64::from(bits[lane]) << (lane % 4 * VECTORS);
        }
        words
    }
}

/// Which bounds a point dominates cannot be predicted, so lists are filled without branches: each
/// candidate is written, and the count grows only if it belongs.
#[derive(Default)]
struct Bounds<const D: usize> {
    defining: Vec<Defining<D>>,
    /// A free slot holds a zero, which no point dominates.
    blocks: Vec<Block<D>>,
    free: Vec<usize>,
    /// Scratch space: the words of [`Block::dominated`] that are not 0, each with its first slot.
    words: Vec<(u64, usize)>,
}

impl<const D: usize> Bounds<D> {
    #[inline(always)]
    fn insert(&mut self, defining: &Defining<D>) {
        let slot = self.free.pop().unwrap_or_else(|| self.grow());
        self.defining[slot] = *defining;
        let corners = &mut self.blocks[slot / SLOTS].0[slot % VECTORS];
        (0..D).for_each(|j| corners[j][slot % SLOTS / VECTORS] = defining[j][j]);
    }

    /// Adds a block, and gives its first slot.
    #[cold]
    fn grow(&mut self) -> usize {
        let first = self.defining.len();
        self.blocks.push(Block([[[0; LANES]; D]; VECTORS]));
        self.defining.resize(first + SLOTS, [[0; D]; D]);
        self.words.resize((first + SLOTS) / 64, (0, 0));
        self.free.extend((first + 1..first + SLOTS).rev());
        first
    }

    /// Frees the slots of the bounds that `point` dominates, and says where they start in `free`.
    #[inline(always)]
    fn free_dominated(&mut self, point: &[Rank; D]) -> usize {
        let (words, mut count) = (&mut self.words[..], 0);
        for (index, block) in self.blocks.iter().enumerate() {
            for (word, bits) in block.dominated(point).into_iter().enumerate() {
                words[count] = (bits, index * SLOTS + 64 * word);
                count += usize::from(bits != 0);
            }
        }
        let (start, mut next) = (self.free.len(), 0);
        while next < count {
            let (bits, first) = &mut words[next];
            let slot = *first + bits.trailing_zeros() as usize;
            *bits &= *bits - 1;
            next += usize::from(*bits == 0);
            self.blocks[slot / SLOTS].0[slot % VECTORS][0][slot % SLOTS / VECTORS] = 0;
            self.free.push(slot);
        }
        start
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
    let (mut bounds, mut lowered) = (Bounds::<D>::default(), Vec::new());
    bounds.insert(&from_fn(|k| from_fn(|j| top as Rank * Rank::from(j == k))));
    let order = ascending(points.column(D));
    simd::dispatch_widest(
        #[inline(always)]
        || {
            let mut volume = 0.0;
            let (mut low, mut high) = ([0.0; 5], [reference[D]; 5]);
            for row in order {
                stop.check()?;
                let point = ranks[row as usize];
                low[D] = points.row(row as usize)[D];
                let start = bounds.free_dominated(&point);
                let (taken, mut count) = (&bounds.free[start..], 0);
                if lowered.len() < D * taken.len() {
                    lowered.resize(D * taken.len(), [[0; D]; D]);
                }
                for &slot in taken {
                    let defining = &bounds.defining[slot];
                    for j in 0..D {
                        let earlier = (0..j).fold(point[j], |most, k| most.max(defining[k][j]));
                        let others = (j + 1..D).fold(earlier, |most, k| most.max(defining[k][j]));
                        low[j] = values[j][earlier as usize];
                        high[j] = values[j][defining[j][j] as usize];
                        lowered[count] = *defining;
                        lowered[count][j] = point;
                        // Otherwise another bound covers this one.
                        count += usize::from(others == point[j]);
                    }
                    volume += box_volume(&low[..=D], &high[..=D]);
                }
                for defining in &lowered[..count] {
                    bounds.insert(defining);
                }
            }
            Ok(volume)
        },
    )
}
