//! What becomes of a design's outputs when its variables miss their values.

use std::iter::zip;

use super::Emulator;
use crate::base::{Matrix, Result, Rng, Stop, require};
use crate::numerics::vector::quantile;

/// A share then has an error under 0.01.
const DRAWS: usize = 2048;
/// The model's own error is taken at the first of them.
const CHECKED: usize = 64;
/// The nearest designs, whose errors choose between the whole model and a local one.
const JUDGES: usize = 25;

pub struct Draws {
    /// A row per draw, and a column per output.
    pub outputs: Matrix,
    /// The model's median standard error there, by output.
    pub errors: Vec<f64>,
}

impl Emulator {
    /// Each of `tolerances` is a variable, and the half-width of its uniform deviation. Values may
    /// then lie between steps, and beyond the bounds.
    pub fn draws(&self, design: &[f64], tolerances: &[(usize, f64)], stop: &Stop) -> Result<Draws> {
        let (space, mut rng) = (&self.space, Rng::new(0));
        let centre = space.position(design);
        let draw = |index| {
            let mut point = centre.clone();
            let shares = rng.sobol_point(tolerances.len(), index as u32, 0);
            for (&(variable, width), share) in zip(tolerances, shares) {
                space.shift(&mut point, design, variable, width * (2.0 * share - 1.0));
            }
            point
        };
        let points = Matrix::from_rows(centre.len(), (0..DRAWS).map(draw));
        require(points.values().iter().all(|u| u.is_finite()), || {
            "a tolerance takes a variable with log=True to 0 or below".into()
        })?;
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
        Ok(Draws {
            outputs: Matrix::from_fn(DRAWS, columns.len(), |i, j| columns[j].0[i]),
            errors: columns.iter().map(|column| column.1).collect(),
        })
    }
}
