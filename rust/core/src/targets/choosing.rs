//! Choosing among the points of a front, in units of its own range. All is minimised.

use std::iter::zip;

use crate::base::{Matrix, Result, Stop};
use crate::numerics::vector::{argmin, largest, least, squared_distance};

/// Each objective measured from `origin`, or else from its least value, in units of its range.
/// An objective that does not vary cannot tell points apart, and reads as `constant`.
fn in_ranges(front: &Matrix, origin: Option<&[f64]>, constant: f64) -> Matrix {
    let ends: Vec<_> = (0..front.cols())
        .map(|j| (least(front.column(j)), largest(front.column(j))))
        .collect();
    Matrix::from_fn(front.rows(), front.cols(), |i, j| match ends[j] {
        (low, high) if low == high => constant,
        // Halving first keeps the differences finite.
        (low, high) => {
            let from = origin.map_or(low, |origin| origin[j]);
            (front.row(i)[j] / 2.0 - from / 2.0) / (high / 2.0 - low / 2.0)
        }
    })
}

/// The row whose largest weighted shortfall from `reference` is least; of equals, the one with
/// the least sum. Objectives of weight zero do not count.
pub fn pick(front: &Matrix, reference: Option<&[f64]>, weights: &[f64]) -> Option<usize> {
    let shortfalls = in_ranges(front, reference, f64::NAN);
    let terms = |i: usize| {
        let counted = zip(shortfalls.row(i), weights).filter(|(y, w)| !y.is_nan() && **w > 0.0);
        counted.map(|(y, w)| y * w)
    };
    let best = least((0..front.rows()).map(|i| largest(terms(i))));
    let ties = (0..front.rows()).filter(|&i| largest(terms(i)) == best);
    argmin(ties, |i| terms(i).sum())
}

/// At most `count` well-spread rows, in order: each next one is the furthest from those taken.
pub fn spread(front: &Matrix, count: usize, stop: &Stop) -> Result<Vec<usize>> {
    if count >= front.rows() {
        return Ok((0..front.rows()).collect());
    }
    let Some(centre) = pick(front, None, &vec![1.0; front.cols()]) else {
        return Ok(Vec::new());
    };
    let points = in_ranges(front, None, 0.0);
    let from_centre = |i| squared_distance(points.row(i), points.row(centre));
    // A single design should be a compromise, but several should reach the front's ends.
    let mut next = match count {
        1 => Some(centre),
        _ => argmin(0..points.rows(), |i| -from_centre(i)),
    };
    let mut gaps = vec![f64::INFINITY; points.rows()];
    let mut taken = Vec::new();
    while let Some(row) = next.filter(|_| taken.len() < count) {
        stop.check()?;
        taken.push(row);
        for (gap, point) in zip(&mut gaps, points.iter()) {
            *gap = gap.min(squared_distance(point, points.row(row)));
        }
        gaps[row] = -1.0;
        next = argmin(0..gaps.len(), |i| -gaps[i]);
    }
    taken.sort_unstable();
    Ok(taken)
}
