//! Where the next evaluation should improve the front, and which point it starts from.

use std::iter::zip;
use std::sync::Arc;

use super::cover::{Cover, GROUP, Rays};
use super::knob;
use super::memory::{Memory, Row};
use crate::algorithms::{Context, Id};
use crate::base::Rng;
use crate::numerics::vector::{dot, largest, least, least_by, norm, normalise, quantile};
use crate::targets::Preference;

const AUGMENTATION: f64 = 0.02;
/// What is left for the whole front when the user has wishes: their scales come from it.
const UNWISHED_SHARE: f64 = 0.12;
/// A probe looks at no more points than this for its parent.
const PROBED_POINTS: usize = 1500;

/// A min-max target, and the cover whose gain counts before it.
#[derive(Debug, Clone)]
pub struct Aim {
    pub parent: Row,
    pub origin: Vec<f64>,
    pub weights: Vec<f64>,
    /// Small weights for a sum beside the maximum, which tells weakly dominated points.
    pub augmentation: Vec<f64>,
    pub cover: Option<usize>,
}

impl Aim {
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
    pub covers: Vec<Cover>,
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
        let m = memory.objectives;
        // New rays now and then keep the front from fitting the gaps between the old ones.
        if absorbed > self.drawn_at + self.drawn_at / 5 {
            let most = if m == 1 {
                GROUP
            } else {
                knob("rays", 16.0) as usize * GROUP
            };
            let count = (8 * absorbed).next_power_of_two().max(4 * GROUP).min(most);
            self.rays = Some(Arc::new(Rays::new(count, m, cx.rng)));
            self.drawn_at = absorbed;
        }
        let Some(rays) = &self.rays else { return };
        let mut feasible = memory.front.clone();
        feasible.retain(|&row| cx.archive.is_feasible(memory.ids[row]));

        let left = 1.0 - cx.progress();
        let tight = vec![knob("tight", 1.07) + knob("margin", 0.3) * left * left; m];
        let wide = wide_corner(memory, cx.rng);
        let mut boxes = vec![(tight.clone(), tight), (wide.clone(), wide)];
        let narrow = vec![cx.rng.between(0.5, 0.9); m];
        boxes.push((narrow.clone(), narrow));
        let exploring = if probes { 0.4 + 0.6 * left } else { 0.0 };
        let (wide, probes) = (
            knob("wide", 0.25) * exploring,
            knob("probes", 0.12) * exploring,
        );
        self.shares = vec![1.0 - wide - probes - knob("narrow", 0.0) * left, wide, knob("narrow", 0.0) * left];
        self.preferences = cx.plan.preferences.clone();
        if !self.preferences.is_empty() && !feasible.is_empty() {
            let unwished = UNWISHED_SHARE * (0.5 + left);
            let each = (1.0 - unwished) / self.preferences.len() as f64;
            self.shares = vec![0.2 * unwished, 0.2 * unwished, 0.0];
            for preference in &self.preferences {
                boxes.push(wished_box(preference, memory, &feasible, left));
                self.shares.push(each);
            }
        }

