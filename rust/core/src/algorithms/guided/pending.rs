//! The proposals that are out for evaluation. They count at their predicted values, so that a batch
//! spreads out: the kriging believer (Ginsbourger, Le Riche and Carraro 2010).

use std::collections::BTreeMap;

use super::normalisation::Normalisation;
use super::selection::Strategy;
use super::targeting::Targeting;
use crate::algorithms::Id;

/// Older proposals than these are taken for lost. Each costs time after every answer.
pub const MAX_BELIEVED: usize = 256;

pub enum StepKind {
    Global,
    Front(Strategy),
    Niche,
    /// With the objectives that the model expects, feasible or not, in the archive's units.
    NewStart(Vec<f64>),
}

pub struct PendingProposal {
    pub kind: StepKind,
    pub near_repeat: bool,
    pub parent: Id,
    /// The objectives that the model expects, in the archive's units.
    pub predicted: Option<Vec<f64>>,
    /// Whether it was moved away from a constraint.
    pub backed_off: bool,
}

#[derive(Default)]
pub struct PendingProposals {
    proposals: BTreeMap<Id, PendingProposal>,
    /// The targeting believes the predictions of the proposals below this.
    believed_below: Id,
}

impl PendingProposals {
    pub fn insert(&mut self, id: Id, proposal: PendingProposal) {
        self.proposals.insert(id, proposal);
    }

    pub fn remove(&mut self, id: Id) -> Option<PendingProposal> {
        self.proposals.remove(&id)
    }

    /// Gives the targeting every prediction that it lacks.
    pub fn believe(&mut self, targeting: &mut Targeting, normalisation: &Normalisation) {
        let fresh = self.proposals.range(self.believed_below..).rev();
        for (id, proposal) in fresh.take(MAX_BELIEVED) {
            if let Some(predicted) = &proposal.predicted {
                targeting.believe(&normalisation.scaled(predicted));
            }
            self.believed_below = self.believed_below.max(id + 1);
        }
    }

    pub fn forget_beliefs(&mut self, targeting: &mut Targeting) {
        targeting.forget_beliefs();
        self.believed_below = 0;
    }
}
