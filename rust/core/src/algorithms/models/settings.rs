use serde::Deserialize;

use super::Models;
use crate::algorithms::parts::checks::{MAX_SIZE, within};
use crate::algorithms::parts::lines::LineShape;
use crate::algorithms::parts::target_set::TargetSet;
use crate::algorithms::parts::targeting::Aggregations;
use crate::algorithms::{Algorithm, Context, InitialDesign, Plan, Settings};
use crate::base::Result;

#[derive(Debug, Clone, Deserialize)]
pub struct ModelsSettings {
    pub(super) targets: TargetSet,
    pub(super) aggregations: Aggregations,
    pub(super) adaptive: bool,
    pub(super) selection: Selection,
    opening: usize,
    line_points: usize,
    probes: usize,
    pub(super) jacobian: bool,
    pub(super) towards_others: f64,
    pub(super) neighbours: usize,
    lines: Option<usize>,
}

/// How the search for the next line is chosen.
#[derive(Debug, Clone, Copy, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(super) enum Selection {
    Random,
    InTurn,
    Performance,
}

impl ModelsSettings {
    pub(super) fn shape(&self, variables: usize) -> LineShape {
        let enough_for_a_jacobian = if self.jacobian { variables } else { 0 };
        LineShape {
            line_points: self.line_points,
            probes: match self.probes {
                0 => enough_for_a_jacobian,
                given => given,
            },
        }
    }

    /// Lines side by side. A line does not see what its companions find, so they stay a small
    /// share of all the lines that the budget pays for.
    pub(super) fn width(&self, plan: &Plan) -> usize {
        let shape = self.shape(plan.variables.len());
        let in_all = plan.budget / (shape.line_points + shape.probes);
        let chosen = (in_all / 150).clamp(8, 256).min(in_all / 4).max(1);
        self.lines.unwrap_or(chosen)
    }
}

impl Settings for ModelsSettings {
    fn check(&self) -> Result<()> {
        self.targets.check()?;
        self.shape(0).check()?;
        self.aggregations.check()?;
        within("opening", self.opening, 1..=MAX_SIZE)?;
        within("towards_others", self.towards_others, 0.0..=1.0)?;
        within("neighbours", self.neighbours, 1..=MAX_SIZE)?;
        within("lines", self.lines.unwrap_or(1), 1..=MAX_SIZE)
    }

    fn check_objectives(&self, objectives: usize) -> Result<()> {
        self.aggregations.check_objectives(objectives)?;
        self.targets.check_objectives(objectives)
    }

    fn initial_design(&self, _plan: &Plan) -> InitialDesign {
        InitialDesign::Uniform(self.opening)
    }

    fn start(&self, cx: &mut Context) -> Result<Box<dyn Algorithm>> {
        Ok(Box::new(Models::new(self.clone(), cx)?))
    }
}
