//! Variation operators: random candidates around a parent.

use super::dataset::{Dataset, Row};
use crate::base::Rng;
use crate::numerics::vector::{argmin, squared_distance};

// Each size is drawn from a range, so that the model or the bandits can pick what suits the problem.
/// The share of the variables that a crossover takes from the mate.
const CROSSOVER_RATE: [f64; 2] = [0.1, 0.6];
/// The `F` of differential evolution (Storn and Price 1997).
const DIFFERENTIAL_WEIGHT: [f64; 2] = [0.1, 0.9];
/// The share of the way to the mate; below zero, away from it.
const BLEND: [f64; 2] = [-0.3, 0.7];
/// The decimal logarithm of a small mutation's size.
const SMALL_MUTATION: [f64; 2] = [-2.5, -0.7];
/// Ranges that overlap the bounds, so that those are drawn too.
const RESET: [f64; 2] = [-0.05, 1.05];
const ONE_VARIABLE_RESET: [f64; 2] = [-0.1, 1.1];
/// A larger tournament gives a nearer mate, and so a more local step.
const TOURNAMENT_SIZES: [usize; 3] = [1, 3, 10];
/// A front of a few points, such as a single objective's, would soon be all alike. So mates also
/// come from the latest evaluations, as often as if they were this many more points of it.
const OUTSIDERS: usize = 4;
const LATEST_MATES: usize = 50;
/// How often a variable goes to the nearer of its bounds.
const NEARER_BOUND: f64 = 0.75;
/// An integer's least mutation, in levels. Much less would round back to where it was.
const MIN_INTEGER_MUTATION: f64 = 0.8;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Operator {
    /// Stays at the parent, for the descent to start from.
    Identity,
    /// Takes some variables from another point of the front.
    Crossover,
    /// Adds the difference of two others.
    Differential,
    /// Goes part of the way to another.
    Blend,
    Gaussian,
    /// Sends some variables to their bounds.
    Boundary,
    /// Draws a few variables afresh.
    Reset,
    /// Changes one variable.
    OneVariable,
}

/// The distribution of one parent's children.
pub struct Offspring<'a> {
    data: &'a Dataset,
    parent: &'a [f64],
    /// The variables that may change.
    free: &'a [usize],
    /// The length of a mutation.
    radius: f64,
    /// A mate is the nearest of this many points of the front.
    tournament_size: usize,
    /// The share of the variables that a mutation changes.
    density: f64,
}

impl<'a> Offspring<'a> {
    pub fn new(
        data: &'a Dataset,
        parent: &'a [f64],
        free: &'a [usize],
        radius: f64,
        rng: &mut Rng,
    ) -> Self {
        Self {
            data,
            parent,
            free,
            radius,
            tournament_size: rng.choose(&TOURNAMENT_SIZES),
            density: rng.uniform().powi(2),
        }
    }

    pub fn draw(&self, operator: Operator, rng: &mut Rng) -> Vec<f64> {
        let mut child = self.parent.to_vec();
        match operator {
            Operator::Identity => {}
            Operator::Crossover => {
                let (mate, share) = (self.mate(rng), rng.within(CROSSOVER_RATE));
                for j in self.some(share, rng) {
                    child[j] = mate[j];
                }
                self.maybe_mutate_one(&mut child, rng);
            }
            Operator::Differential => {
                let (from, to) = (self.mate(rng), self.mate(rng));
                self.add_difference(&mut child, from, to, rng.within(DIFFERENTIAL_WEIGHT), rng);
                self.maybe_mutate_one(&mut child, rng);
            }
            Operator::Blend => {
                let mate = self.mate(rng);
                self.add_difference(&mut child, self.parent, mate, rng.within(BLEND), rng);
            }
            Operator::Gaussian => {
                let changed = self.some(self.density, rng);
                let size = self.radius / (changed.len() as f64).sqrt();
                for j in changed {
                    child[j] = self.mutated(j, child[j], size, rng);
                }
            }
            Operator::Reset => {
                for j in self.some(self.density, rng) {
                    child[j] = rng.within(RESET);
                }
            }
            Operator::Boundary => {
                for j in self.some(rng.uniform(), rng) {
                    let upper = (child[j] > 0.5) == rng.chance(NEARER_BOUND);
                    child[j] = if self.data.warping.is_choice(j) {
                        child[j]
                    } else {
                        upper.into()
                    };
                }
            }
            Operator::OneVariable => {
                // In the user's own coordinates, so that no warp can hide a part of the range.
                let (j, warping) = (rng.choose(self.free), &self.data.warping);
                child[j] = if rng.chance(0.5) {
                    warping.warp(j, rng.within(ONE_VARIABLE_RESET).clamp(0.0, 1.0))
                } else {
                    self.mutated(j, child[j], small_size(rng), rng)
                };
            }
        }
        self.data.warping.snap(&mut child);
        child
    }

    fn mate(&self, rng: &mut Rng) -> &'a [f64] {
        let (data, front) = (self.data, &self.data.front);
        let entrant = |_| -> Row {
            let recent = Row(data.len() - 1 - rng.below(data.len().min(LATEST_MATES)));
            let outsider =
                rng.below(front.len() + OUTSIDERS) >= front.len() && data.is_measured(recent);
            if outsider { recent } else { rng.choose(front) }
        };
        let entrants = (0..self.tournament_size)
            .map(entrant)
            .map(|row| data.position(row));
        let distance = |mate: &[f64]| match squared_distance(mate, self.parent) {
            0.0 => f64::INFINITY,
            distance => distance,
        };
        argmin(entrants, distance).unwrap_or(self.parent)
    }

    /// About this share of the free variables, and at least one.
    fn some(&self, share: f64, rng: &mut Rng) -> Vec<usize> {
        let sure = rng.choose(self.free);
        let chosen = self
            .free
            .iter()
            .filter(|&&j| j == sure || rng.chance(share));
        chosen.copied().collect()
    }

    fn add_difference(
        &self,
        child: &mut [f64],
        from: &[f64],
        to: &[f64],
        factor: f64,
        rng: &mut Rng,
    ) {
        for &j in self.free {
            if !self.data.warping.is_choice(j) {
                child[j] += factor * (to[j] - from[j]);
            } else if from[j] != to[j] && rng.chance(factor) {
                child[j] = to[j];
            }
        }
    }

    fn maybe_mutate_one(&self, child: &mut [f64], rng: &mut Rng) {
        if rng.chance(0.5) {
            let j = rng.choose(self.free);
            child[j] = self.mutated(j, child[j], small_size(rng), rng);
        }
    }

    fn mutated(&self, j: usize, at: f64, size: f64, rng: &mut Rng) -> f64 {
        let warping = &self.data.warping;
        if warping.is_choice(j) {
            return rng.uniform();
        }
        let one_level = warping.variables()[j].levels().map_or(0.0, f64::recip);
        at + size.max(MIN_INTEGER_MUTATION * one_level) * rng.normal()
    }
}

fn small_size(rng: &mut Rng) -> f64 {
    10f64.powf(rng.within(SMALL_MUTATION))
}
