//! Objectives that seek a value. Their distance from it has a kink just where the search goes, so
//! the models learn the signed deviation, and their predictions are folded.

use super::normalisation::Normalisation;
use crate::algorithms::{Archive, Id};

#[derive(Debug, Clone, Default)]
pub struct SoughtOutputs(Vec<SoughtOutput>);

#[derive(Debug, Clone)]
pub struct SoughtOutput {
    objective: usize,
    value: f64,
    fold: Fold,
    /// By row of the dataset, in the objective's span; and the least that is measured.
    pub deviations: Vec<f64>,
    pub lowest: f64,
}

/// From what is modelled to the normalised objective. It holds that of a deviation of zero.
#[derive(Debug, Clone, Copy, Default)]
pub struct Fold(pub Option<f64>);

impl Fold {
    /// The objective, and its derivative.
    pub fn apply(self, modelled: f64) -> (f64, f64) {
        match self.0 {
            Some(at_zero) => (at_zero + modelled.abs(), modelled.signum()),
            None => (modelled, 1.0),
        }
    }
}

impl SoughtOutputs {
    pub fn new(near: &[(usize, f64)]) -> Self {
        let output = |&(objective, value): &(usize, f64)| SoughtOutput {
            objective,
            value,
            fold: Fold(None),
            deviations: Vec::new(),
            lowest: f64::INFINITY,
        };
        Self(near.iter().map(output).collect())
    }

    /// The same without rows, for a new normalisation.
    pub fn emptied(&self, normalisation: &Normalisation, objectives: usize) -> Self {
        let at_zero = normalisation.scaled(&vec![0.0; objectives]);
        let emptied = |output: &SoughtOutput| SoughtOutput {
            fold: Fold(Some(at_zero[output.objective])),
            deviations: Vec::new(),
            lowest: f64::INFINITY,
            ..*output
        };
        Self(self.0.iter().map(emptied).collect())
    }

    /// `z` holds the row's normalised objectives.
    pub fn push(&mut self, archive: &Archive, id: Id, z: &[f64], is_measured: bool) {
        for (k, output) in self.0.iter_mut().enumerate() {
            let side = archive
                .sought_outputs(id)
                .get(k)
                .map_or(1.0, |y| y - output.value);
            let deviation = (z[output.objective] - output.fold.apply(0.0).0).copysign(side);
            output.deviations.push(deviation);
            if is_measured {
                output.lowest = output.lowest.min(deviation);
            }
        }
    }

    pub fn of(&self, objective: usize) -> Option<&SoughtOutput> {
        self.0.iter().find(|output| output.objective == objective)
    }

    pub fn fold(&self, objective: usize) -> Fold {
        self.of(objective).map_or(Fold(None), |output| output.fold)
    }

    /// Those of the objectives that have one.
    pub fn folds(&self) -> Vec<(usize, Fold)> {
        self.0
            .iter()
            .map(|output| (output.objective, output.fold))
            .collect()
    }
}
