//! Keeps evaluations from being spent on designs that are all but known. Such near-repeats draw on
//! an allowance. It refills slowly, and quickly while they pay, as they do where the front is tiny.

use std::iter::zip;

use crate::algorithms::Archive;

/// A near-repeat lies within this share of the range of another design, in every variable.
const RESOLUTION: f64 = 1e-3;
/// Only so many of the latest designs are compared, since each costs time.
const COMPARED: usize = 6000;
/// The first allowance, and what each other evaluation adds to it.
const FIRST_ALLOWANCE: f64 = 2.0;
const ALLOWANCE_RATE: f64 = 0.01;
/// A near-repeat earns another for each such share of the hypervolume that it adds, up to the most.
/// A lower price polishes further, on local fronts too.
const PRICE: f64 = 1e-3;
const MAX_EARNED: f64 = 5.0;

pub struct NearRepeats {
    allowance: f64,
}

impl NearRepeats {
    pub fn new() -> Self {
        Self {
            allowance: FIRST_ALLOWANCE,
        }
    }

    pub fn is_one(archive: &Archive, point: &[f64]) -> bool {
        let is_near = |id| zip(archive.x(id), point).all(|(a, b)| (a - b).abs() <= RESOLUTION);
        archive.ids().rev().take(COMPARED).any(is_near)
    }

    /// Takes one from the allowance, if it has one.
    pub fn admit(&mut self) -> bool {
        let admitted = self.allowance >= 1.0;
        self.allowance -= f64::from(admitted);
        admitted
    }

    /// A gain is understated while the spans come from points far behind the front.
    pub fn record(&mut self, was_one: bool, gain: f64, is_understated: bool) {
        self.allowance += if !was_one {
            ALLOWANCE_RATE
        } else if is_understated {
            MAX_EARNED
        } else {
            (gain / PRICE).min(MAX_EARNED)
        };
    }
}
