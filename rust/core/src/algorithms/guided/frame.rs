//! The units in which the search sees its outputs: 0 at the ideal point and 1 at the nadir.

use std::iter::zip;

use crate::algorithms::{Archive, Id};
use crate::base::{Matrix, Stop};
use crate::numerics::vector::{largest, least, quantile};
use crate::pareto::is_nondominated;

/// A point that pays more than the inverse of this for a gain does not set the nadir.
const MIN_TRADE_OFF: f64 = 0.04;
/// No span may shrink below this share of what the others have shrunk to.
const MIN_RELATIVE_SHRINK: f64 = 0.3;
/// The evaluations that tell how widely the outputs vary over the whole space.
pub const EARLY: usize = 64;
/// Values that lie this many times further out than all others are penalties, not measurements.
const PENALTY_GAP: f64 = 1e4;
const LARGEST_OUTPUT: f64 = 1e30;

/// Objectives are halved throughout, so that no difference of two overflows.
#[derive(Debug, Clone, Default)]
pub struct Frame {
    ideal: Vec<f64>,
    /// Infinite for an output that has never varied.
    spans: Vec<f64>,
    constraint_scales: Vec<f64>,
    /// Of each output, the largest value that is no penalty.
    ceilings: Vec<f64>,
    /// Each span as a share of the objective's spread over the whole space.
    pub shrinkage: Vec<f64>,
}

impl Frame {
    /// The frame of successful evaluations, and their front: the least violating ones take part
    /// while few are feasible.
    pub fn fit(archive: &Archive, ids: &[Id]) -> (Self, Vec<Id>) {
        let m = archive.objectives();
        let mut frame = Self {
            constraint_scales: constraint_scales(archive, ids),
            ..Self::default()
        };
        let candidates = frame.least_violating(archive, ids, 2 * m + 2);
        let mut front = front_of(archive, &candidates);
        frame.ceilings = ceilings(archive, ids, &front);
        let mut ids = ids.to_vec();
        ids.retain(|&id| frame.is_measured(archive, id));
        if ids.is_empty() {
            ids = candidates;
            frame.ceilings.fill(f64::INFINITY);
        }
        let pool = frame.least_violating(archive, &ids, 2 * m + 2);
        if !front.iter().all(|&id| frame.is_measured(archive, id)) {
            front = front_of(archive, &pool);
        }
        frame.ideal = (0..m).map(|i| least(halves(archive, &front, i))).collect();

        let spreads: Vec<f64> = (0..m).map(|i| spread(archive, &ids, i)).collect();
        frame.span(archive, &front, &spreads);
        // What counts as an outlier depends on the spans.
        for _ in 0..3 {
            let sound = frame.sound(archive, &front, &pool);
            frame.span(archive, &sound, &spreads);
        }
        (frame, front)
    }

    /// The scaled objectives, then the scaled constraints.
    pub fn outputs(&self, archive: &Archive, id: Id) -> Vec<f64> {
        let mut outputs = self.scaled(archive.f(id));
        outputs.extend(self.constraints(archive.g(id)));
        outputs
    }

    pub fn scaled(&self, objectives: &[f64]) -> Vec<f64> {
        let scaled = zip(objectives, zip(&self.ideal, &self.spans));
        let scaled = scaled.map(|(f, (ideal, span))| bounded((f / 2.0 - ideal) / span));
        scaled.collect()
    }

    pub fn unscaled(&self, z: &[f64]) -> Vec<f64> {
        let halves = zip(z, zip(&self.ideal, &self.spans));
        let halves = halves.map(|(z, (ideal, span))| ideal + z * span.min(f64::MAX));
        halves
            .map(|half| (2.0 * half).clamp(f64::MIN, f64::MAX))
            .collect()
    }

    /// Half of each objective's range on the front.
    pub fn spans(&self) -> &[f64] {
        &self.spans
    }

    pub fn violation(&self, archive: &Archive, id: Id) -> f64 {
        self.constraints(archive.g(id)).map(|g| g.max(0.0)).sum()
    }

    /// False for a failure, and for an answer that holds a penalty.
    pub fn is_measured(&self, archive: &Archive, id: Id) -> bool {
        let outputs = archive.f(id).iter().chain(archive.g(id));
        archive.is_ok(id) && zip(outputs, &self.ceilings).all(|(value, most)| value <= most)
    }

    fn constraints(&self, values: &[f64]) -> impl Iterator<Item = f64> {
        zip(values, &self.constraint_scales).map(|(g, scale)| bounded(g / scale))
    }

    fn least_violating(&self, archive: &Archive, ids: &[Id], fewest: usize) -> Vec<Id> {
        let mut pool: Vec<Id> = ids.to_vec();
        pool.retain(|&id| archive.is_feasible(id));
        if pool.len() < fewest {
            pool = lowest(ids, fewest, |id| self.violation(archive, id));
        }
        pool
    }

    /// The front without its far outliers, made up to more points than objectives.
    fn sound(&self, archive: &Archive, front: &[Id], pool: &[Id]) -> Vec<Id> {
        let m = archive.objectives();
        let tilted = front.iter().map(|&id| {
            let mut z = self.scaled(archive.f(id));
            let tilt = MIN_TRADE_OFF * z.iter().sum::<f64>() / m as f64;
            z.iter_mut().for_each(|z| *z += tilt);
            z
        });
        let mut sound = undominated(front, &Matrix::from_rows(m, tilted));
        if sound.len() <= m {
            let total = |id| self.scaled(archive.f(id)).iter().sum();
            sound.extend(lowest(pool, m + 1, total));
        }
        sound
    }

