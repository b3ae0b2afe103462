//! Where a step should improve the front, and which evaluation it starts from. Most targets are
//! gaps that a ray shows. The others are *probes*, which look for the front's edges by angle.

use std::iter::zip;

use super::super::super::acquisition::{Chebyshev, MeanImprovement};
use super::super::{Dataset, Row};
use super::{Front, Kind};
use crate::base::Rng;
use crate::numerics::vector::{argmin, dot, norm, normalise};

struct Options {
    /// A larger tournament of rays goes more greedily for the widest gap.
    max_tournament: usize,
    /// After this many failures, a parent's rays count a quarter as much.
    failure_tolerance: f64,
    /// A probe's parent is one of this many points of the front, or of as many of the latest.
    probed_points: usize,
    /// The share of the probes that minimise one objective. The others follow a direction.
    single_share: f64,
    /// What counts against a probe's parent: its one objective, its violation, and each failure.
    costs: [f64; 3],
    /// While nothing is feasible, each failure adds this share to a parent's violation.
    infeasible_failure_cost: f64,
    /// The range of the power `q` in VADS (Hughes 2003). A higher power cares more for the angle,
    /// and less for the distance.
    angle_powers: [f64; 2],
    /// A probe aims at this share of its parent's distance along the direction.
    aim: f64,
}

const OPTIONS: Options = Options {
    max_tournament: 80,
    failure_tolerance: 3.0,
    probed_points: 750,
    single_share: 0.3,
    costs: [0.2, 6.0, 0.02],
    infeasible_failure_cost: 0.2,
    angle_powers: [1.0, 6.0],
    aim: 0.9,
};

#[derive(Debug, Clone)]
pub struct Target {
    pub parent: Row,
    /// Leads from the parent to the target.
    pub guide: Chebyshev,
    /// The box whose improvement counts once there is any.
    scope: Option<usize>,
}

impl Front {
    pub fn draw(&self, data: &Dataset, rng: &mut Rng) -> Target {
        let mut odds = Vec::from_iter(self.scopes.iter().map(|scope| scope.share));
        odds.push(1.0 - odds.iter().sum::<f64>());
        let index = rng.weighted(&odds);
        let in_a_box = match self
            .unbeaten_baseline()
            .filter(|_| index + 1 == self.scopes.len())
        {
            Some(baseline) => {
                let guide = Chebyshev::equally_weighted(baseline);
                let parent = self.best_parent(data, |z| guide.shortfall(z));
                Some(Target {
                    parent,
                    guide,
                    scope: Some(index),
                })
            }
            None => self.along_a_ray(index, data, rng),
        };
        in_a_box.unwrap_or_else(|| self.probe(data, rng))
    }

    /// A probe that minimises one objective.
    pub fn at_an_end(&self, data: &Dataset, rng: &mut Rng) -> Target {
        let guide = Chebyshev::single(rng.below(data.objectives()), self.wide_reference());
        let parent = self.best_parent(data, |z| OPTIONS.costs[0] * guide.shortfall(z));
        Target {
            parent,
            guide,
            scope: None,
        }
    }

    /// A target beside a given parent, off it by about `spread` of the sides of the box `index`.
    pub fn beside(
        &self,
        data: &Dataset,
        index: usize,
        parent: Row,
        spread: f64,
        rng: &mut Rng,
    ) -> Target {
        let units = Vec::from_iter(
            self.scopes[index]
                .hypervolume
                .reference
                .iter()
                .map(|r| r.max(1.0)),
        );
        let origin = zip(data.z(parent), &units).map(|(z, unit)| z + spread * unit * rng.normal());
        let weights = units.iter().map(|unit| unit.recip());
        let guide = Chebyshev::new(origin.collect(), weights.collect(), &units);
        Target {
            parent,
            guide,
            scope: Some(index),
        }
    }

