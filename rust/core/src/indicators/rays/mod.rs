//! An incremental estimate of the hypervolume, by the hypervolume scalarisation (Deng and Zhang
//! 2019; Golovin and Zhang 2020).
//!
//! Rays `λ` leave the reference point `r`. A point `z` dominates a ray for the length
//! `minᵢ (rᵢ - zᵢ) / λᵢ`. The longest is the ray's *reach*, and that point its *owner*. With `m`
//! objectives, the dominated share of the box is the mean of `reachᵐ`.

mod directions;

use std::array::from_fn;
use std::iter::zip;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

pub use directions::Rays;
use directions::{LANES, RayLanes};

use crate::base::simd::{dispatch, max, min};
use crate::numerics::vector::dot;

/// How far beyond the box a point can count, in sides. More rewards a true extension of the
/// front, and also a model's wildest extrapolations.
const OVERSHOOT: f64 = 0.3;
const NOBODY: u32 = u32::MAX;

#[derive(Clone, Serialize, Deserialize)]
pub struct RayHypervolume {
    rays: Arc<Rays>,
    pub reference: Vec<f64>,
    sides: Vec<f64>,
    reach: Vec<RayLanes>,
    owners: Vec<[u32; LANES]>,
    /// For each group of blocks and each objective, the depth that a point needs to win any ray.
    floors: Vec<RayLanes>,
    /// Blocks lengthened on behalf of pending points, and their true reach.
    believed: Vec<(usize, RayLanes)>,
}

impl RayHypervolume {
    /// No points yet, in the box that reaches down from `reference` by `sides`.
    pub fn new(rays: Arc<Rays>, reference: Vec<f64>, sides: Vec<f64>) -> Self {
        Self {
            reach: vec![[0.0; LANES]; rays.count() / LANES],
            owners: vec![[NOBODY; LANES]; rays.count() / LANES],
            floors: vec![[0.0; LANES]; rays.count() / Rays::GROUP * rays.objectives],
            believed: Vec::new(),
            rays,
            reference,
            sides,
        }
    }

    /// The same box without points, on other rays.
    pub fn emptied(&self, rays: Arc<Rays>) -> Self {
        Self::new(rays, self.reference.clone(), self.sides.clone())
    }

    pub fn rays(&self) -> usize {
        self.owners.len() * LANES
    }

    pub fn owner(&self, ray: usize) -> Option<usize> {
        Some(self.owners.as_flattened()[ray])
            .filter(|&owner| owner != NOBODY)
            .map(|owner| owner as usize)
    }

    pub fn owners(&self) -> impl Iterator<Item = usize> {
        (0..self.rays()).filter_map(|ray| self.owner(ray))
    }

    pub fn reach(&self, ray: usize) -> f64 {
        self.reach.as_flattened()[ray].into()
    }