    /// Takes the spans from these points. A search never looks beyond a span that has collapsed.
    fn span(&mut self, archive: &Archive, ids: &[Id], spreads: &[f64]) {
        let m = spreads.len();
        let range = |i: usize| largest(halves(archive, ids, i)) - self.ideal[i];
        let ranges: Vec<f64> = (0..m).map(range).collect();
        let spreads: Vec<f64> = zip(spreads, &ranges).map(|(s, r)| s.max(*r)).collect();
        // NaN for a constant objective, which each `max` below drops.
        let shrunk: Vec<f64> = zip(&ranges, &spreads).map(|(r, s)| r / s).collect();
        let floor = 1e-3 * largest(shrunk.iter().copied()).max(1e-9);
        let logs = shrunk.iter().map(|share| share.max(floor).ln());
        let usual = (logs.sum::<f64>() / m as f64).exp();
        let kept = |share: &f64| share.max(MIN_RELATIVE_SHRINK * usual);
        self.shrinkage = shrunk.iter().map(kept).collect();
        let spans = zip(&self.shrinkage, spreads).map(|(share, spread)| share * spread);
        self.spans = spans.map(or_infinite).collect();
    }
}

fn bounded(value: f64) -> f64 {
    value.clamp(-LARGEST_OUTPUT, LARGEST_OUTPUT)
}

fn or_infinite(scale: f64) -> f64 {
    if scale > 0.0 { scale } else { f64::INFINITY }
}

fn halves(archive: &Archive, ids: &[Id], objective: usize) -> impl Iterator<Item = f64> + Clone {
    ids.iter().map(move |&id| archive.f(id)[objective] / 2.0)
}

fn lowest(ids: &[Id], count: usize, key: impl Fn(Id) -> f64) -> Vec<Id> {
    let mut keyed: Vec<(f64, Id)> = ids.iter().map(|&id| (key(id), id)).collect();
    keyed.sort_by(|a, b| a.0.total_cmp(&b.0));
    keyed.iter().take(count).map(|&(_, id)| id).collect()
}

/// No infeasible point pushes a feasible one off it.
fn front_of(archive: &Archive, pool: &[Id]) -> Vec<Id> {
    let feasible: Vec<Id> = pool
        .iter()
        .copied()
        .filter(|&id| archive.is_feasible(id))
        .collect();
    let mut front = undominated(&feasible, &archive.objectives_of(&feasible));
    if feasible.len() < pool.len() {
        let all = undominated(pool, &archive.objectives_of(pool));
        front.extend(all.into_iter().filter(|&id| !archive.is_feasible(id)));
    }
    front
}

fn undominated(ids: &[Id], points: &Matrix) -> Vec<Id> {
    let kept = is_nondominated(points, Stop::never()).expect("the archive's outputs are finite");
    let kept = zip(ids, kept).filter_map(|(&id, kept)| kept.then_some(id));
    kept.collect()
}

fn spread(archive: &Archive, ids: &[Id], objective: usize) -> f64 {
    let early = halves(archive, ids, objective).take(EARLY);
    let all = halves(archive, ids, objective);
    let spread = quantile(early, 0.75).max(quantile(all.clone(), 0.75)) - least(all.clone());
    if spread > 0.0 {
        spread
    } else {
        (largest(all.clone()) - least(all)).max(0.0)
    }
}

fn constraint_scales(archive: &Archive, ids: &[Id]) -> Vec<f64> {
    let scale = |k: usize| {
        let sizes = ids.iter().map(|&id| archive.g(id)[k].abs());
        let usual = quantile(sizes.filter(|&size| size > 0.0).take(EARLY), 0.4);
        or_infinite(usual)
    };
    (0..archive.constraints()).map(scale).collect()
}

/// Penalties are a cluster of values above a huge gap: off the front, or several times the same.
fn ceilings(archive: &Archive, ids: &[Id], front: &[Id]) -> Vec<f64> {
    let m = archive.objectives();
    let ceiling = |output: usize| {
        let value = |&id: &Id| match output.checked_sub(m) {
            None => archive.f(id)[output] / 2.0,
            Some(k) => archive.g(id)[k] / 2.0,
        };
        let (low, high) = (least(ids.iter().map(value)), largest(ids.iter().map(value)));
        let cut = low + (high - low) / 100.0;
        let below = || ids.iter().map(value).filter(|&value| value < cut);
        let gap = largest(below()) - low;
        let cluster = least(ids.iter().map(value).filter(|&value| value >= cut)) - low;
        let apart = gap > 0.0 && cluster / PENALTY_GAP > gap && 5 * below().count() >= ids.len();
        let repeated = ids.iter().filter(|id| value(id) == high).count() > 2;
        if apart && (repeated || front.iter().all(|id| value(id) < cut)) {
            2.0 * cut
        } else {
            f64::INFINITY
        }
    };
    (0..m + archive.constraints()).map(ceiling).collect()
}
