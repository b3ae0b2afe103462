//! The front of posterior means, and the points that would add most to its hypervolume.

use std::iter::zip;
use std::sync::Arc;

use super::Scored;
use super::candidates::{candidate, greediest};
use crate::algorithms::parts::regions::Region;
use crate::algorithms::{Context, Id};
use crate::base::{Matrix, Stop};
use crate::indicators::{RayHypervolume, Rays};
use crate::numerics::vector::{largest, least, quantile, squared_distance};
use crate::pareto::nondominated;
use crate::surrogate::{Encoder, LIKELY, Posteriors};

/// Noise below this share of the front's range is left to the other parts.
const NEGLIGIBLE_NOISE: f64 = 0.002;
/// The candidates are drawn in rounds, each later one near the best so far.
const ROUNDS: usize = 3;
const CANDIDATES: usize = 80;
const CANDIDATES_PER_PROPOSAL: usize = 12;
/// The reference point at the end of a run, in ranges of the front. Earlier it lies up to one
/// range further.
const REFERENCE: f64 = 1.1;
/// The share of the plans that follow a preference, and the least spread that noise resolves.
const PREFERRED_SHARE: f64 = 0.85;
const MIN_SPREAD: f64 = 0.02;
/// The evaluations of each kind that tell where a candidate would fail.
const MAX_REMEMBERED: usize = 1_000;

pub struct NoisyModel {
    encoder: Encoder,
    posteriors: Posteriors,
    objectives: usize,
    /// How far inside each limit a mean must lie.
    margins: Vec<f64>,
    /// Each objective's ideal and range.
    scaling: Vec<(f64, f64)>,
    /// The inputs of the latest evaluations that the posteriors lack, and of those that they have.
    unusable: Vec<Vec<f64>>,
    usable: Vec<Vec<f64>>,
}

impl NoisyModel {
    pub fn new(cx: &Context, encoder: Encoder, posteriors: Posteriors) -> Self {
        Self {
            objectives: cx.archive.objectives(),
            margins: vec![0.0; cx.archive.constraints()],
            scaling: vec![(0.0, 1.0); cx.archive.objectives()],
            unusable: Vec::new(),
            usable: Vec::new(),
            encoder,
            posteriors,
        }
    }

    /// Whether a finished row has failed, was rejected, or holds a penalty.
    pub fn is_unusable(&self, cx: &Context, id: Id) -> bool {
        let mut outputs = cx.archive.outputs(id).enumerate();
        !cx.archive.is_ok(id) || outputs.any(|(j, value)| self.posteriors.is_penalty(j, value))
    }

    pub fn note_unusable(&mut self, cx: &Context) {
        let finished = cx.archive.ids().filter(|&id| cx.archive.is_finished(id));
        let (unusable, usable): (Vec<Id>, Vec<Id>) =
            finished.partition(|&id| self.is_unusable(cx, id));
        [self.unusable, self.usable] = [unusable, usable].map(|ids| {
            let latest = ids.iter().rev().take(MAX_REMEMBERED);
            latest
                .map(|&id| self.encoder.input(cx.archive.x(id)))
                .collect()
        });
    }

    /// Whether the nearest evaluation is a usable one.
    fn seems_usable(&self, point: &[f64]) -> bool {
        let input = self.encoder.input(point);
        let distance = |to: &[Vec<f64>]| least(to.iter().map(|x| squared_distance(x, &input)));
        self.unusable.is_empty() || distance(&self.usable) < distance(&self.unusable)
    }

    /// The scaled objectives, `optimism` standard deviations below their means; none if infeasible.
    fn objectives(&self, point: &[f64], optimism: f64) -> Option<Vec<f64>> {
        let input = self.encoder.input(point);
        let at = |output: usize, deviations| self.posteriors.quantile(output, &input, deviations);
        let mut margins = self.margins.iter().enumerate();
        let is_feasible = margins.all(|(k, margin)| at(self.objectives + k, 0.0) + margin <= 0.0);
        let scaled = self.scaling.iter().enumerate();
        let scaled = scaled.map(|(i, (ideal, range))| (at(i, -optimism) - ideal) / range);
        is_feasible.then(|| scaled.collect())
    }

    pub fn front(&self, points: &[&[f64]]) -> Vec<Scored> {
        let score = |point: &&[f64]| Some((point.to_vec(), self.objectives(point, 0.0)?));
        let feasible: Vec<Scored> = points.iter().filter_map(score).collect();
        let objectives = Matrix::from_rows(self.objectives, feasible.iter().map(|(_, z)| z));
        nondominated(feasible, &objectives, Stop::never()).unwrap_or_default()
    }

