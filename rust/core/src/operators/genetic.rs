//! Deb's operators, in the forms that respect bounds. A larger `index` stays closer to the parents.

use std::hint::select_unpredictable;
use std::iter::zip;

use crate::base::{Rng, simd};

/// Parents closer than this in a gene have nothing to blend there.
const MIN_GAP: f64 = 1e-14;

/// Genes whose children are computed together, since square roots are slow one at a time.
const BATCH: usize = 4;

/// Turns two parents into their children. Each gene is crossed with probability one half.
pub fn simulated_binary_crossover(a: &mut [f64], b: &mut [f64], index: f64, rng: &mut Rng) {
    let power = Power(index + 1.0);
    for (a, b) in zip(a.chunks_mut(64), b.chunks_mut(64)) {
        let (mut crossed, swapped) = (rng.bits() >> (64 - a.len()), rng.bits());
        while crossed != 0 {
            let (mut genes, mut count) = ([0; BATCH], 0);
            let (mut lows, mut highs, mut draws) = ([0.0; BATCH], [1.0; BATCH], [0.0; BATCH]);
            while crossed != 0 && count < BATCH {
                let gene = crossed.trailing_zeros() as usize;
                crossed &= crossed - 1;
                let (low, high) = (a[gene].min(b[gene]), a[gene].max(b[gene]));
                if high - low > MIN_GAP {
                    (genes[count], lows[count], highs[count]) = (gene, low, high);
                    draws[count] = rng.uniform();
                    count += 1;
                }
            }
            let mut children = [[0.0; BATCH]; 2];
            if power.0 == USUAL {
                simd::dispatch(
                    #[inline(always)]
                    || {
                        for k in 0..BATCH {
                            let pair = blended(lows[k], highs[k], draws[k], Power(USUAL));
                            [children[0][k], children[1][k]] = pair;
                        }
                    },
                );
            } else {
                for k in 0..count {
                    [children[0][k], children[1][k]] = blended(lows[k], highs[k], draws[k], power);
                }
            }
            for (k, &gene) in genes[..count].iter().enumerate() {
                let side = (swapped >> gene & 1) as usize;
                (a[gene], b[gene]) = (children[side][k], children[1 - side][k]);
            }
        }
    }
}

/// The lower and the higher child of two genes, for the uniform draw `u`.
#[inline(always)]
fn blended(low: f64, high: f64, u: f64, power: Power) -> [f64; 2] {
    let gap = high - low;
    let below = gap * spread_factor(u, gap / (gap + 2.0 * low), power);
    let above = gap * spread_factor(u, gap / (gap + 2.0 * (1.0 - high)), power);
    [
        (0.5 * (low + high - below)).clamp(0.0, 1.0),
        (0.5 * (low + high + above)).clamp(0.0, 1.0),
    ]
}

/// The quantile `u` of the children's gap over the parents', cut off at `1 / tightness`.
#[inline(always)]
fn spread_factor(u: f64, tightness: f64, power: Power) -> f64 {
    let share = u * (2.0 - power.raise(tightness));
    power.root(select_unpredictable(
        share <= 1.0,
        share,
        1.0 / (2.0 - share),
    ))
}

/// A gene moved up or down, with equal odds, and never past a bound.
pub fn polynomial_mutation(gene: f64, index: f64, rng: &mut Rng) -> f64 {
    let (power, u) = (Power(index + 1.0), 2.0 * rng.uniform());
    let step = |u: f64, room: f64| 1.0 - power.root(u + (1.0 - u) * power.raise(1.0 - room));
    let moved = if u < 1.0 {
        gene - step(u, gene)
    } else {
        gene + step(2.0 - u, 1.0 - gene)
    };
    moved.clamp(0.0, 1.0)
}

/// An exponent. `powf` would be most of a generation's time, and the usual indices do not need it.
#[derive(Clone, Copy)]
struct Power(f64);

/// That of the usual crossover index, 15.
const USUAL: f64 = 16.0;

impl Power {
    #[inline(always)]
    fn raise(self, x: f64) -> f64 {
        match self.0 {
            USUAL => (0..4).fold(x, |x, _| x * x),
            exponent => x.powf(exponent),
        }
    }

    #[inline(always)]
    fn root(self, x: f64) -> f64 {
        match self.0 {
            USUAL => (0..4).fold(x, |x, _| x.sqrt()),
            exponent => x.powf(1.0 / exponent),
        }
    }
}
