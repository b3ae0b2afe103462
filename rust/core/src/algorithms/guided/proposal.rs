//! One new point from an aim and a tactic.

use super::aim::Aim;
use super::cover::Cover;
use super::descent::{Descent, Guess};
use super::knob;
use super::memory::Memory;
use super::model::Model;
use super::moves::Breeder;
use super::tactics::{Effort, Move, Scope, Tactic};
use crate::algorithms::Variable;
use crate::base::Rng;

const CANDIDATES: usize = 48;

pub struct Proposal {
    pub position: Vec<f64>,
    /// The scaled objectives that the model expects, if it expects the point to be feasible.
    pub promise: Option<Vec<f64>>,
    /// Whether it was moved away from a constraint.
    pub secured: bool,
}

/// Where a tactic starts, and what it may change.
pub struct Start<'a> {
    memory: &'a Memory,
    tactic: Tactic,
    position: Vec<f64>,
    free: Vec<usize>,
}

impl<'a> Start<'a> {
    /// `agreed` holds variables with their best values; at least one variable is not among them.
    pub fn new(memory: &'a Memory, aim: &Aim, tactic: Tactic, agreed: &[(usize, f64)]) -> Self {
        let mut position = memory.positions.row(aim.parent).to_vec();
        let mut free = vec![true; position.len()];
        for &(j, best) in agreed.iter().filter(|_| tactic.scope != Scope::All) {
            free[j] = false;
            if tactic.scope == Scope::Grafted {
                position[j] = memory.chart.coordinate(j, best);
            }
        }
        let free = (0..free.len()).filter(|&j| free[j]).collect();
        Self {
            memory,
            tactic,
            position,
            free,
        }
    }

    pub fn blind(&self, rng: &mut Rng) -> Proposal {
        let breeder = Breeder::new(self.memory, &self.position, &self.free, 0.0, rng);
        Proposal {
            position: breeder.breed(self.tactic.kind, rng),
            promise: None,
            secured: false,
        }
    }

    pub fn modelled(
        &self,
        model: &Model,
        aim: &Aim,
        cover: Option<&Cover>,
        caution: f64,
        rng: &mut Rng,
    ) -> Proposal {
        let (
            chart,
            Tactic {
                kind, effort, size, ..
            },
        ) = (&self.memory.chart, self.tactic);
        let free_of = |admit: fn(&Variable) -> bool| {
            let mut free = vec![false; self.position.len()];
            self.free
                .iter()
                .for_each(|&j| free[j] = admit(&chart.variables()[j]));
            free
        };
        let free = free_of(|variable| !matches!(variable, Variable::Unordered { .. }));
        let mut descent = Descent {
            model,
            aim,
            cover,
            free,
        };
        let radius = size * model.spacing();

        let polished = effort == Effort::Polished;
        let leap = if polished {
            model.spacing() * rng.between(0.3, 1.5)
        } else {
            radius
        };
        let breeder = Breeder::new(self.memory, &self.position, &self.free, leap, rng);
        let count = match kind {
            Move::Stay => 1,
            _ if polished => knob("pcandidates", 32.0) as usize,
            _ => knob("candidates", CANDIDATES as f64 * 2.0) as usize,
        };
        let mut best = descent.guess(breeder.breed(kind, rng));
        let is_parent = |guess: &Guess| guess.position == self.memory.positions.row(aim.parent);
        for _ in 1..count {
            let guess = descent.guess(breeder.breed(kind, rng));
            if is_parent(&best) || (guess.beats(&best) && !is_parent(&guess)) {
                best = guess;
            }
        }

        let reals = free_of(|variable| *variable == Variable::Real);
        if polished {
            best = descent.descend(best, radius);
        }
        if reals != std::mem::replace(&mut descent.free, reals.clone()) && polished {
            chart.snap(&mut best.position);
            best = descent.descend(descent.guess(best.position), 0.5 * radius);
        }
        let (best, secured) = descent.secure(best, caution, model.spacing());
        Proposal {
            secured: secured && best.is_feasible(),
            promise: best.is_feasible().then_some(best.objectives),
            position: best.position,
        }
    }
}
