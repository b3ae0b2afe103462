use rand_xoshiro::Xoshiro256PlusPlus;
use rand_xoshiro::rand_core::{Rng as _, SeedableRng};
use serde::{Deserialize, Serialize};

/// A named generator with our own routines above it, so that no upgrade changes a seeded run.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Rng {
    bits: Xoshiro256PlusPlus,
    spare_normal: Option<f64>,
}

impl Rng {
    pub fn new(seed: u64) -> Self {
        Self {
            bits: Xoshiro256PlusPlus::seed_from_u64(seed),
            spare_normal: None,
        }
    }

    #[inline]
    pub fn bits(&mut self) -> u64 {
        self.bits.next_u64()
    }

    /// Uniform in [0, 1).
    #[inline]
    pub fn uniform(&mut self) -> f64 {
        (self.bits() >> 11) as f64 / (1u64 << 53) as f64
    }

    #[inline]
    pub fn between(&mut self, low: f64, high: f64) -> f64 {
        low + (high - low) * self.uniform()
    }

    /// The same, for a range given as one value.
    #[inline]
    pub fn within(&mut self, [low, high]: [f64; 2]) -> f64 {
        self.between(low, high)
    }

    #[inline]
    pub fn chance(&mut self, probability: f64) -> bool {
        self.uniform() < probability
    }

    /// Uniform in `0..n`.
    #[inline]
    pub fn below(&mut self, n: usize) -> usize {
        ((u128::from(self.bits()) * n as u128) >> 64) as usize
    }

    #[inline]
    pub fn choose<T: Copy>(&mut self, items: &[T]) -> T {
        items[self.below(items.len())]
    }

    /// An index drawn in proportion to `odds`.
    pub fn weighted(&mut self, odds: &[f64]) -> usize {
        let mut left = self.uniform() * odds.iter().sum::<f64>();
        let drawn = odds.iter().position(|share| {
            left -= share;
            left < 0.0
        });
        drawn.unwrap_or_else(|| self.below(odds.len()))
    }

    /// Standard normal, by Marsaglia's polar method.
    pub fn normal(&mut self) -> f64 {
        if let Some(spare) = self.spare_normal.take() {
            return spare;
        }
        loop {
            let (u, v) = (self.between(-1.0, 1.0), self.between(-1.0, 1.0));
            let square = u * u + v * v;
            if square > 0.0 && square < 1.0 {
                let factor = (-2.0 * square.ln() / square).sqrt();
                self.spare_normal = Some(v * factor);
                return u * factor;
            }
        }
    }

    /// A uniform point of the unit cube.
    pub fn point(&mut self, dimension: usize) -> Vec<f64> {
        (0..dimension).map(|_| self.uniform()).collect()
    }

    /// A point of the Sobol sequence that `seed` scrambles, and uniform in the dimensions that it lacks.
    pub fn sobol_point(&mut self, dimension: usize, index: u32, seed: u32) -> Vec<f64> {
        let mut point = self.point(dimension);
        for (u, j) in point.iter_mut().zip(0..sobol_burley::NUM_DIMENSIONS) {
            *u = sobol_burley::sample(index, j, seed).into();
        }
        point
    }

    pub fn normals(&mut self, count: usize) -> Vec<f64> {
        (0..count).map(|_| self.normal()).collect()
    }

    pub fn shuffle<T>(&mut self, items: &mut [T]) {
        for i in (1..items.len()).rev() {
            items.swap(i, self.below(i + 1));
        }
    }
}
