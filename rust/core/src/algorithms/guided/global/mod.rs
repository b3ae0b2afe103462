//! Proposals from one Gaussian process of each output over the whole space, by the expected
//! hypervolume improvement. They go where the model is unsure, and so find the front's ends and its
//! detached pieces. Their cost is cubic in the evaluations, so they serve while those are few.

mod boxes;
mod expectation;
mod holes;
mod model;
mod models;

use std::iter::zip;

use boxes::NestedBoxes;
use expectation::ExpectedImprovement;
use models::{GlobalModels, GlobalTrainer, input, input_scale};

use super::dataset::Dataset;
use super::proposal::Proposal;
use super::settings::GuidedSettings;
use super::targeting::Targeting;
use super::variation::{Offspring, Operator};
use super::warping::InputWarping;
use crate::algorithms::Context;
use crate::base::{Rng, threads};
use crate::numerics::Lbfgs;
use crate::numerics::vector::{argmin, scale};
use crate::space::Variable;

/// Candidates that are scored, and the best of them that then climb the acquisition. More find its
/// narrow maxima more often, and cost time.
const CANDIDATES: usize = 200;
const CLIMBS: usize = 3;
const CLIMB: Lbfgs = Lbfgs {
    max_iterations: 15,
    tolerance: 0.01,
    max_step: 0.1,
};
/// Candidates that are scored side by side. Each chunk is spared what cannot beat those before it.
const CHUNK: usize = 16;
/// This share of the candidates lies anywhere. The others are children of the front.
const UNIFORM_SHARE: f64 = 0.33;
const OPERATORS: [Operator; 6] = [
    Operator::Gaussian,
    Operator::Gaussian,
    Operator::Crossover,
    Operator::Blend,
    Operator::Boundary,
    Operator::Reset,
];
/// The decimal logarithm of a Gaussian mutation's length.
const MUTATION: [f64; 2] = [-1.7, -0.2];
/// An end of the front is where an objective's mean, less so many standard deviations, is least.
const END_OPTIMISM: f64 = 1.0;
/// A hole in the data is taken to be worth this improvement, times this power of the share of
/// variance that the models leave unexplained. While that is more than the last proposal was
/// expected to bring, this share of the proposals go to holes. More finds a hidden basin sooner,
/// and wastes more where there is none.
const HOLE_VALUE: f64 = 0.05;
const HOLE_POWER: f64 = 1.5;
const HOLE_SHARE: f64 = 0.6;
/// So does this share of the other steps, over the number of variables: only with few of those can
/// a small budget close the holes.
const EXTRA_HOLE_SHARE: f64 = 1.6;

/// A value at an input, and its gradient.
type Differentiable<'a> = &'a dyn Fn(&[f64]) -> Option<(f64, Vec<f64>)>;

#[derive(Default)]
pub struct GlobalSearch {
    trainer: GlobalTrainer,
    /// For each objective, the position of its predicted minimum.
    ends: Vec<Vec<f64>>,
    /// Whether the last proposal was expected to bring less than a hole.
    is_stalled: bool,
}

impl GlobalSearch {
    /// Whether the next step, which would otherwise be global or not, should go to a hole.
    pub fn prefers_a_hole(&self, is_global: bool, cx: &mut Context) -> bool {
        let extra = EXTRA_HOLE_SHARE / cx.archive.variables() as f64;
        self.is_stalled && cx.rng.chance(if is_global { HOLE_SHARE } else { extra })
    }

    /// None if nothing is expected to improve.
    pub fn propose(
        &mut self,
        cx: &mut Context,
        data: &Dataset,
        targeting: &Targeting,
        settings: &GuidedSettings,
        to_a_hole: bool,
    ) -> Option<Proposal> {
        let warping = &data.warping;
        let pending: Vec<Vec<f64>> = cx
            .archive
            .unfinished()
            .map(|id| warping.position(cx.archive.x(id)))
            .collect();
        let models = self.trainer.models(data, &pending, settings, cx.stop);
        let predict = |position: &Vec<f64>| models.predict(&input(warping, position));

        // A table's holes and ends are rows like any other; those of the cube may lie far from all.
        let in_the_cube = !warping.has_candidates();
        let position = if to_a_hole {
            holes::promising_hole(data, &models, &pending, cx.rng)?
        } else {
            if in_the_cube {
                self.follow_ends(data, &models, cx.rng);
            }
            let [believed, ends] =
                [&pending, &self.ends].map(|all| Vec::from_iter(all.iter().filter_map(predict)));
            let boxes = (!targeting.is_empty()).then(|| {
                NestedBoxes::new(data, targeting.preference_boxes(), &believed, &ends, cx.rng)
            });
            let acquisition = ExpectedImprovement::new(&models, boxes.as_ref(), cx.rng);
            let (value, position) = self.maximise(&acquisition, data, cx)?;
            let of_a_hole = || HOLE_VALUE * holes::unexplained(data, &models).powf(HOLE_POWER);
            let is_small = boxes.is_some() && value.exp() < HOLE_VALUE;
            self.is_stalled = in_the_cube && is_small && value.exp() < of_a_hole();
            position
        };
        Some(Proposal {
            predicted: predict(&position),
            position,
            backed_off: false,
        })
    }

