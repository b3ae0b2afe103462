//! The logarithm of the expected hypervolume improvement (Emmerich, Giannakoglou and Naujoks 2006)
//! times the probability of feasibility (Schonlau, Welch and Jones 1998), by fixed posterior samples.

use super::{Acquisition, Detail, Marginal, Outcome, Slope};
use crate::base::{Matrix, Rng};
use crate::indicators::RayHypervolume;
use crate::numerics::normal::{inverse_cdf, log_cdf};
use crate::numerics::vector::add_scaled;

/// A constraint that lies this many standard deviations inside its limit is sure to hold.
const SURE: f64 = 6.0;

/// The hypervolumes whose weighted sum is to grow, and the samples of the expectation.
pub struct WeightedBoxes {
    /// There are none while nothing is feasible: then only the probability counts.
    boxes: Vec<(f64, RayHypervolume)>,
    /// A Latin hypercube of standard normal values, with a column for each objective.
    samples: Matrix,
}

impl WeightedBoxes {
    pub fn of(
        boxes: Vec<(f64, RayHypervolume)>,
        objectives: usize,
        count: usize,
        rng: &mut Rng,
    ) -> Self {
        let level = |k: usize| inverse_cdf((k as f64 + 0.5) / count as f64);
        let mut levels: Vec<f64> = (0..count).map(level).collect();
        let mut samples = Matrix::filled(count, objectives, 0.0);
        for i in 0..objectives {
            rng.shuffle(&mut levels);
            (0..count).for_each(|k| samples.row_mut(k)[i] = levels[k]);
        }
        Self { boxes, samples }
    }

    fn log_expectation(
        &self,
        outcome: &Outcome,
        marginals: &[Marginal],
        mut slopes: Option<&mut [Slope]>,
    ) -> f64 {
        let mut total = 0.0;
        for normals in self.samples.iter() {
            let (z, derivatives) = outcome.sample(marginals, |i| normals[i]);
            let Some(slopes) = &mut slopes else {
                total += self
                    .boxes
                    .iter()
                    .map(|(w, volume)| w * volume.improvement(&z))
                    .sum::<f64>();
                continue;
            };
            let mut gradient = vec![0.0; z.len()];
            for (weight, volume) in &self.boxes {
                let (improvement, own) = volume.improvement_and_gradient(&z);
                if improvement > 0.0 {
                    total += weight * improvement;
                    add_scaled(&mut gradient, *weight, &own);
                }
            }
            outcome.pull_back(&gradient, &derivatives, |i| normals[i], slopes);
        }
        for slope in slopes.into_iter().flatten() {
            (slope.mean, slope.deviation) = (slope.mean / total, slope.deviation / total);
        }
        (total / self.samples.rows() as f64).ln()
    }
}

pub struct ExpectedImprovement<'a> {
    boxes: &'a WeightedBoxes,
    weighs_feasibility: bool,
}

impl<'a> ExpectedImprovement<'a> {
    pub fn times_feasibility(boxes: &'a WeightedBoxes) -> Self {
        Self {
            boxes,
            weighs_feasibility: true,
        }
    }

    /// The expectation without the probability, for a climb that keeps to the constraints itself.
    pub fn alone(boxes: &'a WeightedBoxes) -> Self {
        Self {
            boxes,
            weighs_feasibility: false,
        }
    }
}

impl Acquisition for ExpectedImprovement<'_> {
    fn worth(
        &self,
        outcome: &Outcome,
        marginals: &[Marginal],
        mut slopes: Option<&mut [Slope]>,
    ) -> f64 {
        let has_boxes = !self.boxes.boxes.is_empty();
        let mut worth = match has_boxes {
            true => self
                .boxes
                .log_expectation(outcome, marginals, slopes.as_deref_mut()),
            false => 0.0,
        };
        for term in outcome
            .constraints
            .iter()
            .filter(|_| self.weighs_feasibility)
        {
            let deviation = marginals[term.output].deviation;
            let margin = -term.excess(marginals) / deviation;
            // No box reaches beyond an objective's limit, so the expectation has counted that.
            if margin > SURE || (has_boxes && outcome.objective_limited_by(term).is_some()) {
                continue;
            }
            let (log, derivative) = log_cdf(margin);
            worth += log;
            if let Some(slopes) = &mut slopes {
                slopes[term.output].mean -= derivative * term.sign / deviation;
                slopes[term.output].deviation -= derivative * margin / deviation;
            }
        }
        worth
    }

    fn detail(&self) -> Detail {
        Detail::Deviation
    }

    fn weighs_feasibility(&self) -> bool {
        self.weighs_feasibility
    }
}
