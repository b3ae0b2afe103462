//! The volume of up to 64 boxes from the origin, where nearly all the time of a hypervolume goes.
//!
//! A subproblem is a cell and one word, the set of boxes that reach into it, so no point is ever
//! copied. A table of which boxes pass which makes both splitting and dropping the boxes that
//! are hidden within a cell a few bit operations.

use super::wide::{SAFE_EXPONENT, Wide, power_of_two};
use crate::base::simd::{self, Quad, QuadKernel, with_quads};
use crate::base::{Result, Stop};

pub(super) const MAX_POINTS: usize = 64;
/// Sets up to this size are measured by inclusion and exclusion.
const LEAF: usize = 6;
/// Sets up to this size are not worth searching for hidden boxes.
const TINY: usize = 4;

type Lanes = [f64; 4];

/// Rows are padded to whole quads with sides of 1.
#[derive(Default)]
pub(super) struct Solver {
    count: usize,
    objectives: usize,
    sides: Vec<Lanes>,
    /// Laid out as `sides`: the bits of the set of boxes that are longer there.
    longer: Vec<Lanes>,
    whole: Vec<Lanes>,
    /// Subproblems to come: their sets and signs, and their lower and upper corners.
    pending: Vec<(u64, f64)>,
    corners: Vec<Lanes>,
}

impl Solver {
    /// Takes the boxes from `rows` to `high`, cut off at `low`, and returns the volume of that
    /// cell. Sides are scaled by powers of two so that the volume becomes its mantissa; `None`
    /// if they cannot be.
    pub fn load<'a>(
        &mut self,
        rows: impl ExactSizeIterator<Item = &'a [f64]>,
        low: &[f64],
        high: &[f64],
    ) -> Option<Wide> {
        (self.count, self.objectives) = (rows.len(), low.len());
        let quads = low.len().div_ceil(4);
        let (mut volume, mut scales) = (Wide::ONE, Vec::with_capacity(low.len()));
        self.whole.clear();
        self.whole.resize(quads, [1.0; 4]);
        for ((&low, &high), side) in low.iter().zip(high).zip(self.whole.as_flattened_mut()) {
            let grown = volume.times(Wide::side(low, high));
            let exponent = volume.exponent - grown.exponent;
            if exponent.abs() > SAFE_EXPONENT || grown.mantissa.is_infinite() {
                return None;
            }
            scales.push(power_of_two(exponent));
            *side = (high - low) * power_of_two(exponent);
            volume = grown;
        }
        self.sides.clear();
        self.sides.resize(self.count * quads, [1.0; 4]);
        for (row, sides) in rows.zip(self.sides.chunks_exact_mut(quads)) {
            for (k, side) in sides.as_flattened_mut()[..low.len()].iter_mut().enumerate() {
                *side = (high[k] - simd::max(row[k], low[k])) * scales[k];
            }
        }
        Some(volume)
    }

    /// The volume of the union of the boxes, in the scaled units.
    pub fn covered(&mut self, stop: &Stop) -> Result<f64> {
        match self.whole.len() {
            1 => with_quads(Search::<1>(self, stop)),
            2 => with_quads(Search::<2>(self, stop)),
            3 => with_quads(Search::<3>(self, stop)),
            4 => with_quads(Search::<4>(self, stop)),
            _ => with_quads(Search::<0>(self, stop)),
        }
    }

    #[inline(always)]
    fn tabulate<Q: Quad>(&mut self, quads: usize) {
        self.longer.clear();
        self.longer.resize(self.sides.len(), [0.0; 4]);
        let sides = &self.sides[..self.count * quads];
        for v in 0..quads {
            for first in (0..self.count).step_by(4) {
                let mut own = [Q::splat(0.0); 4];
                for (i, own) in own.iter_mut().enumerate() {
                    *own = Q::new(sides[(first + i).min(self.count - 1) * quads + v]);
                }
                let mut sets = [Q::splat(0.0); 4];
                for (other, row) in sides.chunks_exact(quads).enumerate() {
                    let (side, bit) = (Q::new(row[v]), Q::splat(f64::from_bits(1 << other)));
                    for i in 0..4 {
                        sets[i] = sets[i].or(own[i].less(side).and(bit));
                    }
                }
                for (i, set) in sets.iter().enumerate() {
                    self.longer[(first + i).min(self.count - 1) * quads + v] = set.lanes();
                }
            }
        }
    }
}

