//! "derivative": trust-region steps on quadratic models, where evaluations come with a Jacobian.
//!
//! It takes the best of the steps from a few parents. On a rugged problem slopes lead into the
//! nearest basin, so the step gives up its turns as it finds the objectives to be wavy.

use std::collections::BTreeMap;
use std::iter::zip;

use serde::{Deserialize, Serialize};

use super::super::acquisition::Acquisition;
use super::super::infill::{BackOff, Infill, Region};
use super::super::models::{quadratic_models, thin_range};
use super::super::state::{Dataset, Row, Target};
use super::{Archive, Context, Feedback, Proposal, State, Step};
use crate::algorithms::Id;
use crate::numerics::vector::{difference, largest, squared_distance};

struct Options {
    /// The fewest and the most parents, by how often the Jacobian's size goes into `work`.
    parents: [usize; 2],
    work: usize,
    iterations: usize,
    /// How far a target lies beside a promising parent at first, as a share of the box.
    spread: f64,
    /// The steps of one proposal are compared in one box, or the tight box's larger shares would
    /// always win. The gain in all boxes breaks ties, with this weight.
    other_boxes: f64,
    /// The first radius of a trust region, over `√n`.
    first_radius: f64,
    /// A step succeeds if it gains this share of its promise. Its end then gets `growth` times its
    /// length as a radius, or `inherited` times its parent's radius if that is more.
    success: f64,
    growth: f64,
    inherited: f64,
    /// After a failure the radius is half the step, within these shares of what it was, and the
    /// parent's later promises count `credibility` times as much.
    shrunk: [f64; 2],
    credibility: f64,
    /// A step from an infeasible parent is at most this many times its way back to the constraints.
    correction_reach: f64,
    /// A segment between two evaluations is wavy if its change misses both slopes by `waviness`.
    /// The step's odds halve for each share `wavy_share` of such segments.
    waviness: f64,
    wavy_share: f64,
    /// How far beyond the ideal point a prediction counts, at least and at most. A quadratic runs on
    /// below where an objective ends, so this shrinks by `overshoot_factor` when such a promise
    /// fails, and grows by it when one is kept.
    overshoots: [f64; 2],
    overshoot_factor: f64,
}

const OPTIONS: Options = Options {
    parents: [3, 6],
    work: 12_000,
    iterations: 25,
    spread: 0.1,
    other_boxes: 1e-4,
    first_radius: 0.15,
    success: 0.2,
    growth: 2.0,
    inherited: 0.7,
    shrunk: [0.25, 0.7],
    credibility: 0.4,
    correction_reach: 5.0,
    waviness: 0.2,
    wavy_share: 0.03,
    overshoots: [0.002, 1.0],
    overshoot_factor: 4.0,
};

/// What is known of the steps from one evaluation.
#[derive(Clone, Copy, Serialize, Deserialize)]
struct Trust {
    radius: f64,
    credibility: f64,
}

#[derive(Serialize, Deserialize)]
pub struct Derivative {
    trust: BTreeMap<Id, Trust>,
    /// What the last step from each parent promised. It is infinite before the first look.
    promises: BTreeMap<Id, f64>,
    /// For each objective, the segments that were looked at, and the wavy ones among them.
    segments: Vec<[f64; 2]>,
    /// The evaluations below this id have been surveyed.
    surveyed: Id,
    /// For each objective.
    overshoots: Vec<f64>,
    back_off: BackOff,
}

impl Default for Derivative {
    fn default() -> Self {
        Self {
            trust: BTreeMap::new(),
            promises: BTreeMap::new(),
            segments: Vec::new(),
            surveyed: 0,
            overshoots: Vec::new(),
            back_off: BackOff(0.4),
        }
    }
}

impl Step for Derivative {
    fn readiness(&self, state: &State, cx: &Context) -> f64 {
        if !(cx.plan.has_jacobians && state.settings.has("descent")) {
            return 0.0;
        }
        let (archive, m) = (&*cx.archive, state.data.objectives());
        let known = |id: Id| {
            (0..m)
                .filter(|&i| archive.gradient(id, i).is_some())
                .count()
        };
        let latest = archive
            .ids()
            .rev()
            .take(1000)
            .map(known)
            .find(|&count| count > 0);
        // A step must guess the slopes of the objectives that have no gradient.
        let complete = (latest.unwrap_or(0) as f64 / m as f64).powi(5);
        let wavy = largest(self.segments.iter().map(|[seen, wavy]| wavy / (seen + 5.0))).max(0.0);
        // The models take values as exact, so under noise they give way as the run goes on.
        let exact = if cx.plan.noisy {
            0.05 * (1.0 - cx.progress())
        } else {
            1.0
        };
        complete * exact * (-wavy / OPTIONS.wavy_share).exp2()
    }

