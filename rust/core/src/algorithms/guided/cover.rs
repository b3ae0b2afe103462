//! A running estimate of the hypervolume: rays leave the corner of a box, and each is owned by the
//! point that dominates it furthest. This is min-max aggregation over a population and its targets.

use std::iter::zip;
use std::sync::Arc;

use crate::base::simd::{dispatch, min};
use crate::base::{Matrix, Rng};
use crate::numerics::vector::{largest, least_by, scale};

const LANES: usize = 32;
/// Rays come in multiples of this.
pub const GROUP: usize = LANES * LANES;
/// How far beyond the box a point can count, since a model's wildest promises are its least true.
const OVERSHOOT: f64 = 0.3;

type Lanes = [f32; LANES];

/// Directions in blocks of neighbours, so that most blocks can be skipped for any one point.
pub struct Rays {
    objectives: usize,
    /// For each block and objective, the inverse of the directions.
    inverses: Vec<Lanes>,
}

impl Rays {
    pub fn new(count: usize, objectives: usize, rng: &mut Rng) -> Self {
        let seed = rng.bits() as u32;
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
            objectives,
            inverses: inverses.collect(),
        }
    }

    pub fn count(&self) -> usize {
        self.inverses.len() / self.objectives * LANES
    }

    #[inline(always)]
    fn block(&self, block: usize) -> &[Lanes] {
        &self.inverses[block * self.objectives..][..self.objectives]
    }

    #[inline(always)]
    fn inverse(&self, ray: usize) -> impl Iterator<Item = f64> {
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
    let axis = least_by(0..directions.cols(), narrowness).unwrap_or(0);
    rays.sort_by_cached_key(|&ray| directions.row(ray)[axis].to_bits());
    let (low, high) = rays.split_at_mut(rays.len() / 2);
    // Back in Sobol order, the first of each half are a fair sample of it.
    for half in [low, high] {
        half.sort_unstable();
        gather_neighbours(half, directions);
    }
}

pub struct Cover {
    rays: Arc<Rays>,
    pub corner: Vec<f64>,
    sides: Vec<f64>,
    reach: Vec<Lanes>,
    owners: Vec<usize>,
    /// For each group of blocks and each objective, the depth that a point needs to win any ray.
    floors: Vec<Lanes>,
    /// Rays lengthened on behalf of pending points, and their true reach.
    promised: Vec<(usize, f32)>,
}

impl Cover {
    /// An empty cover of the box that reaches down from `corner` by `sides`.
    pub fn new(rays: Arc<Rays>, corner: Vec<f64>, sides: Vec<f64>) -> Self {
        Self {
            reach: vec![[0.0; LANES]; rays.count() / LANES],
            owners: vec![usize::MAX; rays.count()],
            floors: vec![[0.0; LANES]; rays.count() / GROUP * rays.objectives],
            promised: Vec::new(),
            rays,
            corner,
            sides,
        }
    }

    pub fn rays(&self) -> usize {
        self.owners.len()
    }

    pub fn owner(&self, ray: usize) -> Option<usize> {
        Some(self.owners[ray]).filter(|&owner| owner != usize::MAX)
    }

    pub fn owners(&self) -> impl Iterator<Item = usize> {
        (0..self.rays()).filter_map(|ray| self.owner(ray))
    }

    pub fn reach(&self, ray: usize) -> f64 {
        self.reach.as_flattened()[ray].into()
    }

    /// The min-max weights, from the corner, that lengthen this ray.
    pub fn weights(&self, ray: usize) -> Vec<f64> {
        let weights = zip(self.rays.inverse(ray), &self.sides);
        weights.map(|(inverse, side)| inverse / side).collect()
    }

    /// How far a ray's end lies from its owner `z`: large where the front has a gap.
    pub fn slack(&self, ray: usize, z: &[f64]) -> f64 {
        let ends = self.rays.inverse(ray).map(|v| self.reach(ray) / v);
        let slack = zip(self.depths(z), ends).map(|(depth, end)| (f64::from(depth) - end).max(0.0));
        slack.sum()
    }

    /// The share of the box that is dominated.
    pub fn volume(&self) -> f64 {
        let volumes = self.reach.as_flattened().iter().map(|&r| self.power(r));
        volumes.sum::<f64>() / self.rays() as f64
    }

    /// The share of the box that `z` would add.
    pub fn gain(&self, z: &[f64]) -> f64 {
        let (mut gain, reach) = (0.0, self.reach.as_flattened());
        self.for_each_win(&self.depths(z), |ray, length| {
            gain += self.power(length) - self.power(reach[ray]);
        });
        gain / self.rays() as f64
    }

