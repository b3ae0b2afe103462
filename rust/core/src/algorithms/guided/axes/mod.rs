//! Searches along the axes from one good point. They tell the variables on which the objectives
//! agree from those on which they trade off, and find the best value of the former, however rugged.

mod line;

use std::iter::zip;

use line::{LineSearch, Sample};

use super::frame::Frame;
use super::knob;
use crate::algorithms::{Archive, Context, Id};
use crate::numerics::vector::{largest, least, least_by};

/// Evaluations along an axis before its variable can count as agreed on.
const SURVEY: usize = 3;
/// Losses beside gains, as a share of them, that make a trade-off.
const DISCORD: f64 = 0.03;
/// A gain in the scaled objectives' mean that is not worth an evaluation.
const TOLERANCE: f64 = 3e-4;
/// Steps in vain, on known or failed designs, after which an axis is left alone.
const PATIENCE: usize = 6;

struct Axis {
    variable: usize,
    /// Places in order, each with the change that it makes to the halved objectives.
    changes: Vec<(f64, Vec<f64>)>,
    unvisited: Vec<f64>,
    trades_off: bool,
    search: LineSearch,
    /// The step under way, from one evaluation to another.
    step: Option<[Id; 2]>,
    vain_steps: usize,
    /// Steps since the last one that gained.
    idle_steps: usize,
}

pub struct Axes {
    /// The best known value of every agreed variable. After a batch it may not be evaluated yet.
    pub anchor: Vec<f64>,
    /// The last anchor that proved no more violating than those before it.
    proven: Id,
    axes: Vec<Axis>,
    turn: usize,
    pub spent: usize,
}

impl Axes {
    pub fn new(cx: &mut Context, start: Id, variables: impl Iterator<Item = usize>) -> Self {
        let anchor = cx.archive.x(start).to_vec();
        let axis = |variable: usize| {
            let place = |third| (third as f64 + cx.rng.between(0.2, 0.8)) / SURVEY as f64;
            let mut unvisited: Vec<f64> = (0..SURVEY).map(place).collect();
            cx.rng.shuffle(&mut unvisited);
            Axis {
                variable,
                changes: vec![(anchor[variable], vec![0.0; cx.archive.objectives()])],
                unvisited,
                trades_off: false,
                search: LineSearch::default(),
                step: None,
                vain_steps: 0,
                idle_steps: 0,
            }
        };
        Self {
            axes: variables.map(axis).collect(),
            anchor,
            proven: start,
            turn: 0,
            spent: 0,
        }
    }

    /// The variables on which the objectives have been seen to agree.
    pub fn agreed(&self) -> impl Iterator<Item = usize> {
        let agreed = |axis: &&Axis| !axis.trades_off && axis.changes.len() > SURVEY;
        self.axes.iter().filter(agreed).map(|axis| axis.variable)
    }

    /// Submits the next step if any axis has one. The flag says that its line is rugged.
    pub fn propose(&mut self, cx: &mut Context, frame: &Frame) -> Option<(Id, bool)> {
        for _ in 0..self.axes.len() {
            self.turn = (self.turn + 1) % self.axes.len();
            let axis = &mut self.axes[self.turn];
            if axis.trades_off || axis.step.is_some() || axis.vain_steps >= PATIENCE {
                continue;
            }
            let (samples, tolerance) = (axis.samples(frame), knob("tolerance", 8e-4));
            let height = largest(samples.iter().map(|sample| sample.1));
            if axis.idle_steps as f64 > knob("idle", 1e9) + 100.0 * height {
                continue;
            }
            let place = axis
                .unvisited
                .pop()
                .or_else(|| unseen_bound(&samples, tolerance));
            let searched =
                || (samples.len() > 2).then(|| axis.search.next(&samples, tolerance, cx.rng))?;
            let Some(place) = place.or_else(searched) else {
                continue;
            };
            let mut point = self.anchor.clone();
            point[axis.variable] = place;
            let step = [cx.submit(&self.anchor), cx.submit(&point)];
            axis.step = Some(step);
            self.spent += 1;
            return Some((step[1], LineSearch::is_rugged(&samples, tolerance)));
        }
        None
    }

    /// Takes in the steps that have been evaluated at both ends.
    pub fn absorb(&mut self, archive: &Archive, frame: &Frame) {
        for axis in &mut self.axes {
            let finished = |step: &mut [Id; 2]| step.iter().all(|&id| archive.is_finished(id));
            let Some([from, to]) = axis.step.take_if(finished) else {
                continue;
            };
            let violation = |id| frame.violation(archive, id);
            if !frame.is_measured(archive, from) || violation(from) > violation(self.proven) {
                self.anchor = archive.x(self.proven).to_vec();
                axis.vain_steps += 1;
                continue;
            }
            self.proven = from;
            let place = archive.x(to)[axis.variable];
            if !frame.is_measured(archive, to) || !axis.record(archive, from, to) {
                axis.vain_steps += 1;
                continue;
            }
            let is_best = axis.samples(frame).contains(&(place, 0.0));
            let runner_up = least(axis.samples(frame).iter().filter(|s| s.0 != place).map(|s| s.1));
            axis.idle_steps = if is_best && runner_up > knob("tolerance", 8e-4) { 0 } else { axis.idle_steps + 1 };
            let harm = violation(to) - violation(from);
            axis.trades_off = axis.is_discordant(frame) || (harm != 0.0 && is_best == (harm > 0.0));
            if is_best && !axis.trades_off {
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

    fn samples(&self, frame: &Frame) -> Vec<Sample> {
        let mean = |change: &[f64]| {
            let scaled = zip(change, frame.spans()).map(|(c, span)| (c / span).clamp(-1e30, 1e30));
            scaled.sum::<f64>() / change.len() as f64
        };
        let lowest = least(self.changes.iter().map(|(_, change)| mean(change)));
        let samples = self.changes.iter().map(|(t, c)| (*t, mean(c) - lowest));
        samples.collect()
    }

    /// Whether some objectives are better away from the best place, or nothing changes at all.
    fn is_discordant(&self, frame: &Frame) -> bool {
        let samples = self.samples(frame);
        let best = least_by(0..samples.len(), |i| samples[i].1).unwrap_or(0);
        let (mut rises, mut falls) = (0.0, 0.0);
        for (_, change) in &self.changes {
            for (i, span) in frame.spans().iter().enumerate() {
                let step = (change[i] - self.changes[best].1[i]) / span;
                rises += step.max(0.0);
                falls -= step.min(0.0);
            }
        }
        falls > DISCORD * rises || (rises == 0.0 && samples.len() >= SURVEY + 3)
    }
}

/// A line that is nearly flat may do all that it does close to a bound.
fn unseen_bound(samples: &[Sample], tolerance: f64) -> Option<f64> {
    let top = largest(samples.iter().map(|sample| sample.1));
    let level = samples
        .iter()
        .filter(|s| s.1 <= (1e-3 * top).max(tolerance));
    let flat = samples.len() <= SURVEY + 2 && level.count() >= SURVEY;
    let unseen = |bound: &f64| samples.iter().all(|sample| sample.0 != *bound);
    [1.0, 0.0].into_iter().find(unseen).filter(|_| flat)
}
