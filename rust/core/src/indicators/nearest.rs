//! Exact nearest points, in a 16-way tree of bounding boxes whose lanes are its branches.

use std::hint::select_unpredictable;

use crate::base::simd::{self, Quad};
use crate::base::{Matrix, Result, Stop};

const QUADS: usize = 4;
const BRANCHES: usize = 4 * QUADS;
/// Up to this many leaves, their bounds cost more than they save.
const FEW_LEAVES: usize = 3;

/// One objective of a node's branches.
#[derive(Clone, Copy)]
#[repr(align(64))]
struct Column([[f64; 4]; QUADS]);

/// How far a point, or at least any point of a box, is from a query, objective by objective.
pub(super) trait Measure {
    const START: f64;

    /// `above` is the point, or the box's lower edge, less the query.
    fn point<Q: Quad>(sum: Q, above: Q) -> Q;

    /// `below` is the query less the box's upper edge.
    #[inline(always)]
    fn bound<Q: Quad>(sum: Q, above: Q, _below: Q) -> Q {
        Self::point(sum, above)
    }
}

/// The squared Euclidean distance, or its part from the objectives where the point is worse.
pub(super) struct Squares<const WORSE_ONLY: bool>;

impl<const WORSE_ONLY: bool> Measure for Squares<WORSE_ONLY> {
    const START: f64 = 0.0;

    #[inline(always)]
    fn point<Q: Quad>(sum: Q, above: Q) -> Q {
        let gap = if WORSE_ONLY {
            above.max(Q::splat(0.0))
        } else {
            above
        };
        sum.add(gap.mul(gap))
    }

    #[inline(always)]
    fn bound<Q: Quad>(sum: Q, above: Q, below: Q) -> Q {
        Squares::<true>::point(sum, if WORSE_ONLY { above } else { above.max(below) })
    }
}

/// The largest difference. That of equal infinities, a NaN, asks for no shift and is skipped.
pub(super) struct Shift;

impl Measure for Shift {
    const START: f64 = f64::NEG_INFINITY;

    #[inline(always)]
    fn point<Q: Quad>(largest: Q, above: Q) -> Q {
        above.max(largest)
    }
}

/// Node `i` of a level has the branches `16 i ..`: nodes of the level below, or points.
struct Level {
    branches: usize,
    low: Vec<Column>,
    /// Empty for points.
    high: Vec<Column>,
}

pub(super) struct Tree<'a> {
    pub points: &'a Matrix,
    order: Vec<u32>,
    levels: Vec<Level>,
}

/// A node still to be searched: its bound, its level and its index there.
pub(super) type Pending = Vec<(f64, u32, u32)>;

impl<'a> Tree<'a> {
    /// Putting neighbours together takes time, which only enough queries repay.
    pub fn new(points: &'a Matrix, clustered: bool, stop: &Stop) -> Result<Self> {
        let (mut branches, objectives) = (points.rows(), points.cols());
        let mut order: Vec<u32> = (0..branches as u32).collect();
        if clustered {
            cluster(points, &mut order, stop)?;
        }
        let low = columns(branches, objectives, |i| {
            points.row(order[i] as usize).iter().copied()
        });
        let mut levels = vec![Level {
            branches,
            low,
            high: Vec::new(),
        }];
        while let Some(below) = levels.last().filter(|level| level.branches > BRANCHES) {
            branches = branches.div_ceil(BRANCHES);
            let highs = if below.high.is_empty() {
                &below.low
            } else {
                &below.high
            };
            let low = columns(branches, objectives, |i| {
                let node = &below.low[i * objectives..][..objectives];
                node.iter().map(|column| extreme(column, simd::min))
            });
            let high = columns(branches, objectives, |i| {
                let node = &highs[i * objectives..][..objectives];
                node.iter().map(|column| extreme(column, simd::max))
            });
            levels.push(Level {
                branches,
                low,
                high,
            });
        }
        Ok(Self {
            points,
            order,
            levels,
        })
    }

    pub fn leaf(&self, index: usize) -> impl Iterator<Item = &'a [f64]> {
        let rows = self.order[index * BRANCHES..].iter().take(BRANCHES);
        rows.map(|&i| self.points.row(i as usize))
    }

    /// The least measure from `query`, or any that is at most `enough`, and the leaf that has it.
    #[inline(always)]
    pub fn least<M: Measure, Q: Quad>(
        &self,
        query: &[f64],
        enough: f64,
        pending: &mut Pending,
    ) -> (f64, usize) {
        let mut best = (f64::INFINITY, 0);
        if self.order.len() <= FEW_LEAVES * BRANCHES {
            let all = (1 << self.order.len().div_ceil(BRANCHES)) - 1;
            self.search_leaves::<M, Q>(0, all, query, enough, &mut best);
            return best;
        }
        pending.clear();
        pending.push((f64::NEG_INFINITY, self.levels.len() as u32 - 1, 0));
        while best.0 > enough
            && let Some((bound, height, node)) = pending.pop()
        {
            if bound >= best.0 {
                continue;
            }
            let (level, first) = (&self.levels[height as usize], node as usize * BRANCHES);
            let bounds = level.bounds::<M, Q>(node as usize, query);
            let present = (1 << (level.branches - first).min(BRANCHES)) - 1;
            let farther = lanes_above(bounds, lowest(bounds));
            let nearest = (!farther).trailing_zeros() as usize % BRANCHES;
            let others = present & !(1 << nearest);
            if height > 1 {
                let lanes = bounds.map(Q::lanes);
                // The nearest branch goes on top, to be searched first.
                for lane in members(others & lanes_below(bounds, best.0)).chain([nearest]) {
                    let bound = lanes.as_flattened()[lane];
                    pending.push((bound, height - 1, (first + lane) as u32));
                }
                continue;
            }
            // The other leaves are chosen all at once: a branch for each costs more than it saves.
            for lanes in [1 << nearest, others] {
                let open = lanes & lanes_below(bounds, best.0);
                self.search_leaves::<M, Q>(first, open, query, enough, &mut best);
            }
        }
        best
    }

    /// Improves on `best`, a measure and its leaf, with the leaves `lanes` counted from `first`.
    #[inline(always)]
    fn search_leaves<M: Measure, Q: Quad>(
        &self,
        first: usize,
        lanes: u64,
        query: &[f64],
        enough: f64,
        (least, best_leaf): &mut (f64, usize),
    ) {
        for lane in members(lanes) {
            if *least <= enough {
                break;
            }
            let (leaf, mut sums) = (first + lane, [Q::splat(M::START); QUADS]);
            let columns = &self.levels[0].low[leaf * query.len()..][..query.len()];
            for (column, &x) in columns.iter().zip(query) {
                for (sum, lanes) in sums.iter_mut().zip(&column.0) {
                    *sum = M::point(*sum, Q::new(*lanes).sub(Q::splat(x)));
                }
            }
            let found = lowest(sums);
            *best_leaf = select_unpredictable(found < *least, leaf, *best_leaf);
            *least = simd::min(found, *least);
        }
    }
}

