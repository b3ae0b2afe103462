//! The Cholesky factor of a kernel matrix, whose rows are padded to whole SIMD blocks.
//!
//! Factorising and inverting both come down to one register-sized matrix product, [`tile`].

use std::iter::zip;
use std::ops::Range;

use crate::base::simd::dispatch;
use crate::base::{Matrix, threads};
use crate::numerics::vector::{add_scaled, dot, scale};

/// Added to the diagonal, as shares of it, until the factorisation succeeds.
const JITTERS: [f64; 4] = [1e-11, 1e-8, 1e-4, 1.0];
/// The size of a tile. Its sums fill half of AVX2's registers.
const TILE_ROWS: usize = 4;
const TILE_COLS: usize = 8;

/// Row `i` holds column `i` of the lower factor `L`.
#[derive(Clone)]
pub struct Cholesky(Matrix);

impl Cholesky {
    /// `fill(i, jitter, row)` writes row `i` of `K`, from its diagonal on, into a row of at least
    /// `padded` values. A matrix that no jitter mends, such as one with a NaN, gets the factor of
    /// a huge diagonal. A process with that factor learns nothing, and keeps its prior.
    pub fn new(
        count: usize,
        padded: usize,
        parallel: bool,
        fill: impl Fn(usize, f64, &mut [f64]) + Sync,
    ) -> Self {
        let padded = padded.next_multiple_of(TILE_COLS);
        let mut matrix = Matrix::filled(count, padded, 0.0);
        for jitter in JITTERS {
            let fill = |i: usize, row: &mut [f64]| {
                fill(i, jitter, row);
                row[count..].fill(0.0);
            };
            threads::for_chunks(matrix.values_mut(), padded.max(1), parallel, fill);
            if factorise(&mut matrix) {
                return Self(matrix);
            }
        }
        Self(Matrix::from_fn(count, padded, |i, j| {
            1e50 * f64::from(i == j)
        }))
    }

    /// Column `i` of `L`, from the diagonal down.
    pub fn column(&self, i: usize) -> &[f64] {
        &self.0.row(i)[i..self.0.rows()]
    }

    /// `L⁻¹ b`, in place.
    pub fn solve_lower(&self, b: &mut [f64]) {
        dispatch(
            #[inline(always)]
            || {
                for (i, column) in self.0.iter().enumerate() {
                    b[i] /= column[i];
                    let known = b[i];
                    add_scaled(&mut b[i + 1..], -known, &column[i + 1..]);
                }
            },
        );
    }

    /// `L⁻ᵀ b`, in place.
    pub fn solve_upper(&self, b: &mut [f64]) {
        let count = self.0.rows();
        dispatch(
            #[inline(always)]
            || {
                for i in (0..count).rev() {
                    let column = &self.0.row(i)[..count];
                    b[i] = (b[i] - dot(&column[i + 1..], &b[i + 1..])) / column[i];
                }
            },
        );
    }

    /// `½ ln |K|`.
    pub fn half_log_determinant(&self) -> f64 {
        (0..self.0.rows()).map(|i| self.0.row(i)[i].ln()).sum()
    }

    /// `-K⁻¹ = -L⁻ᵀ L⁻¹`, padded.
    pub fn negated_inverse(&self) -> Matrix {
        let (count, inverse) = (self.0.rows(), self.inverse_factor());
        let mut negated = Matrix::filled(count, self.0.cols(), 0.0);
        dispatch(
            #[inline(always)]
            || {
                for i in (0..count).step_by(TILE_ROWS) {
                    for j in (0..=i).step_by(TILE_COLS) {
                        let sums = tile(&inverse, i, &inverse, j, i..count);
                        subtract(&mut negated, i, j, &sums);
                    }
                }
            },
        );
        for i in 0..count {
            (0..i).for_each(|j| negated.row_mut(j)[i] = negated.row(i)[j]);
        }
        negated
    }

