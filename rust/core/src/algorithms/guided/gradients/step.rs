//! The best step on the quadratic models within a trust region: an augmented Lagrangian (Nocedal and
//! Wright 2006, section 17.4), minimised by L-BFGS.

use std::iter::zip;

use super::super::acquisition::Acquisition;
use super::model::QuadraticModel;
use crate::base::Matrix;
use crate::numerics::vector::{add_scaled, dot, largest, norm, quantile, scale};
use crate::numerics::{Lbfgs, least_distance};

/// The distance that a step keeps from a constraint even if the model is exact.
pub const CLEARANCE: f64 = 1e-7;
/// Newton steps on to the constraints, after the search.
const CORRECTIONS: usize = 4;
/// Updates of the multipliers, and iterations of L-BFGS between them.
const ROUNDS: usize = 2;
const ITERATIONS: usize = 25;
/// The penalty, in units of the radius.
const PENALTY: f64 = 10.0;
/// The temperature of the log-sum-exp.
const SMOOTHING: f64 = 0.01;

/// A smooth function of the objectives that is to fall, and its gradient; or none where it has none.
type MeritFunction<'a> = &'a dyn Fn(&[f64]) -> Option<(f64, Vec<f64>)>;

pub struct Step<'a> {
    model: &'a QuadraticModel,
    bounds: Vec<[f64; 2]>,
    pub radius: f64,
    pub offset: Vec<f64>,
    /// Of the constraints, and last of the trust region.
    multipliers: Vec<f64>,
}

impl<'a> Step<'a> {
    /// No step yet, from `x`.
    pub fn new(model: &'a QuadraticModel, x: &[f64], radius: f64) -> Self {
        let room = |(x, &movable): (&f64, &bool)| if movable { [-x, 1.0 - x] } else { [0.0; 2] };
        Self {
            model,
            bounds: zip(x, &model.movable).map(room).collect(),
            radius,
            offset: vec![0.0; x.len()],
            multipliers: vec![0.0; model.outputs.len() - model.objectives + 1],
        }
    }

    /// The predicted objectives, and the summed distance to the constraints that are violated.
    pub fn outcome(&self) -> (Vec<f64>, f64) {
        let mut z = self.model.predict(&self.offset).values;
        let excesses = z
            .drain(self.model.objectives..)
            .map(|g| (g - CLEARANCE).max(0.0));
        let violation = excesses.sum();
        (z, violation)
    }

    /// Lowers the scalarisation, with its maximum smoothed as a log-sum-exp. That moves the optimum
    /// along the front, and not off it.
    pub fn approach(&mut self, acquisition: &dyn Acquisition) {
        self.minimise(&|z| {
            let (terms, rows) = acquisition.linearised(z, false);
            let top = largest(terms.iter().copied());
            let odds: Vec<f64> = terms
                .iter()
                .map(|term| ((term - top) / SMOOTHING).exp())
                .collect();
            let (total, mut gradient) = (odds.iter().sum::<f64>(), vec![0.0; z.len()]);
            zip(rows.iter(), odds)
                .for_each(|(row, odds)| add_scaled(&mut gradient, odds / total, row));
            Some((acquisition.shortfall(z) + SMOOTHING * total.ln(), gradient))
        });
    }

    /// Raises the improvement, if there is any.
    pub fn improve(&mut self, acquisition: &dyn Acquisition) {
        self.minimise(&|z| {
            let improvement = acquisition.improvement(z);
            (improvement > 0.0).then(|| {
                let mut gradient = acquisition.linearised(z, true).1.into_values();
                scale(&mut gradient, -improvement.recip());
                (-improvement.ln(), gradient)
            })
        });
    }

