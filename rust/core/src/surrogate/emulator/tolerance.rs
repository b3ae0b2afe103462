//! What becomes of a design's outputs when its variables miss their values.

use super::Emulator;
use crate::base::{Matrix, Result, Stop};
use crate::numerics::vector::quantile;
use crate::space::Tolerance;

/// A share then has an error under 0.01.
const DRAWS: usize = 2048;
/// The model's own error is taken at the first of them.
const CHECKED: usize = 64;
/// The nearest designs, whose errors choose between the whole model and a local one.
const JUDGES: usize = 25;

pub struct Draws {
    /// A row per draw, with the miss of each tolerance in the variable's own unit.
    pub misses: Matrix,
    /// A row per draw, and a column per output.
    pub outputs: Matrix,
    /// The model's median standard error there, by output.
    pub errors: Vec<f64>,
}

impl Emulator {
    /// Values may lie between steps, and beyond the bounds.
    pub fn draws(&self, design: &[f64], tolerances: &[Tolerance], stop: &Stop) -> Result<Draws> {
        let (centre, misses) = (
            self.space.position(design),
            Tolerance::draws(tolerances, DRAWS),
        );
        let draw = |miss| self.space.missed_position(design, tolerances, miss);
        let points = Matrix::from_rows(centre.len(), misses.iter().map(draw));
        let (inputs, centre) = (self.encoder.inputs(&points), self.encoder.input(&centre));
        let columns = self.for_each_output(|whole| {
            stop.check()?;
            let local = whole.near(&centre);
            let is_better = local.size() > 2 * JUDGES
                && local.error_near(&centre, JUDGES) < whole.error_near(&centre, JUDGES);
            let model = if is_better { &local } else { whole };
            let errors = inputs.iter().take(CHECKED).map(|x| model.predict(x).1);
            let values: Vec<f64> = inputs.iter().map(|x| model.value(x)).collect();
            Ok((values, quantile(errors, 0.5)))
        })?;
        let numbers = self.space.numbers(design);
        let unit = |k: usize| tolerances[k].deviation(numbers[tolerances[k].variable]);
        Ok(Draws {
            misses: Matrix::from_fn(DRAWS, tolerances.len(), |i, k| misses.row(i)[k] * unit(k)),
            outputs: Matrix::from_fn(DRAWS, columns.len(), |i, j| columns[j].0[i]),
            errors: columns.iter().map(|column| column.1).collect(),
        })
    }
}
