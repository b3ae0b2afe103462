//! Many objectives, or very many points: divide and conquer around the largest box (Jaszkiewicz's QHV-II).
//!
//! A cell is split into its pivot's box and one disjoint part per objective, until it holds few
//! enough points for `small_sets`. A cell whose answer from there has lost digits, to underflow
//! or to cancellation, is split further: splitting only ever adds volumes of boxes.

use std::cmp::Reverse;

use super::small_sets::{self, Solver};
use super::wide::{Wide, box_volume};
use crate::base::{Matrix, Result, Stop, simd, threads};
use crate::pareto::irreplaceable;

/// The parts that a large job is cut into, whatever the number of threads.
const TASKS: usize = 32;
/// The least shares of a cell that are trusted: clear of underflow, and of cancellation.
const MIN_COVERED: f64 = 1e-200;
const MIN_UNCOVERED: f64 = 1e-4;

#[derive(Clone, Copy, PartialEq)]
enum Part {
    Covered,
    Uncovered,
}

/// A box, and the rows that cover some of it: those strictly below `high`.
#[derive(Clone)]
struct Cell {
    low: Vec<f64>,
    high: Vec<f64>,
    rows: Vec<u32>,
}

pub(super) fn volume(points: &Matrix, reference: &[f64], stop: &Stop) -> Result<f64> {
    let mut cells = vec![Cell {
        low: vec![f64::NEG_INFINITY; points.cols()],
        high: reference.to_vec(),
        rows: (0..points.rows() as u32).collect(),
    }];
    let mut volume = 0.0;
    let is_heavy = |cell: &Cell| cell.rows.len() > (1024 >> (points.cols() - 2).min(6)).max(24);
    // A pivot may leave a single heavy part behind, again and again.
    for _ in 0..TASKS {
        match cells.pop_if(|cell| is_heavy(cell)) {
            Some(cell) => volume += cell.split(points, Part::Covered, &mut cells, stop)?,
            None => break,
        }
        cells.sort_by_key(|cell| cell.rows.len());
        if cells.len() >= TASKS * 2 {
            break;
        }
    }
    cells.reverse();
    let parts = threads::map(cells.len(), true, |i| {
        cells[i].clone().measure(points, Part::Covered, stop)
    });
    Ok(volume + parts.into_iter().sum::<Result<f64>>()?)
}

pub(super) fn exclusive_volumes(
    points: &Matrix,
    reference: &[f64],
    stop: &Stop,
) -> Result<Vec<f64>> {
    let owners = irreplaceable(points, stop)?;
    let parallel = owners.len() * points.cols() > 100;
    let shares = threads::map(owners.len(), parallel, |i| {
        stop.check()?;
        let others = (0..points.rows() as u32).filter(|&row| row as usize != owners[i]);
        let cell = Cell {
            low: points.row(owners[i]).to_vec(),
            high: reference.to_vec(),
            rows: others.collect(),
        };
        cell.measure(points, Part::Uncovered, stop)
    });
    let mut volumes = vec![0.0; points.rows()];
    for (owner, share) in owners.into_iter().zip(shares) {
        volumes[owner] = share?;
    }
    Ok(volumes)
}

impl Cell {
    fn measure(self, points: &Matrix, part: Part, stop: &Stop) -> Result<f64> {
        let (mut total, mut pending, mut solver) = (0.0, vec![self], Solver::default());
        while let Some(mut cell) = pending.pop() {
            if part == Part::Uncovered {
                cell.trim(points);
            }
            total += match cell.solve(points, part, &mut solver, stop)? {
                Some(volume) => volume,
                None => cell.split(points, part, &mut pending, stop)?,
            };
        }
        Ok(total)
    }

    /// A row that falls short of `low` in one objective only covers a whole slab: cuts those off.
    fn trim(&mut self, points: &Matrix) {
        for &row in &self.rows {
            let (row, mut short, mut at) = (points.row(row as usize), 0, 0);
            for (k, (x, low)) in row.iter().zip(&self.low).enumerate() {
                short += usize::from(x > low);
                at += k * usize::from(x > low);
            }
            if short == 1 {
                self.high[at] = simd::min(self.high[at], row[at]);
            }
        }
        let mut count = 0;
        for i in 0..self.rows.len() {
            let edges = points.row(self.rows[i] as usize).iter().zip(&self.high);
            self.rows[count] = self.rows[i];
            count += usize::from(edges.fold(true, |inside, (x, high)| inside & (x < high)));
        }
        self.rows.truncate(count);
    }

