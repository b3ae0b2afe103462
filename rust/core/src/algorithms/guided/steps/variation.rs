//! Variation operators: random children of a parent. A child still has to be snapped to the space.

use super::super::state::{Dataset, Row};
use crate::base::Rng;
use crate::numerics::vector::{argmin, squared_distance};

/// Each size is drawn from a range, so that a model or a bandit can pick what suits the problem.
struct Options {
    /// The share of the variables that a crossover takes from the mate.
    crossover_rate: [f64; 2],
    /// The `F` of differential evolution (Storn and Price 1997).
    differential_weight: [f64; 2],
    /// The decimal logarithm of a small mutation's size.
    small_mutation: [f64; 2],
    /// A mate is the nearest of this many points of the front. More give a more local step.
    tournaments: [usize; 3],
    /// A front of a few points, such as a single objective's, would soon be all alike. So mates also
    /// come from the `latest` evaluations, as often as if they were `outsiders` more points of it.
    outsiders: usize,
    latest: usize,
    /// How often a variable goes to the nearer of its bounds.
    nearer_bound: f64,
    /// An integer's least mutation, in levels. Much less would round back to where it was.
    min_integer_mutation: f64,
}

const OPTIONS: Options = Options {
    crossover_rate: [0.1, 0.6],
    differential_weight: [0.1, 0.9],
    small_mutation: [-2.5, -0.7],
    tournaments: [1, 3, 10],
    outsiders: 4,
    latest: 50,
    nearer_bound: 0.75,
    min_integer_mutation: 0.8,
};

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Operator {
    /// Takes some variables from another point of the front.
    Crossover,
    /// Adds the difference of two others.
    Differential,
    Gaussian,
    /// Sends some variables to their bounds.
    Boundary,
    /// Draws one variable afresh, or changes it a little.
    OneVariable,
}

/// The distribution of one parent's children.
pub struct Offspring<'a> {
    data: &'a Dataset,
    parent: &'a [f64],
    /// The length of a Gaussian mutation, and the share of the variables that it changes.
    length: f64,
    density: f64,
    tournament: usize,
}

impl<'a> Offspring<'a> {
    pub fn new(data: &'a Dataset, parent: &'a [f64], length: f64, rng: &mut Rng) -> Self {
        let (tournament, density) = (rng.choose(&OPTIONS.tournaments), rng.uniform().powi(2));
        Self {
            data,
            parent,
            length,
            density,
            tournament,
        }
    }

    pub fn draw(&self, operator: Operator, rng: &mut Rng) -> Vec<f64> {
        let (mut child, warping) = (self.parent.to_vec(), &self.data.warping);
        let is_ordered = |j: usize| warping.variable(j).is_ordered();
        match operator {
            Operator::Crossover => {
                let (mate, share) = (self.mate(rng), rng.within(OPTIONS.crossover_rate));
                self.some(share, rng)
                    .into_iter()
                    .for_each(|j| child[j] = mate[j]);
            }
            Operator::Differential => {
                let (from, to) = (self.mate(rng), self.mate(rng));
                let weight = rng.within(OPTIONS.differential_weight);
                for j in 0..child.len() {
                    if is_ordered(j) {
                        child[j] += weight * (to[j] - from[j]);
                    } else if from[j] != to[j] && rng.chance(weight) {
                        child[j] = to[j];
                    }
                }
            }
            Operator::Gaussian => {
                let changed = self.some(self.density, rng);
                let size = self.length / (changed.len() as f64).sqrt();
                changed
                    .into_iter()
                    .for_each(|j| self.mutate(&mut child, j, size, rng));
            }
            Operator::Boundary => {
                for j in self
                    .some(rng.uniform(), rng)
                    .into_iter()
                    .filter(|&j| is_ordered(j))
                {
                    child[j] = f64::from((child[j] > 0.5) == rng.chance(OPTIONS.nearer_bound));
                }
            }
            Operator::OneVariable if rng.chance(0.5) => {
                // In the cube's own coordinates, so that no warp can hide a part of the range.
                let j = rng.below(child.len());
                child[j] = warping.warp(j, rng.between(-0.1, 1.1).clamp(0.0, 1.0));
            }
            Operator::OneVariable => self.nudge(&mut child, rng),
        }
        if matches!(operator, Operator::Crossover | Operator::Differential) && rng.chance(0.5) {
            self.nudge(&mut child, rng);
        }
        child.iter().map(|u| u.clamp(0.0, 1.0)).collect()
    }

    fn mate(&self, rng: &mut Rng) -> &'a [f64] {
        let (data, front) = (self.data, &self.data.front);
        let entrant = |_| {
            let recent = Row(data.len() - 1 - rng.below(data.len().min(OPTIONS.latest)));
            let is_outsider = rng.below(front.len() + OPTIONS.outsiders) >= front.len();
            data.position(if is_outsider && data.is_whole(recent) {
                recent
            } else {
                rng.choose(front)
            })
        };
        let distance = |mate: &[f64]| match squared_distance(mate, self.parent) {
            0.0 => f64::INFINITY,
            distance => distance,
        };
        argmin((0..self.tournament).map(entrant), distance).unwrap_or(self.parent)
    }

    /// About this share of the variables, and at least one.
    fn some(&self, share: f64, rng: &mut Rng) -> Vec<usize> {
        let sure = rng.below(self.parent.len());
        (0..self.parent.len())
            .filter(|&j| j == sure || rng.chance(share))
            .collect()
    }

    fn nudge(&self, child: &mut [f64], rng: &mut Rng) {
        let (j, size) = (
            rng.below(child.len()),
            10f64.powf(rng.within(OPTIONS.small_mutation)),
        );
        self.mutate(child, j, size, rng);
    }

    fn mutate(&self, child: &mut [f64], j: usize, size: f64, rng: &mut Rng) {
        let variable = self.data.warping.variable(j);
        let least = variable
            .levels()
            .map_or(0.0, |levels| OPTIONS.min_integer_mutation / levels);
        child[j] = match variable.is_ordered() {
            true => child[j] + size.max(least) * rng.normal(),
            false => rng.uniform(),
        };
    }
}