    /// Those that make a design likely to be feasible, for the errors typical of the front.
    pub fn set_margins(&mut self, front: &[Scored]) {
        let some = front.iter().step_by(front.len() / 8 + 1);
        let inputs: Vec<Vec<f64>> = some.map(|(point, _)| self.encoder.input(point)).collect();
        for (k, margin) in self.margins.iter_mut().enumerate() {
            let at = |input, z| self.posteriors.quantile(self.objectives + k, input, z);
            *margin = quantile(inputs.iter().map(|x| at(x, LIKELY) - at(x, 0.0)), 0.5).max(0.0);
        }
    }

    /// Scales the objectives to the front, and gives its hypervolume in the box that counts. None
    /// without a front, or without noise that matters.
    pub fn hypervolume(&mut self, cx: &mut Context, front: &[Scored]) -> Option<RayHypervolume> {
        let (m, left) = (self.objectives, 1.0 - cx.progress());
        let input = self.encoder.input(&front.first()?.0);
        let is_noisy = |j| {
            self.posteriors.noise(j, &input)
                > NEGLIGIBLE_NOISE * self.posteriors.typical_deviation(j)
        };
        let mut matters = (m..m + self.margins.len()).any(is_noisy);
        for i in 0..m {
            let column = || front.iter().map(|(_, f)| f[i]);
            let (ideal, noise) = (least(column()), self.posteriors.noise(i, &input));
            // A front that is narrower than the noise may be so by chance.
            let range = (largest(column()) - ideal)
                .max(noise)
                .max(f64::MIN_POSITIVE);
            matters |= noise > NEGLIGIBLE_NOISE * range;
            self.scaling[i] = (ideal, range);
        }
        let scaled = |f: &[f64]| {
            Vec::from_iter(zip(f, &self.scaling).map(|(f, (low, range))| (f - low) / range))
        };
        let mut corner = vec![REFERENCE + left * cx.rng.uniform(); m];
        let mut sides = corner.clone();
        if !cx.plan.preferences.is_empty() && cx.rng.chance(PREFERRED_SHARE) {
            let preference = &cx.plan.preferences[cx.rng.below(cx.plan.preferences.len())];
            let ranges: Vec<f64> = self.scaling.iter().map(|(_, range)| *range).collect();
            let weights = preference.weights(&ranges);
            let spread = preference.spread.max(MIN_SPREAD);
            let region = Region::normalised(scaled(&preference.point), weights.clone(), spread);
            let preferred = region.corner(least(
                front.iter().map(|(_, f)| region.distance(&scaled(f))),
            ));
            for i in 0..m {
                corner[i] = preferred[i].min(corner[i]);
                sides[i] = (m.max(2) as f64 * spread / weights[i]).clamp(1e-9, sides[i]);
            }
        }
        let rays = Arc::new(Rays::new(8 * Rays::GROUP, m, cx.rng));
        let mut hypervolume = RayHypervolume::new(rays, corner, sides);
        front
            .iter()
            .for_each(|(_, f)| hypervolume.add(0, &scaled(f)));
        let waiting = cx.archive.unfinished();
        for z in waiting.filter_map(|id| self.objectives(cx.archive.x(id), 1.0)) {
            hypervolume.add(0, &z);
        }
        matters.then_some(hypervolume)
    }

    /// At most `count` points, each the one that adds most to the hypervolume after those before.
    pub fn improve(
        &self,
        cx: &mut Context,
        front: &[Scored],
        hypervolume: RayHypervolume,
        optimism: f64,
        count: usize,
    ) -> Vec<Vec<f64>> {
        let mut best: Vec<Scored> = Vec::new();
        for round in 0..ROUNDS {
            let mut pool = best.clone();
            for _ in 0..CANDIDATES + CANDIDATES_PER_PROPOSAL * count {
                let parents = if best.is_empty() { front } else { &best };
                let point = candidate(cx, parents, round == 0);
                if self.seems_usable(&point) {
                    pool.extend(self.objectives(&point, optimism).map(|z| (point, z)));
                }
            }
            best = greediest(pool, hypervolume.clone(), count + ROUNDS - 1 - round);
        }
        best.into_iter().map(|(point, _)| point).collect()
    }
}
