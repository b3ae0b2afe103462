//! Under noise, the posterior means that the search believes in place of the measured values.
//! They are the estimates that a result reports, so the search improves the front that is shown.

use serde::{Deserialize, Serialize};

use super::super::outcome::Outcome;
use super::Row;
use crate::base::{Matrix, Stop};
use crate::numerics::vector::argmin;
use crate::surrogate::{LIKELY, Smoother};

/// The hyperparameters serve until the data have grown by this factor.
const REFIT_GROWTH: f64 = 1.3;

/// The smoother, and the number of rows that it was fitted to.
#[derive(Default, Serialize, Deserialize)]
pub struct Smoothing(Option<(Smoother, usize)>);

impl Smoothing {
    /// Replaces the outputs in these `rows` of `values`, which have these `inputs` and known `errors`. A constrained
    /// output is moved towards its nearer limit, so that a feasible row is likely to be feasible.
    pub fn smooth(
        &mut self,
        inputs: &Matrix,
        errors: &Matrix,
        rows: &[Row],
        values: &mut Matrix,
        outcome: &Outcome,
    ) {
        let (columns, stop) = (values.cols() - 1, Stop::never());
        let measured = Matrix::from_rows(
            columns,
            rows.iter().map(|row| &values.row(row.0)[..columns]),
        );
        self.0
            .take_if(|(_, count)| rows.len() as f64 > REFIT_GROWTH * *count as f64);
        let fit = || Smoother::fit(inputs, &measured, errors, stop).expect("nothing stops it");
        let (smoother, _) = self.0.get_or_insert_with(|| (fit(), rows.len()));
        let estimates = smoother
            .estimate(inputs, &measured, errors, stop)
            .expect("nothing stops it");
        for (i, row) in rows.iter().enumerate() {
            let (means, errors) = (estimates.means.row(i), estimates.errors.row(i));
            for column in 0..columns {
                let limits = outcome
                    .constraints
                    .iter()
                    .filter(|term| term.output == column);
                let nearer = argmin(limits, |term| term.level - term.raw(means));
                let caution = nearer.map_or(0.0, |term| term.sign * LIKELY * errors[column]);
                values.row_mut(row.0)[column] = means[column] + caution;
            }
        }
    }
}