/// The search for rows of `QUADS` quads, or of any length if that is 0.
struct Search<'a, const QUADS: usize>(&'a mut Solver, &'a Stop);

impl<const QUADS: usize> QuadKernel for Search<'_, QUADS> {
    type Output = Result<f64>;

    #[inline(always)]
    fn run<Q: Quad>(self) -> Result<f64> {
        let Self(solver, stop) = self;
        let quads = if QUADS == 0 {
            solver.whole.len()
        } else {
            QUADS
        };
        let peel = solver.objectives - 2;
        if solver.count > TINY {
            solver.tabulate::<Q>(quads);
        }
        let Solver {
            sides,
            longer,
            whole,
            pending,
            corners,
            ..
        } = solver;
        let (mut fixed, mut grown) = ([[0.0; 4]; 4 * (LEAF + 3)], Vec::new());
        let scratch = if QUADS == 0 {
            grown.resize(quads * (LEAF + 3), [0.0; 4]);
            &mut grown[..]
        } else {
            &mut fixed[..quads * (LEAF + 3)]
        };
        let (cell, scratch) = scratch.split_at_mut(2 * quads);
        let (keys, clipped) = scratch.split_at_mut(quads);
        pending.clear();
        corners.clear();
        cell[quads..].copy_from_slice(whole);
        let (mut set, mut sign, mut total) = (u64::MAX >> (64 - solver.count), 1.0, 0.0);
        loop {
            stop.check()?;
            let (low, high) = cell.split_at(quads);
            let view = View::<QUADS> { sides, low, high };
            if set.count_ones() as usize > TINY {
                let mut left = set;
                while left != 0 {
                    let p = left.trailing_zeros() as usize;
                    let mut visible = Q::splat(0.0);
                    let (own, longer) = (view.row(sides, p), view.row(longer, p));
                    for v in 0..quads {
                        visible =
                            visible.or(Q::new(own[v]).less(Q::new(high[v])).and(Q::new(longer[v])));
                    }
                    // Of boxes that are equal within the cell, the first hides the rest.
                    let hidden_itself = ((set >> p) & 1).wrapping_sub(1);
                    set &= visible.reduce(Q::or).to_bits() | 1 << p | hidden_itself;
                    left &= left - 1;
                }
            }
            let count = set.count_ones() as usize;
            if count <= LEAF {
                total += sign * view.union::<Q>(set, solver.objectives, clipped);
            } else {
                let peeling = count <= peel;
                let flip = if peeling { u64::MAX } else { 0 };
                let (mut left, mut best) = (set, 0);
                while left != 0 {
                    let p = left.trailing_zeros();
                    let volume = view.volume::<Q>(p as usize);
                    best = best.max((volume.to_bits() ^ flip) & !63 | u64::from(p));
                    left &= left - 1;
                }
                let p = (best & 63) as usize;
                total += sign * view.volume::<Q>(p);
                let (pivot, longer) = (view.row(sides, p), view.row(longer, p));
                if peeling {
                    set &= !(1 << p);
                    pending.push((set, sign));
                    corners.extend_from_slice(cell);
                    for v in 0..quads {
                        cell[quads + v] = Q::new(cell[quads + v]).min(Q::new(pivot[v])).lanes();
                    }
                    sign = -sign;
                    continue;
                }
                let (pivot_at, longer_at) = (pivot.as_flattened(), longer.as_flattened());
                for (k, key) in keys.as_flattened_mut().iter_mut().enumerate() {
                    *key = (i64::from((longer_at[k].to_bits() & set).count_ones()) << 32 | k as i64)
                        as f64;
                }
                let mut top = pending.len();
                pending.resize(top + solver.objectives, (0, 0.0));
                if corners.len() < pending.len() * 2 * quads {
                    corners.resize(pending.len() * 2 * quads, [0.0; 4]);
                }
                for k in 0..solver.objectives {
                    let part = longer_at[k].to_bits() & set;
                    let key = Q::splat(keys.as_flattened()[k]);
                    let child = &mut corners[top * 2 * quads..][..2 * quads];
                    for v in 0..quads {
                        let (own, high, keys) =
                            (Q::new(pivot[v]), Q::new(high[v]), Q::new(keys[v]));
                        let earlier = keys.less(key);
                        child[v] = earlier
                            .or(key.less(keys))
                            .select(Q::new(low[v]), own)
                            .lanes();
                        child[quads + v] = earlier.select(own.min(high), high).lanes();
                    }
                    pending[top] = (part, sign);
                    top += usize::from((part != 0) & (pivot_at[k] < high.as_flattened()[k]));
                }
                pending.truncate(top);
                corners.truncate(top * 2 * quads);
            }
            let Some(next) = pending.pop() else {
                return Ok(total);
            };
            (set, sign) = next;
            cell.copy_from_slice(&corners[pending.len() * 2 * quads..][..2 * quads]);
            corners.truncate(pending.len() * 2 * quads);
        }
    }
}

