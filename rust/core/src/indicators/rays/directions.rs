//! The directions along which the hypervolume is measured.

use serde::{Deserialize, Serialize};

use crate::base::{Matrix, Rng};
use crate::numerics::vector::{argmin, largest, scale};

pub const LANES: usize = 32;

pub type RayLanes = [f32; LANES];

/// Directions in blocks of neighbours, so that most blocks can be skipped for any one point.
#[derive(Clone, Serialize, Deserialize)]
#[serde(from = "Recipe", into = "Recipe")]
pub struct Rays {
    seed: u32,
    pub(super) objectives: usize,
    /// For each block and objective, the inverse of the directions.
    inverses: Vec<RayLanes>,
}

/// What a snapshot holds of rays: their count, the objectives, and the seed.
type Recipe = (usize, usize, u32);

impl From<Recipe> for Rays {
    fn from((count, objectives, seed): Recipe) -> Self {
        Self::scrambled(count, objectives, seed)
    }
}

impl From<Rays> for Recipe {
    fn from(rays: Rays) -> Self {
        (rays.count(), rays.objectives, rays.seed)
    }
}

impl Rays {
    /// Rays come in this many times a power of two.
    pub const GROUP: usize = LANES * LANES;

    /// Scrambled Sobol points, pushed out to the far faces of the unit cube.
    pub fn new(count: usize, objectives: usize, rng: &mut Rng) -> Self {
        Self::scrambled(count, objectives, rng.bits() as u32)
    }

    fn scrambled(count: usize, objectives: usize, seed: u32) -> Self {
        let mut directions = Matrix::from_fn(count, objectives, |ray, i| {
            f64::from(sobol_burley::sample(ray as u32, i as u32, seed)) + 1e-6
        });
        for ray in 0..count {
            let direction = directions.row_mut(ray);
            scale(direction, 1.0 / largest(direction.iter().copied()));
        }
        let mut order: Vec<usize> = (0..count).collect();
        gather_neighbours(&mut order, &directions);
        let directions = &directions;
        let inverses = order.chunks(LANES).flat_map(|block| {
            (0..objectives)
                .map(|i| std::array::from_fn(|lane| 1.0 / directions.row(block[lane])[i] as f32))
        });
        Self {
            seed,
            objectives,
            inverses: inverses.collect(),
        }
    }

    pub fn count(&self) -> usize {
        self.inverses.len() / self.objectives * LANES
    }

    #[inline(always)]
    pub(super) fn block(&self, block: usize) -> &[RayLanes] {
        &self.inverses[block * self.objectives..][..self.objectives]
    }

    #[inline(always)]
    pub(super) fn inverse(&self, ray: usize) -> impl Iterator<Item = f64> {
        let block = self.block(ray / LANES);
        block.iter().map(move |lanes| lanes[ray % LANES].into())
    }
}

/// Orders the rays as the leaves of a k-d tree.
fn gather_neighbours(rays: &mut [usize], directions: &Matrix) {
    if rays.len() <= LANES {
        return;
    }
    let narrowness = |i: usize| {
        let values = rays[..LANES].iter().map(|&ray| directions.row(ray)[i]);
        let mean = values.clone().sum::<f64>() / LANES as f64;
        -values.map(|value| (value - mean).abs()).sum::<f64>()
    };
    let axis = argmin(0..directions.cols(), narrowness).unwrap_or(0);
    let key = |ray: usize| directions.row(ray)[axis].to_bits();
    let half = rays.len() / 2;
    let mut values: Vec<u64> = rays.iter().map(|&ray| key(ray)).collect();
    let middle = *values.select_nth_unstable(half).1;
    // In Sobol order, the first rays of each half are a fair sample of it.
    let (low, high): (Vec<usize>, Vec<usize>) = rays.iter().partition(|&&ray| key(ray) < middle);
    rays.copy_from_slice(&[low, high].concat());
    rays.chunks_mut(half)
        .for_each(|half| gather_neighbours(half, directions));
}
