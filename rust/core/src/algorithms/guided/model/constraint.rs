//! The model of one constraint. An equality is often stated as `|h| - c <= 0`, whose kink no smooth
//! model can follow. Such a *folded* constraint is modelled by `h`, as `h <= c` and `-h <= c`.

use super::Neighbourhood;
use crate::surrogate::{BoxCox, GaussianProcess, Hyperparameters, WarpedOutput, WarpedProcess};

/// The band's half width until a feasible point shows it, in the constraint's scale.
const MIN_HALF_WIDTH: f64 = 1e-7;

pub struct ConstraintModel {
    pub process: WarpedProcess,
    /// The `c` of a folded constraint.
    half_width: Option<f64>,
}

impl ConstraintModel {
    pub fn plain(process: WarpedProcess) -> Self {
        Self {
            process,
            half_width: None,
        }
    }

    /// `lowest` is the least value seen anywhere, which is at least `-c`.
    pub fn folded(
        near: &Neighbourhood,
        hyperparameters: &Hyperparameters,
        values: &[f64],
        lowest: f64,
    ) -> Self {
        let kernel = near.process(hyperparameters, &[]).process;
        let signed = kernel.likeliest_signs(&magnitudes(values, lowest));
        let output = WarpedOutput {
            values: signed,
            transform: BoxCox::IDENTITY,
            prior_mean: 0.0,
        };
        Self {
            process: near.process(hyperparameters, &[output]),
            half_width: Some(half_width(lowest)),
        }
    }

    /// For each inequality, the factor of the modelled function in it.
    pub fn signs(&self) -> &'static [f64] {
        if self.half_width.is_some() {
            &[1.0, -1.0]
        } else {
            &[1.0]
        }
    }

    /// Each inequality's value, plus `back_off` standard deviations.
    pub fn values(&self, input: &[f64], back_off: f64) -> impl Iterator<Item = f64> {
        let value = move |sign: &f64| sign * self.process.quantiles(input, sign * back_off)[0];
        self.signs()
            .iter()
            .map(move |sign| value(sign) - self.half_width.unwrap_or(0.0))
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