        let cover = |(corner, sides)| {
            let mut cover = Cover::new(rays.clone(), corner, sides);
            // The latest points are the best, and spare the others most of the work.
            feasible
                .iter()
                .rev()
                .for_each(|&r| cover.add(r, memory.z(r)));
            cover
        };
        self.covers = boxes.into_iter().map(cover).collect();
        self.volumes = self.covers.iter().map(Cover::volume).collect();
    }

    /// Whether no feasible point lies in any box.
    pub fn is_empty(&self) -> bool {
        self.volumes.iter().all(|&volume| volume == 0.0)
    }

    /// The points that own a ray of any cover.
    pub fn owners(&self, memory: &Memory) -> Vec<Row> {
        let mut owns = vec![false; memory.ids.len()];
        self.covers
            .iter()
            .flat_map(Cover::owners)
            .for_each(|row| owns[row] = true);
        memory.rows().filter(|&row| owns[row]).collect()
    }

    /// Takes in a feasible point, and gives the share by which it adds to the hypervolumes.
    pub fn add(&mut self, row: Row, z: &[f64]) -> f64 {
        let (mut total, main) = (0.0, if self.preferences.is_empty() { self.volumes[0] } else { 0.0 });
        for (cover, (volume, share)) in zip(&mut self.covers, zip(&mut self.volumes, &self.shares))
        {
            let gain = cover.gain(z);
            if gain > 0.0 {
                cover.add(row, z);
                *volume += gain;
                total += share * gain / volume.max(0.1 * main);
            }
        }
        total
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

    fn misses(&self, id: Id) -> f64 {
        self.misses.get(id).map_or(0.0, |&misses| misses.into())
    }

    /// Of a few rays, the one with most volume at stake, the widest gap and the freshest owner.
    fn along_ray(&self, index: usize, memory: &Memory, rng: &mut Rng) -> Option<Aim> {
        let cover = self.covers.get(index)?;
        let entrants = 1 + rng.below(knob("entrants", 60.0) as usize);
        let rays = (0..entrants).map(|_| rng.below(cover.rays()));
        let owned = rays.filter_map(|ray| Some((ray, cover.owner(ray)?)));
        let (ray, parent) = least_by(owned, |(ray, owner)| {
            let stake = cover
                .reach(ray)
                .powf((memory.objectives - 1) as f64 * knob("stake", 0.75));
            let gap = cover.slack(ray, memory.z(owner)).powf(knob("gap", 1.0));
            -stake * gap / (3.0 + self.misses(memory.ids[owner])).powi(2)
        })?;
        Some(Aim {
            parent,
            origin: cover.corner.clone(),
            weights: cover.weights(ray),
            augmentation: augmentation(&cover.corner),
            cover: Some(index),
        })
    }

    /// Looks for the front's edges, whatever the hypervolume says, or for any feasible point.
    fn probe(&self, memory: &Memory, rng: &mut Rng) -> Aim {
        let m = memory.objectives;
        let latest = memory.rows().rev().take(PROBED_POINTS / 2);
        let stride = memory.front.len().div_ceil(PROBED_POINTS / 2);
        let front = memory.front.iter().copied().step_by(stride);
        let rows = front.chain(latest.filter(|&row| memory.measured[row]));
        let feasible = !self.is_empty();
        let handicap = |row: Row| {
            let (violation, misses) = (memory.violation(row), self.misses(memory.ids[row]));
            if feasible {
                3.0 * violation + knob("tire", 0.01) * misses
            } else {
                1e6 * violation * (1.0 + 0.2 * misses)
            }
        };
        let mut aim = Aim {
            parent: memory.front[0],
            origin: vec![-1.0; m],
            weights: vec![0.0; m],
            augmentation: augmentation(&vec![1.0; m]),
            cover: None,
        };
        if rng.chance(0.3) {
            aim.weights[rng.below(m)] = 1.0;
            let best = least_by(rows, |row| aim.score(memory.z(row)) + 10.0 * handicap(row));
            aim.parent = best.unwrap_or(aim.parent);
            return aim;
        }
        let density = rng.uniform();
        let mut weight = |_| -(1.0 - rng.uniform()).ln() * f64::from(rng.chance(density));
        let mut direction: Vec<f64> = (0..m).map(&mut weight).collect();
        direction[rng.below(m)] += 0.3;
        normalise(&mut direction);
        // By angle (VADS), so that a dominated point can lead to a part of the front that is unknown.
        let units = if rng.chance(knob("wideprobe", 0.5)) {
            &self.covers[1].corner
        } else {
            &self.covers[0].corner
        };
        let scaled = |row: Row| -> Vec<f64> {
            zip(memory.z(row), units)
                .map(|(z, unit)| (z / unit).max(0.0) + 0.01)
                .collect()
        };
        let strictness = rng.between(1.0, knob("strict", 8.0));
        let nearest = least_by(rows, |row| {
            let z = scaled(row);
            norm(&z).ln() - strictness * (dot(&z, &direction) / norm(&z)).ln() + 2.0 * handicap(row)
        });
        aim.parent = nearest.unwrap_or(aim.parent);
        let along = 0.9 * dot(&scaled(aim.parent), &direction);
        aim.origin = zip(&direction, units)
            .map(|(share, unit)| along * share * unit)
            .collect();
        aim.augmentation = augmentation(units);
        aim.weights = units.iter().map(|unit| unit.recip()).collect();
        aim
    }
}

fn augmentation(units: &[f64]) -> Vec<f64> {
    let share = knob("augment", 0.06) / units.len() as f64;
    units.iter().map(|unit| share / unit.max(1.0)).collect()
}

/// Far beyond the nadir: furthest in the objectives whose spans have shrunk most, or out towards
/// the worst values seen.
fn wide_corner(memory: &Memory, rng: &mut Rng) -> Vec<f64> {
    let shrinkage = &memory.frame.shrinkage;
    let (usual, power) = (quantile(shrinkage.iter().copied(), 0.9), rng.uniform());
    let (margin, outwards) = (
        rng.between(1.3, knob("widest", 2.5)),
        rng.chance(knob("outwards", 0.5)),
    );
    let measured = || memory.rows().filter(|&row| memory.measured[row]);
    let side = |i: usize| {
        if outwards {
            margin
                * largest(measured().map(|row| memory.z(row)[i]))
                    .clamp(1.0, 1e6)
                    .powf(power.sqrt())
        } else {
            margin * (usual / shrinkage[i]).clamp(1.0, 8.0).powf(power)
        }
    };
    (0..shrinkage.len()).map(side).collect()
}

/// The corner that just the wished-for points dominate, and the sides of the box that they fill.
fn wished_box(
    preference: &Preference,
    memory: &Memory,
    feasible: &[Row],
    budget_left: f64,
) -> (Vec<f64>, Vec<f64>) {
    let spans = memory.frame.spans().iter();
    let spans: Vec<f64> = spans.map(|span| (2.0 * span).min(f64::MAX)).collect();
    let mut weights = preference.weights(&spans);
    weights.iter_mut().for_each(|w| *w = w.clamp(1e-6, 1e6));
    let wish = Aim {
        parent: 0,
        origin: memory.frame.scaled(&preference.point),
        weights,
        augmentation: Vec::new(),
        cover: None,
    };
    let nearest = least(feasible.iter().map(|&r| largest(wish.terms(memory.z(r)))));
    // A search that narrows too early follows a single point.
    let usual = quantile(wish.weights.iter().copied(), 0.5);
    let spread = preference.spread.max(1e-4 * usual) + 0.2 * usual * budget_left.powi(8);
    let corner = zip(&wish.origin, &wish.weights).map(|(p, w)| p + (nearest + spread) / w);
    let highest = |i: usize| largest(feasible.iter().map(|&row| memory.z(row)[i])) + 0.5;
    let corner: Vec<f64> = corner.enumerate().map(|(i, c)| c.min(highest(i))).collect();
    let depth = memory.objectives.max(2) as f64 * spread;
    let sides = zip(&corner, &wish.weights).map(|(c, w)| (depth / w).min(c.max(spread / w)));
    let sides = zip(sides, &corner)
        .map(|(side, c)| side.min(c.abs() + 1.0))
        .collect();
    (corner, sides)
}
