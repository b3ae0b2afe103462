//! Learns the input warping, by Adam on the marginal likelihood of one neighbourhood at a time.

use std::iter::zip;

use serde::{Deserialize, Serialize};

use super::super::state::{Dataset, Row};
use super::neighbourhood::Neighbourhood;
use crate::algorithms::Archive;
use crate::base::Matrix;
use crate::numerics::Adam;
use crate::numerics::vector::{add_scaled, dot};

struct Options {
    /// A higher rate finds a strong warp sooner, and jitters more.
    rate: f64,
    /// The log likelihood that each unit of a warp's parameter must bring. Less finds a warp
    /// sooner, and also where there is none.
    cost: f64,
    /// A variable stays unwarped until its parameter has come this far: jitter would spoil an exact fit.
    dead_zone: f64,
    max_strength: f64,
}

const OPTIONS: Options = Options {
    rate: 0.3,
    cost: 1.5,
    dead_zone: 0.5,
    max_strength: 100.0,
};

/// For each variable, the parameter of its warp.
#[derive(Serialize, Deserialize)]
pub struct WarpTrainer(Vec<(f64, Adam)>);

impl WarpTrainer {
    pub fn new(variables: usize) -> Self {
        Self(vec![Default::default(); variables])
    }

    /// `along_inputs` is the likelihood's gradient. Says whether the warping has changed.
    pub fn step(
        &mut self,
        archive: &Archive,
        data: &mut Dataset,
        near: &Neighbourhood,
        along_inputs: &Matrix,
    ) -> bool {
        let mut changed = false;
        for (j, (parameter, adam)) in self.0.iter_mut().enumerate() {
            let shift = |&row: &Row| {
                let (x, at) = (archive.x(data.id(row))[j], data.position(row)[j]);
                data.warping.strength_derivative(j, x, at) * near.frame.factor
            };
            let centre = shift(&near.rows[0]);
            let mut shifts: Vec<f64> = near.rows.iter().map(|row| shift(row) - centre).collect();
            // What merely rescales the variable here is left to the length scales.
            let inputs: Vec<f64> = near.inputs.column(j).collect();
            let rescaling = dot(&shifts, &inputs) / dot(&inputs, &inputs);
            add_scaled(&mut shifts, -rescaling, &inputs);
            let gradient: f64 = zip(along_inputs.column(j), shifts)
                .map(|(a, b)| a * b)
                .sum();
            if !gradient.is_finite() {
                continue;
            }
            let growth = (parameter.abs() - OPTIONS.dead_zone).max(0.0).exp();
            let cost = OPTIONS.cost * (*parameter / OPTIONS.dead_zone).clamp(-1.0, 1.0);
            *parameter += adam.step(gradient * growth - cost, OPTIONS.rate);
            let limit = OPTIONS.dead_zone + OPTIONS.max_strength.ln();
            *parameter = parameter.clamp(-limit, limit);
            let strength = (parameter.abs() - OPTIONS.dead_zone).max(0.0).exp_m1();
            changed |= data.warping.set_strength(j, strength.copysign(*parameter));
        }
        changed
    }
}
