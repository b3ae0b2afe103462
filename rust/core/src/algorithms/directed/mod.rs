//! Directed multi-objective optimisation (Brown and Smith 2005, section 4.3): each member of a small
//! population descends along its multi-objective gradient, and keeps its distance from the others.

mod jacobian;

use std::collections::HashMap;
use std::iter::zip;

use serde::Deserialize;

use super::parts::checks::{one_or_each, within};
use super::parts::crowding::by_front_and_crowding;
use super::parts::generations::feasible_first;
use super::parts::jacobians::hold_at_bounds;
use super::parts::scaling::Scaling;
use super::{Algorithm, Archive, Context, Id, InitialDesign, Plan, Settings};
use crate::base::{Matrix, Result, require};
use crate::directions::diverse_descent;
use crate::numerics::vector::{add_scaled, difference, dot, norm, normalise, scale};
use crate::pareto::dominates;

/// Lengths of a step, in the unit cube. Below the shortest a member has converged, and starts
/// again from the first.
const FIRST_STEP: f64 = 0.1;
const LONGEST_STEP: f64 = 0.5;
const SHORTEST_STEP: f64 = 1e-7;
/// Neighbours are sought among this many of the latest evaluations, so that time stays linear.
const MEMORY: usize = 4096;
const MAX_NEIGHBOURS: usize = 400;
/// An objective is as low as the bounds allow if they leave less than this share of its gradient.
/// It is well above the error of a fitted Jacobian on DTLZ2.
const SPENT_SHARE: f64 = 0.1;
const NEGLIGIBLE_SHARE: f64 = 1e-6;

#[derive(Debug, Clone, Deserialize)]
pub struct DirectedSettings {
    population: usize,
    neighbours: Option<usize>,
    step: Option<f64>,
    diversity: f64,
    weights: Vec<f64>,
}

impl Settings for DirectedSettings {
    fn check(&self) -> Result<()> {
        within("population", self.population, 1..=1000)?;
        within("neighbours", self.neighbours.unwrap_or(1), 1..=MEMORY)?;
        within("diversity", self.diversity, 0.0..=1.0)?;
        let positive = self.step.is_none_or(|step| step > 0.0);
        require(positive, || "step must be above 0".into())?;
        let positive = !self.weights.is_empty() && self.weights.iter().all(|&w| w > 0.0);
        require(positive, || "weights must be above 0".into())
    }

    fn check_objectives(&self, objectives: usize) -> Result<()> {
        one_or_each("weights", &self.weights, objectives, "objectives")
    }

    fn initial_design(&self, _plan: &Plan) -> InitialDesign {
        InitialDesign::Uniform(self.population)
    }

    fn start(&self, cx: &mut Context) -> Result<Box<dyn Algorithm>> {
        let weights = self.weights.iter().cycle().take(cx.archive.objectives());
        Ok(Box::new(Directed {
            settings: self.clone(),
            weights: weights.copied().collect(),
            scaling: Scaling::new(cx),
            members: Vec::new(),
            known: Vec::new(),
            trials: HashMap::new(),
        }))
    }
}

struct Directed {
    settings: DirectedSettings,
    weights: Vec<f64>,
    scaling: Scaling,
    members: Vec<Member>,
    /// Successful evaluations, oldest first.
    known: Vec<Id>,
    /// Points that have not been answered; `None` for a probe.
    trials: HashMap<Id, Option<PendingStep>>,
}

struct Member {
    id: Id,
    /// The step size, times the Jacobian's norm: unlike the size itself, it outlasts a new scaling.
    stride: f64,
    /// The length of the last step, which is how far out probes go.
    reach: f64,
    /// Whether the last step failed, and so casts doubt on the Jacobian.
    in_doubt: bool,
}

struct PendingStep {
    member: usize,
    start: Id,
    /// The weighted sum of the objectives that the step should lower.
    multipliers: Vec<f64>,
}

impl Member {
    fn at(id: Id) -> Self {
        Self {
            id,
            stride: 2.0 * FIRST_STEP,
            reach: FIRST_STEP,
            in_doubt: false,
        }
    }
}

impl Directed {
    /// The member's step, and its multipliers. Variables that a bound stops are left out, and so are
    /// objectives that only those could lower: their zero gradients would end the descent of the
    /// others, at a point that is only weakly optimal.
    fn update(&self, archive: &Archive, member: &Member) -> (Vec<f64>, Vec<f64>) {
        let x = archive.x(member.id);
        let mut jacobian = self.jacobian(archive, member.id);
        let others = self.members.iter();
        let offsets = others.map(|other| difference(archive.x(other.id), x));
        let offsets = Matrix::from_rows(x.len(), offsets);
        let lengths: Vec<f64> = jacobian.iter().map(norm).collect();
        // A fit to neighbours on the same bound does not show the slope across it at all.
        let is_on_a_bound = x.iter().any(|&u| u <= 0.0 || u >= 1.0);
        let least = NEGLIGIBLE_SHARE * norm(&lengths) * f64::from(is_on_a_bound);
        let is_flat = |i: usize| lengths[i] < least && least.is_finite();
        let mut open: Vec<usize> = (0..jacobian.rows()).filter(|&i| !is_flat(i)).collect();
        loop {
            let weights: Vec<f64> = open.iter().map(|&i| self.weights[i]).collect();
            let rows = jacobian.select(&open);
            let adapted = || member.stride / norm(rows.values());
            let size = self.settings.step.unwrap_or_else(adapted);
            let (mut step, shares) =
                diverse_descent(&rows, &weights, &offsets, size, self.settings.diversity);
            scale(&mut step, size);
            if !hold_at_bounds(x, &step, &mut jacobian) {
                let mut multipliers = vec![0.0; jacobian.rows()];
                zip(open, shares).for_each(|(i, share)| multipliers[i] = share);
                return (step, multipliers);
            }
            let can_fall = |&i: &usize| norm(jacobian.row(i)) > SPENT_SHARE * lengths[i];
            if open.iter().any(can_fall) {
                open.retain(can_fall);
            }
        }
    }

