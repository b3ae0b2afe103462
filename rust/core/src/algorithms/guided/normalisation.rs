//! Normalisation of the outputs: objectives are 0 at the ideal point and 1 at the nadir.

use std::iter::zip;

use super::penalties::HugeValues;
use crate::algorithms::parts::scaling::shrinkage_floor;
use crate::algorithms::{Archive, Id, total_violation};
use crate::base::{Matrix, Stop};
use crate::numerics::vector::{largest, least, quantile};
use crate::pareto::nondominated;

/// The `α` of α-dominance (Ikeda, Kita and Kobayashi 2001): a point that pays more than its inverse
/// for a gain does not set the nadir. More drops more outliers, and more true ends of the front.
const ALPHA: f64 = 0.04;
/// What is an outlier depends on the spans, so the two are found in turn, this often.
const NADIR_PASSES: usize = 3;
/// The evaluations that tell how widely the outputs vary over the whole space.
pub const EARLY: usize = 64;
/// The quantiles that give an objective's spread and a constraint's scale. Higher ones follow
/// heavy tails.
const SPREAD_QUANTILE: f64 = 0.75;
const CONSTRAINT_QUANTILE: f64 = 0.4;
/// A front lies far out in a tail if its range is this many spreads. Less widens spans more often.
const FAR_IN_A_TAIL: f64 = 4.0;
/// A front that is a single point still has spans, from this share of the spreads.
const MIN_SHRINKAGE: f64 = 1e-9;
/// Normalised outputs are cut off here, so that the models' sums stay finite.
const MAX_OUTPUT: f64 = 1e30;

/// Objectives are halved throughout, so that no difference of two overflows.
#[derive(Debug, Clone, Default)]
pub struct Normalisation {
    ideal: Vec<f64>,
    /// Infinite for an output that has never varied.
    spans: Vec<f64>,
    constraint_scales: Vec<f64>,
    /// For each output.
    huge: Vec<HugeValues>,
    /// Each span as a share of the objective's spread over the whole space.
    pub shrinkage: Vec<f64>,
}

impl Normalisation {
    /// The normalisation of successful evaluations, and their front: the least violating ones take part
    /// while few are feasible.
    pub fn fit(archive: &Archive, ids: &[Id]) -> (Self, Vec<Id>) {
        let m = archive.objectives();
        let mut fitted = Self {
            constraint_scales: constraint_scales(archive, ids),
            ..Self::default()
        };
        let candidates = fitted.least_violating(archive, ids, 2 * m + 2);
        let mut front = front_of(archive, &candidates);
        fitted.huge = HugeValues::find(archive, ids, &front);
        let mut ids = ids.to_vec();
        ids.retain(|&id| fitted.is_measured(archive, id));
        if ids.is_empty() {
            ids = candidates;
            fitted.huge.fill(HugeValues::None);
        }
        let pool = fitted.least_violating(archive, &ids, 2 * m + 2);
        if !front.iter().all(|&id| fitted.is_measured(archive, id)) {
            front = front_of(archive, &pool);
        }
        fitted.ideal = (0..m)
            .map(|i| least(fitted.halves(archive, &front, i)))
            .collect();

        let spreads = fitted.spreads(archive, &ids, &front);
        fitted.fit_spans(archive, &front, &spreads);
        for _ in 0..NADIR_PASSES {
            let inliers = fitted.alpha_front(archive, &front, &pool);
            fitted.fit_spans(archive, &inliers, &spreads);
        }
        (fitted, front)
    }

    /// The scaled objectives, then the scaled constraints.
    pub fn outputs(&self, archive: &Archive, id: Id) -> Vec<f64> {
        let mut outputs = self.scaled(archive.f(id));
        let constraints = zip(archive.g(id), &self.constraint_scales);
        outputs.extend(constraints.map(|(g, scale)| bounded(g / scale)));
        outputs
    }

    pub fn scaled(&self, objectives: &[f64]) -> Vec<f64> {
        let scaled = zip(zip(objectives, &self.huge), zip(&self.ideal, &self.spans));
        let scaled = scaled
            .map(|((f, huge), (ideal, span))| bounded((huge.compress(f / 2.0) - ideal) / span));
        scaled.collect()
    }

    pub fn unscaled(&self, z: &[f64]) -> Vec<f64> {
        let halves = zip(z, zip(&self.ideal, &self.spans));
        let halves = halves.map(|(z, (ideal, span))| ideal + z * span.min(f64::MAX));
        zip(halves, &self.huge)
            .map(|(half, huge)| (2.0 * huge.expand(half)).clamp(f64::MIN, f64::MAX))
            .collect()
    }

    /// Half of each objective's range on the front.
    pub fn spans(&self) -> &[f64] {
        &self.spans
    }

    /// Never zero for an earlier result that breaks a rule.
    pub fn violation(&self, archive: &Archive, id: Id) -> f64 {
        let least = f64::MIN_POSITIVE * f64::from(archive.breaks_a_rule(id));
        total_violation(archive.g(id), &self.constraint_scales).clamp(least, MAX_OUTPUT)
    }

    /// False for a failure, and for an answer that holds a penalty.
    pub fn is_measured(&self, archive: &Archive, id: Id) -> bool {
        archive.is_ok(id)
            && !zip(archive.outputs(id), &self.huge)
                .any(|(value, huge)| huge.is_penalty(value / 2.0))
    }

