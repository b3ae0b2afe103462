//! Pareto dominance. Rows are points, all is minimised, and equal rows share their answer.

mod blocks;
mod curve;
pub(crate) mod order;
mod sieve;
mod sweeps;

use crate::base::{Error, Matrix, Result, Stop, require, simd};

/// Up to this many rows, comparing all pairs is quicker than preparing anything.
const FEW_ROWS: usize = 24;

/// Whether `a` is nowhere worse than `b` and somewhere better.
#[inline]
pub fn dominates(a: &[f64], b: &[f64]) -> bool {
    let (mut better, mut worse) = (false, false);
    for (x, y) in a.iter().zip(b) {
        better |= x < y;
        worse |= x > y;
    }
    better && !worse
}

/// For each row, whether no other dominates it.
pub fn is_nondominated(points: &Matrix, stop: &Stop) -> Result<Vec<bool>> {
    check_table("F", points)?;
    let mut mask = vec![false; points.rows()];
    let candidates = sieve::survivors(points, stop)?;
    sort_into_fronts(points, &candidates, 1, stop, |equal_rows, front| {
        equal_rows
            .iter()
            .for_each(|&i| mask[i as usize] = front == 0);
    })?;
    Ok(mask)
}

/// Those of `items`, one for each row, whose row no other dominates.
pub(crate) fn nondominated<T>(
    items: impl IntoIterator<Item = T>,
    points: &Matrix,
    stop: &Stop,
) -> Result<Vec<T>> {
    let pairs = items.into_iter().zip(is_nondominated(points, stop)?);
    Ok(pairs
        .filter_map(|(item, kept)| kept.then_some(item))
        .collect())
}

/// Each row's front, from 0.
pub fn rank(points: &Matrix, stop: &Stop) -> Result<Vec<usize>> {
    check_table("F", points)?;
    let mut ranks = vec![0; points.rows()];
    let rows: Vec<u32> = (0..points.rows() as u32).collect();
    sort_into_fronts(points, &rows, u32::MAX, stop, |equal_rows, front| {
        equal_rows
            .iter()
            .for_each(|&i| ranks[i as usize] = front as usize);
    })?;
    Ok(ranks)
}

/// The rows that no other dominates or equals.
pub(crate) fn irreplaceable(points: &Matrix, stop: &Stop) -> Result<Vec<usize>> {
    let mut rows = Vec::new();
    let candidates = sieve::survivors(points, stop)?;
    sort_into_fronts(points, &candidates, 1, stop, |equal_rows, front| {
        if let (&[row], 0) = (equal_rows, front) {
            rows.push(row as usize);
        }
    })?;
    Ok(rows)
}

/// Refuses what no kernel can take. `name` is the argument as users know it.
pub(crate) fn check_table(name: &str, points: &Matrix) -> Result<()> {
    require(points.cols() > 0 || points.rows() == 0, || {
        format!("{name} must have at least one objective")
    })?;
    require(points.rows() < i32::MAX as usize, || {
        format!("{name} must have fewer than {} rows", i32::MAX)
    })?;
    let values = points.values();
    let any_nan = simd::dispatch(
        #[inline(always)]
        || {
            values
                .iter()
                .fold(false, |found, value| found | value.is_nan())
        },
    );
    match any_nan
        .then(|| values.iter().position(|value| value.is_nan()))
        .flatten()
    {
        Some(at) => Err(Error::Invalid(format!(
            "{name} has a NaN in row {}",
            at / points.cols()
        ))),
        None => Ok(()),
    }
}

/// Reports each group of equal `rows` with its front, or with `last` if its front is later.
///
/// The methods below get distinct rows in lexicographic order, so one dominates another exactly
/// when it comes earlier and is nowhere worse.
fn sort_into_fronts(
    points: &Matrix,
    rows: &[u32],
    last: u32,
    stop: &Stop,
    mut report: impl FnMut(&[u32], u32),
) -> Result<()> {
    let order = order::lexicographic(points, rows);
    stop.check()?;
    let mut distinct = Vec::with_capacity(order.len());
    let mut starts = Vec::with_capacity(order.len() + 1);
    for (position, &i) in order.iter().enumerate() {
        let row = points.row(i as usize);
        if distinct.last() != Some(&row) {
            distinct.push(row);
            starts.push(position);
        }
    }
    starts.push(order.len());
    let fronts = match points.cols() {
        1 => (0..distinct.len() as u32).map(|i| i.min(last)).collect(),
        2 => sweeps::two_objectives(&distinct, last, stop)?,
        _ if distinct.len() <= FEW_ROWS => all_pairs(&distinct, last),
        3 => sweeps::three_objectives(&distinct, last, stop)?,
        _ => blocks::fronts(&distinct, last, stop)?,
    };
    for (group, front) in starts.windows(2).zip(fronts) {
        report(&order[group[0]..group[1]], front);
    }
    Ok(())
}

fn all_pairs(rows: &[&[f64]], last: u32) -> Vec<u32> {
    let mut fronts = vec![0; rows.len()];
    for (p, row) in rows.iter().enumerate() {
        for q in (0..p).rev() {
            if fronts[q] >= fronts[p] && dominates(rows[q], row) {
                fronts[p] = last.min(fronts[q] + 1);
            }
        }
    }
    fronts
}
