//! Where the next evaluation should improve the front, and which point it starts from.

mod boxes;
mod focus;
mod probes;

use std::sync::Arc;

use super::acquisition::{Acquisition, Chebyshev, HypervolumeImprovement};
use super::dataset::{Dataset, Row};
use crate::algorithms::{Context, Id};
use crate::base::Rng;
use crate::indicators::{RayHypervolume, Rays};
use crate::numerics::vector::argmin;
use crate::targets::Preference;

/// The first boxes. Each preference has one after these.
const TIGHT: usize = 0;
const WIDE: usize = 1;
/// The shares of the targets that go to the wide box and to probes at the start of a run, and what
/// is left of them at its end. They find the front's edges, at the cost of filling it.
const WIDE_SHARE: f64 = 0.25;
const PROBE_SHARE: f64 = 0.12;
const LAST_EXPLORATION: f64 = 0.4;
/// What is left in mid-run for the whole front when the user has preferences, whose scales come
/// from it; and each of the first two boxes' part of that.
const UNPREFERRED_SHARE: f64 = 0.12;
const UNPREFERRED_BOX_SHARE: f64 = 0.2;
/// More rays see smaller gaps, and make every improvement slower to compute.
const RAYS_PER_EVALUATION: usize = 8;
const RAY_COUNTS: [usize; 2] = [4 * Rays::GROUP, 16 * Rays::GROUP];
/// New rays keep the front from fitting the gaps between the old ones. They are drawn when the
/// data have grown by one part in so many.
const REDRAW_GROWTH: usize = 5;
/// A larger tournament of rays goes more greedily for the widest gap.
const MAX_TOURNAMENT_SIZE: usize = 80;
/// After this many failures, a parent's rays count a quarter as much.
const FAILURE_TOLERANCE: f64 = 3.0;

/// A parent, a scalarisation, and the box whose hypervolume improvement counts before that.
#[derive(Debug, Clone)]
pub struct Target {
    pub parent: Row,
    scalarisation: Chebyshev,
    in_box: Option<usize>,
}

#[derive(Default)]
pub struct Targeting {
    rays: Option<Arc<Rays>>,
    /// The evaluations that had been absorbed when the rays were drawn.
    drawn_at: usize,
    hypervolumes: Vec<RayHypervolume>,
    /// Each box's share of the targets; the rest go to probes.
    shares: Vec<f64>,
    volumes: Vec<f64>,
    pub preferences: Vec<Preference>,
    /// By id, how often a parent has had a child that was no improvement.
    failures: Vec<u16>,
}

impl Targeting {
    /// Lays new boxes over the front.
    pub fn refit(&mut self, cx: &mut Context, data: &Dataset, absorbed: usize, probes: bool) {
        let rays = self.rays(data.objectives, absorbed, cx.rng);
        let mut feasible = data.front.clone();
        feasible.retain(|&row| cx.archive.is_feasible(data.id(row)));

        let left = 1.0 - cx.progress();
        let exploring = if probes {
            LAST_EXPLORATION + (1.0 - LAST_EXPLORATION) * left
        } else {
            0.0
        };
        let mut boxes = vec![boxes::tight(data, left), boxes::wide(data, cx.rng)];
        self.shares = vec![
            1.0 - (WIDE_SHARE + PROBE_SHARE) * exploring,
            WIDE_SHARE * exploring,
        ];
        self.preferences = cx.plan.preferences.clone();
        if !self.preferences.is_empty() && !feasible.is_empty() {
            let unpreferred = UNPREFERRED_SHARE * (0.5 + left);
            self.shares = vec![UNPREFERRED_BOX_SHARE * unpreferred; 2];
            for preference in &self.preferences {
                boxes.push(boxes::preferred(preference, data, &feasible, left));
                self.shares
                    .push((1.0 - unpreferred) / self.preferences.len() as f64);
            }
        }

        self.hypervolumes.clear();
        for (reference, sides) in boxes {
            let mut hypervolume = RayHypervolume::new(rays.clone(), reference, sides);
            // The latest points are the best, and spare the others most of the work.
            for &row in feasible.iter().rev() {
                hypervolume.add(row.0, data.z(row));
            }
            self.hypervolumes.push(hypervolume);
        }
        self.volumes = self
            .hypervolumes
            .iter()
            .map(RayHypervolume::volume)
            .collect();
    }

    /// Whether no feasible point lies in any box.
    pub fn is_empty(&self) -> bool {
        self.volumes.iter().all(|&volume| volume == 0.0)
    }

    pub fn acquisition<'a>(&'a self, target: &'a Target) -> Box<dyn Acquisition + 'a> {
        match target.in_box {
            Some(index) => Box::new(HypervolumeImprovement {
                hypervolume: &self.hypervolumes[index],
                guide: &target.scalarisation,
            }),
            None => Box::new(target.scalarisation.clone()),
        }
    }

