//! The trust region around each evaluation, and what a step within it has promised.

use std::collections::{BTreeMap, HashMap};

use crate::algorithms::{Archive, Id};

/// The first radius, as a share of the cube's diagonal.
const FIRST_RADIUS: f64 = 0.15;
/// A successful step's end gets this multiple of its length, or else this share of its radius.
const GROWTH: f64 = 2.0;
const INHERITED: f64 = 0.7;
/// After a disappointment the radius is this share of the step, within these shares of what it was.
const SHRINKAGE: f64 = 0.5;
const SHRUNK_RANGE: [f64; 2] = [0.25, 0.7];
/// What is left of a parent's predicted gains after each disappointment.
const CREDIBILITY: f64 = 0.4;

#[derive(Default)]
pub struct TrustRegions {
    radii: HashMap<Id, f64>,
    /// How many steps from each evaluation have disappointed.
    misses: HashMap<Id, i32>,
    predicted_gains: BTreeMap<Id, f64>,
}

impl TrustRegions {
    pub fn radius(&self, archive: &Archive, id: Id) -> f64 {
        let first = FIRST_RADIUS * (archive.variables() as f64).sqrt();
        self.radii.get(&id).copied().unwrap_or(first)
    }

    /// The share of a predicted gain that counts.
    pub fn credibility(&self, id: Id) -> f64 {
        CREDIBILITY.powi(self.misses.get(&id).copied().unwrap_or(0))
    }

    /// Infinite for an evaluation that awaits its first look.
    pub fn set_predicted_gain(&mut self, id: Id, gain: f64) {
        match gain > 0.0 {
            true => self.predicted_gains.insert(id, gain),
            false => self.predicted_gains.remove(&id),
        };
    }

    /// Of equals, the latest.
    pub fn most_promising(&self, count: usize) -> Vec<Id> {
        let mut ids: Vec<Id> = self.predicted_gains.keys().rev().copied().collect();
        ids.sort_by(|a, b| self.predicted_gains[b].total_cmp(&self.predicted_gains[a]));
        ids.truncate(count);
        ids
    }

    /// After a step of this length from `parent` to `child`.
    pub fn adapt(
        &mut self,
        archive: &Archive,
        [parent, child]: [Id; 2],
        length: f64,
        succeeded: bool,
    ) {
        let radius = self.radius(archive, parent);
        if succeeded {
            self.radii
                .insert(child, (INHERITED * radius).max(GROWTH * length));
        } else {
            let shrunk = (SHRINKAGE * length)
                .max(SHRUNK_RANGE[0] * radius)
                .min(SHRUNK_RANGE[1] * radius);
            self.radii.extend([(child, shrunk), (parent, shrunk)]);
            *self.misses.entry(parent).or_default() += 1;
        }
    }
}
