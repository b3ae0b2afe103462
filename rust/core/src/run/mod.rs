//! One run's bookkeeping, once for all algorithms: trials, the budget, duplicates and the front.
//!
//! A run is a function of its setup and of the calls made on it, so replaying them restores it.
//! Reading it changes nothing, and neither does the order of the answers between two asks.

mod answers;
mod asking;
mod constraints;
mod designs;
mod front;
mod jacobians;
mod partial;
mod preferences;
mod proposals;
mod reading;
mod repeats;
mod resampling;
mod sampling;
mod setup;
mod snapshot;
mod sources;
#[cfg(test)]
mod tests;
mod verification;

use serde::{Deserialize, Serialize};

pub use constraints::{Range, cautious, is_feasible};
pub use front::front;
pub use reading::Rows;
pub use repeats::means;
pub use setup::Setup;

use crate::algorithms::{self, Algorithm, Archive, Context, Entry, Id, Plan, Settings};
use crate::base::{Matrix, Result, Rng, Stop, require};
use crate::space::Space;
use constraints::Limit;
use designs::Designs;
use setup::check_preferences;

/// The origins of the designs that no algorithm proposes.
mod origin {
    /// The initial design, and the points that the user has queued.
    pub const INITIAL: &str = "initial";
    pub const BASELINE: &str = "baseline";
    pub const ADDED: &str = "added";
    /// A design in place of the algorithm's, which has found nothing new.
    pub const FALLBACK: &str = "fallback";
    /// A further evaluation of a design, under noise.
    pub const REPEAT: &str = "repeat";
}

/// A design's number as users see it: its place in the order of being handed out or added.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct TrialId(pub usize);

#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
struct Trial {
    /// Its row of the archive.
    id: Id,
    /// Made elsewhere, at no cost of budget.
    added: bool,
    partial: bool,
}

pub struct Run {
    entry: &'static Entry,
    settings: Box<dyn Settings>,
    /// Started when the initial design is in, since only an answer may tell the number of objectives.
    algorithm: Option<Box<dyn Algorithm>>,
    plan: Plan,
    seed: u64,
    rng: Rng,
    archive: Archive,
    designs: Designs,
    limits: Vec<Limit>,
    /// The constrained outputs as the user gave them, a row per trial.
    outputs: Matrix,
    /// None for an id whose trial has been taken back.
    trials: Vec<Option<Trial>>,
    /// How many of those count as never asked for.
    rolled_back: usize,
    /// Each archive row's trial, once it has one.
    trial_of: Vec<TrialId>,
    /// Evaluations in the order of their answers. Any earlier state of the run is a prefix.
    answered: Vec<TrialId>,
    unabsorbed: Vec<Id>,
    counts: Counts,
    sampling: sampling::Sampling,
    front: front::KnownFront,
    imputation: partial::Imputation,
    verification: verification::Verification,
    /// The rows whose Jacobians it has not seen yet.
    unchecked: Vec<Id>,
    contradicted: Vec<usize>,
    resampling: resampling::Resampling,
    preferences: preferences::Preferences,
}

#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub struct Counts {
    pub pending: usize,
    pub rejected: usize,
    /// Of the truth. Added results count too.
    pub succeeded: usize,
    /// The successes of cheaper fidelities.
    pub approximate: usize,
    pub partial: usize,
}

/// Growing tables would copy them again and again, so room for the budget is made, up to this much.
const MAX_RESERVED_VALUES: usize = 1 << 22;

impl Run {
    /// `settings` are the algorithm's, as JSON.
    pub fn new(space: Space, setup: Setup, settings: &str) -> Result<Self> {
        let entry = algorithms::entry(&setup.algorithm)?;
        let limits = setup.limits();
        let mut run = Self {
            entry,
            settings: (entry.settings)(settings)?,
            algorithm: None,
            plan: Plan {
                variables: space.free().to_vec(),
                budget: setup.budget,
                costs: setup.costs.clone(),
                has_prior: false,
                tolerances: setup.tolerances.clone(),
                reliability: setup.reliability,
                noisy: false,
                units: setup.units(settings)?,
                preferences: Vec::new(),
                maximise: setup.maximise,
                near: setup.near,
                formulas: setup.formulas,
                composition: Default::default(),
                limits: limits.clone(),
                baseline: None,
                has_jacobians: false,
            },
            seed: setup.seed,
            rng: Rng::new(setup.seed),
            archive: Archive::new(space.free().len(), limits.len()),
            designs: Designs::new(space, setup.costs),
            limits,
            outputs: Matrix::empty(setup.constraints.len()),
            trials: Vec::new(),
            rolled_back: 0,
            imputation: partial::Imputation::default(),
            verification: verification::Verification::default(),
            unchecked: Vec::new(),
            contradicted: Vec::new(),
            resampling: resampling::Resampling::default(),
            preferences: preferences::Preferences::default(),
            trial_of: Vec::new(),
            answered: Vec::new(),
            unabsorbed: Vec::new(),
            counts: Counts::default(),
            sampling: sampling::Sampling::default(),
            front: front::KnownFront::default(),
        };
        if !run.plan.maximise.is_empty() {
            run.learn_objectives(run.plan.maximise.len())?;
        }
        Ok(run)
    }

