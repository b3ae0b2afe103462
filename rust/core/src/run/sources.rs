//! Cheaper fidelities, and a prior. Their rows share the archive with the truth's, but they are never
//! known designs and never successes. Only an algorithm with models of its own hears of them.

use super::designs::Designs;
use super::{Run, TrialId, origin};
use crate::algorithms::{Archive, Id, Registry, Source, State};
use crate::base::{Matrix, Result, require};

/// A sum of costs is rounded to the inverse of this, so that ten costs of 0.1 make exactly 1.
const PRECISION: f64 = 1e9;

impl Run {
    /// Takes the evaluations of a related problem, with NaN for each output that one lacks. They
    /// are no trials. A run takes a prior once.
    pub fn set_prior(&mut self, designs: &Matrix, f: &Matrix, outputs: &Matrix) -> Result<()> {
        require(!self.plan.has_prior, || {
            "the run has a prior already".into()
        })?;
        require([f.rows(), outputs.rows()] == [designs.rows(); 2], || {
            "a prior needs a row of outputs for each design".into()
        })?;
        self.check_designs(designs)?;
        self.check_partial(f.values(), outputs.values())?;
        self.check_shape(f.cols(), outputs.cols())?;
        for row in (0..designs.rows()).filter(|_| self.entry.has_own_models) {
            let id = self
                .designs
                .insert_of(&mut self.archive, designs.row(row), Source::Prior);
            self.archive.set_state(id, State::Approximate);
            self.store_in_the_archive(id, f.row(row), outputs.row(row));
            self.unabsorbed.push(id);
            self.plan.has_prior = true;
        }
        Ok(())
    }

    /// A trial's place among the cheaper fidelities; none for the truth.
    pub fn fidelity(&self, trial: TrialId) -> Option<usize> {
        self.archive.source(self.row(trial))?.fidelity()
    }

    /// The budget that finished evaluations have used, rounded to undo the errors of the sum.
    pub fn cost(&self) -> f64 {
        if self.plan.costs.is_empty() {
            return self.evaluations() as f64;
        }
        let own = self.answered.iter().filter(|&&t| !self.trial(t).added);
        let costs = own.map(|&trial| self.fidelity(trial).map_or(1.0, |k| self.plan.costs[k]));
        (costs.fold(0.0, |sum, cost| sum + cost) * PRECISION).round() / PRECISION
    }

    /// Each of `fidelities` is that of one row. Rows beyond them are the truth's.
    pub(super) fn check_fidelities(&self, fidelities: &[Option<usize>]) -> Result<()> {
        let are_known = fidelities
            .iter()
            .flatten()
            .all(|&k| k < self.plan.costs.len());
        require(are_known, || "there is no such fidelity".into())
    }

    /// Lets the algorithm take in a finished row at its next turn, if the row concerns it.
    pub(super) fn announce(&mut self, id: Id) {
        if self.entry.has_own_models || self.archive.source(id).is_none() {
            self.unabsorbed.push(id);
        }
    }

    /// Queues what the algorithm's surveys of the cheaper fidelities lack. They begin with the
    /// designs that the truth has, since a difference at one design says most about a fidelity.
    pub(super) fn queue_surveys(&mut self) {
        let (archive, n) = (&self.archive, self.archive.variables());
        let own = archive.ids().filter(|&id| archive.source(id).is_none());
        let shared = Vec::from_iter(own.map(|id| archive.x(id).to_vec()));
        let seed = self.sampling.sobol_seed;
        for (k, cost) in self.plan.costs.clone().into_iter().enumerate() {
            let known = self.archive.ids_of(Source::Fidelity(k)).count();
            let count = self.settings.survey(&self.plan, cost).saturating_sub(known);
            for index in 0..count {
                let point = match shared.get(index).filter(|_| 2 * index < count) {
                    Some(point) => point.clone(),
                    None if self.designs.space.needs_sampler() => {
                        self.designs.random_point(&mut self.rng)
                    }
                    None => self.rng.sobol_point(n, (known + index) as u32, seed),
                };
                if let Some(id) = self.designs.register_cheap(&mut self.archive, &point, k) {
                    self.archive.set_origin(id, origin::INITIAL);
                }
            }
        }
    }
}

impl Designs {
    /// The cost of all that has been handed out, rounded up.
    pub fn spent(&self) -> usize {
        if self.costs.is_empty() {
            return self.charged;
        }
        let saved = self
            .costs
            .iter()
            .map(|&(cost, count)| (1.0 - cost) * count as f64);
        (((self.charged as f64 - saved.sum::<f64>()) * PRECISION).round() / PRECISION).ceil()
            as usize
    }

    /// Counts a row as handed out, or with a `change` of -1 takes that back.
    pub fn charge(&mut self, archive: &Archive, id: Id, change: isize) {
        self.charged = self.charged.wrapping_add_signed(change);
        if let Some(Source::Fidelity(k)) = archive.source(id) {
            self.costs[k].1 = self.costs[k].1.wrapping_add_signed(change);
        }
    }

    pub(super) fn queue_cheap(
        &mut self,
        archive: &mut Archive,
        point: &[f64],
        k: usize,
    ) -> Option<Id> {
        let (design, source) = (self.space.resolve(point), Source::Fidelity(k));
        let point = self.space.encode(&design);
        archive
            .ids_of(source)
            .all(|id| archive.x(id) != point)
            .then_some(())?;
        let id = self.insert_of(archive, &design, source);
        self.queue.push_back(id);
        Some(id)
    }
}
