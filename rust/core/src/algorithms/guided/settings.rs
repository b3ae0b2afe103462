use serde::Deserialize;

use super::Guided;
use super::gradients::{self, WithGradients};
use crate::algorithms::{Algorithm, Context, InitialDesign, Plan, Settings};
use crate::base::Result;

/// The initial design has `1.25 n + 6` points for `n` variables, or this part of the budget if that
/// is less. More see more of the space before any model does, and leave less to the search.
const MAX_INITIAL_PART: usize = 4;

/// A component of the method that can be switched off, to see what it is worth.
#[derive(Debug, Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Component {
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
    without: Vec<Component>,
}

impl GuidedSettings {
    pub fn has(&self, component: Component) -> bool {
        !self.without.contains(&component)
    }
}

pub fn usual_initial_size(plan: &Plan) -> usize {
    let size = 5 * plan.variables.len() / 4 + 6;
    size.min(plan.budget / MAX_INITIAL_PART).max(2)
}

impl Settings for GuidedSettings {
    fn check(&self) -> Result<()> {
        Ok(())
    }

    fn initial_design(&self, plan: &Plan) -> InitialDesign {
        InitialDesign::Sobol(match plan.has_jacobians {
            true => usual_initial_size(plan).min(gradients::INITIAL_SIZE),
            false => usual_initial_size(plan),
        })
    }

    fn start(&self, cx: &mut Context) -> Result<Box<dyn Algorithm>> {
        let search = Guided::new(cx, self.clone());
        Ok(Box::new(WithGradients::new(search, cx)))
    }
}
