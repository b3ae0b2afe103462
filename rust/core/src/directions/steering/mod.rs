//! Directed Search with a trust region (Lara et al. 2013): moves one design so that its objectives
//! follow a ray. Each step is a predictor along the ray and a corrector back to it.
//!
//! Variables are measured by their ranges, and objectives by their first gradients.

mod predictor_corrector;
mod trial_step;

use std::iter::zip;

use super::condition;
use crate::base::Matrix;
use crate::numerics::vector::{add_scaled, dot, largest, normalise};
use trial_step::TrialStep;

// Lengths, in units of half of each variable's range.
const FIRST_RADIUS: f64 = 0.1;
const SMALL_RADIUS: f64 = 1e-4;
const MIN_RADIUS: f64 = 1e-8;
/// Without bounds a function may fall for ever; steps stop growing well short of overflow.
const MAX_RADIUS: f64 = 1e30;
const FINITE_DIFFERENCE: f64 = 1e-7;
/// The paper's tol_kappa: past this condition number, the gradients count as dependent.
const MAX_CONDITION: f64 = 1e4;

/// What [`Steering`] needs next.
#[derive(Debug, Clone, PartialEq)]
pub enum Request {
    /// Answered by [`Steering::tell`].
    Objectives(Vec<f64>),
    /// At [`Steering::x`]. Answered by [`Steering::tell_jacobian`].
    Jacobian,
    /// Why no step is left.
    Finished(&'static str),
}

/// A successful evaluation.
#[derive(Debug, Clone)]
pub struct Evaluated {
    pub f: Vec<f64>,
    pub feasible: bool,
}

#[derive(Debug, Clone)]
pub struct SteeringSetup {
    pub x: Vec<f64>,
    pub at_x: Evaluated,
    pub direction: Vec<f64>,
    /// Infinite where there is no bound.
    pub bounds: Vec<(f64, f64)>,
    pub has_jacobian: bool,
    /// The evaluation of `x` counts.
    pub budget: usize,
}

enum Stage {
    Differentiate,
    /// Forward differences, or backward ones where those fail.
    Probe {
        left: usize,
        backward: bool,
    },
    Step,
    Trial(TrialStep),
    Finished(&'static str),
}

pub struct Steering {
    setup: SteeringSetup,
    x: Vec<f64>,
    at_x: Evaluated,
    low: Vec<f64>,
    high: Vec<f64>,
    widths: Vec<f64>,
    free: Vec<usize>,
    /// Both are set from the first Jacobian.
    units: Vec<f64>,
    heading: Vec<f64>,
    jacobian: Matrix,
    /// Whether the Jacobian was measured at `x`, and not carried there by Broyden's update.
    fresh: bool,
    /// If the budget is small, each Jacobian covers only the variables whose turn it is.
    probes_per_jacobian: usize,
    probes: usize,
    radius: f64,
    evaluations: usize,
    /// The count of evaluations at which no step was left. Only a new one lets the search go on.
    stuck_at: Option<usize>,
    stage: Stage,
}

impl Steering {
    pub fn new(setup: SteeringSetup) -> Self {
        let (low, high): (Vec<f64>, Vec<f64>) = setup.bounds.iter().copied().unzip();
        let unbounded = largest(setup.x.iter().map(|x| x.abs())).max(1.0);
        // Halving keeps the width finite.
        let halves = zip(&low, &high).map(|(low, high)| high / 2.0 - low / 2.0);
        let widths = halves.map(|half| if half.is_finite() { half } else { unbounded });
        let widths: Vec<f64> = widths.collect();
        let free: Vec<usize> = (0..widths.len()).filter(|&j| widths[j] != 0.0).collect();
        let objectives = setup.direction.len();
        Self {
            probes_per_jacobian: match setup.has_jacobian {
                true => free.len(),
                false => free.len().min((objectives + 1).max(setup.budget / 3)),
            },
            jacobian: Matrix::filled(objectives, widths.len(), 0.0),
            x: setup.x.clone(),
            at_x: setup.at_x.clone(),
            setup,
            low,
            high,
            widths,
            free,
            units: Vec::new(),
            heading: Vec::new(),
            fresh: false,
            probes: 0,
            radius: FIRST_RADIUS,
            evaluations: 1,
            stuck_at: None,
            stage: Stage::Differentiate,
        }
    }

    /// The last design that was accepted.
    pub fn x(&self) -> &[f64] {
        &self.x
    }

    pub fn ask(&mut self) -> Request {
        loop {
            match self.stage {
                Stage::Differentiate if self.setup.has_jacobian => return Request::Jacobian,
                Stage::Differentiate => {
                    self.jacobian.values_mut().fill(0.0);
                    self.start_probe(self.probes_per_jacobian);
                }
                Stage::Probe { left, backward } => {
                    let (j, x) = self.probe(backward);
                    if self.has_budget() && (self.low[j]..=self.high[j]).contains(&x[j]) {
                        return Request::Objectives(x);
                    }
                    self.end_probe(left, backward);
                }
                Stage::Step if !self.has_budget() => {
                    self.stage = Stage::Finished("the budget is used up");
                }
                Stage::Step => match self.trial_step() {
                    trial if self.merit(&trial, &trial.predicted) > 0.0 => {
                        self.stage = Stage::Trial(trial);
                    }
                    _ => self.reject(),
                },
                Stage::Trial(ref trial) => return Request::Objectives(trial.x.clone()),
                Stage::Finished(reason) => return Request::Finished(reason),
            }
        }
    }