    /// Ends the search within the trust region and, if that is near, within the constraints.
    pub fn settle(&mut self) {
        let (model, length) = (self.model, norm(&self.offset));
        if length > self.radius {
            scale(&mut self.offset, self.radius / length);
        }
        for _ in 0..CORRECTIONS {
            let prediction = model.predict(&self.offset);
            let worst = largest(prediction.values[model.objectives..].iter().copied());
            if worst <= -CLEARANCE / 2.0 {
                return;
            }
            let (mut normals, mut limits) = (Matrix::empty(self.offset.len()), Vec::new());
            for (i, &value) in prediction.values.iter().enumerate().skip(model.objectives) {
                if value > -3.0 * worst.max(CLEARANCE) {
                    let weights: Vec<f64> = (0..model.outputs.len())
                        .map(|k| f64::from(k == i))
                        .collect();
                    let mut normal = model.gradient(&self.offset, &prediction, &weights);
                    for (slope, (at, ends)) in zip(&mut normal, zip(&self.offset, &self.bounds)) {
                        *slope *= f64::from(
                            !(*at == ends[0] && *slope > 0.0 || *at == ends[1] && *slope < 0.0),
                        );
                    }
                    normals.push(&normal);
                    limits.push(-value - CLEARANCE);
                }
            }
            let correction = least_distance(&normals, &limits);
            let Some(correction) = correction.filter(|c| norm(c) < self.radius / 2.0) else {
                return;
            };
            for (at, (change, ends)) in zip(&mut self.offset, zip(correction, &self.bounds)) {
                *at = (*at + change).clamp(ends[0], ends[1]);
            }
        }
    }

    fn minimise(&mut self, merit: MeritFunction) {
        let (model, m, radius) = (self.model, self.model.objectives, self.radius);
        let Some((_, slopes)) = merit(&model.predict(&self.offset).values[..m]) else {
            return;
        };
        // In this unit the merit too is a distance, so that one penalty suits all problems.
        let pulls = zip(&slopes, &model.outputs).map(|(slope, f)| slope.abs() * norm(&f.gradient));
        let unit = pulls.sum::<f64>();
        if !unit.is_normal() {
            return;
        }
        let penalty = PENALTY / radius;
        let stretch = self.preconditioner(&slopes);
        let stretched = |v: &[f64]| -> Vec<f64> { zip(v, &stretch).map(|(v, s)| v * s).collect() };
        let bounds = zip(&self.bounds, &stretch).map(|(ends, s)| ends.map(|end| end / s));
        let bounds: Vec<[f64; 2]> = bounds.collect();
        let search = Lbfgs {
            max_iterations: ITERATIONS,
            tolerance: 1e-6 * radius,
            max_step: radius / (stretch.len() as f64).powf(0.25),
        };
        let forces = |multipliers: &[f64], offset: &[f64], values: &[f64]| -> Vec<f64> {
            let outside = (dot(offset, offset) - radius * radius) / (2.0 * radius);
            let excesses = values[m..].iter().copied().chain([outside]);
            zip(multipliers, excesses)
                .map(|(mu, g)| (mu + penalty * g).max(0.0))
                .collect()
        };
        for _ in 0..ROUNDS {
            let start = zip(&self.offset, &stretch).map(|(at, s)| at / s).collect();
            let (best, _) = search.maximise(start, &bounds, |position| {
                let offset = stretched(position);
                let prediction = model.predict(&offset);
                let (value, mut weights) = merit(&prediction.values[..m])?;
                scale(&mut weights, unit.recip());
                let forces = forces(&self.multipliers, &offset, &prediction.values);
                let value = value / unit + dot(&forces, &forces) / (2.0 * penalty);
                weights.extend(forces);
                let inwards = weights.pop()? / radius;
                let mut gradient = model.gradient(&offset, &prediction, &weights);
                add_scaled(&mut gradient, inwards, &offset);
                scale(&mut gradient, -1.0);
                value.is_finite().then(|| (-value, stretched(&gradient)))
            });
            self.offset = stretched(&best);
            let values = model.predict(&self.offset).values;
            self.multipliers = forces(&self.multipliers, &self.offset, &values);
        }
    }

    /// Each variable's unit in the search, from the objectives' curvatures. They are powers of two,
    /// so that a bound is met exactly.
    fn preconditioner(&self, slopes: &[f64]) -> Vec<f64> {
        let mut curvatures = vec![0.0; self.offset.len()];
        for (slope, output) in zip(slopes, &self.model.outputs) {
            add_scaled(&mut curvatures, slope.abs(), &output.hessian.diagonal);
        }
        let usual = quantile(curvatures.iter().copied(), 0.5);
        let unit = |curvature: &f64| {
            (usual / (curvature + usual / 2.0))
                .sqrt()
                .log2()
                .round()
                .exp2()
        };
        curvatures
            .iter()
            .map(unit)
            .map(|unit| if unit.is_normal() { unit } else { 1.0 })
            .collect()
    }
}
