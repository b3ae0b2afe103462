//! Evaluations of which some outputs are not measured yet. An algorithm with models of its own
//! takes them as they are. Any other sees them whole, with the posterior mean of a Gaussian process
//! in place of what is missing; the user never does.

use super::{Run, TrialId};
use crate::algorithms::{Id, State};
use crate::base::{Matrix, Result, require};
use crate::numerics::vector::squared_distance;
use crate::surrogate::{Encoder, Hyperparameters, Regression};

/// The measurements that a fit or a prediction uses. A fit then takes under a tenth of a second.
const MAX_ROWS: usize = 100;

#[derive(Default)]
pub(super) struct Imputation {
    /// Their missing outputs are NaN in the archive, where they are still pending.
    waiting: Vec<Id>,
    /// By column of the archive: the objectives, then the constraints.
    columns: Vec<Column>,
}

#[derive(Default, Clone)]
struct Column {
    /// The rows that hold an estimate, in order.
    imputed: Vec<Id>,
    /// With the number of measurements at the time.
    fitted: Option<(Hyperparameters, usize)>,
}

impl Run {
    pub(super) fn has_imputed(&self) -> bool {
        self.counts.partial > 0 && !self.entry.has_own_models
    }

    /// Records an answer with NaN for each output that is not measured yet.
    pub fn tell_partial(&mut self, trial: TrialId, f: &[f64], outputs: &[f64]) -> Result<()> {
        let id = self.pending(trial)?;
        self.check_partial(f, outputs)?;
        self.check_shape(f.len(), outputs.len())?;
        self.counts.pending -= 1;
        self.sampling.rejections = 0;
        self.record_partial(id, f, outputs);
        self.close_round()
    }

    pub(super) fn check_partial(&self, f: &[f64], outputs: &[f64]) -> Result<()> {
        let infinite = f.iter().chain(outputs).any(|value| value.is_infinite());
        require(!infinite, || {
            "a partial evaluation holds an infinity".into()
        })
    }

    pub(super) fn record_partial(&mut self, id: Id, f: &[f64], outputs: &[f64]) {
        let trial = self.trial_of[id];
        self.answered.push(trial);
        self.store_outputs(id, f, outputs);
        self.trial_mut(trial).partial = true;
        if self.archive.source(id).is_some() {
            self.archive.set_state(id, State::Approximate);
            return self.announce(id);
        }
        self.counts.partial += 1;
        let (state, list) = match self.entry.has_own_models {
            true => (State::Partial, &mut self.unabsorbed),
            false => (State::Pending, &mut self.imputation.waiting),
        };
        self.archive.set_state(id, state);
        list.push(id);
    }

    /// Completes the waiting rows. Says whether estimates that rested on no measurement have
    /// been replaced, which an algorithm can follow only by starting again.
    pub(super) fn impute(&mut self) -> bool {
        if !self.has_imputed() {
            return false;
        }
        let mut waiting = std::mem::take(&mut self.imputation.waiting);
        waiting.sort_unstable();
        for &id in &waiting {
            self.archive.set_state(id, State::Ok);
        }
        let width = self.archive.objectives() + self.archive.constraints();
        let mut columns = std::mem::take(&mut self.imputation.columns);
        columns.resize(width, Column::default());
        let mut revised = false;
        for (j, column) in columns.iter_mut().enumerate() {
            let missing = waiting.iter().filter(|&&id| self.value(id, j).is_nan());
            let mut targets: Vec<Id> = missing.copied().collect();
            let guessed = column.fitted.is_none() && !column.imputed.is_empty();
            if targets.is_empty() && !guessed {
                continue;
            }
            column.imputed.extend(&targets);
            column.imputed.sort_unstable();
            let is_measured = |id: &Id| column.imputed.binary_search(id).is_err();
            let measured = self
                .archive
                .successes(self.archive.ids().filter(is_measured));
            if guessed && !measured.is_empty() {
                (targets, revised) = (column.imputed.clone(), true);
            }
            for id in targets {
                let estimate = self.estimate(id, j, &measured, column);
                self.set_value(id, j, estimate);
            }
        }
        self.imputation.columns = columns;
        self.unabsorbed.extend(waiting);
        revised
    }

    /// Without any measurement it is 0, at which an objective is constant and a constraint met.
    fn estimate(&self, id: Id, j: usize, measured: &[Id], column: &mut Column) -> f64 {
        if measured.is_empty() {
            return 0.0;
        }
        let here = self.features(id);
        let distance = |&other: &Id| squared_distance(&self.features(other), &here).to_bits();
        let mut near = measured.to_vec();
        near.sort_by_cached_key(distance);
        near.truncate(MAX_ROWS);
        let inputs = Matrix::from_rows(here.len(), near.iter().map(|&id| self.features(id)));
        let values: Vec<f64> = near.iter().map(|&id| self.value(id, j)).collect();
        let noise = vec![1.0; near.len()];
        // Hyperparameters change slowly, so they serve until the data have grown by a quarter.
        column
            .fitted
            .take_if(|(_, count)| measured.len() > *count + *count / 4);
        let (hyperparameters, _) = column.fitted.get_or_insert_with(|| {
            let model = Regression::fit(&inputs, &values, &noise);
            (model.hyperparameters().clone(), measured.len())
        });
        let mean =
            Regression::with_hyperparameters(&inputs, &values, &noise, hyperparameters).mean(&here);
        if mean.is_finite() { mean } else { values[0] }
    }

    fn set_value(&mut self, id: Id, column: usize, mut value: f64) {
        if let Some(k) = self.plan.sought_place(column) {
            let mut sought = self.archive.sought_outputs(id).to_vec();
            (sought[k], value) = (value, self.plan.distance(k, value));
            self.archive.set_sought_outputs(id, sought.into_iter());
        }
        let (f, g) = self.archive.outputs_mut(id);
        *f.iter_mut().chain(g).nth(column).expect("a column") = value;
    }

    /// Of an objective that seeks a value it is the output, which is smooth, and not its distance.
    fn value(&self, id: Id, column: usize) -> f64 {
        if let Some(k) = self.plan.sought_place(column) {
            return self.archive.sought_outputs(id)[k];
        }
        self.archive.output(id, column)
    }

    fn features(&self, id: Id) -> Vec<f64> {
        Encoder::new(&self.plan.variables).input(self.archive.x(id))
    }
}
