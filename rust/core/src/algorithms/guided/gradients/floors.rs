//! How far below its best value so far a model may predict each objective.
//!
//! Many objectives level off at a bound of their own, such as zero, which a quadratic overshoots.
//! The gain that it predicts there is large and never comes.

use crate::algorithms::{Archive, Id};

/// An objective has levelled off if it achieves less than the first share of a promised advance, and
/// rises by less than the second. A greater rise shows a step that was too long, and no floor.
const LEVELLED_OFF: [f64; 2] = [0.2, 0.5];
/// Its allowance then shrinks by this factor. It recovers a little with each evaluation, and at once
/// to a multiple of any real advance.
const SHRINKAGE: f64 = 0.1;
const RECOVERY: f64 = 1.03;
const ADVANCES: f64 = 3.0;

pub struct Floors {
    /// Over the feasible evaluations, in the archive's units.
    best: Vec<f64>,
    allowances: Vec<f64>,
}

impl Floors {
    pub fn new(objectives: usize) -> Self {
        let unknown = vec![f64::INFINITY; objectives];
        Self {
            best: unknown.clone(),
            allowances: unknown,
        }
    }

    /// Minus infinity for an objective that has not disappointed.
    pub fn values(&self) -> Vec<f64> {
        let floor = |i: usize| (self.best[i] - self.allowances[i]).max(f64::NEG_INFINITY);
        (0..self.best.len()).map(floor).collect()
    }

    /// Takes in a feasible evaluation, with the parent and the prediction if it was a step's.
    pub fn observe(&mut self, archive: &Archive, id: Id, step: Option<(Id, &[f64])>) {
        for (i, (best, allowance)) in self.best.iter_mut().zip(&mut self.allowances).enumerate() {
            let value = archive.f(id)[i];
            *allowance *= RECOVERY;
            if let Some((parent, predicted)) = step.filter(|(_, predicted)| predicted[i] < *best) {
                let (promised, achieved) = (*best - predicted[i], *best - value);
                let has_stayed = value - archive.f(parent)[i] < LEVELLED_OFF[1] * promised;
                if achieved < LEVELLED_OFF[0] * promised && has_stayed {
                    *allowance = (SHRINKAGE * allowance.max(promised)).min(promised);
                }
            }
            if value < *best {
                *allowance = allowance.max(ADVANCES * (*best - value));
                *best = value;
            }
        }
    }
}
