use serde::Deserialize;

use super::Moead;
use crate::algorithms::parts::breeding::Breeding;
use crate::algorithms::parts::checks::{MAX_SIZE, within};
use crate::algorithms::parts::target_set::TargetSet;
use crate::algorithms::{Algorithm, Context, InitialDesign, Plan, Settings};
use crate::base::Result;

/// Finding the neighbourhoods compares all pairs.
const MAX_SUBPROBLEMS: usize = 10_000;

#[derive(Debug, Clone, Deserialize)]
pub struct MoeadSettings {
    pub(super) targets: TargetSet,
    neighbours: Option<usize>,
    replacements: Option<usize>,
    pub(super) local_mating: f64,
    pub(super) dynamic: bool,
    pub(super) archive: Option<usize>,
    pub(super) breeding: Breeding,
    /// Only "moead-dds" has it.
    pub(super) dds: Option<DdsSettings>,
}

#[derive(Debug, Clone, Copy, Deserialize)]
pub struct DdsSettings {
    /// The paper's `r`.
    pub dds_neighbours: usize,
    /// The share of the budget between two passes.
    pub dds_interval: f64,
    /// The share of the subproblems in a pass.
    pub dds_share: f64,
    pub dds_trials: usize,
}

impl MoeadSettings {
    pub(super) fn neighbours(&self) -> usize {
        let count = self.targets.count();
        self.neighbours.unwrap_or((count / 10).max(5)).min(count)
    }

    pub(super) fn replacements(&self) -> usize {
        let usual = (self.targets.count() / 100).max(2);
        self.replacements.unwrap_or(usual)
    }
}

impl Settings for MoeadSettings {
    fn check(&self) -> Result<()> {
        let count = self.targets.count();
        within("the number of targets", count, 2..=MAX_SUBPROBLEMS)?;
        self.targets.check()?;
        within("neighbours", self.neighbours.unwrap_or(2), 2..=count)?;
        within("replacements", self.replacements(), 1..=MAX_SIZE)?;
        within("local_mating", self.local_mating, 0.0..=1.0)?;
        within("archive", self.archive.unwrap_or(1), 1..=MAX_SUBPROBLEMS)?;
        if let Some(dds) = self.dds {
            within("dds_neighbours", dds.dds_neighbours, 1..=MAX_SIZE)?;
            within("dds_interval", dds.dds_interval, 0.0..=1.0)?;
            within("dds_share", dds.dds_share, 0.0..=1.0)?;
            within("dds_trials", dds.dds_trials, 1..=100)?;
        }
        self.breeding.check()
    }

    fn check_objectives(&self, objectives: usize) -> Result<()> {
        self.targets.check_objectives(objectives)
    }

    fn initial_design(&self, _plan: &Plan) -> InitialDesign {
        InitialDesign::Uniform(self.targets.count())
    }

    fn start(&self, cx: &mut Context) -> Result<Box<dyn Algorithm>> {
        Ok(Box::new(Moead::new(self.clone(), cx)?))
    }
}
