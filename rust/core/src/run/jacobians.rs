//! Takes the user's Jacobians into the archive, in its signs and by the sides of its cube.

use super::{Run, TrialId};
use crate::algorithms::Id;
use crate::base::{Matrix, Result, require};

impl Run {
    /// The objectives and constrained outputs whose derivatives the values have contradicted.
    pub fn contradicted(&self) -> &[usize] {
        &self.contradicted
    }

    /// Either none, or one per row of answers.
    pub(super) fn check_jacobians(&self, jacobians: &[Option<Matrix>], f: &Matrix) -> Result<()> {
        require(jacobians.is_empty() || jacobians.len() == f.rows(), || {
            format!("{} Jacobians for {} points", jacobians.len(), f.rows())
        })?;
        let wanted = (f.cols() + self.outputs.cols(), self.designs.space.width());
        jacobians.iter().flatten().try_for_each(|jacobian| {
            let given = (jacobian.rows(), jacobian.cols());
            require(given == wanted, || {
                format!("the Jacobian has the shape {given:?}, not {wanted:?}")
            })
        })
    }

    /// For a success whose outputs are stored.
    pub(super) fn store_jacobian(&mut self, trial: TrialId, given: &Matrix) {
        if !self.entry.takes_jacobians {
            return;
        }
        let (id, m) = (self.row(trial), self.archive.objectives());
        let chain = self.designs.space.chain_rule(self.designs(&[trial]).row(0));
        let signs = self.plan.signs(m, self.archive.sought_outputs(id));
        let limits = self
            .limits
            .iter()
            .map(|limit| (m + limit.output, limit.sign));
        let rows: Vec<(usize, f64)> = signs.into_iter().enumerate().chain(limits).collect();
        let jacobian = Matrix::from_fn(rows.len(), chain.len(), |i, side| {
            let ((output, sign), (variable, factor)) = (rows[i], chain[side]);
            let entry = sign * given.row(output)[variable] * factor;
            if entry.is_finite() { entry } else { f64::NAN }
        });
        if jacobian.values().iter().any(|entry| !entry.is_nan()) {
            self.archive.set_jacobian(id, jacobian);
            self.plan.has_jacobians = true;
            self.unchecked.push(id);
        }
    }

    /// Holds the new Jacobians against the values, in a fixed order.
    pub(super) fn verify_jacobians(&mut self) {
        let mut ids: Vec<Id> = std::mem::take(&mut self.unchecked);
        ids.sort_unstable();
        for id in ids {
            for column in self.verification.take(&mut self.archive, id) {
                let m = self.archive.objectives();
                let limit = column.checked_sub(m).map(|k| m + self.limits[k].output);
                let output = limit.unwrap_or(column);
                if !self.contradicted.contains(&output) {
                    self.contradicted.push(output);
                }
            }
        }
    }
}
