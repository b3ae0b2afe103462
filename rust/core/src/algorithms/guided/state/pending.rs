//! The one set of proposals that are out for evaluation. They count at their predicted values, so
//! that a batch spreads out: the kriging believer (Ginsbourger, Le Riche and Carraro 2010).

use std::collections::BTreeMap;
use std::iter::zip;

use serde::{Deserialize, Serialize};

use super::super::outcome::Outcome;
use super::super::steps::Proposal;
use crate::algorithms::Id;

/// Only this many of the latest proposals are believed. Each costs time after every answer.
const MAX_BELIEVED: usize = 256;

/// A proposal, and what is kept with it until its answer comes.
#[derive(Clone, Serialize, Deserialize)]
pub struct Ticket {
    /// The place of its step in the table.
    pub step: usize,
    pub is_near_repeat: bool,
    pub proposal: Proposal,
    /// The predicted objectives in their own units, since the normalisation will change.
    predicted: Option<Vec<f64>>,
}

impl Ticket {
    pub fn new(step: usize, is_near_repeat: bool, proposal: Proposal, outcome: &Outcome) -> Self {
        let restored = |z: &Vec<f64>| {
            zip(&outcome.objectives, z)
                .map(|(t, &z)| t.restored(z))
                .collect()
        };
        let predicted = proposal.predicted.as_ref().map(restored);
        Self {
            step,
            is_near_repeat,
            proposal,
            predicted,
        }
    }

    /// The predicted objectives under the present normalisation.
    pub fn predicted(&self, outcome: &Outcome) -> Option<Vec<f64>> {
        let terms = zip(&outcome.objectives, self.predicted.as_ref()?);
        Some(terms.map(|(term, &f)| term.normalised(f)).collect())
    }
}

#[derive(Default, Serialize, Deserialize)]
pub struct Pending {
    pub tickets: BTreeMap<Id, Ticket>,
}

impl Pending {
    /// The predictions that are believed, of the proposals from the id `first` on.
    pub fn beliefs(&self, first: Id, outcome: &Outcome) -> impl Iterator<Item = Vec<f64>> {
        let latest = self.tickets.range(first..).rev().take(MAX_BELIEVED);
        let feasible = latest.filter(|(_, ticket)| ticket.proposal.seems_feasible);
        feasible.filter_map(|(_, ticket)| ticket.predicted(outcome))
    }
}