    /// `None` is a failure. `evaluations` is the count so far, to which a known design adds nothing.
    pub fn tell(&mut self, answer: Option<Evaluated>, evaluations: usize) {
        self.evaluations = evaluations;
        match (std::mem::replace(&mut self.stage, Stage::Step), answer) {
            (Stage::Probe { left, backward }, None) => self.end_probe(left, backward),
            (Stage::Probe { left, backward }, Some(answer)) => {
                let (j, x) = self.probe(backward);
                let length = (x[j] - self.x[j]) / self.widths[j];
                for (i, (new, old)) in zip(&answer.f, &self.at_x.f).enumerate() {
                    self.jacobian.row_mut(i)[j] = (new - old) / length;
                }
                self.end_probe(left, true);
            }
            (Stage::Trial(trial), Some(answer))
                if self.merit(&trial, &answer.f) > 0.0
                    && (answer.feasible || !self.at_x.feasible) =>
            {
                self.accept(trial, answer);
            }
            (Stage::Trial(_), _) => self.reject(),
            (stage, _) => self.stage = stage,
        }
    }

    /// A row per objective, in the user's units.
    pub fn tell_jacobian(&mut self, given: &Matrix) {
        let scaled = |i, j: usize| given.row(i)[j] * self.widths[j];
        self.jacobian = Matrix::from_fn(given.rows(), given.cols(), scaled);
        self.end_differentiation();
    }

    fn has_budget(&self) -> bool {
        self.evaluations < self.setup.budget
    }

    fn probe(&self, backward: bool) -> (usize, Vec<f64>) {
        let j = self.free[self.probes % self.free.len()];
        let length = (FINITE_DIFFERENCE * self.widths[j]).max(1e-12 * self.x[j].abs());
        let mut x = self.x.clone();
        x[j] += if backward { -length } else { length };
        (j, x)
    }

    fn start_probe(&mut self, left: usize) {
        let backward = false;
        match left {
            0 => self.end_differentiation(),
            _ => self.stage = Stage::Probe { left, backward },
        }
    }

    fn end_probe(&mut self, left: usize, done: bool) {
        let backward = true;
        if done {
            self.probes += 1;
            self.start_probe(left - 1);
        } else {
            self.stage = Stage::Probe { left, backward };
        }
    }

    fn end_differentiation(&mut self) {
        self.fresh = true;
        if self.units.is_empty() {
            for (gradient, change) in zip(self.jacobian.iter(), &self.setup.direction) {
                let sizes = [largest(gradient.iter().map(|g| g.abs())), change.abs()];
                let unit = sizes.into_iter().find(|&size| size > 0.0).unwrap_or(1.0);
                self.units.push(unit);
                self.heading.push(change / unit);
            }
            normalise(&mut self.heading);
        }
        self.go_on();
    }

    fn go_on(&mut self) {
        self.stage = match self.stuck_at.take() == Some(self.evaluations) {
            true => Stage::Finished(
                "the boundary is reached: no step leads further along the direction",
            ),
            false => Stage::Step,
        };
    }

    fn accept(&mut self, trial: TrialStep, answer: Evaluated) {
        if self.merit(&trial, &answer.f) > 0.5 * self.merit(&trial, &trial.predicted) {
            self.radius = (2.0 * self.radius).min(MAX_RADIUS);
        }
        if self.setup.has_jacobian {
            self.stage = Stage::Differentiate;
        } else {
            // Broyden's update: the least change that agrees with the step just taken.
            let square = dot(&trial.step, &trial.step);
            for (i, (f, predicted)) in zip(&answer.f, &trial.predicted).enumerate() {
                add_scaled(
                    self.jacobian.row_mut(i),
                    (f - predicted) / square,
                    &trial.step,
                );
            }
        }
        (self.x, self.at_x, self.fresh) = (trial.x, answer, false);
    }

    fn reject(&mut self) {
        if self.fresh && self.is_stuck() {
            (self.stuck_at, self.radius) = (Some(self.evaluations), FIRST_RADIUS);
            match self.probes_per_jacobian < self.free.len() {
                true => self.stage = Stage::Differentiate,
                false => self.go_on(),
            }
            return;
        }
        self.radius /= 3.0;
        if !self.fresh && self.evaluations + self.probes_per_jacobian < self.setup.budget {
            self.stage = Stage::Differentiate;
        } else if !self.fresh && self.radius < MIN_RADIUS {
            self.stage =
                Stage::Finished("too little of the budget is left to measure the slopes again");
        }
    }

    fn is_stuck(&self) -> bool {
        self.radius < MIN_RADIUS
            || self.radius < SMALL_RADIUS && condition(&self.scaled(&self.free)) > MAX_CONDITION
    }
}
