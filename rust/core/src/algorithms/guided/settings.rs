//! What the user can set: how much time a proposal may take, and which parts are switched off.

use serde::{Deserialize, Serialize};

use super::{Guided, Scheduler, State, fidelity, steps};
use crate::algorithms::{Algorithm, Context, InitialDesign, Plan, Settings};
use crate::base::{Result, from_bytes, require};

/// The parts that `without` takes besides the steps. "axes" is gone, and switches nothing off.
const PARTS: [&str; 10] = [
    "model",
    "descent",
    "learning",
    "warps",
    "probes",
    "bandit",
    "risk",
    "jitter",
    "composite",
    "axes",
];

#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Level {
    Low,
    #[default]
    Normal,
    High,
}

/// All that a level of effort decides. The values meet the overheads of `docs/benchmarks.md`.
pub struct Effort {
    /// The most evaluations in a global model. Its fit takes time with their cube.
    pub rows: usize,
    /// Beyond this many evaluations `N`, steps on a global model get at most the share `(this / N)²`.
    pub global_until: f64,
    /// The same for steps on a local model, with the power 1.5.
    pub local_until: f64,
    /// The posterior samples of an expected improvement.
    pub samples: usize,
    /// The candidates that a global model scores, and the best of them that then climb.
    pub candidates: usize,
    pub climbs: usize,
    /// The iterations in one round of a climb, on a global and on a local model.
    pub iterations: [usize; 2],
    /// A global model's hyperparameters are refitted, and refitted from several starts, when the
    /// data have grown by these factors.
    pub growth: [f64; 2],
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct GuidedSettings {
    without: Vec<String>,
    #[serde(default)]
    effort: Level,
}

impl GuidedSettings {
    /// Whether the step or part of this name is switched on.
    pub fn has(&self, name: &str) -> bool {
        !self.without.iter().any(|part| part == name)
    }

    pub fn effort(&self) -> Effort {
        match self.effort {
            Level::Low => Effort {
                rows: 80,
                global_until: 30.0,
                local_until: 2500.0,
                samples: 16,
                candidates: 64,
                climbs: 2,
                iterations: [10, 5],
                growth: [1.15, 1.4],
            },
            Level::Normal => Effort {
                rows: 144,
                global_until: 150.0,
                local_until: 3300.0,
                samples: 16,
                candidates: 128,
                climbs: 3,
                iterations: [15, 8],
                growth: [1.07, 1.2],
            },
            Level::High => Effort {
                rows: 320,
                global_until: 600.0,
                local_until: 20_000.0,
                samples: 48,
                candidates: 512,
                climbs: 10,
                iterations: [30, 15],
                growth: [1.02, 1.08],
            },
        }
    }
}

/// The evaluations that come before any model: `n + 4` for `n` variables, or a fifth of the budget
/// if that is less. Three will do where each brings a Jacobian, or where there is another source.
pub fn opening_size(plan: &Plan) -> usize {
    let most = if plan.has_jacobians || plan.has_prior || !plan.costs.is_empty() {
        0
    } else {
        plan.budget / 5
    };
    (plan.variables.len() + 4).min(most).max(3)
}

impl Settings for GuidedSettings {
    fn check(&self) -> Result<()> {
        let names = Vec::from_iter(steps::TABLE.iter().map(|step| step.name).chain(PARTS));
        self.without.iter().try_for_each(|part| {
            require(names.contains(&part.as_str()), || {
                let known = names[..names.len() - 1].join(", ");
                format!("without: there is no step or part \"{part}\". The names are {known}")
            })
        })
    }

    fn initial_design(&self, plan: &Plan) -> InitialDesign {
        InitialDesign::SobolUnlessGiven(opening_size(plan))
    }

    fn survey(&self, plan: &Plan, cost: f64) -> usize {
        fidelity::survey(plan, cost)
    }

    fn start(&self, cx: &mut Context) -> Result<Box<dyn Algorithm>> {
        Ok(Box::new(Guided {
            state: State::new(cx, self.clone()),
            scheduler: Scheduler::new(),
        }))
    }

    fn restore(&self, bytes: &[u8]) -> Result<Box<dyn Algorithm>> {
        Ok(Box::new(from_bytes::<Guided>(bytes)?))
    }
}
