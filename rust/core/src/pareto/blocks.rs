//! Four or more objectives: each point is tested against a block of 512 at once, with bit sets.
//! Blocks are spans of the curve, so most pairs of them are ruled out by their corners.

use std::cmp::Reverse;
use std::ops::Range;

use super::curve::{Curve, SPAN};
use crate::base::{Result, Stop, simd, threads};

const WORDS: usize = SPAN / 64;
const LEVELS: usize = 64;
/// Spans that one block must be tested against before a second thread pays.
const PARALLEL_SPANS: usize = 64;
const TASK_SPANS: usize = 8;

/// The front of each of `rows` (distinct, in lexicographic order), capped at `last`.
pub(super) fn fronts(rows: &[&[f64]], last: u32, stop: &Stop) -> Result<Vec<u32>> {
    let curve = Curve::new(rows, stop)?;
    let columns = curve.spans.iter().flat_map(|span| curve.columns(span));
    let worst: Vec<u16> = columns
        .map(|column| column.iter().fold(0, |a, &b| a.max(b)))
        .collect();

    let mut fronts = vec![0; rows.len()];
    let mut block = Block {
        curve: &curve,
        members: Vec::new(),
        quantile_sets: Vec::with_capacity(curve.objectives),
    };
    for (index, span) in curve.spans.iter().enumerate() {
        stop.check()?;
        block.members = span.clone().rev().filter(|&p| fronts[p] < last).collect();
        if block.members.is_empty() {
            continue;
        }
        block.tabulate(span);
        block.rank_members(span, &mut fronts, last);
        if span.end == rows.len() {
            break;
        }
        // Members that turned out to be past the last front can stay: they do no harm.
        if last > 1 && !block.members.is_sorted_by_key(|&p| Reverse(fronts[p])) {
            block.members.sort_by_key(|&p| Reverse(fronts[p]));
            block.tabulate(span);
        }
        let later = curve
            .spans
            .iter()
            .zip(worst.chunks_exact(curve.objectives))
            .skip(index + 1);
        let reached = later.filter(|(_, worst)| {
            block
                .quantile_sets
                .iter()
                .zip(*worst)
                .all(|(quantile_set, &worst)| quantile_set.lowest <= worst)
        });
        block.demote(span.end, reached.map(|(span, _)| span), &mut fronts, last);
    }

    let mut by_row = vec![0; rows.len()];
    for (&row, front) in curve.rows.iter().zip(fronts) {
        by_row[row as usize] = front;
    }
    Ok(by_row)
}

#[derive(Clone, Copy)]
#[repr(align(64))]
struct PointSet([u64; WORDS]);

/// One objective of a block, cut into levels, with the members at or below each.
struct QuantileSets {
    lowest: u16,
    levels_per_rank: u16,
    members: [PointSet; LEVELS],
}

#[inline(always)]
fn level(rank: u16, lowest: u16, levels_per_rank: u16) -> u8 {
    let level = (u32::from(rank.saturating_sub(lowest)) * u32::from(levels_per_rank)) >> 16;
    (level as u16).min(LEVELS as u16 - 1) as u8
}

/// Where the points of one span stand among a block's quantiles.
struct Standing {
    /// Objective by objective.
    levels: Vec<[u8; SPAN]>,
    /// The points that the block could move.
    open: [u16; SPAN],
    count: usize,
}

impl Standing {
    fn new(objectives: usize) -> Self {
        Self {
            levels: vec![[0; SPAN]; objectives],
            open: [0; SPAN],
            count: 0,
        }
    }

    fn open(&self) -> impl Iterator<Item = usize> {
        self.open[..self.count].iter().map(|&i| usize::from(i))
    }
}

struct Block<'a> {
    curve: &'a Curve,
    members: Vec<usize>,
    quantile_sets: Vec<QuantileSets>,
}

