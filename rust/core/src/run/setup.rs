use std::iter::zip;

use serde::Deserialize;

use super::constraints::{Limit, Range};
use crate::algorithms::{Units, one_or_each};
use crate::base::{Result, require};
use crate::space::{Formula, Tolerance};
use crate::targets::{Direction, Preference};

/// The problem as the user states it. Python has checked each part, and can name it in an error.
#[derive(Debug, Clone, Deserialize)]
pub struct Setup {
    /// One flag per objective; empty if the first answer is to give their number.
    pub maximise: Vec<bool>,
    /// The objectives that seek a value, each with that value.
    pub near: Vec<(usize, f64)>,
    /// The range that each constrained output must lie in.
    pub constraints: Vec<Range>,
    /// For each constrained output, the objective that is the same output.
    #[serde(default)]
    pub limited_objectives: Vec<Option<usize>>,
    /// For each objective and then each constrained output, its formula if that is known.
    #[serde(default)]
    pub formulas: Vec<Option<Formula>>,
    /// Of each fidelity but the true one, which costs 1.
    #[serde(default)]
    pub costs: Vec<f64>,
    #[serde(default)]
    pub tolerances: Vec<Tolerance>,
    #[serde(default)]
    pub reliability: f64,
    pub budget: usize,
    pub seed: u64,
    pub algorithm: String,
}

impl Setup {
    pub fn limits(&self) -> Vec<Limit> {
        let mut limits = Limit::of(&self.constraints);
        for limit in &mut limits {
            limit.objective = self.limited_objectives.get(limit.output).copied().flatten();
        }
        limits
    }

    /// The units among an algorithm's `settings`, with a constraint's scale repeated for each limit.
    pub fn units(&self, settings: &str) -> Result<Units> {
        let mut units = Units::read(settings)?;
        if let Some(scales) = &mut units.constraint_scale {
            one_or_each(
                "constraint_scale",
                scales,
                self.constraints.len(),
                "constraints",
            )?;
            let of = |limit: &Limit| scales[limit.output % scales.len()];
            *scales = Limit::of(&self.constraints).iter().map(of).collect();
        }
        Ok(units)
    }
}

pub fn check_preferences(preferences: &[Preference], objectives: usize) -> Result<()> {
    preferences.iter().try_for_each(|preference| {
        let (Direction::Weights(other) | Direction::Reservation(other)) = &preference.direction;
        let given = preference.point.len();
        require(given == objectives && other.len() == objectives, || {
            format!("preference has {given} values for {objectives} objectives")
        })
    })
}

/// A line that trades one minimised objective for another runs along the front, not towards it.
pub fn check_beam(aspiration: &[f64], reservation: &[f64]) -> Result<()> {
    let better = zip(aspiration, reservation).filter(|(a, r)| a < r).count();
    require(better == 0 || better == aspiration.len(), || {
        "a LightBeam's aspiration must be better than its reservation in every objective, or \
         worse in every one"
            .into()
    })
}
