//! The Jacobian at a member: the user's, or one fitted to its neighbours.

use std::iter::zip;

use super::{Directed, MAX_NEIGHBOURS, MEMORY};
use crate::algorithms::parts::jacobians::given_jacobian;
use crate::algorithms::{Archive, Id};
use crate::base::Matrix;
use crate::numerics::fit_jacobian;
use crate::numerics::vector::{add_scaled, squared_distance};

impl Directed {
    /// Of the scaled objectives, or of the violation at an infeasible point. A fit stands in for
    /// what the user has not given.
    pub(super) fn jacobian(&self, archive: &Archive, id: Id) -> Matrix {
        if let Some(given) = self.whole_jacobian(archive, id) {
            return given;
        }
        let mut jacobian = self.fitted_jacobian(archive, id);
        for i in (0..jacobian.rows()).filter(|_| archive.is_feasible(id)) {
            let pairs = zip(jacobian.row_mut(i), archive.gradient(id, i).unwrap_or(&[]));
            for (fitted, given) in pairs.filter(|(_, given)| !given.is_nan()) {
                *fitted = given / self.scaling.spans[i];
            }
        }
        jacobian
    }

    pub(super) fn whole_jacobian(&self, archive: &Archive, id: Id) -> Option<Matrix> {
        archive.has_whole_jacobian(id).then_some(())?;
        if archive.is_feasible(id) {
            return given_jacobian(archive, id, &self.scaling.spans);
        }
        let violated = (0..archive.constraints()).filter(|&k| archive.g(id)[k] > 0.0);
        let rows = archive.jacobian(id, violated.clone().map(|k| archive.objectives() + k))?;
        let mut sum = Matrix::filled(1, rows.cols(), 0.0);
        for (k, row) in zip(violated, rows.iter()) {
            add_scaled(
                sum.row_mut(0),
                self.scaling.constraint_scale(k).recip(),
                row,
            );
        }
        Some(sum)
    }

    fn fitted_jacobian(&self, archive: &Archive, id: Id) -> Matrix {
        let x = archive.x(id);
        let usual = (2 * x.len()).min(MAX_NEIGHBOURS);
        let count = self.settings.neighbours.unwrap_or(usual);
        let recent = &self.known[self.known.len().saturating_sub(MEMORY)..];
        let others = recent.iter().filter(|&&other| other != id);
        let measured = others.map(|&other| (squared_distance(archive.x(other), x), other));
        let mut nearest: Vec<(f64, Id)> = measured.collect();
        if nearest.len() > count {
            nearest.select_nth_unstable_by(count, |a, b| a.0.total_cmp(&b.0));
            nearest.truncate(count);
        }
        let outputs = |other: Id| match archive.is_feasible(id) {
            true => self.scaling.scaled(archive.f(other)),
            false => vec![self.scaling.violation(archive, other)],
        };
        let around = nearest.iter().map(|&(_, k)| (archive.x(k), outputs(k)));
        fit_jacobian(x, &outputs(id), around)
    }
}