impl Block<'_> {
    /// Builds the quantile sets of the members, which are places in `span`.
    fn tabulate(&mut self, span: &Range<usize>) {
        self.quantile_sets.clear();
        for (k, column) in self.curve.columns(span).enumerate() {
            let (lowest, highest) = column.iter().fold((u16::MAX, 0), |(low, high), &rank| {
                (low.min(rank), high.max(rank))
            });
            let levels_per_rank =
                ((LEVELS << 16) / (usize::from(highest - lowest).max(LEVELS) + 1)) as u16;
            self.quantile_sets.push(QuantileSets {
                lowest,
                levels_per_rank,
                members: [PointSet([0; WORDS]); LEVELS],
            });
            let sets = &mut self.quantile_sets[k].members;
            for (bit, &member) in self.members.iter().enumerate() {
                let level = level(column[member - span.start], lowest, levels_per_rank);
                sets[usize::from(level)].0[bit / 64] |= 1 << (bit % 64);
            }
            let mut so_far = [0; WORDS];
            for set in sets {
                (0..WORDS).for_each(|word| so_far[word] |= set.0[word]);
                set.0 = so_far;
            }
        }
    }

    /// Places the points of `span`, of which those in fronts after `highest` are out of reach.
    #[inline(always)]
    fn locate(&self, span: &Range<usize>, fronts: &[u32], highest: u32, standing: &mut Standing) {
        let mut reached = [true; SPAN];
        for ((quantile_set, column), levels) in self
            .quantile_sets
            .iter()
            .zip(self.curve.columns(span))
            .zip(&mut standing.levels)
        {
            let (lowest, levels_per_rank) = (quantile_set.lowest, quantile_set.levels_per_rank);
            for ((&rank, own_level), reached) in column.iter().zip(levels).zip(&mut reached) {
                *own_level = level(rank, lowest, levels_per_rank);
                *reached &= rank >= lowest;
            }
        }
        let mut count = 0;
        for (i, (&front, reached)) in fronts.iter().zip(reached).enumerate() {
            standing.open[count % SPAN] = i as u16;
            count += usize::from(reached & (front <= highest));
        }
        standing.count = count;
    }

    /// Visits, in order and while `visit` says so, all members that dominate point `i` of a span,
    /// and a few that only share its level where they are worse.
    #[inline(always)]
    fn for_suspects(&self, standing: &Standing, i: usize, mut visit: impl FnMut(usize) -> bool) {
        let mut suspects = [u64::MAX; WORDS];
        for (quantile_set, levels) in self.quantile_sets.iter().zip(&standing.levels) {
            let set = &quantile_set.members[usize::from(levels[i % SPAN]) % LEVELS];
            (0..WORDS).for_each(|word| suspects[word] &= set.0[word]);
        }
        if suspects.iter().fold(0, |any, word| any | word) == 0 {
            return;
        }
        // Without this, the compiler takes the sets above apart into words.
        let suspects = &mut std::hint::black_box(suspects);
        let mut occupied = (0..WORDS).fold(0u32, |set, word| {
            set | u32::from(suspects[word] != 0) << word
        });
        while occupied != 0 {
            let word = occupied.trailing_zeros() as usize % WORDS;
            let bits = suspects[word];
            if !visit(self.members[word * 64 + bits.trailing_zeros() as usize]) {
                return;
            }
            suspects[word] = bits & (bits - 1);
            occupied ^= u32::from(suspects[word] == 0) << word;
        }
    }

    /// Settles the fronts within the block's own span.
    fn rank_members(&self, span: &Range<usize>, fronts: &mut [u32], last: u32) {
        let mut standing = Standing::new(self.curve.objectives);
        simd::dispatch(
            #[inline(always)]
            || {
                self.locate(span, &fronts[span.clone()], last - 1, &mut standing);
                for i in standing.open() {
                    let (p, mut front) = (span.start + i, fronts[span.start + i]);
                    self.for_suspects(
                        &standing,
                        i,
                        #[inline(always)]
                        |q| {
                            if q < p && fronts[q] >= front && self.curve.dominates(q, p) {
                                front = last.min(fronts[q] + 1);
                            }
                            front < last
                        },
                    );
                    fronts[p] = front;
                }
            },
        );
    }

    /// Moves the points of `spans`, from `offset` on, behind the members that dominate them.
    /// Members run from the last front to the first, so the first hit settles a point.
    fn demote<'a>(
        &self,
        mut offset: usize,
        spans: impl Iterator<Item = &'a Range<usize>>,
        fronts: &mut [u32],
        last: u32,
    ) {
        let (settled, mut rest) = fronts.split_at_mut(offset);
        let front_of = |member: usize| settled[member].min(last - 1);
        let mut parts = Vec::new();
        for span in spans {
            let (part, tail) = rest[span.start - offset..].split_at_mut(span.len());
            (rest, offset) = (tail, span.end);
            parts.push((span, part));
        }
        let parallel = parts.len() >= PARALLEL_SPANS;
        threads::for_chunks(&mut parts, TASK_SPANS, parallel, |_, parts| {
            let mut standing = Standing::new(self.curve.objectives);
            simd::dispatch(
                #[inline(always)]
                || {
                    for (span, fronts) in parts {
                        self.locate(span, fronts, front_of(self.members[0]), &mut standing);
                        for i in standing.open() {
                            self.for_suspects(
                                &standing,
                                i,
                                #[inline(always)]
                                |q| {
                                    if front_of(q) >= fronts[i]
                                        && self.curve.dominates(q, span.start + i)
                                    {
                                        fronts[i] = front_of(q) + 1;
                                    }
                                    front_of(q) >= fronts[i]
                                },
                            );
                        }
                    }
                },
            );
        });
    }
}