impl Level {
    /// For each branch of `node`, a measure that none of its points is below.
    #[inline(always)]
    fn bounds<M: Measure, Q: Quad>(&self, node: usize, query: &[f64]) -> [Q; QUADS] {
        let span = node * query.len()..(node + 1) * query.len();
        let edges = self.low[span.clone()].iter().zip(&self.high[span]);
        let mut sums = [Q::splat(M::START); QUADS];
        for ((low, high), &x) in edges.zip(query) {
            for (v, sum) in sums.iter_mut().enumerate() {
                let above = Q::new(low.0[v]).sub(Q::splat(x));
                let below = Q::splat(x).sub(Q::new(high.0[v]));
                *sum = M::bound(*sum, above, below);
            }
        }
        sums
    }
}

#[inline(always)]
fn lanes_below<Q: Quad>([a, b, c, d]: [Q; QUADS], limit: f64) -> u64 {
    let limit = Q::splat(limit);
    a.less(limit).bits()
        | b.less(limit).bits() << 4
        | c.less(limit).bits() << 8
        | d.less(limit).bits() << 12
}

#[inline(always)]
fn lanes_above<Q: Quad>([a, b, c, d]: [Q; QUADS], limit: f64) -> u64 {
    let limit = Q::splat(limit);
    limit.less(a).bits()
        | limit.less(b).bits() << 4
        | limit.less(c).bits() << 8
        | limit.less(d).bits() << 12
}

/// The positions of the bits that are set, from the lowest.
#[inline(always)]
pub(super) fn members(mut lanes: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let lane = (lanes != 0).then(|| lanes.trailing_zeros() as usize);
        lanes &= lanes.wrapping_sub(1);
        lane
    })
}

#[inline(always)]
fn lowest<Q: Quad>([a, b, c, d]: [Q; QUADS]) -> f64 {
    a.min(b).min(c.min(d)).reduce(Q::min)
}

fn extreme(column: &Column, pick: impl Fn(f64, f64) -> f64) -> f64 {
    let [a, b, c, d] = column.0.map(|[a, b, c, d]| pick(pick(a, b), pick(c, d)));
    pick(pick(a, b), pick(c, d))
}

/// The columns of all nodes of a level. The last node is filled up with its last branch.
fn columns<I: Iterator<Item = f64>>(
    branches: usize,
    objectives: usize,
    entries: impl Fn(usize) -> I,
) -> Vec<Column> {
    let mut columns = vec![Column([[0.0; 4]; QUADS]); branches.div_ceil(BRANCHES) * objectives];
    for (node, columns) in columns.chunks_exact_mut(objectives).enumerate() {
        for lane in 0..BRANCHES {
            let branch = (node * BRANCHES + lane).min(branches - 1);
            for (column, entry) in columns.iter_mut().zip(entries(branch)) {
                column.0.as_flattened_mut()[lane] = entry;
            }
        }
    }
    columns
}

/// Orders `rows` as the leaves of a k-d tree, cutting at powers of two to match the nodes.
fn cluster(points: &Matrix, rows: &mut [u32], stop: &Stop) -> Result<()> {
    if rows.len() <= BRANCHES {
        return Ok(());
    }
    stop.check()?;
    let spread = |k: usize| {
        let sample = rows
            .iter()
            .step_by(rows.len() / BRANCHES)
            .map(|&i| points.row(i as usize)[k]);
        let middle = sample.clone().sum::<f64>() / sample.len() as f64;
        sample.map(|x| (x - middle).abs()).sum::<f64>()
    };
    let spreads = (0..points.cols()).map(|k| (spread(k), k));
    let (_, widest) = spreads.fold(
        (0.0, 0),
        |best, next| if next.0 > best.0 { next } else { best },
    );
    let value = |i: &u32| points.row(*i as usize)[widest];
    let cut = rows.len().next_power_of_two() / 2;
    rows.select_nth_unstable_by(cut, |a, b| value(a).total_cmp(&value(b)));
    let (lower, upper) = rows.split_at_mut(cut);
    cluster(points, lower, stop)?;
    cluster(points, upper, stop)
}
