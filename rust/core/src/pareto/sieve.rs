//! Discards most dominated rows of a large table before anything is sorted.

use super::dominates;
use crate::base::{Matrix, Result, Stop, threads};

const SAMPLE: usize = u64::BITS as usize;
const MAX_PIVOTS: usize = 8;
const FEWEST_ROWS: usize = 2048;
const CHUNK: usize = 1 << 15;

/// Rows that include all the non-dominated ones.
pub(super) fn survivors(points: &Matrix, stop: &Stop) -> Result<Vec<u32>> {
    let mut rows: Vec<u32> = (0..points.rows() as u32).collect();
    while rows.len() >= FEWEST_ROWS
        && let Some(pivots) = strong_pivots(points, &rows)
    {
        let chunks: Vec<&[u32]> = rows.chunks(CHUNK).collect();
        let kept = threads::map(chunks.len(), true, |chunk| {
            stop.check()?;
            let survives = |&i: &u32| !pivots.iter().any(|p| dominates(p, points.row(i as usize)));
            Ok(chunks[chunk].iter().copied().filter(survives).collect())
        });
        let before = rows.len();
        rows = kept
            .into_iter()
            .collect::<Result<Vec<Vec<u32>>>>()?
            .concat();
        if rows.len() > before / 4 * 3 {
            break;
        }
    }
    Ok(rows)
}

/// A few rows of a sample, chosen greedily, if together they dominate a good part of it.
fn strong_pivots<'a>(points: &'a Matrix, rows: &[u32]) -> Option<Vec<&'a [f64]>> {
    let spaced = rows.iter().step_by(rows.len() / SAMPLE).take(SAMPLE);
    let sample: Vec<&[f64]> = spaced.map(|&i| points.row(i as usize)).collect();
    let victims_of = |p| {
        sample
            .iter()
            .fold(0, |set, q| set << 1 | u64::from(dominates(p, q)))
    };
    let victims: Vec<u64> = sample.iter().map(|p| victims_of(p)).collect();
    let (mut pivots, mut beaten) = (Vec::new(), 0);
    while pivots.len() < MAX_PIVOTS {
        let gain = |&i: &usize| (victims[i] & !beaten).count_ones();
        let Some(best) = (0..SAMPLE).max_by_key(gain).filter(|best| gain(best) > 0) else {
            break;
        };
        pivots.push(sample[best]);
        beaten |= victims[best];
    }
    (beaten.count_ones() as usize >= SAMPLE / 3).then_some(pivots)
}
