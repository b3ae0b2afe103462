//! Deb's operators, in the forms that respect bounds. A larger `index` stays closer to the parents.

use std::iter::zip;

use crate::base::Rng;
use crate::base::simd::{Quad, QuadKernel, with_quads};

/// Parents closer than this in a gene have nothing to blend there.
const MIN_GAP: f64 = 1e-14;

/// Turns two parents into their children. Each gene is crossed with probability one half.
pub fn simulated_binary_crossover(a: &mut [f64], b: &mut [f64], index: f64, rng: &mut Rng) {
    let power = Power(index + 1.0);
    for (a, b) in zip(a.chunks_mut(64), b.chunks_mut(64)) {
        let (mut crossed, swapped) = (rng.bits() >> (64 - a.len()), rng.bits());
        while crossed != 0 {
            let mut batch = Batch {
                count: 0,
                lows: [0.0; 4],
                highs: [1.0; 4],
                draws: [0.0; 4],
                power,
            };
            let mut genes = [0; 4];
            while crossed != 0 && batch.count < 4 {
                let (gene, k) = (crossed.trailing_zeros() as usize, batch.count);
                crossed &= crossed - 1;
                let (low, high) = (a[gene].min(b[gene]), a[gene].max(b[gene]));
                if high - low > MIN_GAP {
                    (genes[k], batch.lows[k], batch.highs[k]) = (gene, low, high);
                    batch.draws[k] = rng.uniform();
                    batch.count += 1;
                }
            }
            let children = with_quads(&batch);
            for (k, &gene) in genes[..batch.count].iter().enumerate() {
                let side = (swapped >> gene & 1) as usize;
                (a[gene], b[gene]) = (children[side][k], children[1 - side][k]);
            }
        }
    }
}

/// Up to four genes that are crossed together, since square roots are slow one at a time.
struct Batch {
    count: usize,
    lows: [f64; 4],
    highs: [f64; 4],
    /// Uniform in [0, 1).
    draws: [f64; 4],
    power: Power,
}

impl QuadKernel for &Batch {
    /// The lower children, and the higher ones.
    type Output = [[f64; 4]; 2];

    #[inline(always)]
    fn run<Q: Quad>(self) -> Self::Output {
        let (low, high) = (Q::new(self.lows), Q::new(self.highs));
        let (zero, half, one) = (Q::splat(0.0), Q::splat(0.5), Q::splat(1.0));
        let (sum, gap) = (low.add(high), high.sub(low));
        let lower = half.mul(sum.sub(self.reach(gap, low)));
        let higher = half.mul(sum.add(self.reach(gap, one.sub(high))));
        [
            one.min(zero.max(lower)).lanes(),
            one.min(zero.max(higher)).lanes(),
        ]
    }
}

impl Batch {
    /// The children's gap at the drawn quantile, cut off so that a child stays within `room`.
    #[inline(always)]
    fn reach<Q: Quad>(&self, gap: Q, room: Q) -> Q {
        let (one, two, power) = (Q::splat(1.0), Q::splat(2.0), self.power);
        let mut x = gap.div(gap.add(two.mul(room)));
        if power.0 == USUAL {
            for _ in 0..4 {
                x = x.mul(x);
            }
        } else {
            x = Q::new(self.each(x.lanes(), power.0));
        }
        let share = Q::new(self.draws).mul(two.sub(x));
        let x = one.less(share).select(one.div(two.sub(share)), share);
        gap.mul(match power.0 {
            USUAL => x.sqrt().sqrt().sqrt().sqrt(),
            exponent => Q::new(self.each(x.lanes(), 1.0 / exponent)),
        })
    }

    /// Raises the lanes that are in use to the power `exponent`.
    fn each(&self, mut lanes: [f64; 4], exponent: f64) -> [f64; 4] {
        lanes[..self.count]
            .iter_mut()
            .for_each(|x| *x = x.powf(exponent));
        lanes
    }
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_batch_gives_the_children_of_the_textbook_formula() {
        let mut rng = Rng::new(1);
        for exponent in [USUAL, 1.0, 21.0].repeat(100) {
            let lows = [0.0, rng.uniform(), 0.3, 0.999];
            let highs = lows.map(|low| rng.between(low, 1.0));
            let draws = lows.map(|_| rng.uniform());
            let children = with_quads(&Batch {
                count: 4,
                lows,
                highs,
                draws,
                power: Power(exponent),
            });
            for k in 0..4 {
                let (low, high, u) = (lows[k], highs[k], draws[k]);
                for (side, room, sign) in [(0, low, -1.0), (1, 1.0 - high, 1.0)] {
                    let alpha = 2.0 - (1.0 + 2.0 * room / (high - low)).powf(-exponent);
                    let base = if u <= 1.0 / alpha {
                        u * alpha
                    } else {
                        1.0 / (2.0 - u * alpha)
                    };
                    let child =
                        (low + high + sign * base.powf(1.0 / exponent) * (high - low)) / 2.0;
                    assert!((children[side][k] - child).abs() < 1e-12);
                }
            }
        }
    }
}
