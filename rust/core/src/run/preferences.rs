//! The preferences that the algorithm sees: the user's, completed from the front, and one of the
//! run's own that draws a share of the search to the designs that beat a baseline. So every
//! algorithm that can follow a preference does both, and the others ignore the baseline. An
//! algorithm with models of its own gets the baseline itself, since it can tell when to give up.

use std::iter::zip;
use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::Run;
use super::setup::{check_beam, check_preferences};
use crate::base::{Matrix, Result, require};
use crate::numerics::vector::{largest, least};
use crate::targets::{Direction, Preference};

/// The budget is cut into this many stages, and the preferences are made anew in each.
const STAGES: usize = 20;
/// The stages in which the baseline's is the only one: late enough that the front's extent is known, and early
/// enough that a population spreads again. Beside the user's preferences it gets half the effort at
/// most, and so twice as long. Either way its share is about 30%, which is a judgement.
const ALONE: Range<usize> = 9..15;
const SHARED: Range<usize> = 6..18;
/// Its spread while nothing beats the baseline by more.
const MIN_SPREAD: f64 = 0.03;

#[derive(Default, Serialize, Deserialize)]
pub(super) struct Preferences {
    /// The user's, minimised.
    pub given: Vec<Preference>,
    pub baseline: Option<Vec<f64>>,
    /// The one for which the plan's preferences are complete.
    stage: Option<usize>,
}

impl Run {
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
            self.plan.minimise(&mut preference.point);
            if let Direction::Reservation(reservation) = &mut preference.direction {
                self.plan.minimise(reservation);
                check_beam(&preference.point, reservation)?;
            }
        }
        (self.preferences.given, self.preferences.stage) = (preferences, None);
        self.update_preferences();
        Ok(())
    }

    /// Does not queue the design.
    pub fn set_baseline(&mut self, design: Vec<f64>) -> Result<()> {
        self.check_designs(&Matrix::from_rows(design.len(), [&design]))?;
        (self.preferences.baseline, self.preferences.stage) = (Some(design), None);
        Ok(())
    }

    /// Whether the algorithm expects no design to beat the baseline in every objective.
    pub fn has_given_up_on_the_baseline(&self) -> bool {
        self.algorithm
            .as_ref()
            .is_some_and(|algorithm| algorithm.has_given_up_on_the_baseline())
    }

    /// Sets the plan's preferences.
    pub(super) fn update_preferences(&mut self) {
        let baseline = self.preferences.baseline.as_ref();
        self.plan.baseline = baseline.and_then(|design| self.designs.find(&self.archive, design));
        let stage = self.designs.spent().saturating_mul(STAGES) / self.plan.budget.max(1);
        if self.preferences.stage == Some(stage) {
            return;
        }
        let given = &self.preferences.given;
        let mut wanted: Vec<Option<Preference>> = given.iter().map(|p| self.completed(p)).collect();
        let stages = if given.is_empty() { ALONE } else { SHARED };
        if self.entry.takes_preferences && !self.entry.has_own_models && stages.contains(&stage) {
            let baseline = self.preferences.baseline.iter();
            wanted.extend(baseline.map(|design| self.region_beating(design)));
        }
        self.preferences.stage = wanted.iter().all(Option::is_some).then_some(stage);
        self.plan.preferences = wanted.into_iter().flatten().collect();
    }

    /// With the best feasible value so far of each objective that it leaves out.
    fn completed(&self, preference: &Preference) -> Option<Preference> {
        let (archive, mut whole) = (&self.archive, preference.clone());
        for (j, value) in whole.point.iter_mut().enumerate() {
            if value.is_nan() {
                let feasible = archive.ids().filter(|&id| archive.is_feasible(id));
                *value = feasible.map(|id| archive.f(id)[j]).reduce(f64::min)?;
            }
        }
        Some(whole)
    }

    /// A reference point at the design's objectives, whose spread reaches from the design that
    /// beats it most back to the point. It then holds just those that are better in all.
    fn region_beating(&self, design: &[f64]) -> Option<Preference> {
        let archive = &self.archive;
        let id = self.designs.find(archive, design)?;
        let point = archive.is_ok(id).then(|| archive.f(id).to_vec())?;
        let feasible = archive.feasible(archive.ids());
        let front = archive.objectives_of(&archive.front(&feasible));
        let spans = (0..point.len()).map(|j| largest(front.column(j)) - least(front.column(j)));
        let spans: Vec<f64> = spans.collect();
        let distance =
            |f: &[f64]| largest(zip(zip(f, &point), &spans).map(|((f, p), s)| (f - p) / s));
        let lead = -least(front.iter().map(distance));
        Some(Preference {
            direction: Direction::Weights(vec![1.0; point.len()]),
            spread: if lead.is_finite() {
                lead.clamp(MIN_SPREAD, 1.0)
            } else {
                MIN_SPREAD
            },
            point,
        })
    }
}
