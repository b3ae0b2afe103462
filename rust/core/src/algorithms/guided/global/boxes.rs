//! The hypervolume that a global proposal improves. The true nadir is unknown, so it is a weighted
//! sum over two reference points: just beyond the present front, and beyond all that has been seen
//! or is predicted. Preferences take the place of the first.

use std::iter::zip;
use std::sync::Arc;

use super::super::dataset::Dataset;
use crate::base::Rng;
use crate::indicators::{RayHypervolume, Rays};
use crate::numerics::vector::{add_scaled, largest};

const TIGHT_REFERENCE: f64 = 1.15;
/// The wide reference point lies this factor beyond the predicted ends, within these limits.
const BEYOND_ENDS: f64 = 1.3;
const WIDE_REFERENCES: [f64; 2] = [1.5, 10.0];
/// The wide box's weight, without preferences and with them. More extends the front sooner, and
/// fills it later.
const WIDE_WEIGHT: f64 = 3.0;
const WIDE_WEIGHT_WITH_PREFERENCES: f64 = 1.0;
/// Values this close to an objective's least, in spans, tie with it.
const TIE: f64 = 1e-4;

pub struct NestedBoxes {
    /// Each with its weight over its dominated volume.
    boxes: Vec<(f64, RayHypervolume)>,
    /// An objective whose least value several designs share is taken to end there. Otherwise the
    /// model's hope of less would draw the search to designs that are bad in all else.
    floors: Vec<f64>,
}

impl NestedBoxes {
    /// `believed` and `ends` are the predictions for pending points and for the front's ends.
    pub fn new(
        data: &Dataset,
        preferred: &[RayHypervolume],
        believed: &[Vec<f64>],
        ends: &[Vec<f64>],
        rng: &mut Rng,
    ) -> Self {
        let m = data.objectives;
        let rays = Arc::new(Rays::new(Rays::GROUP, m, rng));
        let values = |i: usize| data.measured().map(move |row| data.z(row)[i]);
        let wide = |i: usize| {
            let furthest = largest(values(i).chain(ends.iter().map(|z| BEYOND_ENDS * z[i])));
            furthest.clamp(WIDE_REFERENCES[0], WIDE_REFERENCES[1])
        };
        let from_ideal =
            |reference: Vec<f64>| RayHypervolume::new(rays.clone(), reference.clone(), reference);
        let wide = from_ideal((0..m).map(wide).collect());
        let mut boxes = if preferred.is_empty() {
            vec![
                (WIDE_WEIGHT, wide),
                (1.0, from_ideal(vec![TIGHT_REFERENCE; m])),
            ]
        } else {
            let preferred = preferred
                .iter()
                .map(|other| (1.0, other.emptied(rays.clone())));
            preferred
                .chain([(WIDE_WEIGHT_WITH_PREFERENCES, wide)])
                .collect()
        };
        for (weight, hypervolume) in &mut boxes {
            let feasible = data.front.iter().filter(|&&row| data.violation(row) == 0.0);
            feasible.for_each(|&row| hypervolume.add(row.0, data.z(row)));
            believed.iter().for_each(|z| hypervolume.believe(z));
            *weight /= hypervolume.volume().max(1e-30);
        }
        let floor = |i: usize| {
            let ties = values(i).filter(|z| z - data.lowest[i] < TIE).count();
            if ties > 1 {
                data.lowest[i]
            } else {
                f64::NEG_INFINITY
            }
        };
        Self {
            boxes,
            floors: (0..m).map(floor).collect(),
        }
    }

    /// The weighted sum of the shares by which `z` would add to the hypervolumes.
    pub fn improvement(&self, z: &[f64]) -> f64 {
        let z = self.floored(z);
        self.boxes
            .iter()
            .map(|(weight, volume)| weight * volume.improvement(&z))
            .sum()
    }

    pub fn improvement_gradient(&self, z: &[f64]) -> Vec<f64> {
        let (floored, mut gradient) = (self.floored(z), vec![0.0; z.len()]);
        for (weight, volume) in &self.boxes {
            add_scaled(
                &mut gradient,
                *weight,
                &volume.improvement_gradient(&floored),
            );
        }
        (0..z.len())
            .filter(|&i| z[i] < self.floors[i])
            .for_each(|i| gradient[i] = 0.0);
        gradient
    }

    fn floored(&self, z: &[f64]) -> Vec<f64> {
        zip(z, &self.floors)
            .map(|(z, floor)| z.max(*floor))
            .collect()
    }
}
