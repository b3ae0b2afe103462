//! Taking answers in. Each call checks everything first, so an error changes nothing.

use std::iter::zip;

use super::{Run, TrialId};
use crate::algorithms::{Composition, Id, State};
use crate::base::{Error, Matrix, Result, require};

impl Run {
    /// Records an answer in the user's signs. With a NaN or an infinity in it the evaluation has
    /// failed, and this gives `false`.
    pub fn tell(&mut self, trial: TrialId, f: &[f64], outputs: &[f64]) -> Result<bool> {
        self.tell_with(trial, f, outputs, None)
    }

    fn tell_with(
        &mut self,
        trial: TrialId,
        f: &[f64],
        outputs: &[f64],
        jacobian: Option<&Matrix>,
    ) -> Result<bool> {
        let id = self.pending(trial)?;
        let succeeded = is_finite(f, outputs);
        if succeeded {
            self.check_shape(f.len(), outputs.len())?;
        }
        self.counts.pending -= 1;
        self.sampling.rejections = 0;
        self.record(id, succeeded.then_some((f, outputs)), jacobian);
        self.close_round()?;
        Ok(succeeded)
    }

    /// Records a row of answers per trial. A Jacobian has a row for each objective and constrained
    /// output, and a column for each variable; what is not finite is unknown.
    pub fn tell_all(
        &mut self,
        trials: &[TrialId],
        f: &Matrix,
        outputs: &Matrix,
        jacobians: &[Option<Matrix>],
    ) -> Result<()> {
        trials.iter().try_for_each(|&t| self.pending(t).map(drop))?;
        self.check_jacobians(jacobians, f)?;
        self.check_table(trials.len(), f, outputs)?;
        for (row, &trial) in trials.iter().enumerate() {
            let jacobian = jacobians.get(row).and_then(Option::as_ref);
            self.tell_with(trial, f.row(row), outputs.row(row), jacobian)?;
        }
        Ok(())
    }

    /// The same for objectives alone, if all rows are successes of the known shape. Otherwise it
    /// records nothing, and gives `false`.
    pub fn tell_successes(&mut self, trials: &[TrialId], f: &Matrix) -> Result<bool> {
        let fits = (f.rows(), f.cols()) == (trials.len(), self.archive.objectives());
        if !(fits && f.cols() > 0 && is_finite(f.values(), &[])) {
            return Ok(false);
        }
        self.tell_all(trials, f, &Matrix::filled(f.rows(), 0, 0.0), &[])?;
        Ok(true)
    }

    pub fn fail(&mut self, trial: TrialId) -> Result<()> {
        self.tell(trial, &[f64::NAN], &[]).map(drop)
    }

    /// Takes back a design that the user's rule forbids. It costs no budget and leaves no history.
    pub fn reject(&mut self, trial: TrialId) -> Result<()> {
        let id = self.pending(trial)?;
        self.archive.set_state(id, State::Rejected);
        self.announce(id);
        self.designs.charge(&self.archive, id, -1);
        self.counts.pending -= 1;
        self.counts.rejected += 1;
        self.sampling.rejections += 1;
        self.close_round()
    }

    /// Gives a pending trial the design that was really run.
    pub fn replace_design(&mut self, trial: TrialId, design: &[f64]) -> Result<()> {
        let id = self.pending(trial)?;
        self.check_designs(&Matrix::from_rows(design.len(), [design]))?;
        self.designs.replace(&mut self.archive, id, design);
        Ok(())
    }

    /// Records evaluations made elsewhere, which cost no budget. In the rows that are `partial`,
    /// a NaN is an output that is not measured yet.
    pub fn add(
        &mut self,
        designs: &Matrix,
        f: &Matrix,
        outputs: &Matrix,
        partial: &[bool],
        jacobians: &[Option<Matrix>],
        fidelities: &[Option<usize>],
    ) -> Result<Vec<TrialId>> {
        self.check_designs(designs)?;
        self.check_fidelities(fidelities)?;
        self.check_jacobians(jacobians, f)?;
        self.check_table(designs.rows(), f, outputs)?;
        for row in (0..partial.len()).filter(|&row| partial[row]) {
            self.check_partial(f.row(row), outputs.row(row))?;
            self.check_shape(f.cols(), outputs.cols())?;
        }
        let mut trials = Vec::with_capacity(designs.rows());
        for (row, &is_partial) in partial.iter().enumerate() {
            let id = self.row_for(designs.row(row), fidelities.get(row).copied().flatten());
            let (f, outputs) = (f.row(row), outputs.row(row));
            trials.push(self.new_trial(id, true));
            if is_partial {
                self.record_partial(id, f, outputs);
            } else {
                let jacobian = jacobians.get(row).and_then(Option::as_ref);
                self.record(id, is_finite(f, outputs).then_some((f, outputs)), jacobian);
            }
        }
        self.close_round()?;
        Ok(trials)
    }

