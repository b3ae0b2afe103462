//! The covariance behind every local model: a quadratic trend about the centre, and what is left.

use std::array::from_fn;
use std::iter::zip;

use crate::base::Matrix;
use crate::base::simd::{dispatch, max};
use crate::numerics::vector::dot;

const LANES: usize = 16;
type Lanes = [f64; LANES];

/// Linear; quadratic along the axes, in all directions, and alike in all; rough; smooth.
pub const TERMS: usize = 6;

/// The kernel between any point and a fixed set of sites. The origin is the model's centre.
pub struct Kernel {
    amplitudes: [f64; TERMS],
    /// The inverse length of the rough and the smooth term.
    decay: f64,
    /// For each block of sites, each feature.
    sites: Vec<Lanes>,
    squared_norms: Vec<Lanes>,
}

/// A weighted sum of the kernel over the sites, taken apart.
pub struct Weighed {
    /// Each term's share, which is also the slope along the log of its amplitude.
    pub terms: [f64; TERMS],
    /// Along the log of the decay.
    pub decay_slope: f64,
    /// Along each feature of the point.
    pub slope: Vec<f64>,
}

/// One pair of points. `(1 + r/8)⁻⁸` is a mixture of exponentials, so with it in place of `exp(-r)`
/// Matérn's kernels stay positive definite, and cost no more than a division.
struct Pair {
    terms: [f64; TERMS],
    squared_distance: f64,
    /// Of the rough and the smooth term, along the squared distance.
    falls: [f64; 2],
}

impl Pair {
    #[inline(always)]
    fn new(dot: f64, axes: f64, norms: [f64; 2], decay: f64) -> Self {
        let squared_distance = max(norms[0] + norms[1] - 2.0 * dot, 0.0);
        let r = decay * squared_distance.sqrt();
        let q = 8.0 / (8.0 + r);
        let (q2, rq) = (q * q, r * q);
        let q8 = (q2 * q2) * (q2 * q2);
        let rough = q8 * (1.0 + rq);
        let smooth = rough + 0.375 * q8 * rq * rq;
        let fall = -0.1875 * decay * decay * q8 * q2;
        Self {
            terms: [dot, axes, dot * dot, norms[0] * norms[1], rough, smooth],
            squared_distance,
            falls: [3.0 * fall, fall * (1.0 + 1.25 * rq)],
        }
    }
}

impl Kernel {
    pub fn new(sites: &Matrix, amplitudes: [f64; TERMS], decay: f64) -> Self {
        let (blocks, width) = (sites.rows().div_ceil(LANES), sites.cols());
        let mut kernel = Self {
            amplitudes,
            decay,
            sites: vec![[0.0; LANES]; blocks * width],
            squared_norms: vec![[0.0; LANES]; blocks],
        };
        for (i, site) in sites.iter().enumerate() {
            kernel.squared_norms[i / LANES][i % LANES] = dot(site, site);
            for (lanes, value) in zip(&mut kernel.sites[i / LANES * width..], site) {
                lanes[i % LANES] = *value;
            }
        }
        kernel
    }

    /// The number of sites, rounded up to whole blocks: the length of rows and of weights.
    pub fn padded(&self) -> usize {
        self.squared_norms.len() * LANES
    }

    pub fn at_itself(&self, u: &[f64]) -> f64 {
        let (norm, axes) = (dot(u, u), u.iter().map(|u| u.powi(4)).sum());
        self.total(&Pair::new(norm, axes, [norm; 2], self.decay))
    }

    /// Fills `row` with the kernel to each site, at least from the site `first` on.
    pub fn row(&self, u: &[f64], first: usize, row: &mut [f64]) {
        dispatch(
            #[inline(always)]
            || {
                let (norm, (blocks, _)) = (dot(u, u), row.as_chunks_mut::<LANES>());
                for (block, values) in blocks.iter_mut().enumerate().skip(first / LANES) {
                    let ((dots, axes), norms) =
                        (self.products(u, block), self.squared_norms[block]);
                    for k in 0..LANES {
                        let pair = Pair::new(dots[k], axes[k], [norm, norms[k]], self.decay);
                        values[k] = self.total(&pair);
                    }
                }
            },
        );
    }

    pub fn weigh(&self, u: &[f64], weights: &[f64]) -> Weighed {
        dispatch(
            #[inline(always)]
            || self.weigh_inline(u, weights),
        )
    }

    #[inline(always)]
    fn weigh_inline(&self, u: &[f64], weights: &[f64]) -> Weighed {
        let (norm, [linear, along_axes, full, ball, rough, smooth]) = (dot(u, u), self.amplitudes);
        let mut terms = [[0.0; LANES]; TERMS];
        let (mut decay_slope, mut outwards) = ([0.0; LANES], [0.0; LANES]);
        let mut slope = vec![[0.0; 4]; u.len()];
        for (block, weights) in weights.as_chunks::<LANES>().0.iter().enumerate() {
            let ((dots, axes), norms) = (self.products(u, block), self.squared_norms[block]);
            let mut towards = [0.0; LANES];
            for k in 0..LANES {
                let pair = Pair::new(dots[k], axes[k], [norm, norms[k]], self.decay);
                for (sums, term) in zip(&mut terms, pair.terms) {
                    sums[k] += weights[k] * term;
                }
                let fall = 2.0 * (rough * pair.falls[0] + smooth * pair.falls[1]);
                decay_slope[k] += weights[k] * fall * pair.squared_distance;
                outwards[k] += weights[k] * (2.0 * ball * norms[k] + fall);
                towards[k] = weights[k] * (linear + 2.0 * full * dots[k] - fall);
            }
            for (sums, (u, site)) in zip(&mut slope, zip(u, self.block(block, u.len()))) {
                let curve = 2.0 * along_axes * u;
                for quad in 0..LANES / 4 {
                    for (lane, sum) in sums.iter_mut().enumerate() {
                        let k = 4 * quad + lane;
                        *sum += site[k] * (towards[k] + curve * weights[k] * site[k]);
                    }
                }
            }
        }
        let sum = |lanes: &[f64]| lanes.iter().sum::<f64>();
        let outwards = sum(&outwards);
        Weighed {
            terms: from_fn(|term| self.amplitudes[term] * sum(&terms[term])),
            decay_slope: sum(&decay_slope),
            slope: zip(slope, u).map(|(s, u)| sum(&s) + outwards * u).collect(),
        }
    }

    #[inline(always)]
    fn total(&self, pair: &Pair) -> f64 {
        let mut total = 1.0;
        for term in 0..TERMS {
            total += self.amplitudes[term] * pair.terms[term];
        }
        total
    }

    #[inline(always)]
    fn block(&self, block: usize, width: usize) -> &[Lanes] {
        &self.sites[block * width..][..width]
    }

    /// `Σ uⱼ vⱼ` and `Σ uⱼ² vⱼ²` for each site `v` of a block.
    #[inline(always)]
    fn products(&self, u: &[f64], block: usize) -> (Lanes, Lanes) {
        let (mut dots, mut axes) = ([0.0; LANES], [0.0; LANES]);
        for (u, site) in zip(u, self.block(block, u.len())) {
            for k in 0..LANES {
                let product = u * site[k];
                dots[k] += product;
                axes[k] += product * product;
            }
        }
        (dots, axes)
    }
}
