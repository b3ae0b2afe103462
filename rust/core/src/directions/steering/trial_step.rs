//! The next step to try, and the merit function that judges it.

use std::iter::zip;

use super::Steering;
use super::predictor_corrector::{across, corrector, drift_penalty, predict_and_correct};
use crate::base::Matrix;
use crate::numerics::vector::{dot, least, norm};

pub struct TrialStep {
    pub step: Vec<f64>,
    pub x: Vec<f64>,
    pub predicted: Vec<f64>,
    drift: f64,
    penalty: f64,
}

impl Steering {
    /// These columns of the Jacobian, in the objectives' units.
    pub(super) fn scaled(&self, columns: &[usize]) -> Matrix {
        let entry = |i: usize, k: usize| self.jacobian.row(i)[columns[k]] / self.units[i];
        Matrix::from_fn(self.units.len(), columns.len(), entry)
    }

    fn change(&self, from: &[f64], to: &[f64]) -> Vec<f64> {
        let changes = zip(zip(from, to), &self.units);
        changes
            .map(|((from, to), unit)| (to - from) / unit)
            .collect()
    }

    /// How far `f` lies beside the ray.
    fn drift(&self, f: &[f64]) -> Vec<f64> {
        across(&self.heading, &self.change(&self.setup.at_x.f, f))
    }

    /// The progress along the ray, less an exact penalty on the distance from it.
    pub(super) fn merit(&self, trial: &TrialStep, f: &[f64]) -> f64 {
        let progress = dot(&self.change(&self.at_x.f, f), &self.heading);
        progress - trial.penalty * (norm(&self.drift(f)) - trial.drift)
    }

    pub(super) fn trial_step(&self) -> TrialStep {
        let jacobian = self.scaled(&Vec::from_iter(0..self.x.len()));
        let drift = self.drift(&self.at_x.f);
        let step = self.bounded_step(&jacobian, &drift);
        let predicted = zip(&self.at_x.f, self.jacobian.iter()).map(|(f, g)| f + dot(g, &step));
        let moved = |j: usize| self.x[j] + step[j] * self.widths[j];
        let x = (0..step.len()).map(|j| moved(j).clamp(self.low[j], self.high[j]));
        let back = corrector(&jacobian, &self.heading, &drift);
        TrialStep {
            x: x.collect(),
            predicted: predicted.collect(),
            drift: norm(&drift),
            penalty: drift_penalty(&jacobian, &self.heading, &back, norm(&drift)),
            step,
        }
    }

    /// Variables that reach a bound stop there, and the others make up for them.
    fn bounded_step(&self, jacobian: &Matrix, drift: &[f64]) -> Vec<f64> {
        let (mut step, mut moving) = (vec![0.0; self.x.len()], self.free.clone());
        while !moving.is_empty() {
            let left = zip(drift, jacobian.iter()).map(|(d, gradient)| d + dot(gradient, &step));
            let left: Vec<f64> = left.collect();
            let part =
                predict_and_correct(&self.scaled(&moving), &self.heading, &left, self.radius);
            let room = |j: usize, length: f64| {
                let end = if length > 0.0 { &self.high } else { &self.low }[j];
                (end / 2.0 - self.x[j] / 2.0) / self.widths[j] * 2.0
            };
            let share = |j, length| match length {
                0.0 => f64::INFINITY,
                _ => room(j, length) / length,
            };
            let first = least(zip(&moving, &part).map(|(&j, &length)| share(j, length)));
            let mut still_moving = Vec::new();
            for (j, length) in zip(moving, part) {
                if first >= 1.0 {
                    step[j] = length;
                } else if share(j, length) == first {
                    step[j] = room(j, length);
                } else {
                    still_moving.push(j);
                }
            }
            moving = still_moving;
        }
        step
    }
}
