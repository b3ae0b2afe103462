//! The two kinds of step: one that adds to the front, and one of a descent from a random point.

use super::super::acquisition::{Acquisition, Chebyshev};
use super::super::dataset::{Dataset, Row};
use super::super::pending::MAX_BELIEVED;
use super::super::targeting::Target;
use super::model::QuadraticModel;
use super::step::Step;
use super::{WithGradients, reference};
use crate::algorithms::{Archive, Context, Id};
use crate::numerics::vector::{add_scaled, largest, norm};

/// Up to this many evaluations, each step has a reference point of its own. Later that would cost
/// more than the step, and one serves until the next normalisation.
const FRESH_BOXES_UNTIL: usize = 300;
/// A proposal is the best of this many steps, by how often the Jacobian's size goes into the work.
const STEPS: [usize; 2] = [3, 6];
const WORK: usize = 12_000;
/// How far a target lies beside a promising parent at first, as a share of the box.
const SPREAD: f64 = 0.1;
/// How often one of the steps goes for an end of the front, and the probes' share of the others.
const END_SHARE: f64 = 0.8;
const PROBE_SHARE: f64 = 0.15;
/// A step from an infeasible parent is at most this many times its way back to the constraints.
const CORRECTION_REACH: f64 = 5.0;
/// A restart ends when its objectives would fall by less than this share.
const MIN_FALL: f64 = 0.02;

pub struct PlannedStep {
    pub parent: Id,
    pub length: f64,
    /// The predicted objectives in the archive's units, and the predicted violation.
    pub objectives: Vec<f64>,
    pub violation: f64,
    pub is_restart: bool,
    point: Vec<f64>,
}

impl PlannedStep {
    fn of(archive: &Archive, data: &Dataset, parent: Id, step: &Step, is_restart: bool) -> Self {
        let ((z, violation), mut point) = (step.outcome(), archive.x(parent).to_vec());
        add_scaled(&mut point, 1.0, &step.offset);
        Self {
            parent,
            length: norm(&step.offset),
            objectives: data.normalisation.unscaled(&z),
            violation,
            is_restart,
            point,
        }
    }
}

impl WithGradients {
    /// Submits the best step from a few parents. False if none is expected to gain.
    pub(super) fn front_step(&mut self, cx: &mut Context) -> bool {
        self.lay_boxes(cx);
        let normalisation = &self.search.data.normalisation;
        let believed = self.pending.values().rev().take(MAX_BELIEVED);
        for proposal in believed.filter(|proposal| proposal.violation == 0.0) {
            self.targeting
                .believe(&normalisation.scaled(&proposal.objectives));
        }
        let size = cx.archive.variables() * (cx.archive.objectives() + cx.archive.constraints());
        let parents = (WORK / size).clamp(STEPS[0], STEPS[1]);
        // A parent's predicted gain changes slowly, so only the best need a fresh look (lazy greedy).
        let promising = self.regions.most_promising(parents.div_ceil(2));
        let data = &self.search.data;
        let rows = data
            .measured()
            .rev()
            .filter(|&row| promising.contains(&data.id(row)));
        let rows: Vec<Row> = rows.collect();
        let spread = SPREAD / (data.len() as f64).powf(0.25);
        promising
            .iter()
            .for_each(|&id| self.regions.set_predicted_gain(id, 0.0));
        let mut proposals = Vec::new();
        for turn in 0..2 * parents {
            let target = match rows.get(turn) {
                Some(&row) => self.targeting.beside(data, row, spread, cx.rng),
                None if turn == rows.len() && cx.rng.chance(END_SHARE) => {
                    let Some(target) = self.targeting.at_an_end(data, cx.rng) else {
                        continue;
                    };
                    target
                }
                None => self.targeting.draw(data, cx.rng),
            };
            if let Some((worth, proposal)) = self.towards(cx, &target) {
                self.regions.set_predicted_gain(proposal.parent, worth);
                proposals.push((worth, proposal));
            }
            if turn + 1 >= parents && !proposals.is_empty() {
                break;
            }
        }
        self.targeting.forget_beliefs();
        proposals.sort_by(|a, b| b.0.total_cmp(&a.0));
        proposals
            .into_iter()
            .any(|(_, proposal)| self.submit(cx, proposal))
    }

