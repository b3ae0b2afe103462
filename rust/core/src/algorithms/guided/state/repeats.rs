//! Keeps evaluations from being spent on designs that are all but known. Such near-repeats draw on
//! an allowance. It refills slowly, and quickly while they pay, as they do where the front is tiny.

use std::iter::zip;

use serde::{Deserialize, Serialize};

use crate::algorithms::Archive;

struct Options {
    /// A near-repeat lies within this share of the range of another design, in every variable.
    resolution: f64,
    /// The designs are compared until there are this many, since each costs time.
    compared: usize,
    /// The allowance at first, and what each other evaluation adds to it.
    first_allowance: f64,
    rate: f64,
    /// A near-repeat earns another for each share `price` of the hypervolume that it adds, and
    /// `max_earned` at most. A lower price polishes further, on local fronts too.
    price: f64,
    max_earned: f64,
}

const OPTIONS: Options = Options {
    resolution: 1e-3,
    compared: 6000,
    first_allowance: 2.0,
    rate: 0.01,
    price: 1e-3,
    max_earned: 5.0,
};

#[derive(Serialize, Deserialize)]
pub struct NearRepeats {
    allowance: f64,
}

impl NearRepeats {
    pub fn new() -> Self {
        Self {
            allowance: OPTIONS.first_allowance,
        }
    }

    pub fn is_one(archive: &Archive, point: &[f64]) -> bool {
        let is_near =
            |id| zip(archive.x(id), point).all(|(a, b)| (a - b).abs() <= OPTIONS.resolution);
        let is_repeated = |id| is_near(id) && archive.source(id).is_none();
        archive.ids().len() < OPTIONS.compared && archive.ids().rev().any(is_repeated)
    }

    /// Takes one from the allowance, if it has one.
    pub fn admit(&mut self) -> bool {
        let admitted = self.allowance >= 1.0;
        self.allowance -= f64::from(admitted);
        admitted
    }

    /// Learns from an evaluation that has added the share `gain` to the hypervolume.
    pub fn record(&mut self, was_one: bool, gain: f64) {
        self.allowance += match was_one {
            true => (gain / OPTIONS.price).min(OPTIONS.max_earned),
            false => OPTIONS.rate,
        };
    }
}
