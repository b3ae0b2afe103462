//! Pareto dominance. Rows are points, all is minimised, and equal rows share their answer.

use crate::base::{Matrix, Result, Stop};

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
    let survives = |p| {
        stop.check()
            .map(|()| !points.iter().any(|q| dominates(q, p)))
    };
    points.iter().map(survives).collect()
}

/// Each row's front, from 0.
pub fn rank(points: &Matrix, stop: &Stop) -> Result<Vec<usize>> {
    let mut order: Vec<usize> = (0..points.rows()).collect();
    order.sort_by(|&a, &b| {
        let ordering = points.row(a).partial_cmp(points.row(b));
        ordering.unwrap_or(std::cmp::Ordering::Equal)
    });
    let mut ranks = vec![0; points.rows()];
    for (position, &p) in order.iter().enumerate() {
        stop.check()?;
        for &q in &order[..position] {
            if ranks[q] >= ranks[p] && dominates(points.row(q), points.row(p)) {
                ranks[p] = ranks[q] + 1;
            }
        }
    }
    Ok(ranks)
}
