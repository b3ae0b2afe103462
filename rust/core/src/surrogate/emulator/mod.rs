//! A model of every output over a whole space, for users' questions: what a design would give,
//! which variables matter, and what tolerances do.

mod importance;
mod response;
mod tolerance;
mod validation;

use super::Encoder;
use super::kriging::{Estimates, Groups, NoisePrior};
use crate::base::{Matrix, Result, Stop, require, threads};
use crate::space::Space;
pub use importance::Importance;
use response::Response;
pub use tolerance::Draws;

/// The entries of all outputs' Cholesky factors: 160 MB.
const MAX_ENTRIES: usize = 20_000_000;

pub struct Emulator {
    space: Space,
    encoder: Encoder,
    responses: Vec<Response>,
}

impl Emulator {
    /// `values` has a row per evaluation of `designs`, with NaN for what was not measured. Each
    /// output's model takes at most `max_rows` designs, and favours the `preferred` evaluations.
    pub fn fit(
        space: Space,
        designs: &Matrix,
        values: &Matrix,
        preferred: &[usize],
        noisy: bool,
        max_rows: usize,
        stop: &Stop,
    ) -> Result<Self> {
        let encoder = Encoder::new(space.free());
        let groups = Groups::new(&encoder.inputs(&space.positions(designs)));
        let preferred: Vec<usize> = preferred.iter().map(|&row| groups.of[row]).collect();
        let max_rows = max_rows.min((MAX_ENTRIES / values.cols().max(1)).isqrt());
        let noise_prior = if noisy {
            NoisePrior::Noisy
        } else {
            NoisePrior::Smooth
        };
        let fit = |j: usize| {
            let column: Vec<f64> = values.column(j).collect();
            require(column.iter().any(|value| value.is_finite()), || {
                format!("output {j} has no value")
            })?;
            Response::fit(&groups, &column, &preferred, max_rows, noise_prior, stop)
        };
        let responses = threads::map(values.cols(), true, fit);
        Ok(Self {
            responses: responses.into_iter().collect::<Result<_>>()?,
            space,
            encoder,
        })
    }

    /// For each output, R² on neighbourhoods that were left out of the fit.
    pub fn accuracy(&self) -> Vec<f64> {
        self.responses.iter().map(|one| one.accuracy).collect()
    }

    /// Designs may lie beyond the bounds.
    pub fn predict(&self, designs: &Matrix, stop: &Stop) -> Result<Estimates> {
        let inputs = self.encoder.inputs(&self.space.positions(designs));
        let columns = self.for_each_output(|response| {
            let predict = |input| stop.check().map(|()| response.predict(input));
            inputs.iter().map(predict).collect::<Result<Vec<_>>>()
        })?;
        let (rows, outputs) = (designs.rows(), columns.len());
        Ok(Estimates {
            means: Matrix::from_fn(rows, outputs, |i, j| columns[j][i].0),
            errors: Matrix::from_fn(rows, outputs, |i, j| columns[j][i].1),
        })
    }

    fn for_each_output<T: Send>(
        &self,
        task: impl Fn(&Response) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        let done = threads::map(self.responses.len(), true, |j| task(&self.responses[j]));
        done.into_iter().collect()
    }
}
