use std::iter::zip;

use serde::Deserialize;

use crate::algorithms::{Units, one_or_each};
use crate::base::{Result, require};
use crate::space::Domain;
use crate::targets::{Direction, Preference};

/// The problem as the user states it. Python has checked each part, and can name it in an error.
#[derive(Debug, Clone, Deserialize)]
pub struct Setup {
    pub variables: Vec<Domain>,
    /// One flag per objective; empty if the first answer is to give their number.
    pub maximise: Vec<bool>,
    /// The range that each constrained output must lie in.
    pub constraints: Vec<(Option<f64>, Option<f64>)>,
    pub budget: usize,
    pub seed: u64,
    pub algorithm: String,
}

/// One end of a constrained output's range, which to an algorithm is a constraint `g <= 0`.
#[derive(Debug, Clone, Copy)]
pub struct Limit {
    pub output: usize,
    bound: f64,
    sign: f64,
}

impl Limit {
    pub fn excess(&self, outputs: &[f64]) -> f64 {
        (self.sign * (outputs[self.output] - self.bound)).clamp(f64::MIN, f64::MAX)
    }
}

impl Setup {
    pub fn limits(&self) -> Vec<Limit> {
        let mut limits = Vec::new();
        for (output, &(low, high)) in self.constraints.iter().enumerate() {
            for (bound, sign) in [(low, -1.0), (high, 1.0)] {
                limits.extend(bound.map(|bound| Limit {
                    output,
                    bound,
                    sign,
                }));
            }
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
            *scales = self.limits().iter().map(of).collect();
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
