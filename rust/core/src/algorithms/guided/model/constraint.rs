//! The model of some constraints that share a kernel, and so one factorisation.
//!
//! An equality is often stated as `|h| - c <= 0`, whose kink no smooth model can follow. Such a
//! *folded* constraint is modelled by `h` and `-h`, as `h - c <= 0` and `-h - c <= 0`.

use super::Neighbourhood;
use crate::base::Matrix;
use crate::numerics::vector::difference;
use crate::surrogate::{BoxCox, GaussianProcess, Hyperparameters, WarpedOutput, WarpedProcess};

/// The band's half width until a feasible point shows it, in the constraint's scale.
const MIN_HALF_WIDTH: f64 = 1e-7;

pub struct ConstraintModel {
    /// The place of its hyperparameters in the trainer.
    pub kernel: usize,
    /// The constraints' numbers.
    pub members: Vec<usize>,
    /// With an output for each inequality.
    pub process: WarpedProcess,
    /// Each inequality's `c`, which is zero unless it is folded.
    half_widths: Vec<f64>,
}

impl ConstraintModel {
    pub fn new(near: &Neighbourhood, kernel: usize, hyperparameters: &Hyperparameters) -> Self {
        Self {
            kernel,
            members: Vec::new(),
            process: near.process(hyperparameters, &[]),
            half_widths: Vec::new(),
        }
    }

    pub fn push_plain(&mut self, constraint: usize, output: &WarpedOutput) {
        self.members.push(constraint);
        self.process.push(output);
        self.half_widths.push(0.0);
    }

    /// `lowest` is the least value seen anywhere, which is at least `-c`.
    pub fn push_folded(&mut self, constraint: usize, values: &[f64], lowest: f64) {
        self.members.push(constraint);
        let signed = (self.process.process).likeliest_signs(&magnitudes(values, lowest));
        for sign in [1.0, -1.0] {
            self.process.push(&WarpedOutput {
                values: signed.iter().map(|value| sign * value).collect(),
                transform: BoxCox::IDENTITY,
                prior_mean: 0.0,
            });
            self.half_widths.push(half_width(lowest));
        }
    }

    /// Each inequality's value, plus `back_off` standard deviations.
    pub fn values(&self, input: &[f64], back_off: f64) -> Vec<f64> {
        difference(&self.process.quantiles(input, back_off), &self.half_widths)
    }

    /// Each inequality's gradient.
    pub fn jacobian(&self, input: &[f64]) -> Matrix {
        self.process.median_jacobian(input)
    }
}

/// By how much, for each row, the log likelihood under `kernel` is higher if the values are folded.
pub fn evidence_of_a_fold(kernel: &GaussianProcess, values: &[f64], lowest: f64) -> f64 {
    let magnitudes = magnitudes(values, lowest);
    let gain = kernel.data_fit(kernel.likeliest_signs(&magnitudes)) - kernel.data_fit(magnitudes);
    (gain / values.len() as f64).max(0.0)
}

fn half_width(lowest: f64) -> f64 {
    (-lowest).max(MIN_HALF_WIDTH)
}

fn magnitudes(values: &[f64], lowest: f64) -> Vec<f64> {
    values
        .iter()
        .map(|value| value + half_width(lowest))
        .collect()
}
