//! The decomposition: a Tchebycheff subproblem per target, each holding one point.

use crate::algorithms::parts::scaling::{Merit, Scaling};
use crate::algorithms::parts::searches::Group;
use crate::algorithms::{Archive, Context, Id};
use crate::base::{Matrix, Rng};
use crate::numerics::vector::{argmin, dot, squared_distance};
use crate::pareto::order::ascending;
use crate::targets::Aggregation;

pub struct Subproblems {
    pub scaling: Scaling,
    /// Empty until the initial design is in.
    pub held: Vec<Id>,
    pub targets: Matrix,
    group: Group,
    /// The nearest subproblems of each, itself among them.
    neighbourhoods: Vec<Vec<usize>>,
    everyone: Vec<usize>,
    y: Vec<f64>,
}

/// Where a child's parents come from, and whom it may replace.
#[derive(Debug, Clone, Copy)]
pub enum MatingPool {
    Around(usize),
    Everyone,
}

impl Subproblems {
    pub fn new(cx: &Context, targets: Matrix, neighbours: usize) -> Self {
        let nearest = |target: &[f64]| {
            let order = ascending(targets.iter().map(|other| squared_distance(target, other)));
            order[..neighbours].iter().map(|&k| k as usize).collect()
        };
        Self {
            scaling: Scaling::new(cx),
            held: Vec::new(),
            group: Group::new(Aggregation::MinMax, &targets, None),
            neighbourhoods: targets.iter().map(nearest).collect(),
            everyone: (0..targets.rows()).collect(),
            y: vec![0.0; targets.cols()],
            targets,
        }
    }

    pub fn count(&self) -> usize {
        self.targets.rows()
    }

    pub fn members(&self, pool: MatingPool) -> &[usize] {
        match pool {
            MatingPool::Around(subproblem) => &self.neighbourhoods[subproblem],
            MatingPool::Everyone => &self.everyone,
        }
    }

    pub fn merit(&mut self, archive: &Archive, subproblem: usize, id: Id) -> Merit {
        let (scaling, y) = (&self.scaling, &mut self.y);
        self.group.merit(archive, scaling, subproblem, id, y)
    }

    /// The subproblem whose target points most nearly at this point.
    pub fn facing(&self, archive: &Archive, id: Id) -> usize {
        let y = self.scaling.scaled_from_utopia(archive.f(id));
        argmin(0..self.count(), |k| -dot(self.targets.row(k), &y)).unwrap_or(0)
    }

    /// Gives the subproblem this point if it is better than the one held.
    pub fn offer(&mut self, archive: &Archive, subproblem: usize, id: Id) -> bool {
        let rival = self.held[subproblem];
        let wins = self.merit(archive, subproblem, id) < self.merit(archive, subproblem, rival);
        if wins {
            self.held[subproblem] = id;
        }
        wins
    }

    /// Offers a point to the pool in random order, until `most` have taken it.
    pub fn share(
        &mut self,
        archive: &Archive,
        rng: &mut Rng,
        pool: MatingPool,
        id: Id,
        most: usize,
    ) {
        let (mut left, mut taken) = (self.members(pool).to_vec(), 0);
        while taken < most && !left.is_empty() {
            let subproblem = left.swap_remove(rng.below(left.len()));
            taken += usize::from(self.offer(archive, subproblem, id));
        }
    }
}
