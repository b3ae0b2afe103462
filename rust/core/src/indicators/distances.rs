//! Indicators made of each point's distance to the nearest of another set.

use super::nearest::{Squares, Tree};
use super::quantised::Grid;
use crate::base::simd::{Quad, QuadKernel, with_quads};
use crate::base::{Matrix, Result, Stop, require, threads};
use crate::pareto::check_table;

/// Differences that one task computes, at most.
const TASK_WORK: usize = 1 << 21;
const CLUSTERED_QUERIES: usize = 128;
/// A sum of squares below this may have lost terms to underflow.
const MIN_SQUARE: f64 = 1e-280;

/// The power mean of the distances from each of `points` to `front`.
pub fn gd(points: &Matrix, front: &Matrix, p: f64, stop: &Stop) -> Result<f64> {
    check_sets(points, front)?;
    mean_distance::<false>(front, points, p, stop)
}

/// The power mean of the distances from each row of `front` to `points`.
pub fn igd(points: &Matrix, front: &Matrix, p: f64, stop: &Stop) -> Result<f64> {
    check_sets(points, front)?;
    mean_distance::<false>(points, front, p, stop)
}

/// The larger of `gd` and `igd`.
pub fn averaged_hausdorff(points: &Matrix, front: &Matrix, p: f64, stop: &Stop) -> Result<f64> {
    Ok(gd(points, front, p, stop)?.max(igd(points, front, p, stop)?))
}

/// As `igd`, counting only the objectives in which a point is worse than the front's.
pub fn igd_plus(points: &Matrix, front: &Matrix, stop: &Stop) -> Result<f64> {
    check_sets(points, front)?;
    mean_distance::<true>(points, front, 1.0, stop)
}

pub(super) fn check_sets(points: &Matrix, front: &Matrix) -> Result<()> {
    for (name, table) in [("F", points), ("front", front)] {
        check_table(name, table)?;
        require(table.rows() > 0, || {
            format!("{name} must have at least one row")
        })?;
    }
    require(points.cols() == front.cols(), || {
        format!(
            "front has {} objectives, but F has {}",
            front.cols(),
            points.cols()
        )
    })
}

fn mean_distance<const WORSE_ONLY: bool>(
    searched: &Matrix,
    queries: &Matrix,
    p: f64,
    stop: &Stop,
) -> Result<f64> {
    require(p > 0.0, || format!("p must be positive, not {p}"))?;
    let tree = &Tree::new(searched, queries.rows() >= CLUSTERED_QUERIES, stop)?;
    let grid = Grid::new(searched, queries);
    let mut distances = vec![0.0; queries.rows()];
    let size = TASK_WORK.div_ceil(searched.values().len());
    threads::for_chunks(&mut distances, size, true, |task, distances| {
        if stop.check().is_ok() {
            with_quads(Distances::<WORSE_ONLY> {
                tree,
                grid: grid.as_ref(),
                queries,
                first: task * size,
                distances,
            });
        }
    });
    stop.check()?;
    Ok(power_mean(&distances, p))
}

fn power_mean(values: &[f64], p: f64) -> f64 {
    let (count, sum) = (values.len() as f64, values.iter().sum::<f64>());
    if p == 1.0 && sum.is_finite() {
        return sum / count;
    }
    let largest = values.iter().copied().fold(0.0, f64::max);
    if largest == 0.0 || largest.is_infinite() || p.is_infinite() {
        return largest;
    }
    let powers: f64 = values.iter().map(|value| (value / largest).powf(p)).sum();
    largest * (powers / count).powf(1.0 / p)
}

struct Distances<'a, const WORSE_ONLY: bool> {
    tree: &'a Tree<'a>,
    grid: Option<&'a Grid<'a>>,
    queries: &'a Matrix,
    first: usize,
    distances: &'a mut [f64],
}

impl<const WORSE_ONLY: bool> QuadKernel for Distances<'_, WORSE_ONLY> {
    type Output = ();

    #[inline(always)]
    fn run<Q: Quad>(self) {
        let (mut pending, mut scratch) = (Vec::new(), Default::default());
        let (tree, mut grid) = (self.tree, self.grid);
        for (distance, i) in self.distances.iter_mut().zip(self.first..) {
            let query = self.queries.row(i);
            let screened = match grid {
                Some(grid) => grid.least::<WORSE_ONLY>(query, &mut scratch),
                None => None,
            };
            // A grid that is too coarse for one query is likely to be so for the next.
            grid = grid.filter(|_| screened.is_some());
            let (square, leaf) = match screened {
                Some((square, _)) => (square, None),
                None => {
                    let (square, leaf) =
                        tree.least::<Squares<WORSE_ONLY>, Q>(query, 0.0, &mut pending);
                    (square, Some(leaf))
                }
            };
            let is_sound =
                (MIN_SQUARE..=f64::MAX).contains(&square) && query.iter().all(|x| x.is_finite());
            *distance = if is_sound {
                square.sqrt()
            } else {
                // Most often the distance is a true zero, which the nearest rows confirm.
                let near = leaf.into_iter().flat_map(|leaf| tree.leaf(leaf));
                let near = near.chain(screened.map(|(_, row)| tree.points.row(row)));
                let rows = near.chain(tree.points.iter());
                nearest_without_squares(rows, query, WORSE_ONLY)
            };
        }
    }
}

/// For distances whose squares are out of range, and for infinities: equal ones have no gap.
fn nearest_without_squares<'a>(
    rows: impl Iterator<Item = &'a [f64]>,
    query: &[f64],
    worse_only: bool,
) -> f64 {
    let gap = |(a, b): (&f64, &f64)| {
        if a == b || (worse_only && a < b) {
            0.0
        } else {
            (a - b).abs()
        }
    };
    let mut least = f64::INFINITY;
    for row in rows {
        let gaps = row.iter().zip(query).map(gap).filter(|&gap| gap > 0.0);
        if gaps.clone().all(|gap| gap < least) {
            least = least.min(gaps.fold(0.0, f64::hypot));
            if least == 0.0 {
                break;
            }
        }
    }
    least
}
