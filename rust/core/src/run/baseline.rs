//! Draws a share of the search to the designs that beat a baseline, by a preference of the run's
//! own. So every algorithm that can follow one does, and the others ignore it.

use std::iter::zip;
use std::ops::Range;

use super::Run;
use crate::algorithms::Id;
use crate::base::{Matrix, Result};
use crate::numerics::vector::{largest, least};
use crate::targets::{Direction, Preference};

/// The budget is cut into this many stages, and the preference is made anew in each.
const STAGES: usize = 20;
/// The stages in which it is the only one: late enough that the front's extent is known, and early
/// enough that a population spreads again. Beside the user's preferences it gets half the effort at
/// most, and so twice as long. Either way its share is about 30%, which is a judgement.
const ALONE: Range<usize> = 9..15;
const SHARED: Range<usize> = 6..18;
/// Its spread while nothing beats the baseline by more.
const MIN_SPREAD: f64 = 0.03;

pub(super) struct Baseline {
    pub design: Vec<f64>,
    /// With the stage in which it was made.
    region: Option<(usize, Preference)>,
}

impl Run {
    /// Does not queue the design.
    pub fn set_baseline(&mut self, design: Vec<f64>) -> Result<()> {
        self.check_designs(&Matrix::from_rows(design.len(), [&design]))?;
        let region = None;
        self.baseline = Some(Baseline { design, region });
        Ok(())
    }

    /// Sets the preferences that the algorithm sees.
    pub(super) fn steer_to_baseline(&mut self) {
        let Some(mut baseline) = self.baseline.take() else {
            return;
        };
        self.plan.preferences.clone_from(&self.preferences);
        let stage = self.designs.charged.saturating_mul(STAGES) / self.plan.budget.max(1);
        let stages = if self.preferences.is_empty() {
            ALONE
        } else {
            SHARED
        };
        if self.entry.takes_preferences && stages.contains(&stage) {
            if baseline
                .region
                .as_ref()
                .is_none_or(|(made, _)| *made != stage)
            {
                baseline.region = self.region_beating(&baseline.design).map(|p| (stage, p));
            }
            let region = baseline.region.iter().map(|(_, region)| region.clone());
            self.plan.preferences.extend(region);
        }
        self.baseline = Some(baseline);
    }

    /// A reference point at the design's objectives, whose spread reaches from the design that
    /// beats it most back to the point. It then holds just those that are better in all.
    fn region_beating(&self, design: &[f64]) -> Option<Preference> {
        let archive = &self.archive;
        let id = self.designs.find(archive, design)?;
        let point = archive.is_ok(id).then(|| archive.f(id).to_vec())?;
        let feasible: Vec<Id> = archive
            .ids()
            .filter(|&id| archive.is_feasible(id))
            .collect();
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
