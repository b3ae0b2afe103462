//! One new point from an aim and a tactic.

use super::aims::{Aim, Cover};
use super::descent::{Descent, Guess};
use super::memory::{Memory, Row};
use super::model::Model;
use super::moves::Breeder;
use super::tactics::{Effort, Move, Scope, Tactic};
use crate::base::Rng;
use crate::space::Variable;

const CANDIDATES: usize = 96;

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
    pub fn new(memory: &'a Memory, parent: Row, tactic: Tactic, agreed: &[(usize, f64)]) -> Self {
        let mut position = memory.positions.row(parent).to_vec();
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
        let chart = &self.memory.chart;
        let free = self.free_among(|variable| !matches!(variable, Variable::Unordered { .. }));
        let mut descent = Descent {
            model,
            aim,
            cover,
            free,
        };
        let (radius, polished) = (
            self.tactic.size * model.spacing(),
            self.tactic.effort == Effort::Polished,
        );
        let mut best = if polished {
            let mutation = model.spacing() * rng.between(0.3, 1.5);
            descent.descend(self.screen(&descent, CANDIDATES / 3, mutation, rng), radius)
        } else {
            self.screen(&descent, CANDIDATES, radius, rng)
        };

        // Integers descend as reals. Once they are rounded, the true reals make up for it.
        let reals = self.free_among(|variable| *variable == Variable::Real);
        let rounded = polished && reals != descent.free;
        descent.free = reals;
        if rounded {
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

    /// The best of `count` candidates, other than the parent itself.
    fn screen(&self, descent: &Descent, count: usize, mutation: f64, rng: &mut Rng) -> Guess {
        let breeder = Breeder::new(self.memory, &self.position, &self.free, mutation, rng);
        let (kind, parent) = (
            self.tactic.kind,
            self.memory.positions.row(descent.aim.parent),
        );
        let count = if kind == Move::Stay { 0 } else { count };
        let candidates = (0..count).map(|_| breeder.breed(kind, rng));
        let guesses = candidates
            .filter(|at| at != parent)
            .map(|at| descent.guess(at));
        let best = guesses.reduce(|best, guess| if guess.beats(&best) { guess } else { best });
        best.unwrap_or_else(|| descent.guess(self.position.clone()))
    }

    fn free_among(&self, admit: impl Fn(&Variable) -> bool) -> Vec<bool> {
        let mut free = vec![false; self.position.len()];
        for &j in &self.free {
            free[j] = admit(&self.memory.chart.variables()[j]);
        }
        free
    }
}
