//! Where the next evaluation should improve the front, and which point it starts from.

mod boxes;
mod cover;
mod probes;
mod rays;

use std::iter::zip;
use std::sync::Arc;

pub use cover::Cover;
use rays::{GROUP, Rays};

use super::memory::{Memory, Row};
use crate::algorithms::{Context, Id};
use crate::base::Rng;
use crate::numerics::vector::{argmin, dot, largest};
use crate::targets::Preference;

/// The first covers. Each preference has one after these.
const TIGHT: usize = 0;
const WIDE: usize = 1;
/// The shares of the aims that go to the wide cover and to probes, at the start of a run.
const WIDE_SHARE: f64 = 0.25;
const PROBE_SHARE: f64 = 0.12;
/// What is left for the whole front when the user has wishes: their scales come from it.
const UNWISHED_SHARE: f64 = 0.12;
const AUGMENTATION: f64 = 0.1;
const MAX_RAYS: usize = 16 * GROUP;
const MAX_ENTRANTS: usize = 80;

/// A min-max target, and the cover whose gain counts before it.
#[derive(Debug, Clone)]
pub struct Aim {
    pub parent: Row,
    origin: Vec<f64>,
    pub weights: Vec<f64>,
    /// Small weights for a sum beside the maximum, which tells weakly dominated points.
    pub augmentation: Vec<f64>,
    cover: Option<usize>,
}

impl Aim {
    /// `units` are the objectives' ranges, where they are wider than the frame's.
    fn new(parent: Row, origin: Vec<f64>, weights: Vec<f64>, units: &[f64]) -> Self {
        let share = AUGMENTATION / units.len() as f64;
        let augmentation = units.iter().map(|unit| share / unit.max(1.0)).collect();
        Self {
            parent,
            origin,
            weights,
            augmentation,
            cover: None,
        }
    }

    pub fn terms(&self, z: &[f64]) -> impl Iterator<Item = f64> {
        zip(z, zip(&self.origin, &self.weights)).map(|(z, (origin, w))| (z - origin) * w)
    }

    pub fn score(&self, z: &[f64]) -> f64 {
        largest(self.terms(z)) + dot(z, &self.augmentation)
    }
}

#[derive(Default)]
pub struct Aims {
    rays: Option<Arc<Rays>>,
    /// The evaluations that had been absorbed when the rays were drawn.
    drawn_at: usize,
    covers: Vec<Cover>,
    /// Each cover's share of the aims; the rest go to probes.
    shares: Vec<f64>,
    volumes: Vec<f64>,
    pub preferences: Vec<Preference>,
    /// By id, how often a parent has had a child that was no gain.
    misses: Vec<u16>,
}

impl Aims {
    /// Lays new covers over the memory's front.
    pub fn reframe(&mut self, cx: &mut Context, memory: &Memory, absorbed: usize, probes: bool) {
        let rays = self.rays(memory.objectives, absorbed, cx.rng);
        let mut feasible = memory.front.clone();
        feasible.retain(|&row| cx.archive.is_feasible(memory.ids[row]));

        let left = 1.0 - cx.progress();
        let exploring = if probes { 0.4 + 0.6 * left } else { 0.0 };
        let mut boxes = vec![boxes::tight(memory, left), boxes::wide(memory, cx.rng)];
        self.shares = vec![
            1.0 - (WIDE_SHARE + PROBE_SHARE) * exploring,
            WIDE_SHARE * exploring,
        ];
        self.preferences = cx.plan.preferences.clone();
        if !self.preferences.is_empty() && !feasible.is_empty() {
            let unwished = UNWISHED_SHARE * (0.5 + left);
            self.shares = vec![0.2 * unwished; 2];
            for preference in &self.preferences {
                boxes.push(boxes::wished(preference, memory, &feasible, left));
                self.shares
                    .push((1.0 - unwished) / self.preferences.len() as f64);
            }
        }

        self.covers.clear();
        for (corner, sides) in boxes {
            let mut cover = Cover::new(rays.clone(), corner, sides);
            // The latest points are the best, and spare the others most of the work.
            for &row in feasible.iter().rev() {
                cover.add(row, memory.z(row));
            }
            self.covers.push(cover);
        }
        self.volumes = self.covers.iter().map(Cover::volume).collect();
    }

    /// Whether no feasible point lies in any box.
    pub fn is_empty(&self) -> bool {
        self.volumes.iter().all(|&volume| volume == 0.0)
    }