    /// `L⁻¹`, by forward substitution on the identity.
    fn inverse_factor(&self) -> Matrix {
        let (count, upper) = (self.0.rows(), &self.0);
        let mut inverse = Matrix::filled(count, upper.cols(), 0.0);
        dispatch(
            #[inline(always)]
            || {
                for first in (0..count).step_by(TILE_ROWS) {
                    for j in (0..first).step_by(TILE_COLS) {
                        let sums = tile(upper, first, &inverse, j, j..first);
                        subtract(&mut inverse, first, j, &sums);
                    }
                    for i in first..count.min(first + TILE_ROWS) {
                        inverse.row_mut(i)[i] = 1.0;
                        let (earlier, row) = inverse.split_at_row(i);
                        for (k, other) in earlier.enumerate().skip(first) {
                            add_scaled(&mut row[..=k], -upper.row(k)[i], other);
                        }
                        scale(&mut row[..=i], upper.row(i)[i].recip());
                    }
                }
            },
        );
        inverse
    }
}

/// Turns the upper triangle of `K` into `Lᵀ`. False if `K` is not positive definite.
fn factorise(matrix: &mut Matrix) -> bool {
    let count = matrix.rows();
    dispatch(
        #[inline(always)]
        || {
            for first in (0..count).step_by(TILE_ROWS) {
                for j in (first - first % TILE_COLS..count).step_by(TILE_COLS) {
                    let sums = tile(matrix, first, matrix, j, 0..first);
                    subtract(matrix, first, j, &sums);
                }
                for i in first..count.min(first + TILE_ROWS) {
                    let (earlier, row) = matrix.split_at_row(i);
                    for other in earlier.skip(first) {
                        add_scaled(&mut row[i..], -other[i], &other[i..]);
                    }
                    let pivot = row[i].sqrt();
                    if !pivot.is_normal() {
                        return false;
                    }
                    scale(&mut row[i..], pivot.recip());
                }
            }
            true
        },
    )
}

type Tile = [[f64; TILE_COLS]; TILE_ROWS];

/// The entries of `Aᵀ B` from `(i, j)` on, summed over these `rows` of both matrices.
#[inline(always)]
fn tile(a: &Matrix, i: usize, b: &Matrix, j: usize, rows: Range<usize>) -> Tile {
    let mut sums = [[0.0; TILE_COLS]; TILE_ROWS];
    let (width, values) = (a.cols(), rows.start * a.cols()..rows.end * a.cols());
    let [a, b] = [a, b].map(|matrix| matrix.values()[values.clone()].chunks_exact(width));
    for (a, b) in zip(a, b) {
        let (a, b) = (&a[i..][..TILE_ROWS], &b[j..][..TILE_COLS]);
        for row in 0..TILE_ROWS {
            for col in 0..TILE_COLS {
                sums[row][col] += a[row] * b[col];
            }
        }
    }
    sums
}

#[inline(always)]
fn subtract(matrix: &mut Matrix, i: usize, j: usize, sums: &Tile) {
    for (row, sums) in zip(i..matrix.rows(), sums) {
        add_scaled(&mut matrix.row_mut(row)[j..], -1.0, sums);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::Rng;

    #[test]
    fn the_factor_and_the_inverse_give_the_matrix_back() {
        let mut rng = Rng::new(1);
        for count in [1, 3, 4, 8, 13, 37] {
            let a = Matrix::new(count, count + 2, rng.normals(count * (count + 2)));
            let k = Matrix::from_fn(count, count, |i, j| dot(a.row(i), a.row(j)));
            let factor = Cholesky::new(count, count, false, |i, _, row| {
                row[i..count].copy_from_slice(&k.row(i)[i..]);
            });
            let negated = factor.negated_inverse();
            for i in 0..count {
                let mut unit = k.row(i).to_vec();
                factor.solve_lower(&mut unit);
                factor.solve_upper(&mut unit);
                for (j, solved) in unit.into_iter().enumerate() {
                    let inverted = -dot(&negated.row(j)[..count], k.row(i));
                    assert!((solved - f64::from(i == j)).abs() < 1e-8);
                    assert!((inverted - f64::from(i == j)).abs() < 1e-8);
                }
            }
        }
    }

    #[test]
    fn a_matrix_that_no_jitter_mends_explains_nothing() {
        let factor = Cholesky::new(3, 3, false, |_, _, row| row.fill(f64::NAN));
        let mut b = [1.0, 2.0, 3.0];
        factor.solve_lower(&mut b);
        assert!(b.iter().all(|value| value.abs() < 1e-40));
    }
}
