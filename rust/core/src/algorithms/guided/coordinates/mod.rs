//! A coordinate search from one good point. It tells distance variables, on which the objectives
//! agree, from position variables, on which they trade off (as in MOEA/DVA, Ma et al. 2016). It
//! finds the best value of each distance variable, even among many local minima.

mod line;
mod recovery;

use std::iter::zip;

use line::{Sample, TOLERANCE, UnivariateSearch, is_multimodal};

use super::dataset::Dataset;
use super::normalisation::Normalisation;
use crate::algorithms::{Archive, Context, Id};
use crate::numerics::vector::{argmin, largest, least};

/// Evaluations along an axis before it can count as a distance variable.
const SURVEY: usize = 3;
/// Losses beside gains, as a share of them, that make a position variable. More tolerates noise,
/// and overlooks weak trade-offs.
const MAX_CONFLICT: f64 = 0.03;
/// The search pays only if the budget leaves enough to use what it finds.
const MIN_BUDGET_PER_VARIABLE: usize = 9;
const MAX_BUDGET_SHARE: f64 = 0.35;
/// Of the evaluations while the searches last. The rest keep the front growing meanwhile.
const SHARE: f64 = 0.5;
/// Steps in vain, on known or failed designs, after which an axis is left alone.
const PATIENCE: usize = 6;
/// Where in each third of an axis the survey may look, so that its points keep apart.
const SURVEY_RANGE: [f64; 2] = [0.2, 0.8];
/// Samples within this share of a line's height of its lowest count as level.
const LEVEL: f64 = 1e-3;
/// So large that only the violation decides between a feasible start and another.
const VIOLATION_COST: f64 = 1e6;

#[derive(Default)]
struct Axis {
    variable: usize,
    /// Places in order, each with the change that it makes to the halved objectives.
    changes: Vec<(f64, Vec<f64>)>,
    unvisited: Vec<f64>,
    is_position: bool,
    search: UnivariateSearch,
    /// The step under way, from one evaluation to another.
    step: Option<[Id; 2]>,
    vain_steps: usize,
}

#[derive(Default)]
pub struct CoordinateSearch {
    /// The best known value of every distance variable. After a batch it may not be evaluated yet.
    anchor: Vec<f64>,
    /// The last anchor that proved no more violating than those before it.
    proven: Id,
    axes: Vec<Axis>,
    turn: usize,
    steps: usize,
    /// Those under way on lines with several minima.
    multimodal_steps: Vec<Id>,
}

impl CoordinateSearch {
    /// The distance variables, with their best values; none if that is all.
    pub fn distance_variables(&self) -> Vec<(usize, f64)> {
        let found = self
            .axes
            .iter()
            .filter(|axis| !axis.is_position && axis.changes.len() > SURVEY);
        let found: Vec<_> = found
            .map(|axis| (axis.variable, self.anchor[axis.variable]))
            .collect();
        if found.len() < self.anchor.len() {
            found
        } else {
            Vec::new()
        }
    }

    /// Submits a step, if it is the axes' turn and one of them has any.
    pub fn propose(&mut self, cx: &mut Context, data: &Dataset) -> bool {
        let affordable = MIN_BUDGET_PER_VARIABLE * cx.archive.variables() <= cx.plan.budget;
        let spent = self.steps as f64 >= MAX_BUDGET_SHARE * cx.plan.budget as f64;
        if !affordable {
            return false;
        }
        if self.anchor.is_empty() {
            self.start(cx, data);
        }
        self.absorb(cx.archive, &data.normalisation);
        !spent
            && cx.rng.chance(SHARE)
            && (0..self.axes.len()).any(|_| self.step(cx, &data.normalisation))
    }

    /// Whether a finished evaluation was a step on a multimodal line. It is true only once.
    pub fn was_multimodal(&mut self, id: Id) -> bool {
        let index = self.multimodal_steps.iter().position(|&step| step == id);
        index
            .map(|index| self.multimodal_steps.swap_remove(index))
            .is_some()
    }

    /// From the middle of the front, or from where a search among earlier results began.
    fn start(&mut self, cx: &mut Context, data: &Dataset) {
        let middling = argmin(data.front.iter().copied(), |row| {
            let z = data.z(row);
            let mean = z.iter().sum::<f64>() / z.len() as f64;
            VIOLATION_COST * data.violation(row) + largest(z.iter().copied()) + mean
        });
        self.proven = data.id(middling.unwrap_or(data.front[0]));
        let mut earlier = recovery::earlier_steps(cx.archive);
        if earlier.len() < SURVEY.max(cx.archive.variables()) {
            earlier.clear();
        }
        self.proven = earlier.first().map_or(self.proven, |(_, [from, _])| *from);
        self.anchor = cx.archive.x(self.proven).to_vec();
        let space = cx.registry.space().clone();
        let has_an_axis = |&j: &usize| !data.warping.is_choice(j) && space.is_independent(j);
        for variable in (0..self.anchor.len()).filter(has_an_axis) {
            let place = |third| (third as f64 + cx.rng.within(SURVEY_RANGE)) / SURVEY as f64;
            let mut unvisited: Vec<f64> = (0..SURVEY).map(place).collect();
            cx.rng.shuffle(&mut unvisited);
            self.axes.push(Axis {
                variable,
                changes: vec![(self.anchor[variable], vec![0.0; data.objectives])],
                unvisited,
                ..Axis::default()
            });
        }
        for (variable, step) in earlier {
            if let Some(axis) = self
                .axes
                .iter_mut()
                .find(|axis| axis.variable == variable && !axis.is_position)
            {
                axis.unvisited.pop();
                axis.step = Some(step);
                self.absorb(cx.archive, &data.normalisation);
            }
        }
    }

