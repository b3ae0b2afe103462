//! What is known of the points that are out for evaluation.

use std::collections::BTreeMap;

use super::aims::Aims;
use super::frame::Frame;
use super::tactics::Tactic;
use crate::algorithms::Id;

/// The promises of older points than these are taken for lost.
const MAX_PROMISES: usize = 256;

pub struct Errand {
    pub tactic: Tactic,
    pub parent: Id,
    /// The objectives that the model expects, in the user's units.
    pub promise: Option<Vec<f64>>,
    /// Whether it was moved away from a constraint.
    pub secured: bool,
}

#[derive(Default)]
pub struct Pending {
    errands: BTreeMap<Id, Errand>,
    /// The aims hold the promises of the errands below this.
    promised_below: Id,
}

impl Pending {
    pub fn insert(&mut self, id: Id, errand: Errand) {
        self.errands.insert(id, errand);
    }

    pub fn remove(&mut self, id: Id) -> Option<Errand> {
        self.errands.remove(&id)
    }

    /// Gives the aims every promise that they lack.
    pub fn promise(&mut self, aims: &mut Aims, frame: &Frame) {
        let fresh = self.errands.range(self.promised_below..).rev();
        for (id, errand) in fresh.take(MAX_PROMISES) {
            if let Some(promise) = &errand.promise {
                aims.promise(&frame.scaled(promise));
            }
            self.promised_below = self.promised_below.max(id + 1);
        }
    }

    pub fn withdraw(&mut self, aims: &mut Aims) {
        aims.forget_promises();
        self.promised_below = 0;
    }
}
