//! Dynamic resource allocation: the subproblems that have improved lately get the children.

use super::subproblems::Subproblems;
use crate::algorithms::{Archive, Id};
use crate::base::Rng;
use crate::numerics::vector::argmin;

const TOURNAMENT: usize = 10;
const ROUNDS_PER_UPDATE: usize = 50;
/// A relative fall in score above this restores a subproblem's utility.
const PROGRESS: f64 = 0.001;

pub struct Allocation {
    /// The subproblem nearest to each objective's axis, which is in every round.
    extremes: Vec<usize>,
    utilities: Vec<f64>,
    /// What each subproblem held at the last update.
    earlier: Vec<Id>,
    rounds: usize,
}

impl Allocation {
    pub fn new(subproblems: &Subproblems) -> Self {
        let targets = &subproblems.targets;
        let extreme = |axis: usize| argmin(0..targets.rows(), |k| -targets.row(k)[axis]);
        let mut extremes: Vec<usize> = (0..targets.cols()).filter_map(extreme).collect();
        extremes.sort_unstable();
        extremes.dedup();
        Self {
            extremes,
            utilities: vec![1.0; targets.rows()],
            earlier: Vec::new(),
            rounds: 0,
        }
    }

    /// The subproblems of the next round: a fifth of all.
    pub fn round(
        &mut self,
        archive: &Archive,
        rng: &mut Rng,
        subproblems: &mut Subproblems,
    ) -> Vec<usize> {
        if self.rounds.is_multiple_of(ROUNDS_PER_UPDATE) {
            self.update(archive, subproblems);
        }
        self.rounds += 1;
        let mut chosen = self.extremes.clone();
        let count = subproblems.count();
        let mut left: Vec<usize> = (0..count).filter(|k| !chosen.contains(k)).collect();
        // With many objectives the extremes alone would fill the round.
        while chosen.len() < (count / 5).max(2 * self.extremes.len()) && !left.is_empty() {
            let entrants = (0..TOURNAMENT).map(|_| rng.below(left.len()));
            let winner = argmin(entrants, |k| -self.utilities[left[k]]);
            chosen.push(left.swap_remove(winner.unwrap_or(0)));
        }
        chosen
    }

    fn update(&mut self, archive: &Archive, subproblems: &mut Subproblems) {
        for (k, &earlier) in self.earlier.iter().enumerate() {
            let [old, new] =
                [earlier, subproblems.held[k]].map(|id| subproblems.merit(archive, k, id));
            let fall = ((old.score - new.score) / old.score.abs()).max(0.0);
            self.utilities[k] = if fall > PROGRESS || new.violation < old.violation {
                1.0
            } else {
                self.utilities[k] * (0.95 + 0.05 * fall / PROGRESS)
            };
        }
        self.earlier.clone_from(&subproblems.held);
    }
}