    /// Lowers all objectives at once, from far behind the front. That may lead to another basin.
    pub(super) fn restart_step(&mut self, cx: &mut Context) -> bool {
        let (data, head) = (&self.search.data, self.restart.take());
        let row = head.and_then(|id| data.row_of(id));
        let Some(row) = row.filter(|&row| has_gradient(cx.archive, data, row)) else {
            return false;
        };
        let (id, model) = (data.id(row), self.model(cx, row));
        let mut step = Step::new(
            &model,
            cx.archive.x(id),
            self.regions.radius(cx.archive, id),
        );
        let scalarisation = Chebyshev::equally_weighted(data.z(row));
        let violation_before = step.outcome().1;
        step.approach(&scalarisation);
        step.settle();
        let (z, violation) = step.outcome();
        let fall = scalarisation.shortfall(data.z(row)) - scalarisation.shortfall(&z);
        let proposal = PlannedStep::of(cx.archive, data, id, &step, true);
        (fall > MIN_FALL * largest(z).max(1.0) || violation < violation_before / 2.0)
            && self.submit(cx, proposal)
    }

    fn model(&self, cx: &Context, centre: Row) -> QuadraticModel {
        QuadraticModel::new(
            cx,
            &self.search.data,
            centre,
            self.back_off,
            &self.floors.values(),
        )
    }

    fn submit(&mut self, cx: &mut Context, proposal: PlannedStep) -> bool {
        let Some(id) = cx.submit_new(&proposal.point) else {
            self.targeting.record_failure(proposal.parent);
            return false;
        };
        self.pending.insert(id, proposal);
        true
    }

    fn lay_boxes(&mut self, cx: &mut Context) {
        let (data, (refitted_at, rows)) = (&self.search.data, self.boxes_laid_at);
        let is_current = refitted_at == self.search.refitted_at
            && self.targeting.preferences == cx.plan.preferences;
        if is_current && rows > FRESH_BOXES_UNTIL {
            for row in data
                .rows()
                .skip(rows)
                .filter(|&row| cx.archive.is_feasible(data.id(row)))
            {
                self.targeting.add(row, data.z(row));
            }
        } else if cx.plan.preferences.is_empty() {
            let reference = reference::draw(data, cx.rng);
            self.targeting.preferences.clear();
            self.targeting.focus(cx, data, &reference, PROBE_SHARE);
        } else {
            self.targeting.refit(cx, data, self.search.absorbed, true);
        }
        self.boxes_laid_at = (self.search.refitted_at, data.len());
    }

    /// A step and its worth. If the target's parent has no gradient, it starts at the latest
    /// evaluation that has.
    fn towards(&self, cx: &Context, target: &Target) -> Option<(f64, PlannedStep)> {
        let (data, targeting, archive) = (&self.search.data, &self.targeting, &*cx.archive);
        let mut starts = [target.parent].into_iter().chain(data.measured().rev());
        let row = starts.find(|&row| has_gradient(archive, data, row))?;
        let (id, model) = (data.id(row), self.model(cx, row));
        let mut step = Step::new(&model, archive.x(id), self.regions.radius(archive, id));
        let violation_before = step.outcome().1;
        if !(archive.is_feasible(id) || targeting.is_empty()) {
            step.radius = step.radius.min(CORRECTION_REACH * violation_before + 1e-6);
        }
        let acquisition = targeting.acquisition(target);
        step.approach(&*acquisition);
        step.improve(&*acquisition);
        step.settle();
        let (z, violation) = step.outcome();
        let worth = if violation == 0.0 {
            self.regions.credibility(id) * targeting.improvement(&z)
        } else if targeting.is_empty() && violation < violation_before {
            -violation
        } else {
            0.0
        };
        let is_a_step = worth.is_normal() && norm(&step.offset).is_normal();
        is_a_step.then(|| (worth, PlannedStep::of(archive, data, id, &step, false)))
    }
}

fn has_gradient(archive: &Archive, data: &Dataset, row: Row) -> bool {
    data.is_measured(row)
        && (0..data.objectives).any(|i| archive.gradient(data.id(row), i).is_some())
}
