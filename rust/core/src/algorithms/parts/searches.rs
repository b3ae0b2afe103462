//! Many single-objective searches, each a target with an aggregation, that share every evaluation.

use std::iter::zip;

use super::scaling::{Merit, Scaling};
use crate::algorithms::{Archive, Context, Id};
use crate::base::Matrix;
use crate::targets::{Aggregation, Scorer};

/// The scaling is refitted each time that the run has grown by this share, but not every round.
const REFIT_GROWTH: f64 = 0.01;

/// Searches with one aggregation and one reference point.
#[derive(Debug, Clone)]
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
        scaling.measure(f, self.reference.as_ref().unwrap_or(&scaling.ideal), y);
    }
}

/// Searches are numbered through the groups in order.
#[derive(Debug, Clone)]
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
        if !archive.is_ok(id) {
            return Merit::FAILED;
        }
        let mut y = std::mem::take(&mut self.y);
        let (group, target) = self.locate(search);
        group.measure(&self.scaling, archive.f(id), &mut y);
        let score = group.scorer.key(&y, target);
        self.y = y;
        let violation = self.scaling.violation(archive, id);
        Merit { violation, score }
    }

    /// Offers each new evaluation to every search.
    pub fn absorb(&mut self, archive: &Archive, finished: &[Id]) {
        self.scaling.observe(archive, finished);
        if self.best.is_empty() {
            self.scaling
                .refit(archive, &self.contenders(archive, finished));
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

    /// Those of `ids` that violate least.
    fn contenders(&self, archive: &Archive, ids: &[Id]) -> Vec<Id> {
        let violation = |id: &Id| self.scaling.violation(archive, *id);
        let least = ids.iter().map(violation).fold(f64::MAX, f64::min);
        ids.iter()
            .copied()
            .filter(|id| violation(id) == least)
            .collect()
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
        // Most points win nowhere, and this test has no branch to stop it being vectorised.
        if zip(&self.keys, &self.best_keys).fold(false, |wins, (key, best)| wins | (key < best)) {
            for (key, (best_key, best)) in zip(&self.keys, zip(&mut self.best_keys, &mut self.best))
            {
                if key < best_key {
                    (*best_key, *best) = (*key, id);
                }
            }
        }
    }
}
