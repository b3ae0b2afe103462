//! Lands a point on its active constraints, with a margin for the models' error: Newton steps, each
//! the shortest that meets the linearised constraints.

use std::iter::zip;

use serde::{Deserialize, Serialize};

use super::super::models::Detail;
use super::{Infill, Region};
use crate::base::Matrix;
use crate::numerics::least_distance;
use crate::numerics::vector::{add_scaled, difference, dot, largest, norm};

struct Options {
    newton_steps: usize,
    /// The distance that a point keeps from a constraint even if the model is exact.
    clearance: f64,
    /// A thin feasible region has no room for whole margins, so these shares are tried in turn.
    cuts: [f64; 4],
    /// The margin adapts at `rate` so that the share `tolerated` of the points that back off are
    /// infeasible. A lower share wastes fewer evaluations, and stays further from the constraint.
    tolerated: f64,
    rate: f64,
    range: [f64; 2],
}

const OPTIONS: Options = Options {
    newton_steps: 4,
    clearance: 1e-7,
    cuts: [1.0, 0.3, 0.1, 0.0],
    tolerated: 0.15,
    rate: 0.3,
    range: [0.05, 20.0],
};

/// The standard deviations that a step keeps from the constraints.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct BackOff(pub f64);

impl BackOff {
    /// Learns from a point that has backed off.
    pub fn adapt(&mut self, was_feasible: bool) {
        let factor = (OPTIONS.rate * (f64::from(!was_feasible) - OPTIONS.tolerated)).exp();
        self.0 = (self.0 * factor).clamp(OPTIONS.range[0], OPTIONS.range[1]);
    }
}

impl Infill<'_> {
    /// Moves a position until it has its margin from each constraint. False if it stays.
    pub(super) fn restore(&self, position: &mut Vec<f64>, region: Region, free: &[bool]) -> bool {
        let outcome = &self.models.outcome;
        if outcome.constraints.is_empty() || self.last_goal().weighs_feasibility() {
            return false;
        }
        let belief = self.models.at(position, Detail::Deviation);
        let terms = outcome.constraints.iter();
        let margins = terms.map(|term| self.back_off * belief.marginals[term.output].deviation);
        let margins = Vec::from_iter(margins);
        let mut pairs = zip(&outcome.constraints, &margins);
        if pairs.all(|(term, margin)| term.excess(&belief.marginals) + margin < 0.0) {
            return false;
        }
        let (jacobian, before) = (
            belief.mean_jacobian(free),
            outcome.violation(&belief.marginals),
        );
        let safer = OPTIONS.cuts.into_iter().find_map(|cut| {
            let margins = Vec::from_iter(margins.iter().map(|margin| cut * margin));
            let moved = self.newton(position, &jacobian, &margins, region, free)?;
            let marginals = self.models.at(&moved, Detail::Mean).marginals;
            (outcome.violation(&marginals) <= before).then_some(moved)
        });
        safer.map(|safer| *position = safer).is_some()
    }

    /// None if the linearised constraints leave no room.
    fn newton(
        &self,
        start: &[f64],
        jacobian: &Matrix,
        margins: &[f64],
        region: Region,
        free: &[bool],
    ) -> Option<Vec<f64>> {
        let (mut at, rules) = (start.to_vec(), self.rules(start, free));
        let ends = Vec::from_iter((0..at.len()).map(|j| self.models.warping.ends(j)));
        for _ in 0..OPTIONS.newton_steps {
            let marginals = self.models.at(&at, Detail::Mean).marginals;
            // Each row is a distance beyond a constraint, and the direction in which that grows.
            let mut rows = Vec::new();
            for (term, margin) in zip(&self.models.outcome.constraints, margins) {
                let gradient = jacobian.row(term.output);
                let length = norm(gradient);
                let normal =
                    Vec::from_iter(gradient.iter().map(|slope| term.sign * slope / length));
                let distance = (term.excess(&marginals) + margin) / length + OPTIONS.clearance;
                rows.extend(length.is_normal().then_some((distance, normal)));
            }
            let worst = largest(rows.iter().map(|row| row.0));
            if worst < OPTIONS.clearance / 2.0 {
                break;
            }
            let moved = difference(&at, start);
            rows.extend(
                rules
                    .iter()
                    .map(|r| (r.value + dot(&r.gradient, &moved), r.gradient.clone())),
            );
            // A step about as long as the worst violation cannot reach the far constraints.
            rows.retain(|row| row.0 > -5.0 * worst);
            let step = shortest_inside(&at, &ends, &rows)?;
            add_scaled(&mut at, (region.radius / norm(&step)).min(1.0), &step);
            for (at, ([low, high], &free)) in zip(&mut at, zip(&ends, free)) {
                *at = if free { at.clamp(*low, *high) } else { *at };
            }
        }
        Some(at)
    }
}

/// The shortest step that takes each row's distance to zero or below, and that leaves the `ends`
/// through no face that `at` lies on.
fn shortest_inside(at: &[f64], ends: &[[f64; 2]], rows: &[(f64, Vec<f64>)]) -> Option<Vec<f64>> {
    let limits = Vec::from_iter(rows.iter().map(|row| -row.0));
    let mut normals = Matrix::from_rows(at.len(), rows.iter().map(|row| &row.1));
    while normals
        .values()
        .iter()
        .chain(&limits)
        .all(|v| v.is_finite())
    {
        let step = least_distance(&normals, &limits).filter(|step| norm(step).is_finite())?;
        let leaves = |&j: &usize| {
            (at[j] <= ends[j][0] && step[j] < 0.0) || (at[j] >= ends[j][1] && step[j] > 0.0)
        };
        let leaving = Vec::from_iter((0..at.len()).filter(leaves));
        if leaving.is_empty() {
            return Some(step);
        }
        for i in 0..normals.rows() {
            leaving.iter().for_each(|&j| normals.row_mut(i)[j] = 0.0);
        }
    }
    None
}
