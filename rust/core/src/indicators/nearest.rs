//! Exact nearest points, in a 16-way tree of bounding boxes whose lanes are its branches.

use crate::base::simd::{self, Quad};
use crate::base::{Matrix, Result, Stop};

const QUADS: usize = 4;
const BRANCHES: usize = 4 * QUADS;

/// One objective of a node's branches.
type Column = [[f64; 4]; QUADS];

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
        let low = columns(branches, objectives, |i, k| {
            points.row(order[i] as usize)[k]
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
            let low = columns(branches, objectives, |i, k| {
                extreme(&below.low[i * objectives + k], simd::min)
            });
            let high = columns(branches, objectives, |i, k| {
                extreme(&highs[i * objectives + k], simd::max)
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
        let (mut least, mut best_leaf) = (f64::INFINITY, 0);
        pending.clear();
        pending.push((f64::NEG_INFINITY, self.levels.len() as u32 - 1, 0));
        while let Some((bound, height, node)) = pending.pop() {
            if bound >= least {
                continue;
            }
            let (level, node) = (&self.levels[height as usize], node as usize);
            let span = node * query.len()..(node + 1) * query.len();
            let mut sums = [Q::splat(M::START); QUADS];
            if height == 0 {
                for (column, &x) in level.low[span].iter().zip(query) {
                    for v in 0..QUADS {
                        sums[v] = M::point(sums[v], Q::new(column[v]).sub(Q::splat(x)));
                    }
                }
                let found = lowest(sums);
                best_leaf = if found < least { node } else { best_leaf };
                least = simd::min(found, least);
                if least <= enough {
                    break;
                }
                continue;
            }
            for ((low, high), &x) in level.low[span.clone()]
                .iter()
                .zip(&level.high[span])
                .zip(query)
            {
                for v in 0..QUADS {
                    let (above, below) = (
                        Q::new(low[v]).sub(Q::splat(x)),
                        Q::splat(x).sub(Q::new(high[v])),
                    );
                    sums[v] = M::bound(sums[v], above, below);
                }
            }
            let (nearest, mut bounds) = (Q::splat(lowest(sums)), [[0.0; 4]; QUADS]);
            let (mut open, mut farther) = (0, 0);
            for v in 0..QUADS {
                bounds[v] = sums[v].lanes();
                open |= sums[v].less(Q::splat(least)).bits() << (4 * v);
                farther |= nearest.less(sums[v]).bits() << (4 * v);
            }
            open &= (1 << (level.branches - node * BRANCHES).min(BRANCHES)) - 1;
            // The nearest branch goes on top, to be searched first.
            for mut lanes in [open & farther, open & !farther] {
                while lanes != 0 {
                    let lane = lanes.trailing_zeros() as usize % BRANCHES;
                    pending.push((
                        bounds.as_flattened()[lane],
                        height - 1,
                        (node * BRANCHES + lane) as u32,
                    ));
                    lanes &= lanes - 1;
                }
            }
        }
        (least, best_leaf)
    }
}

#[inline(always)]
fn lowest<Q: Quad>([a, b, c, d]: [Q; QUADS]) -> f64 {
    a.min(b).min(c.min(d)).reduce(Q::min)
}

fn extreme(column: &Column, pick: impl Fn(f64, f64) -> f64) -> f64 {
    let [a, b, c, d] = column.map(|[a, b, c, d]| pick(pick(a, b), pick(c, d)));
    pick(pick(a, b), pick(c, d))
}

/// The columns of all nodes of a level. The last node is filled up with its last branch.
fn columns(branches: usize, objectives: usize, entry: impl Fn(usize, usize) -> f64) -> Vec<Column> {
    let mut columns = vec![[[0.0; 4]; QUADS]; branches.div_ceil(BRANCHES) * objectives];
    for (node, columns) in columns.chunks_exact_mut(objectives).enumerate() {
        for lane in 0..BRANCHES {
            let branch = (node * BRANCHES + lane).min(branches - 1);
            for (k, column) in columns.iter_mut().enumerate() {
                column.as_flattened_mut()[lane] = entry(branch, k);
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
