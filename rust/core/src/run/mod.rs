//! One run's bookkeeping, once for all algorithms: tickets, the budget, duplicates and the front.
//!
//! A run is a function of its setup and of the calls made on it, so replaying them restores it.
//! Reading it changes nothing, and neither does the order of the answers between two asks.

mod answers;
mod asking;
mod designs;
mod reading;
mod setup;

pub use reading::Rows;
pub use setup::Setup;

use crate::algorithms::{self, Algorithm, Archive, Context, Entry, Id, Plan, Settings};
use crate::base::{Matrix, Result, Rng, require};
use crate::space::Space;
use crate::targets::{Direction, Preference};
use designs::Designs;
use setup::{Limit, check_beam, check_preferences};

/// A design's number as users see it: its place in the order of being handed out or added.
pub type Ticket = usize;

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
    /// The constrained outputs as the user gave them, a row per ticket.
    outputs: Matrix,
    ids: Vec<Id>,
    /// Each row's ticket, once it has one.
    tickets: Vec<Ticket>,
    /// Evaluations in the order of their answers. Any earlier state of the run is a prefix.
    answered: Vec<Ticket>,
    unabsorbed: Vec<Id>,
    counts: Counts,
    supply: asking::Supply,
    front: reading::Front,
}

#[derive(Debug, Clone, Copy, Default)]
pub struct Counts {
    pub pending: usize,
    pub rejected: usize,
    /// Added results too.
    pub succeeded: usize,
}

impl Run {
    /// `settings` are the algorithm's, as JSON.
    pub fn new(setup: Setup, settings: &str) -> Result<Self> {
        let entry = algorithms::entry(&setup.algorithm)?;
        let space = Space::new(setup.variables.clone());
        let limits = setup.limits();
        let mut run = Self {
            entry,
            settings: (entry.settings)(settings)?,
            algorithm: None,
            plan: Plan {
                variables: space.free().to_vec(),
                budget: setup.budget,
                units: setup.units(settings)?,
                preferences: Vec::new(),
                maximise: setup.maximise,
            },
            seed: setup.seed,
            rng: Rng::new(setup.seed),
            archive: Archive::new(space.free().len(), limits.len()),
            designs: Designs::new(space),
            limits,
            outputs: Matrix::empty(setup.constraints.len()),
            ids: Vec::new(),
            tickets: Vec::new(),
            answered: Vec::new(),
            unabsorbed: Vec::new(),
            counts: Counts::default(),
            supply: asking::Supply::default(),
            front: reading::Front::default(),
        };
        if !run.plan.maximise.is_empty() {
            run.learn_objectives(run.plan.maximise.len())?;
        }
        Ok(run)
    }

    /// Steers the rest of the run. The preferences are in the user's signs.
    pub fn prefer(&mut self, mut preferences: Vec<Preference>) -> Result<()> {
        require(
            preferences.is_empty() || self.entry.takes_preferences,
            || {
                format!(
                    "algorithm \"{}\" cannot follow a preference",
                    self.entry.name
                )
            },
        )?;
        if self.archive.objectives() > 0 {
            check_preferences(&preferences, self.archive.objectives())?;
        }
        for preference in &mut preferences {
            self.plan.flip(&mut preference.point);
            if let Direction::Reservation(reservation) = &mut preference.direction {
                self.plan.flip(reservation);
                check_beam(&preference.point, reservation)?;
            }
        }
        self.plan.preferences = preferences;
        Ok(())
    }

    /// Fixes the number of objectives, or checks it against what is already fixed.
    fn learn_objectives(&mut self, objectives: usize) -> Result<()> {
        match self.archive.objectives() {
            0 => {
                self.entry.check_objectives(objectives)?;
                self.settings.check_objectives(objectives)?;
                self.plan.units.check_objectives(objectives)?;
                check_preferences(&self.plan.preferences, objectives)?;
                self.archive.set_objectives(objectives);
                Ok(())
            }
            known => require(known == objectives, || {
                format!("an answer has {objectives} objectives where {known} were expected")
            }),
        }
    }

    fn issue_ticket(&mut self, id: Id) -> Ticket {
        let ticket = self.ids.len();
        self.ids.push(id);
        self.tickets.resize(self.archive.ids().end, Ticket::MAX);
        self.tickets[id] = ticket;
        self.outputs.push_filled(f64::NAN);
        ticket
    }

    /// Starts the algorithm if it is time, and gives it the new answers, in a fixed order.
    fn update_algorithm(&mut self) -> Result<()> {
        let may_start = self.counts.succeeded > 0 && self.initial_design_is_out();
        let mut cx = Context {
            archive: &mut self.archive,
            plan: &self.plan,
            rng: &mut self.rng,
            registry: &mut self.designs,
        };
        if self.algorithm.is_none() && may_start && !self.plan.variables.is_empty() {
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
