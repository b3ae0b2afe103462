//! The ways of proposing a design. A new step is one file that implements [`Step`], and a line in
//! [`TABLE`]. Its name there is the origin of its designs, and switches it off in `without`.

mod centre;
mod derivative;
mod evolution;
mod global;
mod hole;
mod local;
mod niches;
mod outwards;
mod scatter;
mod variation;

use std::ops::{Deref, DerefMut};

use serde::de::{DeserializeOwned, Error};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::infill::Rated;
use super::state::{Row, State, Ticket};
use crate::algorithms::{Archive, Context, Id};
use crate::base::{Result, from_bytes, to_bytes};

/// Every step. Those whose turns are earned come from the dearest to the cheapest.
pub const TABLE: [Entry; 10] = [
    Entry::of::<outwards::Outwards>("outwards", Turn::First, Cost::None),
    Entry::of::<scatter::Scatter>("scatter", Turn::First, Cost::None),
    Entry::of::<centre::Centre>("centre", Turn::First, Cost::None),
    Entry::of::<hole::Hole>("hole", Turn::First, Cost::GlobalModel),
    Entry::of::<niches::Niches>("niche", Turn::WhenStalled, Cost::LocalModel),
    Entry::of::<global::Expectation<false>>("global", Turn::Earned(1.5), Cost::GlobalModel),
    Entry::of::<global::Expectation<true>>("regional", Turn::Earned(1.5), Cost::GlobalModel),
    Entry::of::<derivative::Derivative>("derivative", Turn::Earned(60.0), Cost::LocalModel),
    Entry::of::<local::Local>("local", Turn::Earned(1.0), Cost::LocalModel),
    Entry::of::<evolution::Evolution>("evolution", Turn::Earned(0.3), Cost::None),
];

pub trait Step: Saved + Send {
    /// From 0 if the step cannot propose now, to 1 if it can use every turn that it is given.
    fn readiness(&self, state: &State, cx: &Context) -> f64;

    /// None if the step has found nothing worth an evaluation.
    fn propose(&mut self, state: &mut State, cx: &mut Context) -> Option<Proposal>;

    fn learn(&mut self, _state: &mut State, _archive: &Archive, _feedback: &Feedback) {}
}

/// When the scheduler asks a step.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Turn {
    First,
    WhenStalled,
    /// With the factor of its odds.
    Earned(f64),
}

/// What a proposal takes time for.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Cost {
    None,
    LocalModel,
    GlobalModel,
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Proposal {
    /// In the unit cube.
    pub point: Vec<f64>,
    /// A cheaper fidelity to evaluate it at, in place of the truth.
    pub fidelity: Option<usize>,
    pub parent: Option<Id>,
    /// The normalised objectives that a model expects.
    pub predicted: Option<Vec<f64>>,
    pub seems_feasible: bool,
    /// The share of the hypervolume that it is expected to add.
    pub promise: f64,
    pub has_backed_off: bool,
    /// The step's own choices, which it is told again with the feedback.
    pub choices: Vec<usize>,
}

impl Proposal {
    /// A proposal that no model has made.
    pub fn blind(point: Vec<f64>) -> Self {
        Self {
            point,
            ..Self::default()
        }
    }

    /// What the infill search has found near `parent`, at this `point` of the cube.
    pub fn rated(state: &State, parent: Row, point: Vec<f64>, rated: Rated) -> Self {
        let seems_feasible = rated.violation == 0.0;
        Self {
            promise: if seems_feasible {
                state.front.improvement(&rated.objectives)
            } else {
                0.0
            },
            parent: Some(state.data.id(parent)),
            predicted: Some(rated.objectives),
            has_backed_off: rated.has_backed_off,
            choices: Vec::new(),
            fidelity: None,
            seems_feasible,
            point,
        }
    }
}

/// How a proposal has fared.
pub struct Feedback {
    pub ticket: Ticket,
    /// None if the design was known already, and so was not evaluated.
    pub row: Option<Row>,
    /// The share of the hypervolume that it has added. While nothing is feasible, it gains by
    /// having less violation than all others, and makes `progress` by having less than its parent.
    pub gain: f64,
    pub progress: f64,
    /// The progress as a bandit's reward, where 1 is usual.
    pub reward: f64,
}

impl Feedback {
    /// Whether a point that has backed off from the constraints was feasible, if this was one.
    pub fn has_kept_inside(&self, state: &State) -> Option<bool> {
        let proposal = &self.ticket.proposal;
        let tells = proposal.has_backed_off && proposal.seems_feasible;
        let row = self.row.filter(|&row| tells && state.data.is_whole(row))?;
        Some(state.data.is_feasible(row))
    }
}

pub struct Entry {
    pub name: &'static str,
    pub turn: Turn,
    pub cost: Cost,
    new: fn() -> Box<dyn Step>,
}

impl Entry {
    const fn of<S: Step + Default + 'static>(name: &'static str, turn: Turn, cost: Cost) -> Self {
        Self {
            name,
            turn,
            cost,
            new: || Box::<S>::default(),
        }
    }
}

/// A step's state as bytes. Every step that derives serde's two traits has this.
pub trait Saved {
    fn save(&self) -> Vec<u8>;
    fn load(&mut self, bytes: &[u8]) -> Result<()>;
}

impl<T: Serialize + DeserializeOwned> Saved for T {
    fn save(&self) -> Vec<u8> {
        to_bytes(self)
    }

    fn load(&mut self, bytes: &[u8]) -> Result<()> {
        from_bytes(bytes).map(|step| *self = step)
    }
}

/// One step for each line of the table.
pub struct Steps(Vec<Box<dyn Step>>);

impl Steps {
    pub fn new() -> Self {
        Self(TABLE.iter().map(|entry| (entry.new)()).collect())
    }
}

impl Deref for Steps {
    type Target = [Box<dyn Step>];

    fn deref(&self) -> &Self::Target {
        &self.0
    }
}

impl DerefMut for Steps {
    fn deref_mut(&mut self) -> &mut Self::Target {
        &mut self.0
    }
}

impl Serialize for Steps {
    fn serialize<S: Serializer>(&self, to: S) -> std::result::Result<S::Ok, S::Error> {
        to.collect_seq(self.0.iter().map(|step| step.save()))
    }
}

impl<'de> Deserialize<'de> for Steps {
    fn deserialize<D: Deserializer<'de>>(from: D) -> std::result::Result<Self, D::Error> {
        let mut steps = Self::new();
        for (step, bytes) in steps.0.iter_mut().zip(Vec::<Vec<u8>>::deserialize(from)?) {
            step.load(&bytes).map_err(D::Error::custom)?;
        }
        Ok(steps)
    }
}