    /// The points that own a ray of any box.
    pub fn owners(&self, data: &Dataset) -> Vec<Row> {
        owners_of(&self.hypervolumes, data)
    }

    /// The same, of the preferences' boxes if there are any.
    pub fn preferred(&self, data: &Dataset) -> Vec<Row> {
        match self.preference_boxes() {
            [] => self.owners(data),
            boxes => owners_of(boxes, data),
        }
    }

    pub fn preference_boxes(&self) -> &[RayHypervolume] {
        self.hypervolumes.get(WIDE + 1..).unwrap_or_default()
    }

    pub fn would_improve(&self, z: &[f64]) -> bool {
        self.hypervolumes
            .iter()
            .any(|hypervolume| hypervolume.improvement(z) > 0.0)
    }

    /// Takes in a feasible point, and gives the share by which it adds to the hypervolumes.
    pub fn add(&mut self, row: Row, z: &[f64]) -> f64 {
        let mut total = 0.0;
        for (index, hypervolume) in self.hypervolumes.iter_mut().enumerate() {
            let improvement = hypervolume.improvement(z);
            if improvement > 0.0 {
                hypervolume.add(row.0, z);
                self.volumes[index] += improvement;
                total += self.shares[index] * improvement / self.volumes[index];
            }
        }
        total
    }

    /// Counts a pending point at its predicted value, so that the next one goes elsewhere.
    pub fn believe(&mut self, z: &[f64]) {
        self.hypervolumes
            .iter_mut()
            .for_each(|hypervolume| hypervolume.believe(z));
    }

    pub fn forget_beliefs(&mut self) {
        self.hypervolumes
            .iter_mut()
            .for_each(RayHypervolume::forget_beliefs);
    }

    pub fn record_failure(&mut self, parent: Id) {
        self.failures.resize(self.failures.len().max(parent + 1), 0);
        self.failures[parent] = self.failures[parent].saturating_add(1);
    }

    pub fn draw(&self, data: &Dataset, rng: &mut Rng) -> Target {
        let probes = 1.0 - self.shares.iter().sum::<f64>();
        let odds: Vec<f64> = self.shares.iter().copied().chain([probes]).collect();
        let along_ray = self.along_ray(rng.weighted(&odds), data, rng);
        along_ray.unwrap_or_else(|| self.probe(data, rng))
    }

    fn rays(&mut self, objectives: usize, absorbed: usize, rng: &mut Rng) -> Arc<Rays> {
        self.rays
            .take_if(|_| absorbed > self.drawn_at + self.drawn_at / REDRAW_GROWTH);
        let rays = self.rays.get_or_insert_with(|| {
            let count = (RAYS_PER_EVALUATION * absorbed)
                .next_power_of_two()
                .clamp(RAY_COUNTS[0], RAY_COUNTS[1]);
            self.drawn_at = absorbed;
            Arc::new(Rays::new(
                if objectives == 1 { Rays::GROUP } else { count },
                objectives,
                rng,
            ))
        });
        rays.clone()
    }

    fn failures(&self, id: Id) -> f64 {
        self.failures
            .get(id)
            .map_or(0.0, |&failures| failures.into())
    }

    /// Of a few rays, the one with most volume at stake, the widest gap and the owner with fewest failures.
    fn along_ray(&self, index: usize, data: &Dataset, rng: &mut Rng) -> Option<Target> {
        let hypervolume = self.hypervolumes.get(index)?;
        let rays = (0..=rng.below(MAX_TOURNAMENT_SIZE)).map(|_| rng.below(hypervolume.rays()));
        let owned = rays.filter_map(|ray| Some((ray, Row(hypervolume.owner(ray)?))));
        let (ray, parent) = argmin(owned, |(ray, owner)| {
            let stake = hypervolume
                .reach(ray)
                .powf(0.5 * (data.objectives - 1) as f64);
            let gap = hypervolume.slack(ray, data.z(owner));
            -stake * gap / (FAILURE_TOLERANCE + self.failures(data.id(owner))).powi(2)
        })?;
        let reference = &hypervolume.reference;
        Some(Target {
            parent,
            scalarisation: Chebyshev::new(reference.clone(), hypervolume.weights(ray), reference),
            in_box: Some(index),
        })
    }
}

fn owners_of(hypervolumes: &[RayHypervolume], data: &Dataset) -> Vec<Row> {
    let mut owns = vec![false; data.len()];
    for row in hypervolumes.iter().flat_map(RayHypervolume::owners) {
        owns[row] = true;
    }
    data.rows().filter(|row| owns[row.0]).collect()
}
