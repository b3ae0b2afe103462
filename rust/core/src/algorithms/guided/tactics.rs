//! How the next point is made: a few choices, each left to a bandit that is paid in hypervolume.

use super::bandit::Bandit;
use super::settings::{GuidedSettings, Part};
use crate::base::Rng;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Move {
    /// Stays at the parent, for the descent to start from.
    Stay,
    /// Takes some variables from another point of the front.
    Cross,
    /// Adds the difference of two others.
    Shift,
    /// Goes part of the way to another.
    Blend,
    Mutate,
    /// Sends some variables to their bounds.
    Corner,
    /// Draws a few variables afresh.
    Leap,
    /// Changes one variable.
    Axis,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Effort {
    /// One candidate, and no model.
    Blind,
    /// The best of many candidates by the model.
    Screened,
    /// That one, after a descent on the model.
    Polished,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Scope {
    All,
    /// Only the variables on which the objectives disagree.
    TradeOffs,
    /// The same, with the others at the best values that the axis searches know.
    Grafted,
}

/// Gains count to this power, so that one lucky step does not rule the choices for long.
const PAY: f64 = 0.4;
/// With the hope that each starts from.
const MOVES: [(Move, Effort, f64); 15] = [
    (Move::Stay, Effort::Polished, 2.0),
    (Move::Cross, Effort::Polished, 1.0),
    (Move::Shift, Effort::Polished, 1.0),
    (Move::Blend, Effort::Polished, 1.0),
    (Move::Mutate, Effort::Polished, 1.0),
    (Move::Corner, Effort::Polished, 1.0),
    (Move::Cross, Effort::Screened, 1.0),
    (Move::Shift, Effort::Screened, 1.0),
    (Move::Mutate, Effort::Screened, 1.0),
    (Move::Corner, Effort::Screened, 1.0),
    (Move::Leap, Effort::Screened, 1.0),
    (Move::Cross, Effort::Blind, 0.4),
    (Move::Shift, Effort::Blind, 0.4),
    (Move::Corner, Effort::Blind, 0.4),
    (Move::Axis, Effort::Blind, 0.4),
];
const SCOPES: [Scope; 3] = [Scope::All, Scope::TradeOffs, Scope::Grafted];
/// Each size spans a factor of three.
const SIZES: [f64; 4] = [0.035, 0.105, 0.315, 0.945];

#[derive(Debug, Clone, Copy)]
pub struct Tactic {
    pub kind: Move,
    pub effort: Effort,
    pub scope: Scope,
    /// Of a descent or a mutation, in spacings of the evaluations around the parent.
    pub size: f64,
    /// Whether the model had the plain style, if there was one.
    pub plain: Option<bool>,
    arms: [usize; 3],
}

pub struct Tactics {
    moves: Bandit,
    scopes: Bandit,
    styles: Bandit,
    /// For descents from the parent, for those from a candidate, and for plain mutations.
    sizes: [Bandit; 3],
    /// Gains dwindle as a run goes on, so each is judged against those before it.
    usual_reward: f64,
}

impl Tactics {
    pub fn new() -> Self {
        Self {
            moves: Bandit::new(&MOVES.map(|(_, _, hope)| hope)),
            styles: Bandit::new(&[1.0; 2]),
            scopes: Bandit::new(&[1.0; SCOPES.len()]),
            sizes: [(); 3].map(|()| Bandit::new(&[0.6, 0.8, 1.2, 1.2])),
            usual_reward: 0.1,
        }
    }

    /// `scoped` says whether any variables are known to be agreed on.
    pub fn draw(
        &self,
        rng: &mut Rng,
        settings: &GuidedSettings,
        modelled: bool,
        scoped: bool,
    ) -> Tactic {
        let open = |arm: usize| match MOVES[arm] {
            (_, Effort::Blind, _) => true,
            (_, Effort::Screened, _) => modelled,
            (_, Effort::Polished, _) => modelled && settings.has(Part::Descent),
        };
        let arm = self.moves.draw(rng, open);
        let (kind, effort, _) = MOVES[arm];
        let scope = self
            .scopes
            .draw(rng, |arm| arm == 0 || (scoped && kind != Move::Axis));
        let size = sizing(kind, effort).map_or(0, |i| self.sizes[i].draw(rng, |_| true));
        Tactic {
            kind,
            effort,
            scope: SCOPES[scope],
            size: SIZES[size] * 3f64.powf(rng.uniform()),
            plain: None,
            arms: [arm, scope, size],
        }
    }

    pub fn draw_plain(&self, rng: &mut Rng) -> bool {
        self.styles.draw(rng, |_| true) == 1
    }

    /// `gain` is a share of the hypervolume.
    pub fn reward(&mut self, tactic: &Tactic, gain: f64) {
        let earned = gain.powf(PAY);
        self.usual_reward += 0.05 * (earned - self.usual_reward);
        let reward = earned / self.usual_reward.max(f64::MIN_POSITIVE);
        let ([arm, scope, size], reward) = (tactic.arms, reward.min(8.0));
        self.moves.reward(arm, reward);
        if let Some(plain) = tactic.plain {
            self.styles.reward(plain.into(), reward);
        }
        if tactic.kind != Move::Axis {
            self.scopes.reward(scope, reward);
        }
        if let Some(i) = sizing(tactic.kind, tactic.effort) {
            self.sizes[i].reward(size, reward);
        }
    }
}

fn sizing(kind: Move, effort: Effort) -> Option<usize> {
    match (kind, effort) {
        (Move::Stay, _) => Some(0),
        (_, Effort::Polished) => Some(1),
        (Move::Mutate, _) => Some(2),
        _ => None,
    }
}
