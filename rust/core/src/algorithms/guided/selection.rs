//! Adaptive operator selection: how the next point is made is a few choices, each left to a bandit
//! whose reward is the hypervolume improvement.

use super::bandit::Bandit;
use super::settings::{Component, GuidedSettings};
use super::variation::Operator;
use crate::base::Rng;

/// Improvements count to this power, and up to this many times the usual, so that one lucky step
/// does not rule the choices for long.
const REWARD_POWER: f64 = 0.4;
const MAX_REWARD: f64 = 8.0;
/// Improvements dwindle as a run goes on, so each is judged against a moving average with this
/// rate and first value.
const USUAL_REWARD_RATE: f64 = 0.05;
const FIRST_USUAL_REWARD: f64 = 0.1;
/// With their prior rewards.
const OPERATORS: [(Operator, ModelUse, f64); 15] = [
    (Operator::Identity, ModelUse::Descent, 2.0),
    (Operator::Crossover, ModelUse::Descent, 1.0),
    (Operator::Differential, ModelUse::Descent, 1.0),
    (Operator::Blend, ModelUse::Descent, 1.0),
    (Operator::Gaussian, ModelUse::Descent, 1.0),
    (Operator::Boundary, ModelUse::Descent, 1.0),
    (Operator::Crossover, ModelUse::Screening, 1.0),
    (Operator::Differential, ModelUse::Screening, 1.0),
    (Operator::Gaussian, ModelUse::Screening, 1.0),
    (Operator::Boundary, ModelUse::Screening, 1.0),
    (Operator::Reset, ModelUse::Screening, 1.0),
    (Operator::Crossover, ModelUse::None, 0.4),
    (Operator::Differential, ModelUse::None, 0.4),
    (Operator::Boundary, ModelUse::None, 0.4),
    (Operator::OneVariable, ModelUse::None, 0.4),
];
const SCOPES: [Scope; 3] = [Scope::All, Scope::Position, Scope::PositionAtBestDistance];
/// The least of each class of step sizes, which reaches up to the next; and their prior rewards.
const STEP_SIZES: [f64; 4] = [0.035, 0.105, 0.315, 0.945];
const STEP_SIZE_RATIO: f64 = 3.0;
const STEP_SIZE_PRIORS: [f64; 4] = [0.6, 0.8, 1.2, 1.2];

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum ModelUse {
    /// One candidate, and no model.
    None,
    /// The best of many candidates by the model.
    Screening,
    /// That one, after a descent on the model.
    Descent,
}

/// The variables that may change.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Scope {
    All,
    /// Only the position variables, on which the objectives disagree.
    Position,
    /// The same, with the distance variables at the best values that the coordinate search knows.
    PositionAtBestDistance,
}

#[derive(Debug, Clone, Copy)]
pub struct Strategy {
    pub operator: Operator,
    pub model_use: ModelUse,
    pub scope: Scope,
    /// Of a descent or a mutation, in spacings of the evaluations around the parent.
    pub step_size: f64,
    /// Whether the model's hyperparameters were untrained, if there was one.
    pub untrained: Option<bool>,
    arms: [usize; 3],
}

impl Strategy {
    /// One that no bandit has chosen, with a step size of 1.
    pub fn fixed(operator: Operator, model_use: ModelUse) -> Self {
        Self {
            operator,
            model_use,
            scope: Scope::All,
            step_size: 1.0,
            untrained: None,
            arms: [0; 3],
        }
    }
}

pub struct OperatorSelection {
    operators: Bandit,
    scopes: Bandit,
    untrained: Bandit,
    /// For descents from the parent, for those from a candidate, and for plain mutations.
    step_sizes: [Bandit; 3],
    usual_reward: f64,
}

impl OperatorSelection {
    pub fn new() -> Self {
        Self {
            operators: Bandit::new(&OPERATORS.map(|(_, _, prior)| prior)),
            untrained: Bandit::new(&[1.0; 2]),
            scopes: Bandit::new(&[1.0; SCOPES.len()]),
            step_sizes: [(); 3].map(|()| Bandit::new(&STEP_SIZE_PRIORS)),
            usual_reward: FIRST_USUAL_REWARD,
        }
    }

    /// `scoped` says whether any distance variables are known.
    pub fn draw(
        &self,
        rng: &mut Rng,
        settings: &GuidedSettings,
        modelled: bool,
        scoped: bool,
    ) -> Strategy {
        let open = |arm: usize| match OPERATORS[arm].1 {
            ModelUse::None => true,
            ModelUse::Screening => modelled,
            ModelUse::Descent => modelled && settings.has(Component::Descent),
        };
        let arm = self.operators.draw(rng, open);
        let (operator, model_use, _) = OPERATORS[arm];
        let scoped = scoped && operator != Operator::OneVariable;
        let scope = self.scopes.draw(rng, |arm| arm == 0 || scoped);
        let bandit = step_size_bandit(operator, model_use);
        let size = bandit.map_or(0, |i| self.step_sizes[i].draw(rng, |_| true));
        Strategy {
            operator,
            model_use,
            scope: SCOPES[scope],
            step_size: STEP_SIZES[size] * STEP_SIZE_RATIO.powf(rng.uniform()),
            untrained: None,
            arms: [arm, scope, size],
        }
    }

    pub fn draw_untrained(&self, rng: &mut Rng) -> bool {
        self.untrained.draw(rng, |_| true) == 1
    }

    /// `improvement` is a share of the hypervolume.
    pub fn reward(&mut self, strategy: &Strategy, improvement: f64) {
        let earned = improvement.powf(REWARD_POWER);
        self.usual_reward += USUAL_REWARD_RATE * (earned - self.usual_reward);
        let reward = (earned / self.usual_reward.max(f64::MIN_POSITIVE)).min(MAX_REWARD);
        let [arm, scope, size] = strategy.arms;
        self.operators.reward(arm, reward);
        if let Some(untrained) = strategy.untrained {
            self.untrained.reward(untrained.into(), reward);
        }
        if strategy.operator != Operator::OneVariable {
            self.scopes.reward(scope, reward);
        }
        if let Some(i) = step_size_bandit(strategy.operator, strategy.model_use) {
            self.step_sizes[i].reward(size, reward);
        }
    }
}

fn step_size_bandit(operator: Operator, model_use: ModelUse) -> Option<usize> {
    match (operator, model_use) {
        (Operator::Identity, _) => Some(0),
        (_, ModelUse::Descent) => Some(1),
        (Operator::Gaussian, _) => Some(2),
        _ => None,
    }
}
