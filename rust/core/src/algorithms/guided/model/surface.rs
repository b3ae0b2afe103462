//! A Gaussian process on a neighbourhood for outputs that share a kernel, and its likelihood.

use std::iter::zip;

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt::{factor, inverse};
use faer::{MatMut, MatRef, Par};

use super::Neighbourhood;
use super::kernel::{Kernel, TERMS};
use super::style::Style;
use super::transform::Transform;
use crate::base::Matrix;
use crate::base::simd::dispatch;
use crate::numerics::vector::{add_scaled, dot};

/// Added to the kernel's diagonal, as shares of it, until the factorisation succeeds.
const JITTERS: [f64; 4] = [1e-11, 1e-8, 1e-4, 1.0];

/// An output's values at the neighbourhood's rows. None lies below `base`.
pub struct Column {
    pub values: Vec<f64>,
    pub base: f64,
    pub power: f64,
}

struct Output {
    transform: Transform,
    /// The transformed value at the centre.
    level: f64,
    weights: Vec<f64>,
    variance: f64,
}

pub struct Surface {
    scales: Vec<f64>,
    sites: Matrix,
    kernel: Kernel,
    /// Row `i` holds column `i` of Cholesky's lower factor.
    factor: Matrix,
    outputs: Vec<Output>,
}

/// The gradient of the outputs' mean log likelihood.
pub struct Lesson {
    /// In the order of `Style`'s logs.
    pub style: Vec<f64>,
    /// Along each offset of the neighbourhood.
    pub offsets: Matrix,
}

impl Surface {
    pub fn fit(near: &Neighbourhood, style: &Style, columns: &[Column]) -> Self {
        let (mut sites, scales) = (near.offsets.clone(), style.scales());
        for site in sites.values_mut().chunks_mut(scales.len()) {
            zip(site, &scales).for_each(|(offset, scale)| *offset *= scale);
        }
        let kernel = Kernel::new(&sites, style.amplitudes(), style.decay());
        let [noise, far_noise] = style.noises();
        let mut factor = Matrix::filled(sites.rows(), kernel.padded(), 0.0);
        for jitter in JITTERS {
            for (i, remoteness) in near.remoteness().enumerate() {
                let row = factor.row_mut(i);
                kernel.row(sites.row(i), i, row);
                row[i] += jitter * row[i] + noise + far_noise * remoteness;
            }
            if factorise(&mut factor) {
                break;
            }
        }
        let mut surface = Self {
            scales,
            sites,
            kernel,
            factor,
            outputs: Vec::new(),
        };
        surface.outputs = columns.iter().map(|column| surface.solve(column)).collect();
        surface
    }

    /// Each output's expected value, plus `caution` standard deviations.
    pub fn predict(&self, offset: &[f64], caution: f64) -> Vec<f64> {
        let row = self.row(offset);
        let doubt = if caution == 0.0 {
            0.0
        } else {
            caution * self.doubt(offset, row.clone())
        };
        let predict = |output: &Output| {
            let margin = doubt * output.variance.sqrt();
            output.transform.undo(output.expected(&row) + margin).0
        };
        self.outputs.iter().map(predict).collect()
    }

    /// The gradient, along the offset, of the sum of the outputs with these weights.
    pub fn slopes(&self, offset: &[f64], blends: &Matrix) -> Matrix {
        let (row, site) = (self.row(offset), self.scaled(offset));
        let stretch = |output: &Output| output.transform.undo(output.expected(&row)).1;
        let stretches: Vec<f64> = self.outputs.iter().map(stretch).collect();
        let slope = |blend: &[f64]| {
            let mut weights = vec![0.0; row.len()];
            for (output, (share, stretch)) in zip(&self.outputs, zip(blend, &stretches)) {
                add_scaled(&mut weights, share * stretch, &output.weights);
            }
            let slope = zip(self.kernel.weigh(&site, &weights).slope, &self.scales);
            slope
                .map(|(slope, scale)| slope * scale)
                .collect::<Vec<f64>>()
        };
        Matrix::from_rows(offset.len(), blends.iter().map(slope))
    }

    /// The log likelihood of any column, up to a constant.
    pub fn likelihood(&self, column: &Column) -> f64 {
        let (transform, whitened) = self.whitened(column);
        let stretch: f64 = column.values.iter().map(|&v| transform.log_slope(v)).sum();
        stretch - 0.5 * whitened.len() as f64 * dot(&whitened, &whitened).ln()
    }