    /// Submits the member's next step. False if it has none that is new.
    fn step(&mut self, cx: &mut Context, index: usize) -> bool {
        let (update, multipliers) = self.update(cx.archive, &self.members[index]);
        let (member, length) = (&mut self.members[index], norm(&update));
        if !length.is_normal() {
            return false;
        }
        member.reach = length.min(LONGEST_STEP);
        let size = match self.settings.step {
            Some(_) => 1.0,
            None => member.reach / length,
        };
        member.stride *= size;
        if member.reach < SHORTEST_STEP {
            *member = Member::at(member.id);
            return false;
        }
        let mut point = cx.archive.x(member.id).to_vec();
        add_scaled(&mut point, size, &update);
        let Some(id) = cx.submit_new(&point) else {
            return false;
        };
        let trial = PendingStep {
            member: index,
            start: member.id,
            multipliers,
        };
        self.trials.insert(id, Some(trial));
        true
    }

    /// Steps alone would soon lie in a plane, and tell nothing of the slopes across it.
    fn probe(&mut self, cx: &mut Context, index: usize) {
        let (member, n) = (&self.members[index], cx.archive.variables());
        for _ in 0..n.min(MAX_NEIGHBOURS).div_ceil(4) {
            let mut offset = cx.rng.normals(n);
            normalise(&mut offset);
            let mut point = cx.archive.x(member.id).to_vec();
            let reach = member.reach * cx.rng.between(0.25, 0.75);
            for ((u, offset), variable) in zip(zip(&mut point, offset), &cx.plan.variables) {
                // Anything less than a level would come back to the same design.
                let level = variable.levels().map_or(0.0, |levels| 1.0 / levels);
                *u += offset * reach.max(level);
            }
            self.trials
                .extend(cx.submit_new(&point).map(|id| (id, None)));
        }
    }

    fn judge(&mut self, archive: &Archive, id: Id, trial: &PendingStep) {
        let [before, after] = [trial.start, id].map(|id| self.scaling.violation(archive, id));
        let accepted = if before > 0.0 || after > 0.0 {
            after < before
        } else {
            let [old, new] = [trial.start, id].map(|id| self.scaling.scaled(archive.f(id)));
            let falls = match self.settings.diversity {
                0.0 => dominates(&new, &old),
                _ => dot(&trial.multipliers, &difference(&new, &old)) < 0.0,
            };
            falls || self.settings.step.is_some()
        };
        let member = &mut self.members[trial.member];
        if member.id == trial.start {
            let factor = if accepted { 1.5 } else { 0.5 };
            member.stride *= factor;
            member.id = if accepted { id } else { member.id };
            member.in_doubt = !accepted;
        }
    }

    /// A result from elsewhere takes the place of a member that it beats.
    fn adopt(&mut self, archive: &Archive, id: Id) {
        let violation = |id| self.scaling.violation(archive, id);
        let beaten = self.members.iter().position(|member| {
            let (own, other) = (violation(id), violation(member.id));
            own < other || (own == other && dominates(archive.f(id), archive.f(member.id)))
        });
        if let Some(index) = beaten {
            self.members[index] = Member::at(id);
        }
    }
}

impl Algorithm for Directed {
    fn propose(&mut self, cx: &mut Context, _wanted: usize) {
        for index in 0..self.members.len() {
            let Member { id, in_doubt, .. } = self.members[index];
            let in_doubt = in_doubt && self.whole_jacobian(cx.archive, id).is_none();
            if !self.step(cx, index) || in_doubt {
                self.probe(cx, index);
            }
        }
    }

    fn absorb(&mut self, cx: &mut Context, finished: &[Id]) {
        let archive = &*cx.archive;
        self.scaling.observe(archive, finished);
        let successes = archive.successes(finished.iter().copied());
        self.known.extend(&successes);
        if self.members.is_empty() {
            let size = self.settings.population;
            let best = feasible_first(archive, &self.scaling, &successes, size, |feasible| {
                by_front_and_crowding(archive, feasible, size)
            });
            let ids = best.iter().copied().cycle().take(size);
            self.members = ids.map(Member::at).collect();
        } else {
            for &id in finished {
                match self.trials.remove(&id) {
                    Some(Some(trial)) => self.judge(archive, id, &trial),
                    Some(None) => {}
                    None => self.adopt(archive, id),
                }
            }
        }
        self.scaling.refit(archive, &self.population(archive));
    }

    fn population(&self, _archive: &Archive) -> Vec<Id> {
        self.members.iter().map(|member| member.id).collect()
    }
}
