use serde::Deserialize;

use super::Guided;
use crate::algorithms::{Algorithm, Context, InitialDesign, Plan, Settings};
use crate::base::Result;

/// A part of the method that can be switched off, to see what it is worth.
#[derive(Debug, Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Part {
    Model,
    Descent,
    Learning,
    Warps,
    Axes,
    Probes,
    Bandit,
    Risk,
}

#[derive(Debug, Clone, Deserialize)]
pub struct GuidedSettings {
    without: Vec<Part>,
}

impl GuidedSettings {
    pub fn has(&self, part: Part) -> bool {
        !self.without.contains(&part)
    }
}

impl Settings for GuidedSettings {
    fn check(&self) -> Result<()> {
        Ok(())
    }

    fn initial_design(&self, plan: &Plan) -> InitialDesign {
        InitialDesign::Sobol(
            (5 * plan.variables.len() / 4 + 6)
                .min(plan.budget / 4)
                .max(2),
        )
    }

    fn start(&self, cx: &mut Context) -> Result<Box<dyn Algorithm>> {
        Ok(Box::new(Guided::new(cx, self.clone())))
    }
}
