//! The covariance function: a quadratic trend about the origin, plus two Matérn terms.
//!
//! `k(u, v) = 1 + a₀ u·v + a₁ Σ uⱼ²vⱼ² + a₂ (u·v)² + a₃ |u|²|v|² + a₄ M₃(r) + a₅ M₅(r)`, where
//! `r = decay |u - v|`. With `q = 1 / (1 + r/8)`, `M₃ = q⁸ + r q⁹` and `M₅ = M₃ + (3/8) r² q¹⁰`.
//! These are Matérn 3/2 and 5/2 averaged over a gamma distribution of inverse lengths. So they are
//! positive definite, and cost a division in place of an exponential.

use std::array::from_fn;
use std::iter::zip;

use crate::base::simd::{dispatch, max};
use crate::base::{Matrix, threads};
use crate::numerics::vector::dot;

const LANES: usize = 16;
type InputLanes = [f64; LANES];

/// The number of amplitudes `a`.
pub const TERMS: usize = 6;

/// The kernel between any point and the training inputs.
#[derive(Clone)]
pub struct Kernel {
    amplitudes: [f64; TERMS],
    /// The inverse length of the two Matérn terms.
    decay: f64,
    /// For each block of inputs, each feature.
    inputs: Vec<InputLanes>,
    squared_norms: Vec<InputLanes>,
}

/// A weighted sum of the kernel over the inputs, taken apart.
pub struct WeightedSum {
    /// Each term's share, which is also the gradient along the log of its amplitude.
    pub terms: [f64; TERMS],
    /// Along the log of the decay.
    pub decay_gradient: f64,
    /// Along each feature of the point.
    pub gradient: Vec<f64>,
}

/// The terms for one pair of points.
struct KernelTerms {
    terms: [f64; TERMS],
    squared_distance: f64,
    /// Of the two Matérn terms, along the squared distance.
    derivatives: [f64; 2],
}

impl KernelTerms {
    #[inline(always)]
    fn new(dot: f64, axes: f64, norms: [f64; 2], decay: f64) -> Self {
        let squared_distance = max(norms[0] + norms[1] - 2.0 * dot, 0.0);
        let r = decay * squared_distance.sqrt();
        let q = 8.0 / (8.0 + r);
        let (q2, rq) = (q * q, r * q);
        let q8 = (q2 * q2) * (q2 * q2);
        let matern_32 = q8 * (1.0 + rq);
        let matern_52 = matern_32 + 0.375 * q8 * rq * rq;
        let derivative = -0.1875 * decay * decay * q8 * q2;
        Self {
            terms: [
                dot,
                axes,
                dot * dot,
                norms[0] * norms[1],
                matern_32,
                matern_52,
            ],
            squared_distance,
            derivatives: [3.0 * derivative, derivative * (1.0 + 1.25 * rq)],
        }
    }
}

impl Kernel {
    pub fn new(inputs: &Matrix, amplitudes: [f64; TERMS], decay: f64) -> Self {
        let (blocks, width) = (inputs.rows().div_ceil(LANES), inputs.cols());
        let mut kernel = Self {
            amplitudes,
            decay,
            inputs: vec![[0.0; LANES]; blocks * width],
            squared_norms: vec![[0.0; LANES]; blocks],
        };
        for (i, input) in inputs.iter().enumerate() {
            kernel.squared_norms[i / LANES][i % LANES] = dot(input, input);
            for (lanes, value) in zip(&mut kernel.inputs[i / LANES * width..], input) {
                lanes[i % LANES] = *value;
            }
        }
        kernel
    }

    /// The number of inputs, rounded up to whole blocks: the length of rows and of weights.
    pub fn padded(&self) -> usize {
        self.squared_norms.len() * LANES
    }

    /// The multiplications in a row, roughly.
    pub fn row_cost(&self) -> usize {
        2 * self.inputs.len() * LANES + 30 * self.padded()
    }

    /// `k(u, u)`.
    pub fn diagonal(&self, u: &[f64]) -> f64 {
        let (norm, axes) = (dot(u, u), u.iter().map(|u| u.powi(4)).sum());
        self.total(&KernelTerms::new(norm, axes, [norm; 2], self.decay))
    }

    /// `k(u, v)`.
    pub fn between(&self, u: &[f64], v: &[f64]) -> f64 {
        let axes = zip(u, v).map(|(u, v)| (u * v).powi(2)).sum();
        self.total(&KernelTerms::new(
            dot(u, v),
            axes,
            [dot(u, u), dot(v, v)],
            self.decay,
        ))
    }

    /// The gradient of `k(u, u)`.
    pub fn diagonal_gradient(&self, u: &[f64]) -> Vec<f64> {
        let [linear, along_axes, full, radial, ..] = self.amplitudes;
        let outwards = 2.0 * linear + 4.0 * (full + radial) * dot(u, u);
        let derivative = |u: &f64| outwards * u + 4.0 * along_axes * u.powi(3);
        u.iter().map(derivative).collect()
    }

    /// Fills `row` with the kernel to each input, at least from the input `first` on.
    pub fn row(&self, u: &[f64], first: usize, row: &mut [f64]) {
        dispatch(
            #[inline(always)]
            || {
                let (norm, (blocks, _)) = (dot(u, u), row.as_chunks_mut::<LANES>());
                for (block, values) in blocks.iter_mut().enumerate().skip(first / LANES) {
                    let ((dots, axes), norms) =
                        (self.products(u, block), self.squared_norms[block]);
                    for k in 0..LANES {
                        let pair = KernelTerms::new(dots[k], axes[k], [norm, norms[k]], self.decay);
                        values[k] = self.total(&pair);
                    }
                }
            },
        );
    }