    /// Whether the next axis had a step.
    fn step(&mut self, cx: &mut Context, normalisation: &Normalisation) -> bool {
        self.turn = (self.turn + 1) % self.axes.len();
        let axis = &mut self.axes[self.turn];
        if axis.is_position || axis.step.is_some() || axis.vain_steps >= PATIENCE {
            return false;
        }
        let samples = axis.samples(normalisation);
        let surveyed = axis.unvisited.pop().or_else(|| unseen_bound(&samples));
        let Some(place) = surveyed.or_else(|| axis.search.next(&samples, cx.rng)) else {
            return false;
        };
        let mut point = self.anchor.clone();
        point[axis.variable] = place;
        let [from, to] = [cx.submit(&self.anchor), cx.submit(&point)];
        axis.step = Some([from, to]);
        if is_multimodal(&samples) && !cx.archive.is_finished(to) {
            self.multimodal_steps.push(to);
        }
        self.steps += 1;
        true
    }

    /// Takes in the steps that have been evaluated at both ends.
    fn absorb(&mut self, archive: &Archive, normalisation: &Normalisation) {
        for axis in &mut self.axes {
            let finished = |step: &mut [Id; 2]| step.iter().all(|&id| archive.is_finished(id));
            let Some([from, to]) = axis.step.take_if(finished) else {
                continue;
            };
            let violation = |id| normalisation.violation(archive, id);
            if !normalisation.is_measured(archive, from) || violation(from) > violation(self.proven)
            {
                self.anchor = archive.x(self.proven).to_vec();
                axis.vain_steps += 1;
                continue;
            }
            self.proven = from;
            let place = archive.x(to)[axis.variable];
            if !normalisation.is_measured(archive, to) || !axis.record(archive, from, to) {
                axis.vain_steps += 1;
                continue;
            }
            let is_best = axis.samples(normalisation).contains(&(place, 0.0));
            // A constraint that pulls against the objectives is a trade-off too.
            let harm = violation(to) - violation(from);
            axis.is_position =
                axis.has_conflict(normalisation) || (harm != 0.0 && is_best == (harm > 0.0));
            if is_best && !axis.is_position {
                self.anchor[axis.variable] = place;
            }
        }
    }
}

impl Axis {
    /// False if the place was known.
    fn record(&mut self, archive: &Archive, from: Id, to: Id) -> bool {
        let find = |id: Id| {
            let place = archive.x(id)[self.variable];
            self.changes
                .binary_search_by(|known| known.0.total_cmp(&place))
        };
        let (Ok(start), Err(slot)) = (find(from), find(to)) else {
            return false;
        };
        let steps = zip(archive.f(to), archive.f(from)).map(|(to, from)| to / 2.0 - from / 2.0);
        let change: Vec<f64> = zip(&self.changes[start].1, steps)
            .map(|(a, b)| a + b)
            .collect();
        let finite = change.iter().all(|change| change.is_finite());
        if finite {
            self.changes
                .insert(slot, (archive.x(to)[self.variable], change));
        }
        finite
    }

    fn samples(&self, normalisation: &Normalisation) -> Vec<Sample> {
        let total = |change: &[f64]| {
            let scaled =
                zip(change, normalisation.spans()).map(|(c, span)| (c / span).clamp(-1e30, 1e30));
            scaled.sum::<f64>()
        };
        let lowest = least(self.changes.iter().map(|(_, change)| total(change)));
        let samples = self.changes.iter().map(|(t, c)| (*t, total(c) - lowest));
        samples.collect()
    }

    /// Whether some objectives are better away from the best place, or nothing changes at all.
    fn has_conflict(&self, normalisation: &Normalisation) -> bool {
        let samples = self.samples(normalisation);
        let best = argmin(0..samples.len(), |i| samples[i].1).unwrap_or(0);
        let (mut rises, mut falls) = (0.0, 0.0);
        for (_, change) in &self.changes {
            for (i, span) in normalisation.spans().iter().enumerate() {
                let step = (change[i] - self.changes[best].1[i]) / span;
                rises += step.max(0.0);
                falls -= step.min(0.0);
            }
        }
        falls > MAX_CONFLICT * rises || (rises == 0.0 && samples.len() >= SURVEY + 3)
    }
}

/// A line that is nearly flat may do all that it does close to a bound.
fn unseen_bound(samples: &[Sample]) -> Option<f64> {
    let top = largest(samples.iter().map(|sample| sample.1));
    let level = samples
        .iter()
        .filter(|s| s.1 <= (LEVEL * top).max(TOLERANCE));
    let flat = samples.len() <= SURVEY + 2 && level.count() >= SURVEY;
    let unseen = |bound: &f64| samples.iter().all(|sample| sample.0 != *bound);
    [1.0, 0.0].into_iter().find(unseen).filter(|_| flat)
}