    fn propose(&mut self, state: &mut State, cx: &mut Context) -> Option<Proposal> {
        self.survey(&state.data, cx);
        self.overshoots
            .resize(state.data.objectives(), OPTIONS.overshoots[1]);
        state.believe_pending(cx);
        let (data, front) = (&state.data, &state.front);
        let size = cx.archive.variables() * (data.objectives() + cx.archive.constraints());
        let parents = (OPTIONS.work / size).clamp(OPTIONS.parents[0], OPTIONS.parents[1]);
        // A parent's promise changes slowly, so only the best need a fresh look (lazy greedy).
        let mut promising = Vec::from_iter(self.promises.keys().rev().copied());
        promising.sort_by(|a, b| self.promises[b].total_cmp(&self.promises[a]));
        promising.truncate(parents.div_ceil(2));
        self.promises
            .retain(|id, promise| *promise > 0.0 && !promising.contains(id));
        let mut promising = promising.iter().filter_map(|&id| data.row_of(id));
        let spread = OPTIONS.spread / (data.len() as f64).powf(0.25);
        let (index, mut best): (usize, Option<(f64, Proposal)>) = (front.draw_a_box(cx.rng), None);
        for turn in 0..2 * parents {
            let target = match promising.next() {
                Some(row) => front.beside(data, index, row, spread, cx.rng),
                None if turn == parents - 1 => front.at_an_end(data, cx.rng),
                None => front.draw(data, cx.rng),
            };
            if let Some((worth, proposal)) = self.towards(state, cx, &target, index) {
                self.promises
                    .extend(proposal.parent.map(|parent| (parent, worth)));
                best = best
                    .filter(|best| best.0 >= worth)
                    .or(Some((worth, proposal)));
            }
            if turn + 1 >= parents && best.is_some() {
                break;
            }
        }
        best.map(|(_, proposal)| proposal)
    }

    fn learn(&mut self, state: &mut State, archive: &Archive, feedback: &Feedback) {
        let (data, proposal) = (&state.data, &feedback.ticket.proposal);
        let Some(parent) = proposal.parent else {
            return;
        };
        let mut trust = self.trust_in(archive, parent);
        let Some(row) = feedback.row else {
            trust.credibility *= OPTIONS.credibility;
            self.trust.insert(parent, trust);
            return;
        };
        let (id, m) = (data.id(row), data.objectives());
        if let Some(predicted) = feedback
            .ticket
            .predicted(&data.outcome)
            .filter(|_| data.is_whole(row))
        {
            self.adapt_overshoots(&predicted, data.z(row));
        }
        // A step along an equality always leaves it, and the next one corrects that.
        let is_met = |k: usize| archive.g(id)[k] <= 0.0 || thin_range(archive, id, m + k).is_some();
        let is_within = data.is_whole(row) && (0..archive.constraints()).all(is_met);
        let has_eased = data
            .row_of(parent)
            .is_some_and(|from| data.violation(row) < data.violation(from));
        let gain = || feedback.gain.max(state.front.improvement(data.z(row)));
        let length = squared_distance(archive.x(id), archive.x(parent)).sqrt();
        if has_eased || (is_within && gain() > OPTIONS.success * proposal.promise) {
            trust.radius = (OPTIONS.inherited * trust.radius).max(OPTIONS.growth * length);
        } else {
            let [least, most] = OPTIONS.shrunk.map(|share| share * trust.radius);
            trust.radius = (length / 2.0).clamp(least, most);
            let credibility = trust.credibility * OPTIONS.credibility;
            self.trust.insert(
                parent,
                Trust {
                    credibility,
                    ..trust
                },
            );
        }
        self.trust.insert(
            id,
            Trust {
                credibility: 1.0,
                ..trust
            },
        );
        if data.is_whole(row) && proposal.seems_feasible && archive.constraints() > 0 {
            self.back_off.adapt(is_within);
        }
    }
}

