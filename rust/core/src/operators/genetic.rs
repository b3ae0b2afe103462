//! Deb's operators, in the forms that respect bounds. A larger `index` stays closer to the parents.

use std::iter::zip;

use crate::base::Rng;

/// Parents closer than this in a gene have nothing to blend there.
const MIN_GAP: f64 = 1e-14;

/// Turns two parents into their children. Each gene is crossed with probability one half.
pub fn simulated_binary_crossover(a: &mut [f64], b: &mut [f64], index: f64, rng: &mut Rng) {
    let power = Power(index + 1.0);
    for (a, b) in zip(a.chunks_mut(64), b.chunks_mut(64)) {
        let (mut crossed, swapped) = (rng.bits() >> (64 - a.len()), rng.bits());
        while crossed != 0 {
            let gene = crossed.trailing_zeros() as usize;
            crossed &= crossed - 1;
            let (low, high) = (a[gene].min(b[gene]), a[gene].max(b[gene]));
            let gap = high - low;
            if gap > MIN_GAP {
                let u = rng.uniform();
                let reach = |room: f64| gap * spread_factor(u, gap / (gap + 2.0 * room), power);
                let children = [low + high - reach(low), low + high + reach(1.0 - high)];
                let side = (swapped >> gene & 1) as usize;
                a[gene] = (0.5 * children[side]).clamp(0.0, 1.0);
                b[gene] = (0.5 * children[1 - side]).clamp(0.0, 1.0);
            }
        }
    }
}

/// The quantile `u` of the children's gap over the parents', cut off at `1 / tightness`.
#[inline(always)]
fn spread_factor(u: f64, tightness: f64, power: Power) -> f64 {
    let share = u * (2.0 - power.raise(tightness));
    power.root(if share <= 1.0 {
        share
    } else {
        1.0 / (2.0 - share)
    })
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

impl Power {
    #[inline(always)]
    fn raise(self, x: f64) -> f64 {
        match self.0 {
            16.0 => (0..4).fold(x, |x, _| x * x),
            exponent => x.powf(exponent),
        }
    }

    #[inline(always)]
    fn root(self, x: f64) -> f64 {
        match self.0 {
            16.0 => (0..4).fold(x, |x, _| x.sqrt()),
            exponent => x.powf(1.0 / exponent),
        }
    }
}
