//! A model of every output over a whole space, for users' questions: what a design would give,
//! which variables matter, and what tolerances do.

mod importance;
mod reliability;
mod response;
mod scatter;
mod stretch;
mod tolerance;
mod validation;

use super::Encoder;
use super::kriging::{Estimates, Groups};
use crate::base::{Matrix, Result, Stop, require, threads};
use crate::space::Space;
pub use importance::Importance;
pub use reliability::{Assessment, Manufacture};
use response::{Column, Response};
use stretch::Stretch;
pub use tolerance::Draws;

/// The entries of all outputs' Cholesky factors: 160 MB.
const MAX_ENTRIES: usize = 20_000_000;

/// How an [`Emulator`] is fitted.
#[derive(Debug, Clone, Copy)]
pub struct Fitting {
    pub noisy: bool,
    /// The most designs in one output's model.
    pub max_rows: usize,
    /// Whether it is for what lies near its designs. Its errors are then judged on single designs,
    /// not on whole neighbourhoods, and the time that this saves goes to trying a `Stretch`.
    pub is_local: bool,
}

/// A row per evaluation of `designs`. A NaN is a value that was not measured, or a standard error
/// that is not known.
pub struct Measurements {
    pub designs: Matrix,
    pub values: Matrix,
    pub errors: Matrix,
}

pub struct Emulator {
    space: Space,
    encoder: Encoder,
    fitting: Fitting,
    responses: Vec<Response>,
}

impl Emulator {
    /// Beyond `max_rows` designs, each output's model favours the `preferred` evaluations.
    pub fn fit(
        space: Space,
        data: &Measurements,
        preferred: &[usize],
        fitting: Fitting,
        stop: &Stop,
    ) -> Result<Self> {
        let most = (MAX_ENTRIES / data.values.cols().max(1)).isqrt();
        let fitting = Fitting {
            max_rows: fitting.max_rows.min(most),
            ..fitting
        };
        Self::of_columns(space, data, fitting, |_, column| {
            let preferred = Vec::from_iter(preferred.iter().map(|&row| column.groups.of[row]));
            Response::fit(column, &preferred, fitting, stop)
        })
    }

    /// The model of these measurements, all of them, under the hyperparameters of this one.
    pub fn extended(&self, data: &Measurements, stop: &Stop) -> Result<Self> {
        Self::of_columns(self.space.clone(), data, self.fitting, |j, column| {
            let extended = self.responses[j].extended(column);
            extended.map_or_else(|| Response::fit(column, &[], self.fitting, stop), Ok)
        })
    }

    fn of_columns(
        space: Space,
        data: &Measurements,
        fitting: Fitting,
        response: impl Fn(usize, &Column) -> Result<Response> + Sync,
    ) -> Result<Self> {
        let encoder = Encoder::new(space.free());
        let groups = Groups::new(&encoder.inputs(&space.positions(&data.designs)));
        let stretch = Stretch::of(&space, &encoder).filter(|_| fitting.is_local);
        let responses = threads::map(data.values.cols(), true, |j| {
            let column = Column {
                groups: &groups,
                stretch: stretch.as_ref(),
                values: data.values.column(j).collect(),
                errors: data.errors.column(j).collect(),
            };
            require(column.values.iter().any(|value| value.is_finite()), || {
                format!("output {j} has no value")
            })?;
            response(j, &column)
        });
        Ok(Self {
            responses: responses.into_iter().collect::<Result<_>>()?,
            space,
            encoder,
            fitting,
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