    fn solve(
        &mut self,
        points: &Matrix,
        part: Part,
        solver: &mut Solver,
        stop: &Stop,
    ) -> Result<Option<f64>> {
        let rows = self.rows.iter().map(|&i| points.row(i as usize));
        if rows.len() == 0 {
            return Ok(Some(if part == Part::Covered {
                0.0
            } else {
                box_volume(&self.low, &self.high)
            }));
        }
        let most = match part {
            Part::Covered => small_sets::MAX_POINTS,
            Part::Uncovered => small_sets::MAX_POINTS / 2,
        };
        if rows.len() > most {
            return Ok(None);
        }
        if part == Part::Covered {
            for (k, low) in self.low.iter_mut().enumerate() {
                *low = low.max(
                    rows.clone()
                        .map(|row| row[k])
                        .fold(f64::INFINITY, simd::min),
                );
            }
        }
        let Some(whole) = solver.load(rows, &self.low, &self.high) else {
            return Ok(None);
        };
        let covered = solver.covered(stop)?;
        let (volume, least) = match part {
            Part::Covered => (covered, MIN_COVERED),
            Part::Uncovered => (whole.mantissa - covered, MIN_UNCOVERED),
        };
        Ok((volume >= least).then(|| Wide::new(volume, whole.exponent).value()))
    }

    /// Adds the parts around the largest box to `pending`, the fullest first, and returns what
    /// that box counts for.
    fn split(
        self,
        points: &Matrix,
        part: Part,
        pending: &mut Vec<Cell>,
        stop: &Stop,
    ) -> Result<f64> {
        stop.check()?;
        let pivot = self.largest_box(points);
        let mut parts: Vec<(usize, Vec<u32>)> = Vec::with_capacity(pivot.len());
        for k in (0..pivot.len()).filter(|&k| pivot[k] > self.low[k]) {
            stop.check()?;
            let (mut rows, mut count) = (vec![0; self.rows.len()], 0);
            for &row in &self.rows {
                rows[count] = row;
                count += usize::from(points.values()[row as usize * pivot.len() + k] < pivot[k]);
            }
            rows.truncate(count);
            parts.push((k, rows));
        }
        // The emptiest parts take the widest cells.
        parts.sort_by_key(|(_, rows)| Reverse(rows.len()));
        let mut low = pivot.clone();
        for (k, rows) in parts {
            low[k] = self.low[k];
            if part == Part::Uncovered || !rows.is_empty() {
                let mut high = self.high.clone();
                high[k] = pivot[k];
                pending.push(Cell {
                    low: low.clone(),
                    high,
                    rows,
                });
            }
        }
        Ok(if part == Part::Covered {
            box_volume(&pivot, &self.high)
        } else {
            0.0
        })
    }

    /// The lower corner of the largest box, within the cell. Any other would be as correct.
    fn largest_box(&self, points: &Matrix) -> Vec<f64> {
        // Sides are measured against the first row's, which keeps the products in range.
        let corner = |row: u32| {
            points
                .row(row as usize)
                .iter()
                .zip(&self.low)
                .map(|(&x, &low)| simd::max(x, low))
        };
        let bounded = |x: f64| x.clamp(f64::MIN / 2.0, f64::MAX / 2.0);
        let high: Vec<f64> = self.high.iter().map(|&high| bounded(high)).collect();
        let units: Vec<f64> = corner(self.rows[0])
            .zip(&high)
            .map(|(x, high)| 1.0 / (high - bounded(x)))
            .collect();
        let (mut best, mut largest) = (self.rows[self.rows.len() / 2], 0.0);
        for &row in &self.rows {
            let sides = corner(row).zip(&high).zip(&units);
            let volume: f64 = sides.map(|((x, high), unit)| (high - x) * unit).product();
            if volume > largest {
                (best, largest) = (row, volume);
            }
        }
        corner(best).collect()
    }
}
