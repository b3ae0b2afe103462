//! Targets in one box of the caller's, and what a point would add to the boxes.

use std::iter::zip;

use super::super::acquisition::Chebyshev;
use super::super::dataset::{Dataset, Row};
use super::{TIGHT, Target, Targeting};
use crate::algorithms::Context;
use crate::base::Rng;
use crate::indicators::RayHypervolume;
use crate::numerics::vector::argmin;

/// At an end of the front, an objective counts this many times more than those that may rise.
const END_WEIGHT: f64 = 100.0;
/// The share of the ends at which one objective is least. At the others, it alone may rise.
const SINGLE_SHARE: f64 = 0.6;

impl Targeting {
    /// Like [`Self::refit`], but all targets other than the `probes`' share lie below `reference`.
    pub fn focus(&mut self, cx: &mut Context, data: &Dataset, reference: &[f64], probes: f64) {
        let rays = self.rays(data.objectives, data.len(), cx.rng);
        let empty = || RayHypervolume::new(rays.clone(), reference.to_vec(), reference.to_vec());
        (self.hypervolumes, self.shares) = (vec![empty(), empty()], vec![1.0 - probes, 0.0]);
        for &row in data.front.iter().rev() {
            if cx.archive.is_feasible(data.id(row)) {
                self.hypervolumes[TIGHT].add(row.0, data.z(row));
            }
        }
        self.volumes = vec![self.hypervolumes[TIGHT].volume(), 0.0];
    }

    /// A target beside a given parent, off it by about `spread` of a box's sides.
    pub fn beside(&self, data: &Dataset, parent: Row, spread: f64, rng: &mut Rng) -> Target {
        let (index, units) = self.any_box(rng);
        let origin = zip(data.z(parent), &units).map(|(z, unit)| z + spread * unit * rng.normal());
        let weights = units.iter().map(|unit| unit.recip());
        Target {
            parent,
            scalarisation: Chebyshev::new(origin.collect(), weights.collect(), &units),
            in_box: Some(index),
        }
    }

    /// A target at an end of the front, whatever it costs: one objective falls, or all but one.
    pub fn at_an_end(&self, data: &Dataset, rng: &mut Rng) -> Option<Target> {
        let (index, units) = self.any_box(rng);
        let (objective, falls) = (
            rng.below(units.len()),
            units.len() < 3 || rng.chance(SINGLE_SHARE),
        );
        let parent = argmin(data.front.iter().copied(), |row| {
            let shares: Vec<f64> = zip(data.z(row), &units).map(|(z, unit)| z / unit).collect();
            let total = shares.iter().sum::<f64>();
            match falls {
                true => shares[objective] + total / END_WEIGHT,
                false => -shares[objective] / total,
            }
        })?;
        let origin = zip(data.z(parent), &units)
            .map(|(z, unit)| z - unit)
            .collect();
        let weight = |i: usize| END_WEIGHT / units[i] * f64::from((i == objective) == falls);
        Some(Target {
            parent,
            scalarisation: Chebyshev::new(origin, (0..units.len()).map(weight).collect(), &units),
            in_box: Some(index),
        })
    }

    fn any_box(&self, rng: &mut Rng) -> (usize, Vec<f64>) {
        let index = rng.weighted(&self.shares);
        let corner = self.hypervolumes[index].reference.iter();
        (index, corner.map(|r| r.max(1.0)).collect())
    }

    /// What [`Self::add`] would give.
    pub fn improvement(&self, z: &[f64]) -> f64 {
        let boxes = zip(&self.hypervolumes, zip(&self.shares, &self.volumes));
        let gains =
            boxes
                .filter(|(_, (share, _))| **share > 0.0)
                .map(|(hypervolume, (share, volume))| {
                    let improvement = hypervolume.improvement(z);
                    share * improvement / (volume + improvement).max(f64::MIN_POSITIVE)
                });
        gains.sum()
    }
}
