//! Maximises an acquisition on a local model: line searches within a trust region, along the
//! directions that a quadratic programme takes from the model's gradients.

mod line;
mod programme;

use std::iter::zip;

use super::acquisition::Acquisition;
use super::model::LocalModel;
use crate::base::{Matrix, threads};
use crate::numerics::vector::{add_scaled, difference, norm, scale};
use line::ProjectedLine;
use programme::{freeze, min_max_step, shortest_inside};

/// Line searches in a descent. More come closer to the model's optimum, which is seldom the true
/// one, and cost time.
const LINES: usize = 4;
/// What is left of the step's length after a line with no better point.
const BACKTRACK: f64 = 0.15;
/// The step along two lines' sum, as a share of it.
const PARALLEL_TANGENT: f64 = 0.7;
/// Newton steps back to feasibility. Each goes further by the overshoot, since the constraints
/// curve.
const RESTORATION_STEPS: usize = 3;
const OVERSHOOT: f64 = 1.2;
/// A thin feasible region has no room for whole margins, so they are tried this often, each time
/// cut to this share.
const MARGIN_TRIES: usize = 3;
const MARGIN_CUT: f64 = 0.3;

/// Less is better, field by field.
#[derive(Debug, Clone, Copy, PartialEq, PartialOrd)]
struct InfillCost {
    violation: f64,
    negated_improvement: f64,
    shortfall: f64,
}

/// A position, and what the model expects of it.
#[derive(Debug, Clone)]
pub struct Prediction {
    pub position: Vec<f64>,
    pub objectives: Vec<f64>,
    constraints: Vec<f64>,
    cost: InfillCost,
}

impl Prediction {
    pub fn beats(&self, other: &Self) -> bool {
        self.cost < other.cost
    }

    pub fn is_feasible(&self) -> bool {
        self.cost.violation == 0.0
    }

    fn improves(&self) -> bool {
        self.cost.negated_improvement < 0.0
    }
}

pub struct InfillSearch<'a> {
    pub model: &'a LocalModel,
    pub acquisition: &'a dyn Acquisition,
    /// The variables that may move.
    pub free: Vec<bool>,
}

