//! "global" and "regional": maximise the expected hypervolume improvement times the probability of
//! feasibility, on a global model of each output.
//!
//! "global" searches the whole space, and so finds the front's ends and its detached pieces.
//! "regional" stays within a trust region around a point of the front, as TuRBO does (Eriksson et
//! al. 2019). That pays with many variables, where most of the space is unknown and infeasible.

use std::iter::zip;

use serde::{Deserialize, Serialize};

use super::super::acquisition::{Acquisition, Chebyshev, ExpectedImprovement, WeightedBoxes};
use super::super::fidelity;
use super::super::infill::{BackOff, Infill, Rated, Region};
use super::super::models::Detail;
use super::super::outcome::Term;
use super::super::state::{Dataset, Row};
use super::variation::{Offspring, Operator};
use super::{Archive, Context, Feedback, Proposal, State, Step};
use crate::base::{Rng, threads};
use crate::numerics::vector::{add_scaled, argmin, difference, least, norm};

struct Options {
    /// "global" has the better odds below this many variables, and "regional" above.
    few_variables: f64,
    /// The local models learn the input warping, which these steps use too. With fewer evaluations
    /// than this they would find warps by chance.
    warps_from: usize,
    /// This share of the global candidates lies anywhere. The others are children of the front.
    uniform_share: f64,
    operators: [Operator; 4],
    /// The range of a mutation's length, as the decimal logarithm of its share of the radius.
    mutation: [f64; 2],
    /// The trust region's radius over `√n`: at first, at least and at most. Below the least it starts anew.
    radii: [f64; 3],
    /// Its factors after a success and after a failure. A step succeeds if it gains `success` times
    /// its promise.
    factors: [f64; 2],
    success: f64,
    /// The ends of the front are sought at this many standard deviations below the medians, for
    /// `max_ends` objectives in each step.
    optimism: f64,
    max_ends: usize,
    /// Normalised objectives that differ by less than this tie.
    tie: f64,
    /// A climb that ends within this many standard deviations of a constraint may have stalled there.
    cliff: f64,
}

const OPTIONS: Options = Options {
    few_variables: 16.0,
    warps_from: 40,
    uniform_share: 0.33,
    operators: [
        Operator::Gaussian,
        Operator::Gaussian,
        Operator::Crossover,
        Operator::Boundary,
    ],
    mutation: [-1.3, 0.0],
    radii: [0.15, 0.05, 0.4],
    factors: [1.3, 0.9],
    success: 0.25,
    optimism: 1.0,
    max_ends: 3,
    tie: 1e-4,
    cliff: 30.0,
};

#[derive(Serialize, Deserialize)]
pub struct Expectation<const IS_REGIONAL: bool> {
    radius: f64,
    back_off: BackOff,
}

impl<const IS_REGIONAL: bool> Default for Expectation<IS_REGIONAL> {
    fn default() -> Self {
        Self {
            radius: OPTIONS.radii[0],
            back_off: BackOff(1.0),
        }
    }
}

impl<const IS_REGIONAL: bool> Step for Expectation<IS_REGIONAL> {
    /// The whole space is searched while the model holds every evaluation, and less with more variables.
    fn readiness(&self, state: &State, cx: &Context) -> f64 {
        let holds_all = state.evaluations <= state.settings.effort().rows;
        let few = OPTIONS.few_variables / cx.archive.variables() as f64;
        if IS_REGIONAL {
            few.recip().powi(2).min(1.0)
        } else {
            f64::from(holds_all) * few.powi(2).min(1.0)
        }
    }