    /// Changes the budget of the whole run. The algorithm goes on as it is.
    pub fn set_budget(&mut self, budget: usize) {
        self.plan.budget = budget;
    }

    /// Passes over the ids of trials that were withdrawn, or `rolled_back` as if never asked for.
    pub fn skip(&mut self, count: usize, rolled_back: bool) {
        self.trials.resize(self.trials.len() + count, None);
        (0..count).for_each(|_| self.outputs.push_filled(f64::NAN));
        self.rolled_back += count * usize::from(rolled_back);
    }

    /// Fixes the number of objectives, or checks it against what is already fixed.
    fn learn_objectives(&mut self, objectives: usize) -> Result<()> {
        match self.archive.objectives() {
            0 => {
                self.entry.check_objectives(objectives)?;
                self.settings.check_objectives(objectives)?;
                self.plan.units.check_objectives(objectives)?;
                check_preferences(&self.preferences.given, objectives)?;
                self.archive.set_objectives(objectives);
                let width = self.archive.variables() + objectives;
                let rows = self.plan.budget.min(MAX_RESERVED_VALUES / (width + 10));
                self.archive.reserve(rows);
                self.designs.reserve(rows);
                Ok(())
            }
            known => require(known == objectives, || {
                format!("an evaluation has {objectives} objectives where {known} were expected")
            }),
        }
    }

    fn row(&self, trial: TrialId) -> Id {
        self.trial(trial).id
    }

    fn trial(&self, trial: TrialId) -> Trial {
        self.trials[trial.0].expect("the trial has not been taken back")
    }

    fn trial_mut(&mut self, trial: TrialId) -> &mut Trial {
        self.trials[trial.0]
            .as_mut()
            .expect("the trial has not been taken back")
    }

    fn is_partial(&self, id: Id) -> bool {
        self.trial(self.trial_of[id]).partial
    }

    fn new_trial(&mut self, id: Id, added: bool) -> TrialId {
        let trial = TrialId(self.trials.len());
        self.trials.push(Some(Trial {
            id,
            added,
            partial: false,
        }));
        self.trial_of
            .resize(self.archive.ids().end, TrialId(usize::MAX));
        self.trial_of[id] = trial;
        self.outputs.push_filled(f64::NAN);
        trial
    }

    /// Starts the algorithm if it is time, and gives it the new answers, in a fixed order.
    fn update_algorithm(&mut self) -> Result<()> {
        self.verify_jacobians();
        let has_outputs = self.counts.succeeded + self.counts.partial > 0;
        let may_start =
            has_outputs && self.initial_design_is_out() && !self.plan.variables.is_empty();
        if (may_start || self.algorithm.is_some()) && self.impute() {
            self.algorithm = None;
            let archive = &self.archive;
            self.unabsorbed = archive
                .ids()
                .filter(|&id| archive.is_finished(id) && archive.source(id).is_none())
                .collect();
        }
        let mut cx = Context {
            archive: &mut self.archive,
            plan: &self.plan,
            rng: &mut self.rng,
            stop: Stop::never(),
            registry: &mut self.designs,
        };
        if self.algorithm.is_none() && may_start {
            self.algorithm = Some(self.settings.start(&mut cx)?);
        }
        if let Some(algorithm) = &mut self.algorithm
            && !self.unabsorbed.is_empty()
        {
            self.unabsorbed.sort_unstable();
            algorithm.absorb(&mut cx, &self.unabsorbed);
            self.unabsorbed.clear();
        }
        Ok(())
    }
}