    fn halves(
        &self,
        archive: &Archive,
        ids: &[Id],
        objective: usize,
    ) -> impl Iterator<Item = f64> + Clone {
        ids.iter()
            .map(move |&id| self.huge[objective].compress(archive.f(id)[objective] / 2.0))
    }

    /// How widely the objectives vary over the whole space. Tails are left out, unless the front
    /// lies far out in one: then it may in the others too.
    fn spreads(&self, archive: &Archive, ids: &[Id], front: &[Id]) -> Vec<f64> {
        let m = archive.objectives();
        let range = |ids: &[Id], i: usize| largest(self.halves(archive, ids, i)) - self.ideal[i];
        let usual: Vec<f64> = (0..m).map(|i| self.spread(archive, ids, i)).collect();
        let reach = largest((0..m).map(|i| range(front, i) / usual[i])) / FAR_IN_A_TAIL;
        let widened = |i: usize| usual[i].max((reach * usual[i]).min(range(ids, i)));
        match reach > 1.0 {
            true => (0..m).map(widened).collect(),
            false => usual,
        }
    }

    fn spread(&self, archive: &Archive, ids: &[Id], objective: usize) -> f64 {
        let early = self.halves(archive, ids, objective).take(EARLY);
        let all = self.halves(archive, ids, objective);
        let spread = quantile(early, SPREAD_QUANTILE).max(quantile(all.clone(), SPREAD_QUANTILE))
            - least(all.clone());
        if spread > 0.0 {
            spread
        } else {
            (largest(all.clone()) - least(all)).max(0.0)
        }
    }

    fn least_violating(&self, archive: &Archive, ids: &[Id], fewest: usize) -> Vec<Id> {
        let mut pool = archive.feasible(ids.iter().copied());
        if pool.len() < fewest {
            pool = lowest(ids, fewest, |id| self.violation(archive, id));
        }
        pool
    }

    /// The points that none α-dominates, made up to more points than objectives.
    fn alpha_front(&self, archive: &Archive, front: &[Id], pool: &[Id]) -> Vec<Id> {
        let m = archive.objectives();
        let mixed = front.iter().map(|&id| {
            let mut z = self.scaled(archive.f(id));
            let mean_share = ALPHA * z.iter().sum::<f64>() / m as f64;
            z.iter_mut().for_each(|z| *z += mean_share);
            z
        });
        let mut inliers = nondominated(
            front.iter().copied(),
            &Matrix::from_rows(m, mixed),
            Stop::never(),
        )
        .expect("the archive's outputs are finite");
        if inliers.len() <= m {
            let total = |id| self.scaled(archive.f(id)).iter().sum();
            inliers.extend(lowest(pool, m + 1, total));
        }
        inliers
    }

    /// Takes the spans from these points. A search never looks beyond a span that has collapsed.
    fn fit_spans(&mut self, archive: &Archive, ids: &[Id], spreads: &[f64]) {
        let m = spreads.len();
        let range = |i: usize| largest(self.halves(archive, ids, i)) - self.ideal[i];
        let ranges: Vec<f64> = (0..m).map(range).collect();
        let spreads: Vec<f64> = zip(spreads, &ranges).map(|(s, r)| s.max(*r)).collect();
        // NaN for a constant objective, which each `max` below drops.
        let shrunk: Vec<f64> = zip(&ranges, &spreads).map(|(r, s)| r / s).collect();
        let most = largest(shrunk.iter().copied()).max(MIN_SHRINKAGE);
        let floor = shrinkage_floor(&shrunk, most);
        let kept = |share: &f64| share.max(floor);
        self.shrinkage = shrunk.iter().map(kept).collect();
        let spans = zip(&self.shrinkage, spreads).map(|(share, spread)| share * spread);
        self.spans = spans.map(or_infinite).collect();
    }
}

fn bounded(value: f64) -> f64 {
    value.clamp(-MAX_OUTPUT, MAX_OUTPUT)
}

fn or_infinite(scale: f64) -> f64 {
    if scale > 0.0 { scale } else { f64::INFINITY }
}

fn lowest(ids: &[Id], count: usize, key: impl Fn(Id) -> f64) -> Vec<Id> {
    let mut keyed: Vec<(f64, Id)> = ids.iter().map(|&id| (key(id), id)).collect();
    keyed.sort_by(|a, b| a.0.total_cmp(&b.0));
    keyed.iter().take(count).map(|&(_, id)| id).collect()
}

/// No infeasible point pushes a feasible one off it.
fn front_of(archive: &Archive, pool: &[Id]) -> Vec<Id> {
    let feasible = archive.feasible(pool.iter().copied());
    let mut front = archive.front(&feasible);
    if feasible.len() < pool.len() {
        let all = archive.front(pool);
        front.extend(all.into_iter().filter(|&id| !archive.is_feasible(id)));
    }
    front
}

fn constraint_scales(archive: &Archive, ids: &[Id]) -> Vec<f64> {
    let scale = |k: usize| {
        let sizes = ids.iter().map(|&id| archive.g(id)[k].abs());
        let usual = quantile(
            sizes.filter(|&size| size > 0.0).take(EARLY),
            CONSTRAINT_QUANTILE,
        );
        or_infinite(usual)
    };
    (0..archive.constraints()).map(scale).collect()
}