    pub fn cover_of(&self, aim: &Aim) -> Option<&Cover> {
        self.covers.get(aim.cover?)
    }

    /// The points that own a ray of any cover.
    pub fn owners(&self, memory: &Memory) -> Vec<Row> {
        owners_of(&self.covers, memory)
    }

    /// The same, of the preferences' covers if there are any.
    pub fn favourites(&self, memory: &Memory) -> Vec<Row> {
        let wished = self
            .covers
            .get(WIDE + 1..)
            .filter(|covers| !covers.is_empty());
        owners_of(wished.unwrap_or(&self.covers), memory)
    }

    pub fn would_gain(&self, z: &[f64]) -> bool {
        self.covers.iter().any(|cover| cover.gain(z) > 0.0)
    }

    /// Takes in a feasible point, and gives the share by which it adds to the hypervolumes.
    pub fn add(&mut self, row: Row, z: &[f64]) -> f64 {
        let mut total = 0.0;
        for (index, cover) in self.covers.iter_mut().enumerate() {
            let gain = cover.gain(z);
            if gain > 0.0 {
                cover.add(row, z);
                self.volumes[index] += gain;
                total += self.shares[index] * gain / self.volumes[index];
            }
        }
        total
    }

    /// Counts a pending point at its predicted value, so that the next one goes elsewhere.
    pub fn promise(&mut self, z: &[f64]) {
        self.covers.iter_mut().for_each(|cover| cover.promise(z));
    }

    pub fn forget_promises(&mut self) {
        self.covers.iter_mut().for_each(Cover::forget_promises);
    }

    pub fn miss(&mut self, parent: Id) {
        self.misses.resize(self.misses.len().max(parent + 1), 0);
        self.misses[parent] = self.misses[parent].saturating_add(1);
    }

    pub fn draw(&self, memory: &Memory, rng: &mut Rng) -> Aim {
        let probes = 1.0 - self.shares.iter().sum::<f64>();
        let odds: Vec<f64> = self.shares.iter().copied().chain([probes]).collect();
        let along_ray = self.along_ray(rng.weighted(&odds), memory, rng);
        along_ray.unwrap_or_else(|| self.probe(memory, rng))
    }

    /// New rays now and then keep the front from fitting the gaps between the old ones.
    fn rays(&mut self, objectives: usize, absorbed: usize, rng: &mut Rng) -> Arc<Rays> {
        self.rays
            .take_if(|_| absorbed > self.drawn_at + self.drawn_at / 5);
        let rays = self.rays.get_or_insert_with(|| {
            let count = (8 * absorbed)
                .next_power_of_two()
                .clamp(4 * GROUP, MAX_RAYS);
            self.drawn_at = absorbed;
            Arc::new(Rays::new(
                if objectives == 1 { GROUP } else { count },
                objectives,
                rng,
            ))
        });
        rays.clone()
    }

    fn misses(&self, id: Id) -> f64 {
        self.misses.get(id).map_or(0.0, |&misses| misses.into())
    }

    /// Of a few rays, the one with most volume at stake, the widest gap and the freshest owner.
    fn along_ray(&self, index: usize, memory: &Memory, rng: &mut Rng) -> Option<Aim> {
        let cover = self.covers.get(index)?;
        let rays = (0..=rng.below(MAX_ENTRANTS)).map(|_| rng.below(cover.rays()));
        let owned = rays.filter_map(|ray| Some((ray, cover.owner(ray)?)));
        let (ray, parent) = argmin(owned, |(ray, owner)| {
            let stake = cover.reach(ray).powf(0.5 * (memory.objectives - 1) as f64);
            let gap = cover.slack(ray, memory.z(owner));
            -stake * gap / (3.0 + self.misses(memory.ids[owner])).powi(2)
        })?;
        let aim = Aim::new(
            parent,
            cover.corner.clone(),
            cover.weights(ray),
            &cover.corner,
        );
        Some(Aim {
            cover: Some(index),
            ..aim
        })
    }
}

fn owners_of(covers: &[Cover], memory: &Memory) -> Vec<Row> {
    let mut owns = vec![false; memory.ids.len()];
    for row in covers.iter().flat_map(Cover::owners) {
        owns[row] = true;
    }
    memory.rows().filter(|&row| owns[row]).collect()
}