    pub fn weighted_sum(&self, u: &[f64], weights: &[f64]) -> WeightedSum {
        dispatch(
            #[inline(always)]
            || self.weighted_sum_inline(u, weights),
        )
    }

    /// The gradients of many weighted sums, a row for each feature. They share the kernel's own.
    pub fn gradients_of_sums(&self, u: &[f64], weights: &[&[f64]]) -> Vec<Vec<f64>> {
        let (norm, [linear, along_axes, full, radial, matern_32, matern_52]) =
            (dot(u, u), self.amplitudes);
        let mut factors = Vec::with_capacity(self.squared_norms.len());
        for (block, norms) in self.squared_norms.iter().enumerate() {
            let (dots, axes) = dispatch(
                #[inline(always)]
                || self.products(u, block),
            );
            let derivative: InputLanes = from_fn(|k| {
                let pair = KernelTerms::new(dots[k], axes[k], [norm, norms[k]], self.decay);
                2.0 * (matern_32 * pair.derivatives[0] + matern_52 * pair.derivatives[1])
            });
            let towards: InputLanes = from_fn(|k| linear + 2.0 * full * dots[k] - derivative[k]);
            let outwards: InputLanes = from_fn(|k| 2.0 * radial * norms[k] + derivative[k]);
            factors.push((towards, outwards));
        }
        let parallel = threads::pays(weights.len() * u.len() * self.padded());
        threads::map(u.len(), parallel, |j| {
            let (mut slopes, mut sums) =
                (vec![[0.0; LANES]; factors.len()], vec![0.0; weights.len()]);
            let curve = 2.0 * along_axes * u[j];
            dispatch(
                #[inline(always)]
                || {
                    for (block, (slopes, (towards, outwards))) in
                        zip(&mut slopes, &factors).enumerate()
                    {
                        let input = &self.block(block, u.len())[j];
                        for k in 0..LANES {
                            slopes[k] =
                                input[k] * (towards[k] + curve * input[k]) + outwards[k] * u[j];
                        }
                    }
                    for (sum, weights) in zip(&mut sums, weights) {
                        let mut lanes = [0.0; LANES];
                        for (slopes, weights) in zip(&slopes, weights.as_chunks::<LANES>().0) {
                            for k in 0..LANES {
                                lanes[k] += slopes[k] * weights[k];
                            }
                        }
                        *sum = lanes.iter().sum();
                    }
                },
            );
            sums
        })
    }

    #[inline(always)]
    fn weighted_sum_inline(&self, u: &[f64], weights: &[f64]) -> WeightedSum {
        let (norm, [linear, along_axes, full, radial, matern_32, matern_52]) =
            (dot(u, u), self.amplitudes);
        let mut terms = [[0.0; LANES]; TERMS];
        let (mut decay_gradient, mut outwards) = ([0.0; LANES], [0.0; LANES]);
        let mut gradient = vec![[0.0; 4]; u.len()];
        for (block, weights) in weights.as_chunks::<LANES>().0.iter().enumerate() {
            let ((dots, axes), norms) = (self.products(u, block), self.squared_norms[block]);
            let mut towards = [0.0; LANES];
            for k in 0..LANES {
                let pair = KernelTerms::new(dots[k], axes[k], [norm, norms[k]], self.decay);
                for (sums, term) in zip(&mut terms, pair.terms) {
                    sums[k] += weights[k] * term;
                }
                let derivative =
                    2.0 * (matern_32 * pair.derivatives[0] + matern_52 * pair.derivatives[1]);
                decay_gradient[k] += weights[k] * derivative * pair.squared_distance;
                outwards[k] += weights[k] * (2.0 * radial * norms[k] + derivative);
                towards[k] = weights[k] * (linear + 2.0 * full * dots[k] - derivative);
            }
            for (sums, (u, input)) in zip(&mut gradient, zip(u, self.block(block, u.len()))) {
                let curve = 2.0 * along_axes * u;
                for quad in 0..LANES / 4 {
                    for (lane, sum) in sums.iter_mut().enumerate() {
                        let k = 4 * quad + lane;
                        *sum += input[k] * (towards[k] + curve * weights[k] * input[k]);
                    }
                }
            }
        }
        let sum = |lanes: &[f64]| lanes.iter().sum::<f64>();
        let outwards = sum(&outwards);
        WeightedSum {
            terms: from_fn(|term| self.amplitudes[term] * sum(&terms[term])),
            decay_gradient: sum(&decay_gradient),
            gradient: zip(gradient, u)
                .map(|(s, u)| sum(&s) + outwards * u)
                .collect(),
        }
    }

    #[inline(always)]
    fn total(&self, pair: &KernelTerms) -> f64 {
        let mut total = 1.0;
        for term in 0..TERMS {
            total += self.amplitudes[term] * pair.terms[term];
        }
        total
    }

    #[inline(always)]
    fn block(&self, block: usize, width: usize) -> &[InputLanes] {
        &self.inputs[block * width..][..width]
    }

    /// `Σ uⱼ vⱼ` and `Σ uⱼ² vⱼ²` for each input `v` of a block.
    #[inline(always)]
    fn products(&self, u: &[f64], block: usize) -> (InputLanes, InputLanes) {
        let (mut dots, mut axes) = ([0.0; LANES], [0.0; LANES]);
        for (u, input) in zip(u, self.block(block, u.len())) {
            for k in 0..LANES {
                let product = u * input[k];
                dots[k] += product;
                axes[k] += product * product;
            }
        }
        (dots, axes)
    }
}
