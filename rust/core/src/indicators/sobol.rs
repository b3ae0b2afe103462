//! Owen-scrambled Sobol points (Burley 2020), a batch at a time, in operations that vectorise.

use std::array::from_fn;

use sobol_burley::NUM_DIMENSIONS;
use sobol_burley::parts::{owen_scramble_rev, sobol_rev, u32_to_f32_norm};

use crate::base::Rng;

/// The points of one batch: a power of two.
pub(super) const BATCH: usize = 32;
/// The longest sequence that `sobol_burley` has. After it, another scramble starts.
const SEQUENCE: u32 = 1 << 16;

pub(super) struct Sobol {
    rng: Rng,
    next: u32,
    dimensions: Vec<Dimension>,
}

struct Dimension {
    /// The sequence is linear in the bits of the index, so any batch is the first one, shifted.
    first_batch: [u32; BATCH],
    /// Makes each point exactly uniform, whatever the scramble's flaws.
    shift: u32,
    scramble: u32,
}

impl Sobol {
    pub fn new(dimensions: usize, seed: u64) -> Self {
        let dimension = |k| Dimension {
            first_batch: from_fn(|i| sobol_rev((i as u32).reverse_bits(), k)),
            shift: 0,
            scramble: 0,
        };
        Self {
            rng: Rng::new(seed),
            next: 0,
            dimensions: (0..NUM_DIMENSIONS)
                .take(dimensions)
                .map(dimension)
                .collect(),
        }
    }

    /// The next batch, dimension by dimension, in [0, 1). Those past Sobol's last are random.
    #[inline(always)]
    pub fn fill(&mut self, uniforms: &mut [[f32; BATCH]]) {
        let (quasi, random) = uniforms.split_at_mut(self.dimensions.len());
        for ((dimension, lanes), k) in self.dimensions.iter_mut().zip(quasi).zip(0..) {
            if self.next == 0 {
                let bits = self.rng.bits();
                (dimension.shift, dimension.scramble) = (bits as u32, (bits >> 32) as u32);
            }
            let shift = dimension.shift ^ sobol_rev(self.next.reverse_bits(), k);
            for (uniform, first) in lanes.iter_mut().zip(dimension.first_batch) {
                let scrambled = owen_scramble_rev(first ^ shift, dimension.scramble);
                *uniform = u32_to_f32_norm(scrambled.reverse_bits());
            }
        }
        for uniform in random.as_flattened_mut() {
            *uniform = u32_to_f32_norm(self.rng.bits() as u32);
        }
        self.next = (self.next + BATCH as u32) % SEQUENCE;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn points_are_stratified() {
        let (mut sobol, mut uniforms) = (Sobol::new(300, 1), [[0.0f32; BATCH]; 300]);
        let (mut pairs, mut last, mut beyond) = ([[0; 16]; 16], [0; 256], 0.0);
        for _ in 0..256 / BATCH {
            sobol.fill(&mut uniforms);
            for (x, y) in uniforms[0].into_iter().zip(uniforms[1]) {
                pairs[(16.0 * x) as usize][(16.0 * y) as usize] += 1;
            }
            for x in uniforms[255] {
                last[(256.0 * x) as usize] += 1;
            }
            beyond += uniforms[299].iter().sum::<f32>() / 256.0;
        }
        assert_eq!((pairs, last), ([[1; 16]; 16], [1; 256]));
        assert!((0.44..0.56).contains(&beyond));
    }
}
