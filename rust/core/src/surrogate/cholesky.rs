//! The Cholesky factor of a kernel matrix, whose rows are padded to whole SIMD blocks.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt::{factor, inverse};
use faer::{MatMut, MatRef, Par};

use crate::base::simd::dispatch;
use crate::base::{Matrix, threads};
use crate::numerics::vector::{add_scaled, dot};

/// Added to the diagonal, as shares of it, until the factorisation succeeds.
const JITTERS: [f64; 4] = [1e-11, 1e-8, 1e-4, 1.0];

/// Row `i` holds column `i` of the lower factor `L`.
#[derive(Clone)]
pub struct Cholesky(Matrix);

impl Cholesky {
    /// `fill(i, jitter, row)` writes row `i` of `K`, from its diagonal on.
    pub fn new(
        count: usize,
        padded: usize,
        parallel: bool,
        fill: impl Fn(usize, f64, &mut [f64]) + Sync,
    ) -> Self {
        let mut matrix = Matrix::filled(count, padded, 0.0);
        let scratch = factor::cholesky_in_place_scratch::<f64>(count, Par::Seq, Default::default());
        let mut room = MemBuffer::new(scratch);
        for jitter in JITTERS {
            let fill = |i: usize, row: &mut [f64]| fill(i, jitter, row);
            threads::for_chunks(matrix.values_mut(), padded.max(1), parallel, fill);
            let (lower, stack) = (columns(&mut matrix), MemStack::new(&mut room));
            let (regularise, params) = Default::default();
            if factor::cholesky_in_place(lower, regularise, Par::Seq, stack, params).is_ok() {
                break;
            }
        }
        Self(matrix)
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
        for i in (0..count).rev() {
            let column = &self.0.row(i)[..count];
            b[i] = (b[i] - dot(&column[i + 1..], &b[i + 1..])) / column[i];
        }
    }

    /// `½ ln |K|`.
    pub fn half_log_determinant(&self) -> f64 {
        (0..self.0.rows()).map(|i| self.0.row(i)[i].ln()).sum()
    }

    /// `-K⁻¹`, padded.
    pub fn negated_inverse(&self) -> Matrix {
        let (count, stride) = (self.0.rows(), self.0.cols());
        let mut lower = Matrix::filled(count, stride, 0.0);
        let factor = MatRef::from_column_major_slice(self.0.values(), stride, count);
        let mut room = MemBuffer::new(inverse::inverse_scratch::<f64>(count, Par::Seq));
        let (factor, stack) = (factor.subrows(0, count), MemStack::new(&mut room));
        inverse::inverse(columns(&mut lower), factor, Par::Seq, stack);
        Matrix::from_fn(count, stride, |i, j| -lower.row(i.min(j))[i.max(j)])
    }
}

/// The square part of a padded matrix, with its rows as columns.
fn columns(matrix: &mut Matrix) -> MatMut<'_, f64> {
    let (count, stride) = (matrix.rows(), matrix.cols());
    MatMut::from_column_major_slice_mut(matrix.values_mut(), stride, count).subrows_mut(0, count)
}
