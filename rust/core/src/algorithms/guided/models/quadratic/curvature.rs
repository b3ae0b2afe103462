//! Hessians from the gradients at a point's neighbours: a regularised, symmetric multi-secant
//! update (Schnabel 1983; Scieur et al. 2021).
//!
//! With steps `sₖ` to the neighbours and changes of gradient `yₖ`, the Hessian is the symmetric `B`
//! that minimises `Σ |B sₖ - yₖ|² / |sₖ|⁴ + λ |B - D|²`, for a diagonal prior `D`. The weights are
//! those of an error that grows with the third derivative. `B` need not be positive definite, since
//! an objective may well be concave along the front.

use std::iter::zip;

use crate::base::Matrix;
use crate::base::simd::dispatch;
use crate::numerics::principal_axes;
use crate::numerics::vector::{add_scaled, dot};

/// Nearer neighbours than this count no more, or their rounding would drown all others.
const SHORTEST_STEP: f64 = 1e-3;
/// Axes that the steps span less than this, against the best, are rounding.
const MIN_STRENGTH: f64 = 1e-12;
/// How many axes' worth of the mean curvature each diagonal entry is pooled with: at least, and
/// besides that if the variables are wholly coupled.
const POOLING: [f64; 2] = [1e-4, 2.0];

/// What the outputs share: orthonormal axes of the space that the steps span.
pub struct Secants {
    pub axes: Matrix,
    /// The eigenvalues of `Σ sₖ sₖᵀ / |sₖ|⁴`, one for each axis.
    strengths: Vec<f64>,
    /// Each axis as a combination of the steps.
    combinations: Matrix,
}

/// `diag(diagonal) + Σ (uₐ wₐᵀ + wₐ uₐᵀ)`, over the axes `uₐ` and their `partners` `wₐ`.
pub struct Hessian {
    pub diagonal: Vec<f64>,
    pub partners: Matrix,
}

/// Which way the diagonal should err.
#[derive(Clone, Copy, PartialEq)]
pub enum Prior {
    /// Upwards, which keeps a step into unknown directions short. It is the root mean square of
    /// each variable's curvature, and exact for a convex sum of squares.
    Cautious,
    /// For an output that must hit a value, so that too low is as bad as too high.
    Unbiased,
}

/// The weight of a step's equation, before squaring.
pub fn weight(step: &[f64]) -> f64 {
    (dot(step, step) + SHORTEST_STEP * SHORTEST_STEP).recip()
}

impl Secants {
    pub fn new(steps: &Matrix) -> Self {
        let (count, weights) = (steps.rows(), steps.iter().map(weight).collect::<Vec<_>>());
        let mut gram = inner_products(steps, steps);
        for (k, entry) in gram.values_mut().iter_mut().enumerate() {
            *entry *= weights[k / count] * weights[k % count];
        }
        let (mut strengths, vectors) = principal_axes(&gram);
        let least = MIN_STRENGTH * strengths.first().unwrap_or(&0.0);
        strengths.retain(|&strength| strength > least);
        let combinations = Matrix::from_fn(strengths.len(), count, |a, k| {
            vectors.row(a)[k] * weights[k] / strengths[a].sqrt()
        });
        Self {
            axes: product(&combinations, steps),
            strengths,
            combinations,
        }
    }

    /// `changes` has a row for each step, and `regularisation` is `λ`.
    pub fn hessian(&self, changes: &Matrix, regularisation: f64, prior: Prior) -> Hessian {
        let (axes, strengths) = (&self.axes, &self.strengths);
        let shares = strengths.iter().map(|mu| mu / (mu + 2.0 * regularisation));
        let shares: Vec<f64> = shares.collect();
        let mut residuals = product(&self.combinations, changes);
        let diagonal = self.diagonal(&residuals, &shares, prior);
        for (a, axis) in axes.iter().enumerate() {
            let prior = zip(&diagonal, axis).map(|(d, u)| d * u);
            zip(residuals.row_mut(a), prior).for_each(|(residual, prior)| *residual -= prior);
        }
        // The normal equations are a Lyapunov equation, which is diagonal on the axes.
        let along = inner_products(&residuals, axes);
        let within = Matrix::from_fn(axes.rows(), axes.rows(), |a, b| {
            let sum = strengths[a] * along.row(a)[b] + strengths[b] * along.row(b)[a];
            let entry = sum / (strengths[a] + strengths[b] + 2.0 * regularisation);
            entry / 2.0 - shares[a] * along.row(a)[b]
        });
        let mut partners = product(&within, axes);
        for (a, residual) in residuals.iter().enumerate() {
            add_scaled(partners.row_mut(a), shares[a], residual);
        }
        Hessian { diagonal, partners }
    }

