//! Drawing candidates, and choosing among them.

use std::iter::zip;

use super::Scored;
use crate::algorithms::Context;
use crate::indicators::RayHypervolume;
use crate::numerics::vector::argmin;

/// The shares of the candidates that lie anywhere, and that move towards or away from a mate.
const RANDOM_SHARE: f64 = 0.15;
const BLEND_SHARE: f64 = 0.3;
/// The range of the logarithm to base 10 of a step's size.
const LOG_STEPS: [f64; 2] = [-1.8, -0.5];
const JITTER: f64 = 0.17;

/// An allowed point near a parent, between two, or at first also anywhere.
pub fn candidate(cx: &mut Context, parents: &[Scored], is_first_round: bool) -> Vec<f64> {
    if is_first_round && cx.rng.chance(RANDOM_SHARE) {
        return cx.random_point();
    }
    let rng = &mut *cx.rng;
    let [parent, mate] = [(); 2].map(|()| &parents[rng.below(parents.len())].0);
    let blend = rng.between(-0.3, 0.5) * f64::from(rng.chance(BLEND_SHARE));
    let step = 10f64.powf(rng.within(LOG_STEPS));
    let rate = rng.uniform().max(1.0 / parent.len() as f64);
    let mut point = parent.clone();
    for ((u, other), variable) in zip(zip(&mut point, mate), &cx.plan.variables) {
        let from = *u + blend * (other - *u) * f64::from(variable.is_ordered());
        let rate = if variable.is_continuous() {
            rate
        } else {
            rate / 2.0
        };
        *u = variable.snap(match rng.chance(rate) {
            true => variable.mutate(from, rng, |rng| from + step * rng.normal()),
            false => from,
        });
    }
    let space = cx.registry.space();
    if space.has_candidates() {
        let nearest = cx.registry.candidates_near(cx.archive, &point, 1).pop();
        return nearest.unwrap_or(point);
    }
    if !space.is_box() {
        space.project(&mut point);
    }
    point
}

/// Moves the ordered variables by about [`JITTER`] in all, and reflects them off the faces.
pub fn jitter(cx: &mut Context, point: &mut [f64]) {
    let size = JITTER / (point.len() as f64).sqrt();
    for (u, _) in zip(point, &cx.plan.variables).filter(|(_, v)| v.is_ordered()) {
        *u = 1.0 - (1.0 - (*u + size * cx.rng.normal()).abs()).abs();
    }
}

/// Improvements only fall as points are added, so a stale one is a bound (Minoux 1978).
pub fn greediest(
    mut pool: Vec<Scored>,
    mut hypervolume: RayHypervolume,
    count: usize,
) -> Vec<Scored> {
    let mut bounds: Vec<f64> = pool
        .iter()
        .map(|(_, z)| hypervolume.improvement(z))
        .collect();
    let mut taken = Vec::new();
    while let Some(k) = argmin(0..pool.len(), |k| -bounds[k])
        && bounds[k] > 0.0
        && taken.len() < count
    {
        let improvement = hypervolume.improvement(&pool[k].1);
        if improvement < bounds[k] {
            bounds[k] = improvement;
        } else {
            hypervolume.add(0, &pool[k].1);
            bounds.swap_remove(k);
            taken.push(pool.swap_remove(k));
        }
    }
    taken
}
