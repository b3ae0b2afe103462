//! Random candidates around a parent.

use super::memory::{Memory, Row};
use super::tactics::Move;
use crate::base::Rng;
use crate::numerics::vector::{argmin, squared_distance};

pub struct Breeder<'a> {
    memory: &'a Memory,
    parent: &'a [f64],
    /// The variables that may change.
    free: &'a [usize],
    /// The length of a mutation.
    radius: f64,
    /// A mate is the nearest of this many points of the front.
    suitors: usize,
    /// The share of the variables that a mutation changes.
    density: f64,
}

impl<'a> Breeder<'a> {
    pub fn new(
        memory: &'a Memory,
        parent: &'a [f64],
        free: &'a [usize],
        radius: f64,
        rng: &mut Rng,
    ) -> Self {
        Self {
            memory,
            parent,
            free,
            radius,
            suitors: rng.choose(&[1, 3, 10]),
            density: rng.uniform().powi(2),
        }
    }

    pub fn breed(&self, kind: Move, rng: &mut Rng) -> Vec<f64> {
        let mut child = self.parent.to_vec();
        match kind {
            Move::Stay => {}
            Move::Cross => {
                let (mate, share) = (self.mate(rng), rng.between(0.1, 0.6));
                for j in self.some(share, rng) {
                    child[j] = mate[j];
                }
                self.nudge(&mut child, rng);
            }
            Move::Shift => {
                let (from, to) = (self.mate(rng), self.mate(rng));
                self.shift(&mut child, from, to, rng.between(0.1, 0.9), rng);
                self.nudge(&mut child, rng);
            }
            Move::Blend => {
                let mate = self.mate(rng);
                self.shift(&mut child, self.parent, mate, rng.between(-0.3, 0.7), rng);
            }
            Move::Mutate => {
                let changed = self.some(self.density, rng);
                let size = self.radius / (changed.len() as f64).sqrt();
                for j in changed {
                    child[j] = self.disturbed(j, child[j], size, rng);
                }
            }
            Move::Leap => {
                for j in self.some(self.density, rng) {
                    child[j] = rng.between(-0.05, 1.05);
                }
            }
            Move::Corner => {
                for j in self.some(rng.uniform(), rng) {
                    let upper = (child[j] > 0.5) == rng.chance(0.75);
                    child[j] = if self.memory.chart.is_choice(j) {
                        child[j]
                    } else {
                        upper.into()
                    };
                }
            }
            Move::Axis => {
                // In the user's own coordinates, so that no bend can hide a part of the range.
                let (j, chart) = (rng.choose(self.free), &self.memory.chart);
                child[j] = if rng.chance(0.5) {
                    chart.coordinate(j, rng.between(-0.1, 1.1).clamp(0.0, 1.0))
                } else {
                    self.disturbed(j, child[j], small_size(rng), rng)
                };
            }
        }
        self.memory.chart.snap(&mut child);
        child
    }

    fn mate(&self, rng: &mut Rng) -> &'a [f64] {
        let (memory, front) = (self.memory, &self.memory.front);
        // A front of a few points, such as a single objective's, would soon be all alike.
        let suitor = |_| -> Row {
            let recent = memory.ids.len() - 1 - rng.below(memory.ids.len().min(50));
            let outsider = rng.below(front.len() + 4) >= front.len() && memory.measured[recent];
            if outsider { recent } else { rng.choose(front) }
        };
        let suitors = (0..self.suitors)
            .map(suitor)
            .map(|row| memory.positions.row(row));
        let distance = |mate: &[f64]| match squared_distance(mate, self.parent) {
            0.0 => f64::INFINITY,
            distance => distance,
        };
        argmin(suitors, distance).unwrap_or(self.parent)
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

    fn shift(&self, child: &mut [f64], from: &[f64], to: &[f64], factor: f64, rng: &mut Rng) {
        for &j in self.free {
            if !self.memory.chart.is_choice(j) {
                child[j] += factor * (to[j] - from[j]);
            } else if from[j] != to[j] && rng.chance(factor) {
                child[j] = to[j];
            }
        }
    }

    fn nudge(&self, child: &mut [f64], rng: &mut Rng) {
        if rng.chance(0.5) {
            let j = rng.choose(self.free);
            child[j] = self.disturbed(j, child[j], small_size(rng), rng);
        }
    }

    fn disturbed(&self, j: usize, at: f64, size: f64, rng: &mut Rng) -> f64 {
        let chart = &self.memory.chart;
        if chart.is_choice(j) {
            return rng.uniform();
        }
        let one_level = chart.variables()[j].levels().map_or(0.0, f64::recip);
        at + size.max(0.8 * one_level) * rng.normal()
    }
}

fn small_size(rng: &mut Rng) -> f64 {
    10f64.powf(rng.between(-2.5, -0.7))
}