    /// The Chebyshev weights, from `reference`, that lengthen this ray.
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
        let volumes = self.reach.iter().flat_map(|reach| self.volumes(reach));
        volumes.sum::<f64>() / self.rays() as f64
    }

    /// The share of the box that `z` would add.
    pub fn improvement(&self, z: &[f64]) -> f64 {
        let mut improvements = [0.0; LANES];
        self.for_each_won_block(
            &self.depths(z),
            #[inline(always)]
            |block, lengths| {
                let (new, old) = (self.volumes(lengths), self.volumes(&self.reach[block]));
                for k in 0..LANES {
                    improvements[k] += max(new[k] - old[k], 0.0);
                }
            },
        );
        dot(&improvements, &[1.0; LANES]) / self.rays() as f64
    }

    /// The improvement, and its gradient at `z` where it is above zero.
    pub fn improvement_and_gradient(&self, z: &[f64]) -> (f64, Vec<f64>) {
        let depths = self.depths(z);
        let (mut improvements, mut gradient) = ([0.0; LANES], vec![0.0; depths.len()]);
        self.for_each_won_block(
            &depths,
            #[inline(always)]
            |block, lengths| {
                let reach = &self.reach[block];
                let (mut new, old) = (self.volumes(lengths), self.volumes(reach));
                for k in 0..LANES {
                    improvements[k] += max(new[k] - old[k], 0.0);
                    new[k] = if lengths[k] > reach[k] { new[k] } else { 0.0 };
                }
                for (i, inverses) in self.rays.block(block).iter().enumerate() {
                    let mut bound = [0.0; LANES];
                    for k in 0..LANES {
                        bound[k] = if depths[i] * inverses[k] == lengths[k] {
                            new[k]
                        } else {
                            0.0
                        };
                    }
                    gradient[i] += dot(&bound, &[1.0; LANES]);
                }
            },
        );
        let factor = -(z.len() as f64) / self.rays() as f64;
        for (i, entry) in gradient.iter_mut().enumerate() {
            let beyond = ((self.reference[i] - z[i]) / self.sides[i] - 1.0).max(0.0);
            *entry *= factor;
            *entry /= f64::from(depths[i]) * self.sides[i] * (1.0 + beyond / OVERSHOOT).powi(2);
        }
        (
            dot(&improvements, &[1.0; LANES]) / self.rays() as f64,
            gradient,
        )
    }

    /// `owner` is any label of the caller's.
    pub fn add(&mut self, owner: usize, z: &[f64]) {
        let wins = self.wins(z);
        dispatch(
            #[inline(always)]
            || {
                for (block, lengths) in wins {
                    let (reach, owners) = (&mut self.reach[block], &mut self.owners[block]);
                    for k in 0..LANES {
                        owners[k] = if lengths[k] > reach[k] {
                            owner as u32
                        } else {
                            owners[k]
                        };
                        reach[k] = max(lengths[k], reach[k]);
                    }
                    let floors = &mut self.floors[block / LANES * z.len()..];
                    for (floors, inverses) in zip(floors, self.rays.block(block)) {
                        floors[block % LANES] = least_lane(from_fn(|k| reach[k] / inverses[k]));
                    }
                }
            },
        );
    }

    /// Counts `z` until [`Self::forget_beliefs`], without an owner.
    pub fn believe(&mut self, z: &[f64]) {
        for (block, lengths) in self.wins(z) {
            let reach = self.reach[block];
            self.reach[block] = from_fn(|k| max(lengths[k], reach[k]));
            self.believed.push((block, reach));
        }
    }

    pub fn forget_beliefs(&mut self) {
        while let Some((block, reach)) = self.believed.pop() {
            self.reach[block] = reach;
        }
    }

    /// Each length to the power of the number of objectives, by repeated squaring.
    #[inline(always)]
    fn volumes(&self, lengths: &RayLanes) -> [f64; LANES] {
        let (mut volumes, power) = ([0.0; LANES], self.rays.objectives);
        for k in 0..LANES {
            volumes[k] = f64::from(lengths[k]);
        }
        for bit in (0..power.ilog2()).rev() {
            volumes.iter_mut().for_each(|volume| *volume *= *volume);
            if power >> bit & 1 == 1 {
                zip(&mut volumes, lengths).for_each(|(v, &length)| *v *= f64::from(length));
            }
        }
        volumes
    }

    /// How far into the box `z` lies in each objective.
    fn depths(&self, z: &[f64]) -> Vec<f32> {
        let depth = |(z, (reference, side)): (&f64, (&f64, &f64))| {
            let depth = (reference - z) / side;
            let beyond = (depth - 1.0).max(0.0);
            (depth.min(1.0) + beyond / (1.0 + beyond / OVERSHOOT)) as f32
        };
        zip(z, zip(&self.reference, &self.sides))
            .map(depth)
            .collect()
    }

    fn wins(&self, z: &[f64]) -> Vec<(usize, RayLanes)> {
        let mut wins = Vec::new();
        self.for_each_won_block(&self.depths(z), |block, lengths| {
            wins.push((block, *lengths))
        });
        wins
    }

    /// Gives a point's lengths along each block of rays of which it wins any.
    #[inline(always)]
    fn for_each_won_block(&self, depths: &[f32], mut win: impl FnMut(usize, &RayLanes)) {
        dispatch(
            #[inline(always)]
            || {
                for (group, floors) in self.floors.chunks(depths.len()).enumerate() {
                    let room = least_of(depths, floors, |depth, floor| depth - floor);
                    for block in positive_lanes(&room).map(|lane| group * LANES + lane) {
                        let lengths = least_of(depths, self.rays.block(block), |d, v| d * v);
                        let longer = zip(&lengths, &self.reach[block]).map(|(new, old)| new > old);
                        if longer.fold(false, |any, longer| any | longer) {
                            win(block, &lengths);
                        }
                    }
                }
            },
        );
    }
}

#[inline(always)]
fn least_of(depths: &[f32], rows: &[RayLanes], term: impl Fn(f32, f32) -> f32) -> RayLanes {
    let mut least = [f32::INFINITY; LANES];
    for (&depth, row) in zip(depths, rows) {
        for lane in 0..LANES {
            least[lane] = min(least[lane], term(depth, row[lane]));
        }
    }
    // Otherwise the compiler lays the loop out for what follows, and no longer in whole vectors.
    std::hint::black_box(least)
}

#[inline(always)]
fn least_lane(values: RayLanes) -> f32 {
    // Floats that are not negative are in the order of their bits.
    f32::from_bits(
        values
            .iter()
            .fold(u32::MAX, |least, v| least.min(v.to_bits())),
    )
}

#[inline(always)]
fn positive_lanes(values: &RayLanes) -> impl Iterator<Item = usize> + use<> {
    let bits = (0..LANES).map(|lane| u32::from(values[lane] > 0.0) << lane);
    let mut mask = bits.fold(0, |mask, bit| mask | bit);
    std::iter::from_fn(move || {
        let lane = (mask != 0).then(|| mask.trailing_zeros() as usize);
        mask &= mask.wrapping_sub(1);
        lane
    })
}

#[cfg(test)]
mod tests;
