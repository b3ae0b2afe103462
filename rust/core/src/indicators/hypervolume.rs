//! The exact hypervolume and each row's share of it: checks, and the choice of method.

use std::borrow::Cow;

use super::{cells, sweeps, upper_bounds, wide::box_volume};
use crate::base::{Matrix, Result, Stop, require};
use crate::pareto::{check_table, irreplaceable};

/// The volume that the rows dominate, up to `reference`.
pub fn hypervolume(points: &Matrix, reference: &[f64], stop: &Stop) -> Result<f64> {
    let points = &*inside(points, reference)?;
    if let Some(volume) = empty_or_unbounded(points, reference) {
        return Ok(volume);
    }
    match reference.len() {
        1 => Ok(reference[0] - points.column(0).fold(f64::INFINITY, f64::min)),
        2 => Ok(sweeps::area(points, reference)),
        3 => sweeps::volume(points, reference, stop),
        _ if upper_bounds::suits(points) => upper_bounds::volume(points, reference, stop),
        _ => cells::volume(points, reference, stop),
    }
}

/// For each row, the volume that is lost if it alone goes.
pub fn hypervolume_contributions(all: &Matrix, reference: &[f64], stop: &Stop) -> Result<Vec<f64>> {
    let points = &*inside(all, reference)?;
    let shares = match reference.len() {
        1 => {
            let mut lengths = vec![0.0; points.rows()];
            for best in irreplaceable(points, stop)? {
                let others = points.column(0).filter(|&x| x > points.row(best)[0]);
                lengths[best] =
                    box_volume(points.row(best), &[others.fold(reference[0], f64::min)]);
            }
            lengths
        }
        2 => sweeps::exclusive_areas(points, reference),
        3 => sweeps::exclusive_volumes(points, reference, stop)?,
        _ => cells::exclusive_volumes(points, reference, stop)?,
    };
    if points.rows() == all.rows() {
        return Ok(shares);
    }
    let mut shares = shares.into_iter();
    let share = |row| is_inside(row, reference).then(|| shares.next()).flatten();
    Ok(all
        .iter()
        .map(share)
        .map(|share| share.unwrap_or(0.0))
        .collect())
}

#[inline(always)]
fn is_inside(row: &[f64], reference: &[f64]) -> bool {
    row.iter()
        .zip(reference)
        .all(|(value, bound)| value < bound)
}

/// Checks the arguments, and keeps the rows that are strictly inside `reference`.
pub(super) fn inside<'a>(points: &'a Matrix, reference: &[f64]) -> Result<Cow<'a, Matrix>> {
    check_table("F", points)?;
    require(!reference.is_empty(), || {
        "reference must have at least one objective".to_owned()
    })?;
    require(reference.len() == points.cols(), || {
        format!(
            "reference has length {}, but F has {} objectives",
            reference.len(),
            points.cols()
        )
    })?;
    let nan = reference.iter().position(|bound| bound.is_nan());
    require(nan.is_none(), || {
        format!("reference has a NaN at index {}", nan.unwrap_or(0))
    })?;
    if points.iter().all(|row| is_inside(row, reference)) {
        return Ok(Cow::Borrowed(points));
    }
    let rows = points.iter().filter(|row| is_inside(row, reference));
    Ok(Cow::Owned(Matrix::from_rows(points.cols(), rows)))
}

/// The volume of rows inside the reference, where it is 0 or infinite.
pub(super) fn empty_or_unbounded(points: &Matrix, reference: &[f64]) -> Option<f64> {
    let unbounded = |values: &[f64]| values.iter().fold(false, |any, x| any | x.is_infinite());
    if points.rows() == 0 {
        Some(0.0)
    } else {
        (unbounded(reference) || unbounded(points.values())).then_some(f64::INFINITY)
    }
}
