use serde::Deserialize;

use super::checks::within;
use crate::algorithms::Context;
use crate::base::{Matrix, Result, Stop, require};
use crate::numerics::vector::normalise;
use crate::targets::{self, MAX_TARGETS};

/// The setting `targets`: how many to spread evenly, or the user's own.
#[derive(Debug, Clone, Deserialize)]
#[serde(
    untagged,
    expecting = "expected a count, or a table with a row per target"
)]
pub enum TargetSet {
    Count(usize),
    /// Directions in scaled objectives.
    Given(Vec<Vec<f64>>),
    /// In the user's units and signs. Only [`super::targeting::SearchTargets`] aims at them.
    Points {
        points: Vec<Vec<f64>>,
    },
}

impl TargetSet {
    pub fn count(&self) -> usize {
        match self {
            Self::Count(count) => *count,
            Self::Given(rows) | Self::Points { points: rows } => rows.len(),
        }
    }

    pub fn check(&self) -> Result<()> {
        within("the number of targets", self.count(), 1..=MAX_TARGETS)?;
        match self {
            Self::Count(_) => Ok(()),
            Self::Given(rows) | Self::Points { points: rows } => {
                require(rows.iter().all(|row| row.len() == rows[0].len()), || {
                    "the rows of targets differ in length".into()
                })?;
                self.check_objectives(rows[0].len())
            }
        }
    }

    pub fn check_objectives(&self, objectives: usize) -> Result<()> {
        match self {
            Self::Count(count) => targets::check_size(*count, objectives),
            Self::Given(rows) => {
                targets::check_targets(&Matrix::from_rows(rows[0].len(), rows), objectives)
            }
            Self::Points { points } => require(points[0].len() == objectives, || {
                format!(
                    "a target has {} values for {objectives} objectives",
                    points[0].len()
                )
            }),
        }
    }

    /// Minimised; none unless the targets are points.
    pub fn points(&self, cx: &Context) -> Vec<Vec<f64>> {
        let Self::Points { points } = self else {
            return Vec::new();
        };
        let minimised = |point: &Vec<f64>| cx.plan.minimised(point, point.len());
        points.iter().map(minimised).collect()
    }

    /// Unit vectors, a row per target. Points have no direction before there is a scaling.
    pub fn vectors(&self, cx: &mut Context) -> Result<Matrix> {
        let objectives = cx.archive.objectives();
        match self {
            Self::Count(count) => targets::uniform(*count, objectives, cx.rng, Stop::never()),
            Self::Given(rows) => {
                let mut vectors = Matrix::from_rows(objectives, rows);
                (0..rows.len()).for_each(|row| _ = normalise(vectors.row_mut(row)));
                Ok(vectors)
            }
            Self::Points { points } => {
                let even = (objectives as f64).sqrt().recip();
                Ok(Matrix::filled(points.len(), objectives, even))
            }
        }
    }
}