    fn propose(&mut self, state: &mut State, cx: &mut Context) -> Option<Proposal> {
        let (effort, space) = (state.settings.effort(), cx.registry.space().clone());
        if state.evaluations >= OPTIONS.warps_from {
            state.train_local_models(cx);
        }
        let (rows, parents) = neighbourhood(state, effort.rows, cx.rng);
        let mut models = state.global.models(cx, &state.data, &rows, &state.settings);
        let (data, m) = (&state.data, state.data.objectives());
        // Discrete variables also make ties by chance, so every other step then does without floors.
        let is_continuous = cx
            .plan
            .variables
            .iter()
            .all(|variable| variable.is_continuous());
        if is_continuous || data.len().is_multiple_of(2) {
            for i in data.unknown_objectives() {
                models.outcome.objectives[i].floor = floor(data, &rows, i);
            }
        }
        let infill = Infill {
            goals: &[],
            iterations: effort.iterations[0] * usize::from(state.settings.has("descent")),
            back_off: 0.0,
            models: &models,
            space: &space,
        };
        let radius =
            (cx.archive.variables() as f64).sqrt() * if IS_REGIONAL { self.radius } else { 1.0 };
        let region = |parent: Row| Region {
            centre: data.position(parent),
            radius,
        };

        let guides = guides(state, cx.rng);
        let origins = guides.iter().map(|guide| {
            let parent = argmin(parents.iter().copied(), |row| guide.shortfall(data.z(row)))?;
            Some((parent, Self::candidate(data, parent, radius, cx.rng)))
        });
        let origins: Vec<(Row, Vec<f64>)> = origins.collect::<Option<_>>()?;
        let work = effort.iterations[0] * models.cost(Detail::Deviation);
        let mut ends = threads::map(guides.len(), threads::pays(guides.len() * work), |k| {
            let ((parent, other), search) = (
                &origins[k],
                Infill {
                    goals: &[&guides[k]],
                    ..infill
                },
            );
            let from = |start| search.optimise(start, region(*parent));
            from(data.position(*parent)).or(from(other))
        });
        let mut starts = Vec::from_iter(
            zip(&origins, &ends).map(|((parent, _), end)| (*parent, end.position.clone())),
        );
        let may_beat_the_baseline = state.front.unbeaten_baseline().and_then(|baseline| {
            let marginals = models
                .at(&ends.pop()?.position, Detail::Deviation)
                .marginals;
            let (hoped, _) = models.outcome.sample(&marginals, |_| -OPTIONS.optimism);
            Some(zip(hoped, baseline).all(|(z, b)| z < *b))
        });
        let ends = Vec::from_iter(ends.into_iter().map(|end| end.objectives));
        let boxes = state
            .front
            .weighted_boxes(data, &state.beliefs(), &ends, cx.rng);
        let boxes = WeightedBoxes::of(boxes, m, effort.samples, cx.rng);
        let infill = Infill {
            goals: &[&ExpectedImprovement::times_feasibility(&boxes)],
            back_off: self.back_off.0,
            ..infill
        };
        for _ in 0..effort.candidates {
            let parent = cx.rng.choose(&parents);
            starts.push((parent, Self::candidate(data, parent, radius, cx.rng)));
        }
        let (origins, positions): (Vec<Row>, Vec<Vec<f64>>) = starts.into_iter().unzip();
        let mut screened = infill.screen(&positions);
        screened.truncate(effort.climbs);
        let climbed = threads::map(screened.len(), threads::pays(screened.len() * work), |k| {
            let (parent, start) = (origins[screened[k].0], screened[k].1.clone());
            (
                parent,
                climb(
                    &infill,
                    &boxes,
                    start,
                    region(parent),
                    state.front.is_empty(),
                ),
            )
        });
        let (parent, best) = climbed
            .into_iter()
            .reduce(|a, b| if b.1.beats(&a.1) { b } else { a })?;
        let best = infill.among_candidates(best, cx);
        let (worth, point) = (best.worth, data.point(cx.archive, &best.position, parent));
        if !state.front.is_empty() {
            state.expected_gain = worth.exp();
        }
        may_beat_the_baseline.inspect(|&hope| state.front.judge_baseline(hope));
        worth.is_finite().then(|| Proposal {
            fidelity: fidelity::choose(&models, &best.position, cx),
            ..Proposal::rated(state, parent, point, best)
        })
    }

    fn learn(&mut self, state: &mut State, _: &Archive, feedback: &Feedback) {
        feedback
            .has_kept_inside(state)
            .inspect(|&inside| self.back_off.adapt(inside));
        let has_failed = feedback.gain <= OPTIONS.success * feedback.ticket.proposal.promise;
        let factor = OPTIONS.factors[usize::from(has_failed && feedback.row.is_some())];
        let [first, least, most] = OPTIONS.radii;
        self.radius = Some(self.radius * factor)
            .filter(|&radius| radius > least)
            .unwrap_or(first)
            .min(most);
    }
}