/// The boxes as seen within one cell.
struct View<'a, const QUADS: usize> {
    sides: &'a [Lanes],
    low: &'a [Lanes],
    high: &'a [Lanes],
}

impl<const QUADS: usize> View<'_, QUADS> {
    #[inline(always)]
    fn row<'a>(&self, table: &'a [Lanes], p: usize) -> &'a [Lanes] {
        &table[p * self.low.len()..][..self.low.len()]
    }

    #[inline(always)]
    fn clipped<Q: Quad>(&self, p: usize, v: usize) -> Q {
        Q::new(self.row(self.sides, p)[v])
            .min(Q::new(self.high[v]))
            .sub(Q::new(self.low[v]))
    }

    #[inline(always)]
    fn volume<Q: Quad>(&self, p: usize) -> f64 {
        if QUADS == 0 {
            // Only products taken in the order of the objectives are sure to stay in range.
            let mut volume = 1.0;
            for v in 0..self.low.len() {
                volume *= self.clipped::<Q>(p, v).reduce(Q::mul);
            }
            return volume;
        }
        let mut product = self.clipped::<Q>(p, 0);
        for v in 1..QUADS {
            product = product.mul(self.clipped(p, v));
        }
        product.reduce(Q::mul)
    }

    /// The volume of a few boxes, by inclusion and exclusion.
    #[inline(always)]
    fn union<Q: Quad>(&self, set: u64, objectives: usize, clipped: &mut [Lanes]) -> f64 {
        match set.count_ones() {
            1 => self.volume::<Q>(set.trailing_zeros() as usize),
            2 => self.subsets::<Q, 2, 1>(set, objectives, clipped),
            3 => self.subsets::<Q, 3, 2>(set, objectives, clipped),
            4 => self.subsets::<Q, 4, 4>(set, objectives, clipped),
            5 => self.subsets::<Q, 5, 8>(set, objectives, clipped),
            _ => self.subsets::<Q, 6, 16>(set, objectives, clipped),
        }
    }

    /// Lanes are the four subsets of the first two boxes, and quads the `SUBSETS` of the others.
    #[inline(always)]
    fn subsets<Q: Quad, const BOXES: usize, const SUBSETS: usize>(
        &self,
        mut set: u64,
        objectives: usize,
        clipped: &mut [Lanes],
    ) -> f64 {
        let quads = self.low.len();
        for i in 0..BOXES {
            for v in 0..quads {
                clipped[i * quads + v] =
                    self.clipped::<Q>(set.trailing_zeros() as usize, v).lanes();
            }
            set &= set - 1;
        }
        let clipped = clipped.as_flattened();
        let absent = f64::INFINITY;
        let (first, second) = (
            Q::new([absent, 0.0, absent, 0.0]),
            Q::new([absent, absent, 0.0, 0.0]),
        );
        let mut volumes = [Q::splat(1.0); SUBSETS];
        for k in 0..objectives.min(4 * quads) {
            let mut shared = [Q::splat(clipped[k])
                .max(first)
                .min(Q::splat(clipped[4 * quads + k]).max(second));
                SUBSETS];
            for i in 2..BOXES {
                let (side, without) = (Q::splat(clipped[i * 4 * quads + k]), 1 << (i - 2));
                for subset in 0..without {
                    shared[without + subset] = shared[subset].min(side);
                }
            }
            for subset in 0..SUBSETS {
                volumes[subset] = volumes[subset].mul(shared[subset]);
            }
        }
        // The empty subset has no box.
        volumes[0] = volumes[0].min(Q::new([0.0, absent, absent, absent]));
        for i in (2..BOXES).rev() {
            let without = 1 << (i - 2);
            for subset in 0..without {
                volumes[subset] = volumes[subset].sub(volumes[without + subset]);
            }
        }
        volumes[0]
            .mul(Q::new([-1.0, 1.0, 1.0, -1.0]))
            .reduce(Q::add)
    }
}
