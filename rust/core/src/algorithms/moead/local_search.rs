//! Directed Search from a subproblem's point towards the ideal point.

use super::subproblems::{MatingPool, Subproblems};
use crate::algorithms::parts::jacobians::{given_jacobian, within_bounds};
use crate::algorithms::{Archive, Id};
use crate::directions::{directed_step, discrete_step};
use crate::numerics::vector::{add_scaled, normalise, scale, squared_distance};

/// A step that is halved until it improves its subproblem.
pub struct LocalSearch {
    pub subproblem: usize,
    start: Id,
    step: Vec<f64>,
    trials_left: usize,
}

impl LocalSearch {
    /// Aims by the Jacobian, or else by the `count` nearest points of the neighbourhood, which cost
    /// no evaluation. The first step is as long as the way to those points.
    pub fn new(
        archive: &Archive,
        subproblems: &Subproblems,
        subproblem: usize,
        count: usize,
        trials: usize,
    ) -> Option<Self> {
        let start = subproblems.held[subproblem];
        let x = archive.x(start);
        let distance = |id: Id| squared_distance(archive.x(id), x).sqrt();
        let around = subproblems.members(MatingPool::Around(subproblem)).iter();
        let around = around.map(|&k| subproblems.held[k]);
        let mut nearest: Vec<Id> = around.filter(|&id| id != start).collect();
        nearest.sort_by(|&a, &b| distance(a).total_cmp(&distance(b)).then(a.cmp(&b)));
        nearest.dedup();
        nearest.truncate(count);

        let scaled = |id: Id| subproblems.scaling.scaled_from_utopia(archive.f(id));
        let y = scaled(start);
        let to_the_ideal: Vec<f64> = y.iter().map(|y| -y).collect();
        let neighbours = nearest.iter().map(|&id| (archive.x(id), scaled(id)));
        let mut step = match given_jacobian(archive, start, &subproblems.scaling.spans) {
            Some(jacobian) => within_bounds(x, jacobian, |j| directed_step(j, &to_the_ideal)),
            None => discrete_step(x, &y, neighbours, &to_the_ideal),
        };
        (!nearest.is_empty() && normalise(&mut step)).then(|| {
            let total: f64 = nearest.iter().map(|&id| distance(id)).sum();
            scale(&mut step, total / nearest.len() as f64);
            Self {
                subproblem,
                start,
                step,
                trials_left: trials - 1,
            }
        })
    }

    pub fn point(&self, archive: &Archive) -> Vec<f64> {
        let mut point = archive.x(self.start).to_vec();
        add_scaled(&mut point, 1.0, &self.step);
        point
    }

    pub fn halved(mut self) -> Option<Self> {
        self.trials_left = self.trials_left.checked_sub(1)?;
        scale(&mut self.step, 0.5);
        Some(self)
    }
}
