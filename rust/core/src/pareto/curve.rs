//! Points as ranks, laid along a Z-order curve. That puts each point after all that dominate it,
//! and makes runs of points compact.

use std::ops::Range;

use super::order::ascending;
use crate::base::{Result, Stop, threads};

/// The most points in a span.
pub(super) const SPAN: usize = 512;
const PARALLEL_VALUES: usize = 1 << 14;

pub(super) struct Curve {
    pub objectives: usize,
    /// The row at each place.
    pub rows: Vec<u32>,
    /// Consecutive runs of places, which cover the curve.
    pub spans: Vec<Range<usize>>,
    /// Place by place.
    ranks: Vec<u32>,
    /// The ranks' leading bits: span by span, and objective by objective within each.
    coarse: Vec<u16>,
}

impl Curve {
    /// `rows` are distinct and in lexicographic order.
    pub fn new(rows: &[&[f64]], stop: &Stop) -> Result<Self> {
        let columns = rank_columns(rows, stop)?;
        let places = z_order(&columns);
        let mut spans = Vec::new();
        cut_into_spans(&places, 0..places.len(), &mut spans);
        let (rows, objectives): (Vec<u32>, _) = (
            places.iter().map(|place| place.row).collect(),
            columns.len(),
        );
        let mut ranks = vec![0; rows.len() * objectives];
        for (k, column) in columns.into_iter().enumerate() {
            stop.check()?;
            for (&row, ranks) in rows.iter().zip(ranks.chunks_exact_mut(objectives)) {
                ranks[k] = column[row as usize];
            }
        }
        let mut coarse = Vec::with_capacity(ranks.len());
        for span in &spans {
            let points =
                ranks[span.start * objectives..span.end * objectives].chunks_exact(objectives);
            for k in 0..objectives {
                coarse.extend(points.clone().map(|point| (point[k] >> 16) as u16));
            }
        }
        Ok(Self {
            objectives,
            rows,
            spans,
            ranks,
            coarse,
        })
    }

    #[inline(always)]
    pub fn dominates(&self, a: usize, b: usize) -> bool {
        let ranks = |place: usize| &self.ranks[place * self.objectives..][..self.objectives];
        ranks(a)
            .iter()
            .zip(ranks(b))
            .fold(true, |all, (x, y)| all & (x < y))
    }

    /// The coarse ranks of one of `spans`, objective by objective.
    #[inline(always)]
    pub fn columns(&self, span: &Range<usize>) -> std::slice::ChunksExact<'_, u16> {
        self.coarse[span.start * self.objectives..span.end * self.objectives]
            .chunks_exact(span.len())
    }
}

/// Each objective's ranks, spread over all of `u32`. Ties go to the earlier row, after which a
/// row dominates another exactly when all its ranks are lower.
fn rank_columns(rows: &[&[f64]], stop: &Stop) -> Result<Vec<Vec<u32>>> {
    let (objectives, step) = (rows[0].len(), (1 << 48) / rows.len() as u64);
    let columns = threads::map(
        objectives,
        rows.len() * objectives >= PARALLEL_VALUES,
        |k| {
            stop.check()?;
            let mut ranks = vec![0; rows.len()];
            for (rank, i) in ascending(rows.iter().map(|row| row[k]))
                .into_iter()
                .enumerate()
            {
                ranks[i as usize] = ((rank as u64 * step) >> 16) as u32;
            }
            Ok(ranks)
        },
    );
    columns.into_iter().collect()
}

#[derive(Clone, Copy)]
struct Place {
    code: u32,
    row: u32,
}

fn z_order(columns: &[Vec<u32>]) -> Vec<Place> {
    let rows = columns[0].len();
    let bits = if rows > SPAN {
        (rows / SPAN).ilog2() as usize + 6
    } else {
        0
    };
    let mut codes = vec![0; rows];
    for bit in 0..bits {
        let shift = 31 - bit / columns.len();
        for (code, rank) in codes.iter_mut().zip(&columns[bit % columns.len()]) {
            *code = *code << 1 | (rank >> shift) & 1;
        }
    }
    let mut curve: Vec<Place> = codes
        .into_iter()
        .zip(0..)
        .map(|(code, row)| Place { code, row })
        .collect();
    curve.sort_unstable_by_key(|place| u64::from(place.code) << 32 | u64::from(place.row));
    curve
}

/// Halves `span` where the curve does, until the parts are short enough.
fn cut_into_spans(curve: &[Place], span: Range<usize>, spans: &mut Vec<Range<usize>>) {
    if span.len() <= SPAN {
        match spans.last_mut() {
            Some(previous) if previous.len() + span.len() <= SPAN => previous.end = span.end,
            _ => spans.push(span),
        }
        return;
    }
    let differing = curve[span.start].code ^ curve[span.end - 1].code;
    let lower = match differing.checked_ilog2() {
        Some(bit) => curve[span.clone()].partition_point(|place| (place.code >> bit) & 1 == 0),
        None => span.len() / 2,
    };
    cut_into_spans(curve, span.start..span.start + lower, spans);
    cut_into_spans(curve, span.start + lower..span.end, spans);
}