    /// The improvement that counts for a target. A probe has none.
    pub fn improvement_for(&self, target: &Target) -> Option<MeanImprovement<'_>> {
        Some(MeanImprovement(&self.scopes[target.scope?].hypervolume))
    }

    /// Whether this target is the first design to beat the baseline.
    pub fn seeks_to_beat_the_baseline(&self, target: &Target) -> bool {
        let is_baseline = |index: usize| self.scopes[index].kind == Kind::Baseline;
        self.unbeaten_baseline().is_some() && target.scope.is_some_and(is_baseline)
    }

    /// Of a few rays, the one with most volume at stake, the widest gap, and the fewest failures.
    fn along_a_ray(&self, index: usize, data: &Dataset, rng: &mut Rng) -> Option<Target> {
        let hypervolume = &self.scopes.get(index)?.hypervolume;
        let rays = (0..=rng.below(OPTIONS.max_tournament)).map(|_| rng.below(hypervolume.rays()));
        let owned = rays.filter_map(|ray| Some((ray, Row(hypervolume.owner(ray)?))));
        let (ray, parent) = argmin(owned, |(ray, owner)| {
            let stake = hypervolume
                .reach(ray)
                .powf(0.5 * (data.objectives() - 1) as f64);
            let patience = OPTIONS.failure_tolerance + self.failures(data.id(owner));
            -stake * hypervolume.slack(ray, data.z(owner)) / patience.powi(2)
        })?;
        let reference = &hypervolume.reference;
        let guide = Chebyshev::new(reference.clone(), hypervolume.weights(ray), reference);
        Some(Target {
            parent,
            guide,
            scope: Some(index),
        })
    }

    fn probe(&self, data: &Dataset, rng: &mut Rng) -> Target {
        let m = data.objectives();
        if rng.chance(OPTIONS.single_share) {
            return self.at_an_end(data, rng);
        }
        let direction = sparse_direction(m, rng);
        let units = Vec::from_iter(
            self.scopes[rng.below(2)]
                .hypervolume
                .reference
                .iter()
                .map(|r| r.max(1.0)),
        );
        // Angles are measured from just beyond the ideal point, where they are all defined.
        let scaled =
            |z: &[f64]| Vec::from_iter(zip(z, &units).map(|(z, unit)| (z / unit).max(0.0) + 0.01));
        // By angle, so that a dominated point can lead to an unknown part of the front.
        let power = rng.within(OPTIONS.angle_powers);
        let parent = self.best_parent(data, |z| {
            let z = scaled(z);
            norm(&z).ln() - power * (dot(&z, &direction) / norm(&z)).ln()
        });
        let along = OPTIONS.aim * dot(&scaled(data.z(parent)), &direction);
        let origin = zip(&direction, &units).map(|(share, unit)| along * share * unit);
        let weights = units.iter().map(|unit| unit.recip());
        let guide = Chebyshev::new(origin.collect(), weights.collect(), &units);
        Target {
            parent,
            guide,
            scope: None,
        }
    }

    /// Violations and failures count against a point. While none is feasible, only they count.
    fn best_parent(&self, data: &Dataset, score: impl Fn(&[f64]) -> f64) -> Row {
        let latest = data
            .rows()
            .rev()
            .take(OPTIONS.probed_points)
            .filter(|&row| data.is_whole(row));
        let stride = data.front.len().div_ceil(OPTIONS.probed_points);
        let is_empty = self.is_empty();
        let best = argmin(
            data.front.iter().copied().step_by(stride).chain(latest),
            |row| {
                let (violation, failures) = (data.violation(row), self.failures(data.id(row)));
                match is_empty {
                    true => violation * (1.0 + OPTIONS.infeasible_failure_cost * failures),
                    false => {
                        score(data.z(row))
                            + OPTIONS.costs[1] * violation
                            + OPTIONS.costs[2] * failures
                    }
                }
            },
        );
        best.unwrap_or(data.front[0])
    }
}

/// A unit vector that is zero in any number of objectives, but not in all.
fn sparse_direction(objectives: usize, rng: &mut Rng) -> Vec<f64> {
    let density = rng.uniform();
    let share = |_| -(1.0 - rng.uniform()).ln() * f64::from(rng.chance(density));
    let mut direction: Vec<f64> = (0..objectives).map(share).collect();
    direction[rng.below(objectives)] += 0.3;
    normalise(&mut direction);
    direction
}