    /// Says how the outputs follow from measured values, and forgets all such values so far.
    pub fn compose(&mut self, composition: Composition) {
        self.plan.composition = composition.into();
        self.archive.measured.clear();
    }

    /// Gives a successful trial its measured values, in the order of the composition.
    pub fn measure(&mut self, trial: TrialId, values: Vec<f64>) -> Result<()> {
        let expected = self.plan.composition.ends.last();
        require(expected == Some(&values.len()), || {
            "the measured values do not fit the composition".into()
        })?;
        self.archive.measured.insert(self.row(trial), values);
        Ok(())
    }

    /// The trials that were answered after the first `answers`.
    pub fn answered_since(&self, answers: usize) -> Vec<TrialId> {
        self.answered.iter().skip(answers).copied().collect()
    }

    pub(super) fn is_pending(&self, trial: TrialId) -> bool {
        let trial = self.trials[trial.0].filter(|trial| !trial.partial);
        trial.is_some_and(|trial| self.archive.state(trial.id) == State::Pending)
    }

    pub(super) fn pending(&self, trial: TrialId) -> Result<Id> {
        let fault = match self.trials.get(trial.0) {
            Some(Some(known)) if self.is_pending(trial) => return Ok(known.id),
            Some(Some(_)) => "has already been told; use correct to change it",
            Some(None) => "has been withdrawn",
            None => "was never asked for",
        };
        Err(Error::Invalid(format!("id {} {fault}", trial.0)))
    }

    pub(super) fn check_shape(&mut self, objectives: usize, outputs: usize) -> Result<()> {
        let expected = self.outputs.cols();
        require(outputs == expected, || {
            format!("an evaluation has {outputs} constraints, but n_constraints is {expected}")
        })?;
        self.learn_objectives(objectives)
    }

    fn check_table(&mut self, rows: usize, f: &Matrix, outputs: &Matrix) -> Result<()> {
        for (name, table) in [("objectives", f), ("constraints", outputs)] {
            require(table.rows() == rows, || {
                format!("the {name} have {} rows for {rows} points", table.rows())
            })?;
        }
        // Failures say nothing of the shape: a lone NaN is the usual way to report one.
        if zip(f.iter(), outputs.iter()).any(|(f, outputs)| is_finite(f, outputs)) {
            self.check_shape(f.cols(), outputs.cols())?;
        }
        Ok(())
    }

    fn record(&mut self, id: Id, answer: Option<(&[f64], &[f64])>, jacobian: Option<&Matrix>) {
        let trial = self.trial_of[id];
        self.answered.push(trial);
        self.announce(id);
        let Some((given_f, outputs)) = answer else {
            return self.archive.set_state(id, State::Failed);
        };
        self.store_outputs(id, given_f, outputs);
        if self.archive.source(id).is_some() {
            self.counts.approximate += 1;
            return self.archive.set_state(id, State::Approximate);
        }
        self.archive.set_state(id, State::Ok);
        self.counts.succeeded += 1;
        if let Some(jacobian) = jacobian {
            self.store_jacobian(trial, jacobian);
        }
    }

    pub(super) fn store_outputs(&mut self, id: Id, given_f: &[f64], outputs: &[f64]) {
        self.outputs
            .row_mut(self.trial_of[id].0)
            .copy_from_slice(outputs);
        self.store_in_the_archive(id, given_f, outputs);
    }

    pub(super) fn store_in_the_archive(&mut self, id: Id, given_f: &[f64], outputs: &[f64]) {
        let sought = self.plan.near.iter().map(|&(i, _)| given_f[i]);
        self.archive.set_sought_outputs(id, sought);
        let (f, g) = self.archive.outputs_mut(id);
        f.copy_from_slice(given_f);
        self.plan.minimise(f);
        zip(g, &self.limits).for_each(|(g, limit)| *g = limit.excess(outputs));
    }

    /// Once a round is complete the algorithm takes it in, so that its population is up to date.
    pub(super) fn close_round(&mut self) -> Result<()> {
        let all_handed_out = self.designs.queue.is_empty() || self.budget_left() == 0;
        if self.counts.pending == 0 && all_handed_out {
            self.update_algorithm()?;
        }
        Ok(())
    }
}

fn is_finite(f: &[f64], outputs: &[f64]) -> bool {
    let finite = |values: &[f64]| values.iter().fold(true, |all, v| all & v.is_finite());
    finite(f) && finite(outputs)
}