impl Derivative {
    fn adapt_overshoots(&mut self, predicted: &[f64], z: &[f64]) {
        let ([least, most], factor) = (OPTIONS.overshoots, OPTIONS.overshoot_factor);
        for (overshoot, (&predicted, &z)) in zip(&mut self.overshoots, zip(predicted, z)) {
            if predicted < -*overshoot / factor {
                let is_kept = z < OPTIONS.success * predicted;
                *overshoot =
                    (*overshoot * if is_kept { factor } else { factor.recip() }).clamp(least, most);
            }
        }
    }

    fn trust_in(&self, archive: &Archive, id: Id) -> Trust {
        let radius = OPTIONS.first_radius * (archive.variables() as f64).sqrt();
        self.trust.get(&id).copied().unwrap_or(Trust {
            radius,
            credibility: 1.0,
        })
    }

    /// Looks at the segment from each new evaluation to a random other. If an objective's slope only
    /// rises or only falls along it, its change lies between what the slopes at the two ends predict.
    fn survey(&mut self, data: &Dataset, cx: &mut Context) {
        let (archive, first) = (&*cx.archive, self.surveyed);
        self.segments.resize(data.objectives(), [0.0; 2]);
        for id in data
            .whole()
            .rev()
            .map(|row| data.id(row))
            .take(64)
            .filter(|&id| id >= first)
        {
            self.surveyed = self.surveyed.max(id + 1);
            self.promises.insert(id, f64::INFINITY);
            let ends = [cx.rng.below(id.max(1)), id];
            let step = difference(archive.x(ends[1]), archive.x(ends[0]));
            for (i, [seen, wavy]) in self.segments.iter_mut().enumerate() {
                let slope = |id: Id| {
                    let terms = zip(archive.gradient(id, i)?, &step).filter(|(_, s)| **s != 0.0);
                    Some(terms.map(|(g, s)| g * s).sum::<f64>()).filter(|slope| slope.is_finite())
                };
                if let [Some(from), Some(to)] = ends.map(slope) {
                    let change = archive.f(ends[1])[i] - archive.f(ends[0])[i];
                    let miss = (change - (from + to) / 2.0).abs() - (from - to).abs() / 2.0;
                    *seen += 1.0;
                    *wavy += f64::from(
                        miss > OPTIONS.waviness * (change.abs() + (from - to).abs()) / 2.0,
                    );
                }
            }
        }
    }

    /// A step and its worth in the box `index`. If the target's parent has no gradient, the step starts at the latest
    /// evaluation that has one.
    fn towards(
        &self,
        state: &State,
        cx: &Context,
        target: &Target,
        index: usize,
    ) -> Option<(f64, Proposal)> {
        let (data, front, archive) = (&state.data, &state.front, &*cx.archive);
        let has_gradient = |&row: &Row| {
            data.is_whole(row)
                && (0..data.objectives()).any(|i| archive.gradient(data.id(row), i).is_some())
        };
        let parent = [target.parent]
            .into_iter()
            .chain(data.rows().rev())
            .find(has_gradient)?;
        let (mut models, improvement) = (
            quadratic_models(cx, data, parent),
            front.improvement_for(target),
        );
        zip(&mut models.outcome.objectives, &self.overshoots)
            .for_each(|(term, by)| term.floor = -by);
        let mut goals: Vec<&dyn Acquisition> = vec![&target.guide];
        goals.extend(improvement.iter().map(|goal| goal as &dyn Acquisition));
        let infill = Infill {
            iterations: OPTIONS.iterations,
            back_off: self.back_off.0,
            space: cx.registry.space(),
            models: &models,
            goals: &goals,
        };
        let (centre, trust) = (
            archive.x(data.id(parent)),
            self.trust_in(archive, data.id(parent)),
        );
        let (violation, mut radius) = (infill.rate(centre.to_vec()).violation, trust.radius);
        if !(data.is_feasible(parent) || front.is_empty()) {
            radius = radius.min(OPTIONS.correction_reach * violation + 1e-6);
        }
        let best = infill.optimise(centre, Region { centre, radius });
        let (point, after) = (best.position.clone(), best.violation);
        let in_the_box = front.improvement_in(index, &best.objectives);
        let proposal = Proposal::rated(state, parent, point, best);
        let worth = match () {
            () if proposal.seems_feasible => {
                trust.credibility * (in_the_box + OPTIONS.other_boxes * proposal.promise)
            }
            () if front.is_empty() && after < violation => -after,
            () => 0.0,
        };
        (worth.is_normal() && proposal.point != centre).then_some((worth, proposal))
    }
}
