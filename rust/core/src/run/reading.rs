//! Reading a run as it was after its first `answers` answers, in the user's units and signs.

use super::{Counts, Run, TrialId, origin};
use crate::algorithms::State;
use crate::base::{Matrix, Result, require};

pub struct Rows {
    pub x: Matrix,
    pub f: Matrix,
    /// The constrained outputs.
    pub g: Matrix,
    /// None for a partial answer, whose objectives may hold estimates.
    pub states: Vec<Option<State>>,
    /// Whether each was made elsewhere.
    pub added: Vec<bool>,
}

impl Run {
    pub fn counts(&self) -> Counts {
        self.counts
    }

    /// How many ids have been issued.
    pub fn trials(&self) -> usize {
        self.trials.len()
    }

    pub fn answers(&self) -> usize {
        self.answered.len()
    }

    /// The finished evaluations that have used budget.
    pub fn evaluations(&self) -> usize {
        self.designs.charged - self.counts.pending
    }

    /// Which of these designs lie in the space.
    pub fn inside(&self, designs: &Matrix) -> Result<Vec<bool>> {
        let (space, given) = (&self.designs.space, designs.cols());
        require(given == space.width(), || {
            format!("a point has {given} values for {} variables", space.width())
        })?;
        Ok(designs.iter().map(|row| space.contains(row)).collect())
    }

    pub fn history(&self, answers: usize) -> Vec<TrialId> {
        let mut trials = self.answered[..answers].to_vec();
        trials.sort();
        trials
    }

    pub fn pending_trials(&self) -> Vec<TrialId> {
        let trials = (0..self.trials.len()).map(TrialId);
        trials.filter(|&trial| self.is_pending(trial)).collect()
    }

    /// Whether it has been issued, and not taken back.
    pub fn has_trial(&self, trial: TrialId) -> bool {
        self.trials.get(trial.0).is_some_and(Option::is_some)
    }

    pub fn all_trials(&self) -> Vec<TrialId> {
        let trials = (0..self.trials.len()).map(TrialId);
        trials.filter(|&trial| self.has_trial(trial)).collect()
    }

    /// Empty until the algorithm has started.
    pub fn population(&self) -> Vec<TrialId> {
        let started = self.algorithm.iter();
        let ids = started.flat_map(|algorithm| algorithm.population(&self.archive));
        let whole = ids.filter(|&id| !self.is_partial(id));
        whole.map(|id| self.trial_of[id]).collect()
    }

    pub fn designs(&self, trials: &[TrialId]) -> Matrix {
        let mut designs = Matrix::filled(trials.len(), self.designs.space.width(), 0.0);
        for (row, &trial) in trials.iter().enumerate() {
            let design = designs.row_mut(row);
            self.designs.read(&self.archive, self.row(trial), design);
        }
        designs
    }

    /// What proposed a trial. An algorithm that names no step gives its own name.
    pub fn origin(&self, trial: TrialId) -> &str {
        match self.trial(trial) {
            trial if trial.added => origin::ADDED,
            trial => self.archive.origin(trial.id).unwrap_or(self.entry.name),
        }
    }

    pub fn rows(&self, trials: &[TrialId]) -> Rows {
        let minimised = trials.iter().map(|&t| self.archive.f(self.row(t)));
        let mut f = Matrix::from_rows(self.archive.objectives(), minimised);
        for (row, &trial) in trials.iter().enumerate() {
            let sought = self.archive.sought_outputs(self.row(trial));
            self.plan.restore(f.row_mut(row), sought);
        }
        let outputs = trials.iter().map(|trial| self.outputs.row(trial.0));
        let (x, g) = (
            self.designs(trials),
            Matrix::from_rows(self.outputs.cols(), outputs),
        );
        let states = trials
            .iter()
            .map(|&t| (!self.trial(t).partial).then(|| self.archive.state(self.row(t))))
            .collect();
        let added = trials.iter().map(|&t| self.trial(t).added).collect();
        Rows {
            x,
            f,
            g,
            states,
            added,
        }
    }
}
