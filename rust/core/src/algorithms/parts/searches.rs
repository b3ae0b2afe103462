//! Many single-objective searches, each a target with an aggregation, that share every evaluation.

use std::iter::zip;

use serde::{Deserialize, Serialize};

use super::scaling::{Merit, Scaling};
use crate::algorithms::{Archive, Context, Id};
use crate::base::{Matrix, simd};
use crate::numerics::vector::argmin;
use crate::targets::{Aggregation, Scorer};

/// The scaling is refitted each time that the run has grown by this share, but not every round.
const REFIT_GROWTH: f64 = 0.01;

/// Searches with one aggregation and one reference point.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Group {
    pub scorer: Scorer,
    /// Unscaled and minimised; `None` follows the ideal point.
    pub reference: Option<Vec<f64>>,
}

impl Group {
    pub fn new(aggregation: Aggregation, targets: &Matrix, reference: Option<Vec<f64>>) -> Self {
        let scorer = Scorer::new(aggregation, targets);
        Self { scorer, reference }
    }

    #[inline]
    pub fn measure(&self, scaling: &Scaling, f: &[f64], y: &mut [f64]) {
        match &self.reference {
            Some(reference) => scaling.measure(f, reference, y),
            None => scaling.measure_from_utopia(f, y),
        }
    }

    /// `y` is scratch space, with a place for each objective.
    #[inline]
    pub fn merit(
        &self,
        archive: &Archive,
        scaling: &Scaling,
        target: usize,
        id: Id,
        y: &mut [f64],
    ) -> Merit {
        if !archive.is_ok(id) {
            return Merit::FAILED;
        }
        self.measure(scaling, archive.f(id), y);
        Merit {
            violation: scaling.violation(archive, id),
            score: self.scorer.key(y, target),
        }
    }

    /// A row for each of `ids`, all successful, and a column for each target.
    pub fn keys(&self, archive: &Archive, scaling: &Scaling, ids: &[Id]) -> Matrix {
        let mut keys = Matrix::filled(ids.len(), self.scorer.targets(), 0.0);
        let mut y = vec![0.0; archive.objectives()];
        for (row, &id) in ids.iter().enumerate() {
            self.measure(scaling, archive.f(id), &mut y);
            self.scorer.keys(&y, keys.row_mut(row));
        }
        keys
    }

    /// The best of `ids` for each target.
    pub fn winners(&self, archive: &Archive, scaling: &Scaling, ids: &[Id]) -> Vec<Id> {
        let ids = scaling.least_violating(archive, ids);
        let keys = self.keys(archive, scaling, &ids);
        let best = |target| argmin(0..ids.len(), |row| keys.row(row)[target]);
        (0..keys.cols())
            .filter_map(best)
            .map(|row| ids[row])
            .collect()
    }
}

/// Searches are numbered through the groups in order.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Searches {
    pub scaling: Scaling,
    groups: Vec<Group>,
    best: Vec<Id>,
    best_keys: Vec<f64>,
    /// Violation counts before any score, so all the best points have the same.
    violation: f64,
    seen: usize,
    refit_at: usize,
    y: Vec<f64>,
    keys: Vec<f64>,
}

impl Searches {
    pub fn new(cx: &Context, groups: Vec<Group>) -> Self {
        let mut searches = Self {
            scaling: Scaling::new(cx),
            groups: Vec::new(),
            best: Vec::new(),
            best_keys: Vec::new(),
            violation: f64::INFINITY,
            seen: 0,
            refit_at: 0,
            y: vec![0.0; cx.archive.objectives()],
            keys: Vec::new(),
        };
        searches.replace_groups(cx.archive, groups, &[]);
        searches
    }

    pub fn count(&self) -> usize {
        self.keys.len()
    }

    /// The best point of each search; empty before the first success.
    pub fn best(&self) -> &[Id] {
        &self.best
    }

    /// A search's group, and its target there.
    pub fn locate(&self, mut search: usize) -> (&Group, usize) {
        let mut group = 0;
        while search >= self.groups[group].scorer.targets() {
            search -= self.groups[group].scorer.targets();
            group += 1;
        }
        (&self.groups[group], search)
    }

    pub fn merit(&mut self, archive: &Archive, search: usize, id: Id) -> Merit {
        let mut y = std::mem::take(&mut self.y);
        let (group, target) = self.locate(search);
        let merit = group.merit(archive, &self.scaling, target, id, &mut y);
        self.y = y;
        merit
    }

    /// Offers each new evaluation to every search.
    pub fn absorb(&mut self, archive: &Archive, finished: &[Id]) {
        self.scaling.observe(archive, finished);
        if self.best.is_empty() {
            self.scaling.follow(archive, finished);
        }
        finished.iter().for_each(|&id| self.offer(archive, id));
        self.seen += finished.len();
        if self.seen >= self.refit_at {
            let interval = (self.seen as f64 * REFIT_GROWTH) as usize;
            self.refit_at = self.seen + interval.max(self.count().min(self.seen) / 4);
            if self.scaling.refit(archive, &self.held(&[])) {
                self.rescore(archive, finished);
            }
        }
    }

    /// New searches, which start from the points that the old ones held and from `others`.
    pub fn replace_groups(&mut self, archive: &Archive, groups: Vec<Group>, others: &[Id]) {
        let count = groups.iter().map(|group| group.scorer.targets()).sum();
        (self.groups, self.keys) = (groups, vec![0.0; count]);
        self.rescore(archive, others);
    }

    fn held(&self, others: &[Id]) -> Vec<Id> {
        let mut held = [&self.best, others].concat();
        held.sort_unstable();
        held.dedup();
        held
    }

    fn rescore(&mut self, archive: &Archive, others: &[Id]) {
        self.violation = f64::INFINITY;
        for id in self.held(others) {
            self.offer(archive, id);
        }
    }

    fn offer(&mut self, archive: &Archive, id: Id) {
        let violation = self.scaling.violation(archive, id);
        if violation > self.violation || violation == f64::INFINITY {
            return;
        }
        let mut rest = self.keys.as_mut_slice();
        for group in &self.groups {
            let keys;
            (keys, rest) = rest.split_at_mut(group.scorer.targets());
            group.measure(&self.scaling, archive.f(id), &mut self.y);
            group.scorer.keys(&self.y, keys);
        }
        if violation < self.violation {
            self.violation = violation;
            self.best = vec![id; self.keys.len()];
            self.best_keys = vec![f64::INFINITY; self.keys.len()];
        }
        let (keys, best_keys, best) = (&self.keys, &mut self.best_keys, &mut self.best);
        simd::dispatch_widest(
            #[inline(always)]
            || {
                for (&key, (best_key, best)) in zip(keys, zip(best_keys, best)) {
                    // A mask, since a branch would keep the searches out of vector registers.
                    let wins = usize::from(key < *best_key).wrapping_neg();
                    *best = (id & wins) | (*best & !wins);
                    *best_key = simd::min(key, *best_key);
                }
            },
        );
    }
}