impl<const IS_REGIONAL: bool> Expectation<IS_REGIONAL> {
    fn candidate(data: &Dataset, parent: Row, radius: f64, rng: &mut Rng) -> Vec<f64> {
        let from = data.position(parent);
        if !IS_REGIONAL && rng.chance(OPTIONS.uniform_share) {
            // A sixth of the variables come to lie at their bounds.
            return from
                .iter()
                .map(|_| rng.between(-0.1, 1.1).clamp(0.0, 1.0))
                .collect();
        }
        let length = radius.min(0.6) * 10f64.powf(rng.within(OPTIONS.mutation));
        let mut child =
            Offspring::new(data, from, length, rng).draw(rng.choose(&OPTIONS.operators), rng);
        let mut away = difference(&child, from);
        zip(&mut away, 0..)
            .for_each(|(step, j)| *step *= f64::from(data.warping.variable(j).is_ordered()));
        add_scaled(&mut child, (radius / norm(&away)).min(1.0) - 1.0, &away);
        child
    }
}

/// The `count` rows that the models take, and the parents among them. If not all rows fit, they are
/// those nearest to a target, and the parents are in the nearer half.
pub fn neighbourhood(state: &State, count: usize, rng: &mut Rng) -> (Vec<Row>, Vec<Row>) {
    let data = &state.data;
    let (rows, mut parents) = if data.len() <= count {
        (data.rows().collect(), data.front.clone())
    } else {
        let centre = state.front.draw(data, rng).parent;
        let near = Vec::from_iter(
            data.nearest(centre, count, |_| true)
                .into_iter()
                .map(|(_, row)| row),
        );
        let inner = near[..count / 2]
            .iter()
            .filter(|&&row| row == centre || data.front.contains(&row));
        let parents = inner.copied().collect();
        (near, parents)
    };
    if state.front.is_empty() {
        parents = vec![state.front.draw(data, rng).parent];
    }
    (rows, parents)
}

/// Scalarisations whose optima are too small for a candidate to hit: some ends of the front, and
/// last a design that beats the baseline, while none does.
fn guides(state: &State, rng: &mut Rng) -> Vec<Chebyshev> {
    let mut objectives =
        Vec::from_iter((0..state.data.objectives()).filter(|_| !state.front.is_empty()));
    rng.shuffle(&mut objectives);
    let ends = objectives.into_iter().take(OPTIONS.max_ends);
    let ends = ends.map(|i| Chebyshev::single(i, state.front.wide_reference()));
    let baseline = state
        .front
        .unbeaten_baseline()
        .map(Chebyshev::equally_weighted);
    ends.chain(baseline)
        .map(|guide| guide.with_optimism(OPTIONS.optimism))
        .collect()
}

/// An objective whose least value several designs share is taken to end there. Otherwise the
/// model's hope of less would draw the search to designs that are bad in all else.
fn floor(data: &Dataset, rows: &[Row], objective: usize) -> f64 {
    let lowest = least(data.whole().map(|row| data.z(row)[objective]));
    let whole = rows.iter().filter(|&&row| data.is_whole(row));
    let ties = whole.filter(|&&row| data.z(row)[objective] - lowest < OPTIONS.tie);
    if ties.count() > 1 {
        lowest
    } else {
        f64::NEG_INFINITY
    }
}

/// Where a model is sure of a constraint, the probability of feasibility is a cliff, along which a
/// climb stalls. So a second climb keeps to the constraints themselves, and the better end counts.
fn climb(
    infill: &Infill,
    boxes: &WeightedBoxes,
    start: Rated,
    region: Region,
    is_empty: bool,
) -> Rated {
    let best = infill.optimise(&start.position, region).or(start);
    let (outcome, alone) = (&infill.models.outcome, ExpectedImprovement::alone(boxes));
    let marginals = infill
        .models
        .at(&best.position, Detail::Deviation)
        .marginals;
    let is_held_back = alone.worth(outcome, &marginals, None) > best.worth + 1e-3;
    let is_near =
        |term: &Term| term.excess(&marginals) > -OPTIONS.cliff * marginals[term.output].deviation;
    if is_empty || !(is_held_back || outcome.constraints.iter().any(is_near)) {
        return best;
    }
    let landed = Infill {
        goals: &[&alone],
        ..*infill
    }
    .optimise(&best.position, region);
    let mut rated = infill.rate(landed.position);
    rated.has_backed_off = landed.has_backed_off;
    best.or(rated)
}