    /// The gradient of the gain at `z`, up to a negative factor.
    pub fn pull(&self, z: &[f64]) -> Vec<f64> {
        let depths = self.depths(z);
        let mut pull = vec![0.0; depths.len()];
        self.for_each_win(&depths, |ray, length| {
            let lengths = zip(self.rays.inverse(ray), &depths).map(|(v, &d)| v * f64::from(d));
            if let Some((binding, _)) = least_by(lengths.enumerate(), |(_, length)| length) {
                pull[binding] += self.power(length) / f64::from(depths[binding]);
            }
        });
        for (i, pull) in pull.iter_mut().enumerate() {
            let beyond = ((self.corner[i] - z[i]) / self.sides[i] - 1.0).max(0.0);
            *pull /= self.sides[i] * (1.0 + beyond / OVERSHOOT).powi(2);
        }
        pull
    }

    pub fn add(&mut self, owner: usize, z: &[f64]) {
        let wins = self.wins(z);
        for &(ray, length) in &wins {
            self.reach.as_flattened_mut()[ray] = length;
            self.owners[ray] = owner;
        }
        for run in wins.chunk_by(|a, b| a.0 / LANES == b.0 / LANES) {
            let (block, m) = (run[0].0 / LANES, self.rays.objectives);
            for (i, inverses) in self.rays.block(block).iter().enumerate() {
                let ends: Lanes = std::array::from_fn(|k| self.reach[block][k] / inverses[k]);
                self.floors[block / LANES * m + i][block % LANES] = least_lane(ends);
            }
        }
    }

    /// Counts a pending point at its predicted value, so that the next one goes elsewhere.
    pub fn promise(&mut self, z: &[f64]) {
        for (ray, length) in self.wins(z) {
            let reach = std::mem::replace(&mut self.reach.as_flattened_mut()[ray], length);
            self.promised.push((ray, reach));
        }
    }

    pub fn forget_promises(&mut self) {
        while let Some((ray, reach)) = self.promised.pop() {
            self.reach.as_flattened_mut()[ray] = reach;
        }
    }

    fn power(&self, length: f32) -> f64 {
        f64::from(length).powi(self.rays.objectives as i32)
    }

    /// How far into the box `z` lies in each objective.
    fn depths(&self, z: &[f64]) -> Vec<f32> {
        let depth = |(z, (corner, side)): (&f64, (&f64, &f64))| {
            let depth = (corner - z) / side;
            let beyond = (depth - 1.0).max(0.0);
            (depth.min(1.0) + beyond / (1.0 + beyond / OVERSHOOT)) as f32
        };
        zip(z, zip(&self.corner, &self.sides)).map(depth).collect()
    }

    fn wins(&self, z: &[f64]) -> Vec<(usize, f32)> {
        let mut wins = Vec::new();
        self.for_each_win(&self.depths(z), |ray, length| wins.push((ray, length)));
        wins
    }

    #[inline(always)]
    fn for_each_win(&self, depths: &[f32], mut win: impl FnMut(usize, f32)) {
        dispatch(
            #[inline(always)]
            || {
                for (group, floors) in self.floors.chunks(depths.len()).enumerate() {
                    let room = least_of(depths, floors, |depth, floor| depth - floor);
                    for block in lanes_above(&room, &[0.0; LANES]) {
                        let block = group * LANES + block;
                        let lengths = least_of(depths, self.rays.block(block), |d, v| d * v);
                        for lane in lanes_above(&lengths, &self.reach[block]) {
                            win(block * LANES + lane, lengths[lane]);
                        }
                    }
                }
            },
        );
    }
}

#[inline(always)]
fn least_of(depths: &[f32], rows: &[Lanes], term: impl Fn(f32, f32) -> f32) -> Lanes {
    let mut least = [f32::INFINITY; LANES];
    for (&depth, row) in zip(depths, rows) {
        for lane in 0..LANES {
            least[lane] = min(least[lane], term(depth, row[lane]));
        }
    }
    least
}

#[inline(always)]
fn least_lane(values: Lanes) -> f32 {
    let (quads, _) = values.as_chunks::<4>();
    let least = quads.iter().fold([f32::INFINITY; 4], |least, quad| {
        std::array::from_fn(|k| min(least[k], quad[k]))
    });
    least.into_iter().fold(f32::INFINITY, min)
}

#[inline(always)]
fn lanes_above(values: &Lanes, limits: &Lanes) -> impl Iterator<Item = usize> + use<> {
    let mut mask = 0u32;
    for lane in 0..LANES {
        mask |= u32::from(values[lane] > limits[lane]) << lane;
    }
    std::iter::from_fn(move || {
        let lane = (mask != 0).then(|| mask.trailing_zeros() as usize);
        mask &= mask.wrapping_sub(1);
        lane
    })
}