    /// None if no output varies here.
    pub fn lesson(&self, near: &Neighbourhood, style: &Style) -> Option<Lesson> {
        let varied: Vec<&Output> = self
            .outputs
            .iter()
            .filter(|o| o.variance.is_normal())
            .collect();
        if varied.is_empty() {
            return None;
        }
        let mut surprises = self.negated_inverse();
        let (mut terms, mut decay, mut noises) = ([0.0; TERMS], 0.0, [0.0; 2]);
        let mut scales = vec![0.0; self.scales.len()];
        let mut offsets = Matrix::empty(scales.len());
        for (i, remoteness) in near.remoteness().enumerate() {
            let (surprise, site) = (surprises.row_mut(i), self.sites.row(i));
            for Output {
                weights, variance, ..
            } in &varied
            {
                add_scaled(
                    surprise,
                    weights[i] / variance / varied.len() as f64,
                    weights,
                );
            }
            let mut weighed = self.kernel.weigh(site, surprise);
            add_scaled(&mut terms, 0.5, &weighed.terms);
            add_scaled(&mut noises, 0.5 * surprise[i], &[1.0, remoteness]);
            decay += 0.5 * weighed.decay_slope;
            for (j, slope) in weighed.slope.iter_mut().enumerate() {
                scales[j] += *slope * site[j];
                *slope *= self.scales[j];
            }
            offsets.push(&weighed.slope);
        }
        let noises = zip(noises, style.noises()).map(|(slope, noise)| slope * noise);
        let style = terms.into_iter().chain([decay]).chain(noises).chain(scales);
        let style: Vec<f64> = style.collect();
        let finite = style.iter().all(|slope| slope.is_finite());
        finite.then_some(Lesson { style, offsets })
    }

    fn solve(&self, column: &Column) -> Output {
        let (transform, mut weights) = self.whitened(column);
        let count = weights.len();
        let variance = dot(&weights, &weights) / count as f64;
        for i in (0..count).rev() {
            let factors = &self.factor.row(i)[..count];
            weights[i] = (weights[i] - dot(&factors[i + 1..], &weights[i + 1..])) / factors[i];
        }
        weights.resize(self.kernel.padded(), 0.0);
        Output {
            level: transform.apply(column.values[0]),
            transform,
            weights,
            variance,
        }
    }

    /// The standard deviation of a prediction, for an output of unit variance.
    fn doubt(&self, offset: &[f64], mut row: Vec<f64>) -> f64 {
        row.truncate(self.sites.rows());
        self.whiten(&mut row);
        let unexplained = self.kernel.at_itself(&self.scaled(offset)) - dot(&row, &row);
        unexplained.max(0.0).sqrt()
    }

    fn scaled(&self, offset: &[f64]) -> Vec<f64> {
        zip(offset, &self.scales).map(|(u, s)| u * s).collect()
    }

    fn row(&self, offset: &[f64]) -> Vec<f64> {
        let mut row = vec![0.0; self.kernel.padded()];
        self.kernel.row(&self.scaled(offset), 0, &mut row);
        row
    }

    fn whitened(&self, column: &Column) -> (Transform, Vec<f64>) {
        let transform = Transform::new(column.power, column.base, &column.values);
        let level = transform.apply(column.values[0]);
        let rises = column.values.iter().map(|&v| transform.apply(v) - level);
        let mut rises: Vec<f64> = rises.collect();
        self.whiten(&mut rises);
        (transform, rises)
    }

    /// Solves with the lower factor.
    fn whiten(&self, values: &mut [f64]) {
        dispatch(
            #[inline(always)]
            || {
                for (i, column) in self.factor.iter().enumerate() {
                    values[i] /= column[i];
                    let known = values[i];
                    add_scaled(&mut values[i + 1..], -known, &column[i + 1..]);
                }
            },
        );
    }

    fn negated_inverse(&self) -> Matrix {
        let (count, stride) = (self.factor.rows(), self.factor.cols());
        let mut lower = Matrix::filled(count, stride, 0.0);
        let factor = MatRef::from_column_major_slice(self.factor.values(), stride, count);
        let mut room = MemBuffer::new(inverse::inverse_scratch::<f64>(count, Par::Seq));
        let (factor, stack) = (factor.subrows(0, count), MemStack::new(&mut room));
        inverse::inverse(columns(&mut lower), factor, Par::Seq, stack);
        Matrix::from_fn(count, stride, |i, j| -lower.row(i.min(j))[i.max(j)])
    }
}

impl Output {
    /// Transformed, from a row of the kernel.
    fn expected(&self, row: &[f64]) -> f64 {
        self.level + dot(row, &self.weights)
    }
}

/// The square part of a padded matrix, with its rows as columns.
fn columns(matrix: &mut Matrix) -> MatMut<'_, f64> {
    let (count, stride) = (matrix.rows(), matrix.cols());
    MatMut::from_column_major_slice_mut(matrix.values_mut(), stride, count).subrows_mut(0, count)
}

fn factorise(matrix: &mut Matrix) -> bool {
    let scratch =
        factor::cholesky_in_place_scratch::<f64>(matrix.rows(), Par::Seq, Default::default());
    let mut room = MemBuffer::new(scratch);
    let (lower, stack) = (columns(matrix), MemStack::new(&mut room));
    factor::cholesky_in_place(
        lower,
        Default::default(),
        Par::Seq,
        stack,
        Default::default(),
    )
    .is_ok()
}

#[cfg(test)]
mod tests;
