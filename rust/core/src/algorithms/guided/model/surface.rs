//! One output as a Gaussian process on a neighbourhood, and the slope of its likelihood.

use std::iter::zip;

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt::{factor, inverse};
use faer::{MatMut, MatRef, Par};

use super::Neighbourhood;
use super::kernel::{Kernel, TERMS};
use super::style::Style;
use super::transform::{Shape, Transform};
use crate::base::Matrix;
use crate::base::simd::dispatch;
use crate::numerics::vector::{add_scaled, dot};

/// Added to the kernel's diagonal, as shares of it, until the factorisation succeeds.
const JITTERS: [f64; 4] = [1e-11, 1e-8, 1e-4, 1.0];

pub struct Surface {
    scales: Vec<f64>,
    sites: Matrix,
    kernel: Kernel,
    /// Row `i` holds column `i` of Cholesky's lower factor.
    factor: Matrix,
    transform: Transform,
    /// The transformed value at the centre.
    level: f64,
    weights: Vec<f64>,
    variance: f64,
}

/// The gradient of a log likelihood.
pub struct Lesson {
    /// In the order of `Style`'s logs.
    pub style: Vec<f64>,
    /// Along each offset of the neighbourhood.
    pub offsets: Matrix,
}

impl Surface {
    /// `values` belong to the neighbourhood's rows, and none lies below `base`.
    pub fn fit(near: &Neighbourhood, style: &Style, values: &[f64], base: f64) -> Self {
        let (count, scales) = (values.len(), style.scales());
        let sites = Matrix::from_fn(count, scales.len(), |i, j| {
            near.offsets.row(i)[j] * scales[j]
        });
        let kernel = Kernel::new(&sites, style.amplitudes(), style.decay());
        let [noise, far_noise] = style.noises();
        let mut factor = Matrix::filled(count, kernel.padded(), 0.0);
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
            transform: Transform::new(style.shape, base, values),
            weights: Vec::new(),
            level: 0.0,
            variance: 0.0,
            scales,
            sites,
            kernel,
            factor,
        };
        surface.level = surface.transform.apply(values[0]);
        let mut weights = surface.whitened(surface.transform, values);
        surface.variance = dot(&weights, &weights) / count as f64;
        for i in (0..count).rev() {
            let column = &surface.factor.row(i)[..count];
            weights[i] = (weights[i] - dot(&column[i + 1..], &weights[i + 1..])) / column[i];
        }
        weights.resize(surface.kernel.padded(), 0.0);
        surface.weights = weights;
        surface
    }

    pub fn predict(&self, offset: &[f64]) -> f64 {
        let transformed = self.level + dot(&self.row(offset), &self.weights);
        self.transform.undo(transformed).0
    }

    /// The gradient along the offset.
    pub fn slope(&self, offset: &[f64]) -> Vec<f64> {
        let weighed = self.kernel.weigh(&self.scaled(offset), &self.weights);
        let sum = weighed.terms.iter().chain(&self.weights).sum::<f64>();
        let (_, stretch) = self.transform.undo(self.level + sum);
        let slope = zip(weighed.slope, &self.scales);
        slope
            .map(|(slope, scale)| slope * scale * stretch)
            .collect()
    }

    /// The standard deviation of a prediction.
    pub fn deviation(&self, offset: &[f64]) -> f64 {
        let mut row = self.row(offset);
        let (_, stretch) = self.transform.undo(self.level + dot(&row, &self.weights));
        row.truncate(self.sites.rows());
        self.whiten(&mut row);
        let unexplained = self.kernel.at_itself(&self.scaled(offset)) - dot(&row, &row);
        stretch * (self.variance * unexplained.max(0.0)).sqrt()
    }

    /// The log likelihood of `values` under another transform, up to a constant.
    pub fn likelihood(&self, shape: Shape, values: &[f64], base: f64) -> f64 {
        let transform = Transform::new(shape, base, values);
        let whitened = self.whitened(transform, values);
        let stretch: f64 = values.iter().map(|&v| transform.log_slope(v)).sum();
        stretch - 0.5 * values.len() as f64 * dot(&whitened, &whitened).ln()
    }

    /// None if the output does not vary here.
    pub fn lesson(&self, near: &Neighbourhood, style: &Style) -> Option<Lesson> {
        if !self.variance.is_normal() {
            return None;
        }
        let mut surprises = self.negated_inverse();
        let (mut terms, mut decay, mut noises) = ([0.0; TERMS], 0.0, [0.0; 2]);
        let mut scales = vec![0.0; self.scales.len()];
        let mut offsets = Matrix::empty(scales.len());
        for (i, remoteness) in near.remoteness().enumerate() {
            let (surprise, site) = (surprises.row_mut(i), self.sites.row(i));
            add_scaled(surprise, self.weights[i] / self.variance, &self.weights);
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

    fn scaled(&self, offset: &[f64]) -> Vec<f64> {
        zip(offset, &self.scales).map(|(u, s)| u * s).collect()
    }

    fn row(&self, offset: &[f64]) -> Vec<f64> {
        let mut row = vec![0.0; self.kernel.padded()];
        self.kernel.row(&self.scaled(offset), 0, &mut row);
        row
    }

    fn whitened(&self, transform: Transform, values: &[f64]) -> Vec<f64> {
        let level = transform.apply(values[0]);
        let mut rises: Vec<f64> = values.iter().map(|&v| transform.apply(v) - level).collect();
        self.whiten(&mut rises);
        rises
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
