//! Designs spread evenly over all that is allowed.

mod enumeration;
mod hit_and_run;

use std::collections::HashMap;

use serde::{Deserialize, Serialize};

pub use enumeration::{Enumeration, may_hold};
use hit_and_run::Chain;

use super::Space;
use super::repair::Work;
use crate::base::Rng;
use crate::numerics::vector::argmin;

/// Draws from the whole cube before a chain is used. They are exact, and reach every component.
const REJECTION_TRIES: usize = 100;
/// Draws that cannot be repaired, before a known design has to do.
const REPAIR_TRIES: usize = 30;
const MAX_CHAINS: usize = 64;
/// A stratified sample is picked from this many times as many uniform designs.
const POOL: usize = 4;

/// Draws uniform designs from one space.
#[derive(Default, Serialize, Deserialize)]
pub struct Sampler {
    /// One for each set of bounds, which depend on what is active.
    chains: HashMap<Vec<[u64; 2]>, Chain>,
}

impl Sampler {
    pub fn sample(&mut self, space: &Space, rng: &mut Rng) -> Vec<f64> {
        if let Some(candidates) = &space.candidates {
            return candidates.design(rng.below(candidates.count())).to_vec();
        }
        if !space.rules.iter().any(|rule| rule.is_equality()) {
            for _ in 0..REJECTION_TRIES {
                let design = space.design_at(&rng.point(space.free.len()));
                if space.obeys_tightly(&design) {
                    return design;
                }
            }
        }
        let found = (0..REPAIR_TRIES).find_map(|_| self.walk(space, rng));
        found.unwrap_or_else(|| space.witness.clone())
    }

    /// `count` designs that are each uniform, and together cover the space better than independent
    /// ones: one from each cell of a k-d tree over a larger sample.
    pub fn stratified(&mut self, space: &Space, count: usize, rng: &mut Rng) -> Vec<Vec<f64>> {
        let located = |design: Vec<f64>| (space.encode(&design), design);
        let pool = (0..POOL * count).map(|_| located(self.sample(space, rng)));
        let mut pool: Vec<_> = pool.collect();
        partition(&mut pool, rng);
        let pick = |cell: &mut [(_, Vec<f64>)]| std::mem::take(&mut cell[rng.below(POOL)].1);
        let mut designs: Vec<Vec<f64>> = pool.chunks_mut(POOL).map(pick).collect();
        rng.shuffle(&mut designs);
        designs
    }

    /// Draws the parents of conditions and the variables outside the rules, and takes the rest
    /// from their chain.
    fn walk(&mut self, space: &Space, rng: &mut Rng) -> Option<Vec<f64>> {
        let (point, work) = (rng.point(space.free.len()), Work::new(space.effort.repair));
        let key = |design: &[f64]| {
            let bounds = space.repair_of(design, false, &work).bounds;
            let bounds = (0..bounds.len())
                .filter(|&j| space.in_rules[j])
                .map(|j| bounds[j]);
            bounds
                .map(|(low, high)| [low.to_bits(), high.to_bits()])
                .collect::<Vec<_>>()
        };
        let mut design = space.design_at(&point);
        if !self.chains.contains_key(&key(&design)) {
            design = space.repaired(&point, &work)?;
            if self.chains.len() == MAX_CHAINS {
                self.chains.clear();
            }
        }
        let (repair, mut numbers) = (
            space.repair_of(&design, false, &work),
            space.numbers(&design),
        );
        let start = || Chain::new(space, &repair, numbers.clone(), rng);
        let chain = self.chains.entry(key(&design)).or_insert_with(start);
        chain.next(space, &mut numbers, rng);
        (repair.round(&mut numbers) || repair.run(&mut numbers)).then_some(())?;
        repair
            .movable()
            .into_iter()
            .for_each(|j| design[j] = space.domains[j].value(numbers[j]));
        Some(design)
    }
}

/// Orders points so that each run of `POOL` is a cell, splitting where the variance is largest.
fn partition<T>(points: &mut [(Vec<f64>, T)], rng: &mut Rng) {
    let (cells, count) = (points.len() / POOL, points.len() as f64);
    let variance = |j: usize| {
        let mean = points.iter().map(|point| point.0[j]).sum::<f64>() / count;
        points
            .iter()
            .map(|point| (point.0[j] - mean).powi(2))
            .sum::<f64>()
    };
    if cells < 2 {
        return;
    }
    // A random factor keeps a few labels, whose variance is large, from taking every split.
    let widest = argmin(0..points[0].0.len(), |j| {
        -variance(j) * rng.between(0.5, 1.0)
    });
    let (Some(j), middle) = (widest, cells / 2 * POOL) else {
        return;
    };
    points.sort_by(|a, b| a.0[j].total_cmp(&b.0[j]));
    let (lower, upper) = points.split_at_mut(middle);
    partition(lower, rng);
    partition(upper, rng);
}