    /// The prior, from the Hessian's `images` of the axes. Where they show the variables to be
    /// coupled, each entry is pooled with the others.
    fn diagonal(&self, images: &Matrix, shares: &[f64], prior: Prior) -> Vec<f64> {
        let n = images.cols();
        let mut sums = vec![[0.0; 3]; n];
        for ((axis, image), share) in zip(zip(self.axes.iter(), images.iter()), shares) {
            for ([uu, uy, yy], (u, y)) in zip(&mut sums, zip(axis, image)) {
                let (u, y) = (share * u, share * y);
                (*uu, *uy, *yy) = (*uu + u * u, *uy + u * y, *yy + y * y);
            }
        }
        let [moved, _, changed] = [0, 1, 2].map(|k| sums.iter().map(|sum| sum[k]).sum::<f64>());
        if !(moved > 0.0 && changed > 0.0) {
            return vec![0.0; n];
        }
        let fitted = sums.iter().filter(|sum| sum[0] > 0.0);
        let explained: f64 = fitted.map(|[uu, uy, _]| uy * uy / uu).sum();
        // The share of the curvature that is off the diagonal. One axis cannot tell.
        let count = (moved / shares[0].powi(2)).max(1.0 + 1e-9);
        let coupling = ((1.0 - explained / changed + 1e-9) * count / (count - 1.0)).clamp(0.0, 1.0);
        if prior == Prior::Unbiased {
            let entry = |&[uu, uy, _]: &[f64; 3]| {
                (1.0 - coupling) * uy / (uu + POOLING[0] * moved / n as f64)
            };
            return sums.iter().map(entry).collect();
        }
        let pooling = (POOLING[1] * coupling + POOLING[0]) / (count * n as f64);
        let entry = |&[uu, _, yy]: &[f64; 3]| match yy == 0.0 && uu > 0.0 {
            true => 0.0,
            false => ((yy + pooling * changed) / (uu + pooling * moved)).sqrt(),
        };
        sums.iter().map(entry).collect()
    }
}

/// `A B`.
fn product(a: &Matrix, b: &Matrix) -> Matrix {
    let mut product = Matrix::filled(a.rows(), b.cols(), 0.0);
    dispatch(
        #[inline(always)]
        || {
            for (i, factors) in a.iter().enumerate() {
                for (&factor, row) in zip(factors, b.iter()) {
                    add_scaled(product.row_mut(i), factor, row);
                }
            }
        },
    );
    product
}

/// `A Bᵀ`.
fn inner_products(a: &Matrix, b: &Matrix) -> Matrix {
    Matrix::from_fn(a.rows(), b.rows(), |i, j| dot(a.row(i), b.row(j)))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::Rng;
    use crate::numerics::least_squares;

    /// The same problem as plain least squares, over the entries on and above the diagonal.
    fn naive(steps: &Matrix, changes: &Matrix, prior: &[f64], regularisation: f64) -> Matrix {
        let n = steps.cols();
        let place = |i: usize, j: usize| i.min(j) * n + i.max(j);
        let (mut a, mut b) = (Matrix::empty(n * n), Matrix::empty(1));
        for i in 0..n {
            for (step, change) in zip(steps.iter(), changes.iter()) {
                let mut row = vec![0.0; n * n];
                (0..n).for_each(|j| row[place(i, j)] = weight(step) * step[j]);
                a.push(&row);
                b.push(&[weight(step) * change[i]]);
            }
            for j in 0..n {
                let mut row = vec![0.0; n * n];
                row[place(i, j)] = regularisation.sqrt();
                a.push(&row);
                b.push(&[regularisation.sqrt() * prior[i] * f64::from(i == j)]);
            }
        }
        let entries = least_squares(&a, &b).into_values();
        Matrix::from_fn(n, n, |i, j| entries[place(i, j)])
    }

    #[test]
    fn the_hessian_solves_its_least_squares_problem() {
        let mut rng = Rng::new(1);
        for (count, n) in [(1, 4), (3, 6), (9, 4)] {
            let [steps, changes] = [(); 2].map(|_| Matrix::new(count, n, rng.normals(count * n)));
            let secants = Secants::new(&steps);
            let Hessian { diagonal, partners } = secants.hessian(&changes, 0.03, Prior::Cautious);
            let expected = naive(&steps, &changes, &diagonal, 0.03);
            for (i, j) in (0..n * n).map(|k| (k / n, k % n)) {
                let pairs = zip(secants.axes.iter(), partners.iter());
                let update: f64 = pairs.map(|(u, w)| u[i] * w[j] + w[i] * u[j]).sum();
                let entry = update + diagonal[i] * f64::from(i == j);
                assert!((entry - expected.row(i)[j]).abs() < 1e-8, "{count} {n}");
            }
        }
    }
}