    /// Minimises each objective's lower confidence bound, from where it was least and from anywhere.
    /// A detached end is often too small for a candidate to hit.
    fn follow_ends(&mut self, data: &Dataset, models: &GlobalModels, rng: &mut Rng) {
        self.ends
            .resize(data.objectives, data.position(data.front[0]).to_vec());
        for (model, end) in zip(&models.objectives, &mut self.ends) {
            let negated_bound = |at: &[f64]| {
                let marginal = model.at(at);
                let value = END_OPTIMISM * marginal.deviation - marginal.mean;
                Some((value, marginal.chain([-1.0, END_OPTIMISM])))
            };
            let search = Lbfgs {
                max_step: 0.5,
                ..CLIMB
            };
            let starts = [end.clone(), anywhere(&data.warping, rng)];
            let [old, new] =
                starts.map(|start| climb(&search, &negated_bound, &data.warping, start));
            *end = if new.0 > old.0 { new.1 } else { old.1 };
        }
    }

    fn maximise(
        &self,
        acquisition: &ExpectedImprovement,
        data: &Dataset,
        cx: &mut Context,
    ) -> Option<(f64, Vec<f64>)> {
        let warping = &data.warping;
        let children = (0..warping.affordable(CANDIDATES)).map(|_| candidate(data, cx.rng));
        let starts = best_few(
            acquisition,
            warping,
            self.ends.iter().cloned().chain(children),
        );
        let climbed = threads::map(
            starts.len(),
            acquisition.pays(CLIMBS * CLIMB.max_iterations),
            |k| {
                climb(
                    &CLIMB,
                    &|at| acquisition.value_and_gradient(at),
                    warping,
                    starts[k].1.clone(),
                )
            },
        );
        let best = argmin(&climbed, |(value, _)| -value);
        let near = best.map_or(data.position(data.front[0]), |best| &best.1);
        let listed = best_few(acquisition, warping, warping.shortlist(cx, near));
        listed.first().or(best).cloned()
    }
}

/// The best [`CLIMBS`] positions with their values, best first.
fn best_few(
    acquisition: &ExpectedImprovement,
    warping: &InputWarping,
    positions: impl IntoIterator<Item = Vec<f64>>,
) -> Vec<(f64, Vec<f64>)> {
    let positions: Vec<Vec<f64>> = positions.into_iter().collect();
    let mut best: Vec<(f64, Vec<f64>)> = Vec::new();
    for chunk in positions.chunks(CHUNK) {
        let floor = best
            .get(CLIMBS - 1)
            .map_or(f64::NEG_INFINITY, |last| last.0);
        let value = |k: usize| acquisition.value(&input(warping, &chunk[k]), floor);
        let values = threads::map(chunk.len(), acquisition.pays(chunk.len()), value);
        for (value, position) in zip(values, chunk).filter(|(value, _)| *value > floor) {
            let place = best.partition_point(|other| other.0 >= value);
            best.insert(place, (value, position.clone()));
        }
        best.truncate(CLIMBS);
    }
    best
}

/// Uniform, but for a sixth of the variables at their bounds.
fn anywhere(warping: &InputWarping, rng: &mut Rng) -> Vec<f64> {
    let draw = |_| rng.between(-0.1, 1.1).clamp(0.0, 1.0);
    let mut position: Vec<f64> = warping.variables().iter().map(draw).collect();
    warping.snap(&mut position);
    position
}

fn candidate(data: &Dataset, rng: &mut Rng) -> Vec<f64> {
    if rng.chance(UNIFORM_SHARE) {
        return anywhere(&data.warping, rng);
    }
    let parent = data.position(rng.choose(&data.front));
    let (free, radius) = (
        Vec::from_iter(0..parent.len()),
        10f64.powf(rng.within(MUTATION)),
    );
    Offspring::new(data, parent, &free, radius, rng).draw(rng.choose(&OPERATORS), rng)
}

/// A local maximum of `f`, after its value. Integers move as reals and are then rounded, and the
/// true reals make up for it. Each position is scored where the space's rules would put it.
fn climb(
    search: &Lbfgs,
    f: Differentiable,
    warping: &InputWarping,
    start: Vec<f64>,
) -> (f64, Vec<f64>) {
    let search = Lbfgs {
        max_iterations: warping.affordable(search.max_iterations),
        ..*search
    };
    let ascend = |from: Vec<f64>, moves: fn(Variable) -> bool| {
        let mut free: Vec<bool> = warping.variables().iter().copied().map(moves).collect();
        warping.hold_immobile(&from, &mut free);
        let bounds: Vec<[f64; 2]> = zip(&from, &free)
            .map(|(&x, &free)| if free { [0.0, 1.0] } else { [x, x] })
            .collect();
        let (mut position, value) = search.maximise(from, &bounds, |position| {
            let mut position = position.to_vec();
            warping.relax(&mut position);
            let (value, mut gradient) = f(&input(warping, &position))?;
            gradient.truncate(position.len());
            scale(&mut gradient, input_scale(warping));
            zip(&mut gradient, &free).for_each(|(g, &free)| *g *= f64::from(free));
            warping.blocked(&position, &free).remove_from(&mut gradient);
            Some((value, gradient))
        });
        warping.relax(&mut position);
        (value, position)
    };
    let relaxed = ascend(start.clone(), Variable::is_ordered);
    let mut rounded = relaxed.1.clone();
    warping.snap(&mut rounded);
    if rounded == relaxed.1 {
        return relaxed;
    }
    let [rounded, unmoved] = [rounded, start].map(|from| ascend(from, Variable::is_continuous));
    if rounded.0 > unmoved.0 {
        rounded
    } else {
        unmoved
    }
}
