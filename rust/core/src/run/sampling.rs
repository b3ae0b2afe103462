//! The designs that no algorithm proposes: the initial design, and top-ups.

use serde::{Deserialize, Serialize};

use super::designs::Designs;
use super::{Run, origin};
use crate::algorithms::{InitialDesign, Registry};
use crate::base::Rng;
use crate::space::Enumeration;

/// Random designs in a row that are all known, before the space counts as nearly used up.
const RANDOM_TRIES: usize = 200;
/// The initial design is stratified in parts of this size, which bounds the memory.
const MAX_STRATA: usize = 1024;
/// The length of the Sobol sequence. Later points are uniform.
const SOBOL_POINTS: u32 = 1 << 16;

#[derive(Default, Serialize, Deserialize)]
pub(super) struct Sampling {
    begun: bool,
    /// Whether there were designs or results before the first ask.
    had_designs: bool,
    pub sobol_seed: u32,
    sobol_index: u32,
    /// In a finite space, every design that this has passed is known.
    pub enumeration: Enumeration,
    pub exhausted: bool,
    /// Rejections since the last answer.
    pub rejections: usize,
}

impl Run {
    pub(super) fn initial_design_is_out(&self) -> bool {
        let nothing_more_comes = self.sampling.exhausted || self.budget_left() == 0;
        self.sampling.begun && (nothing_more_comes || self.initial_shortfall() == 0)
    }

    fn initial_shortfall(&self) -> usize {
        self.initial_size().saturating_sub(self.designs_so_far())
    }

    fn initial_size(&self) -> usize {
        use InitialDesign::{Sobol, SobolUnlessGiven, Uniform};
        match self.settings.initial_design(&self.plan) {
            SobolUnlessGiven(_) if self.sampling.had_designs => 0,
            Uniform(size) | Sobol(size) | SobolUnlessGiven(size) => size,
        }
    }

    fn designs_so_far(&self) -> usize {
        let others = self.archive.sources.len() + self.counts.rejected + self.designs.discarded;
        self.archive.ids().end.saturating_sub(others)
    }

    /// Queues what the initial design still lacks.
    pub(super) fn queue_initial_design(&mut self) {
        let is_first = !std::mem::replace(&mut self.sampling.begun, true);
        if is_first {
            self.sampling.had_designs = self.archive.ids().end > self.archive.sources.len();
            // With the same seed, a run that goes on from another must not walk its path again.
            let earlier = Rng::new((self.trials.len() - self.rolled_back) as u64).bits();
            self.rng = Rng::new(self.seed ^ earlier);
            self.sampling.sobol_seed = self.rng.bits() as u32;
        }
        let first = self.archive.ids().end;
        while self.algorithm.is_none()
            && !self.sampling.exhausted
            && self.designs.committed() < self.plan.budget
            && self.initial_shortfall() > 0
        {
            if self.designs.space.needs_sampler() {
                self.queue_strata();
                continue;
            }
            let point = self.initial_point();
            if !self.try_queue(&point) {
                self.top_up();
            }
        }
        self.name_rows_from(first);
        if is_first && !self.plan.costs.is_empty() {
            self.queue_surveys();
        }
        // Only an answer shows that there are Jacobians, with which a smaller design may do.
        if self.plan.has_jacobians && self.algorithm.is_none() {
            let surplus = self.designs_so_far().saturating_sub(self.initial_size());
            self.designs.unqueue_latest(&mut self.archive, surplus);
        }
    }

    fn queue_strata(&mut self) {
        let affordable = self.plan.budget - self.designs.committed();
        let count = self.initial_shortfall().min(affordable).min(MAX_STRATA);
        let Designs { sampler, space, .. } = &mut self.designs;
        for design in sampler.stratified(space, count, &mut self.rng) {
            if !self.designs.offer(&mut self.archive, &design) && !self.sampling.exhausted {
                self.top_up();
            }
        }
    }

    fn initial_point(&mut self) -> Vec<f64> {
        let (n, index) = (self.archive.variables(), self.sampling.sobol_index);
        match self.settings.initial_design(&self.plan) {
            InitialDesign::Sobol(_) | InitialDesign::SobolUnlessGiven(_)
                if index < SOBOL_POINTS =>
            {
                self.sampling.sobol_index += 1;
                self.rng.sobol_point(n, index, self.sampling.sobol_seed)
            }
            _ => self.rng.point(n),
        }
    }

    /// Queues one design that nobody has proposed, or finds that none is left.
    pub(super) fn top_up(&mut self) {
        let first = self.archive.ids().end;
        self.queue_any();
        self.name_rows_from(first);
    }

    fn name_rows_from(&mut self, first: usize) {
        let origin = match self.algorithm {
            None => origin::INITIAL,
            Some(_) => origin::FALLBACK,
        };
        (first..self.archive.ids().end).for_each(|id| self.archive.set_origin(id, origin));
    }

    fn queue_any(&mut self) {
        if !self.designs.fill_the_space() {
            if (0..RANDOM_TRIES).any(|_| self.try_random()) {
                return;
            }
            while let Some(design) = self.sampling.enumeration.next(&self.designs.space) {
                if self.designs.offer(&mut self.archive, &design) {
                    return;
                }
            }
        }
        self.sampling.exhausted = true;
    }

    fn try_random(&mut self) -> bool {
        if self.designs.space.needs_sampler() {
            let design = self
                .designs
                .sampler
                .sample(&self.designs.space, &mut self.rng);
            return self.designs.offer(&mut self.archive, &design);
        }
        // A first batch that is larger than the initial design is as evenly spread.
        let point = match self.algorithm {
            None => self.initial_point(),
            Some(_) => self.rng.point(self.archive.variables()),
        };
        self.try_queue(&point)
    }

    fn try_queue(&mut self, point: &[f64]) -> bool {
        let next = self.archive.ids().end;
        self.designs.register(&mut self.archive, point) == next
    }
}