impl InfillSearch<'_> {
    pub fn predict(&self, position: Vec<f64>) -> Prediction {
        let constraints = self.model.constraints(&position, 0.0);
        self.complete(position, constraints)
    }

    /// The best of these positions, and the first of equals.
    pub fn best_of(&self, positions: &[Vec<f64>]) -> Option<Prediction> {
        let parallel = threads::pays(positions.len() * self.model.cost());
        let all = threads::map(positions.len(), parallel, |k| {
            self.predict(positions[k].clone())
        });
        let better =
            |best: Prediction, next: Prediction| if next.beats(&best) { next } else { best };
        all.into_iter().reduce(better)
    }

    /// The best point that a few line searches find within `radius` of the start.
    pub fn descend(&self, start: Prediction, radius: f64) -> Prediction {
        let centre = start.position.clone();
        let (mut here, mut step_length) = (start, radius);
        let mut earlier: Option<Vec<f64>> = None;
        for _ in 0..LINES {
            let jacobian = self.only_free(
                &here.position,
                self.model.constraint_jacobian(&here.position),
            );
            let Some(step) = self.step(&here, &jacobian, step_length) else {
                break;
            };
            let line = ProjectedLine {
                infill: self,
                centre: &centre,
                radius,
                jacobian: &jacobian,
            };
            let before = here.position.clone();
            let Some((length, better)) = line.search(&here, &step) else {
                step_length *= BACKTRACK;
                continue;
            };
            (here, step_length) = (better, step_length * length);
            // Across two steps the zigzag cancels (Shah's parallel tangents).
            if let Some(earlier) = earlier.replace(before) {
                let mut onwards = difference(&here.position, &earlier);
                scale(&mut onwards, PARALLEL_TANGENT);
                if let Some((_, better)) = line.search(&here, &onwards) {
                    here = better;
                }
            }
        }
        here
    }

    /// Backs away from the constraints by so many posterior standard deviations.
    /// The flag says whether any was that close.
    pub fn back_off(&self, start: Prediction, deviations: f64, radius: f64) -> (Prediction, bool) {
        let cautious = self.model.constraints(&start.position, deviations);
        let mut margins = difference(&cautious, &start.constraints);
        if zip(&start.constraints, &margins).all(|(g, margin)| g + margin <= 0.0) {
            return (start, false);
        }
        let jacobian = self.only_free(
            &start.position,
            self.model.constraint_jacobian(&start.position),
        );
        for _ in 0..MARGIN_TRIES {
            let safer = self.restore(start.position.clone(), &jacobian, &margins, radius);
            if safer.cost.violation <= start.cost.violation && safer.position != start.position {
                return (safer, true);
            }
            scale(&mut margins, MARGIN_CUT);
        }
        (start, false)
    }

    fn complete(&self, position: Vec<f64>, constraints: Vec<f64>) -> Prediction {
        let objectives = self.model.objectives(&position);
        let violation: f64 = constraints.iter().map(|g| g.max(0.0)).sum();
        let improvement = if violation == 0.0 {
            self.acquisition.improvement(&objectives)
        } else {
            0.0
        };
        Prediction {
            cost: InfillCost {
                violation,
                negated_improvement: -improvement,
                shortfall: self.acquisition.shortfall(&objectives),
            },
            position,
            objectives,
            constraints,
        }
    }

    /// Takes the shortest way to where the model's constraints hold with their margins.
    fn restore(
        &self,
        mut at: Vec<f64>,
        jacobian: &Matrix,
        margins: &[f64],
        max_length: f64,
    ) -> Prediction {
        self.model.warping.relax(&mut at);
        let mut constraints = self.model.constraints(&at, 0.0);
        for _ in 0..RESTORATION_STEPS {
            let excess = zip(&constraints, margins).map(|(g, margin)| g + margin);
            if excess.clone().all(|excess| excess <= 0.0) {
                break;
            }
            // A thin feasible region has no room for the overshoot.
            let step = [OVERSHOOT, 1.0].into_iter().find_map(|overshoot| {
                let room = excess.clone().map(|e| (-e).min(-overshoot * e - 1e-12));
                shortest_inside(&at, jacobian.clone(), &room.collect::<Vec<f64>>())
            });
            let Some(step) = step else {
                break;
            };
            add_scaled(&mut at, (max_length / norm(&step)).min(1.0), &step);
            at.iter_mut().for_each(|at| *at = at.clamp(0.0, 1.0));
            self.model.warping.relax(&mut at);
            constraints = self.model.constraints(&at, 0.0);
        }
        self.complete(at, constraints)
    }

    /// Towards feasibility, and then up the acquisition.
    fn step(&self, here: &Prediction, jacobian: &Matrix, step_length: f64) -> Option<Vec<f64>> {
        let (at, n) = (&here.position, here.position.len());
        if !here.is_feasible() {
            return min_max_step(
                at,
                (&here.constraints, jacobian),
                (&[], &Matrix::empty(n)),
                step_length,
            );
        }
        let (levels, weights) = self
            .acquisition
            .linearised(&here.objectives, here.improves());
        let rows = self.only_free(at, self.model.objective_gradients(at, &weights));
        min_max_step(
            at,
            (&levels, &rows),
            (&here.constraints, jacobian),
            step_length,
        )
    }

    /// What is left of the gradients in the directions that a step from `at` can take.
    fn only_free(&self, at: &[f64], mut gradients: Matrix) -> Matrix {
        let (warping, mut free) = (&self.model.warping, self.free.clone());
        warping.hold_immobile(at, &mut free);
        for j in (0..free.len()).filter(|&j| !free[j]) {
            freeze(&mut gradients, j);
        }
        let blocked = warping.blocked(at, &free);
        (0..gradients.rows()).for_each(|i| blocked.remove_from(gradients.row_mut(i)));
        gradients
    }
}
