use std::sync::Arc;

use serde::Deserialize;

use super::{Archive, Id, one_or_each};
use crate::base::{Result, Rng, Stop, from_json, require};
use crate::space::{Formula, Space, Tolerance, Variable};
use crate::targets::Preference;

/// What the user has fixed of the scaling, in their own signs. One value stands for all.
#[derive(Debug, Clone, Default, Deserialize)]
pub struct Units {
    pub ideal: Option<Vec<f64>>,
    pub scale: Option<Vec<f64>>,
    pub constraint_scale: Option<Vec<f64>>,
}

impl Units {
    /// Picks them out of any algorithm's settings.
    pub fn read(settings: &str) -> Result<Self> {
        let units: Self = from_json(settings)?;
        for (name, scales) in [
            ("scale", &units.scale),
            ("constraint_scale", &units.constraint_scale),
        ] {
            let positive = scales.iter().flatten().all(|&scale| scale > 0.0);
            require(positive, || format!("{name} must be above 0"))?;
        }
        Ok(units)
    }

    pub fn check_objectives(&self, objectives: usize) -> Result<()> {
        for (name, values) in [("ideal", &self.ideal), ("scale", &self.scale)] {
            if let Some(values) = values {
                one_or_each(name, values, objectives, "objectives")?;
            }
        }
        Ok(())
    }
}

/// One end of the range that a constrained output must lie in: `sign (output - bound) <= 0`.
#[derive(Debug, Clone, Copy)]
pub struct Limit {
    pub output: usize,
    pub bound: f64,
    pub sign: f64,
    /// The objective that is the same output, if there is one.
    pub objective: Option<usize>,
}

/// How objectives and constraints follow from *measured values*: the points of the curves, and the
/// outputs in each case. [`Archive::measured`] has them.
#[derive(Debug, Clone, Default, Deserialize)]
pub struct Composition {
    /// For each objective and then each constrained output, its formula of measured values, if any.
    pub formulas: Vec<Option<Formula>>,
    /// The places among the measured values at which those of each output end.
    pub ends: Vec<usize>,
}

/// What an algorithm is told of its run.
#[derive(Debug, Clone)]
pub struct Plan {
    pub variables: Vec<Variable>,
    pub budget: usize,
    /// Of each cheaper fidelity, where an evaluation of the truth costs 1. The budget counts cost.
    pub costs: Vec<f64>,
    pub has_prior: bool,
    /// How far the variables of a manufactured design may miss their values.
    pub tolerances: Vec<Tolerance>,
    /// With tolerances, the probability with which a design must meet all constraints together.
    pub reliability: f64,
    /// Whether one design may give different outputs each time.
    pub noisy: bool,
    /// With one scale for each constraint of the archive, or one for all.
    pub units: Units,
    /// Minimised. They may change between any two calls.
    pub preferences: Vec<Preference>,
    /// Empty if all objectives are minimised.
    pub(crate) maximise: Vec<bool>,
    /// The objectives that seek a value, each with that value. The archive holds their distance.
    pub near: Vec<(usize, f64)>,
    /// For each objective and then each constrained output, its formula if that is known. It may be empty.
    pub formulas: Vec<Option<Formula>>,
    /// It may change between any two calls, as the lengths of the curves become known.
    pub composition: Arc<Composition>,
    /// One for each constraint of the archive.
    pub limits: Vec<Limit>,
    /// The row of the design that the user wants to beat. It may change between any two calls.
    pub baseline: Option<Id>,
    /// Whether any answer so far has come with a Jacobian that the algorithm can take.
    pub has_jacobians: bool,
}

impl Plan {
    /// Whether the front is one of estimates, and not of the values as they were measured.
    pub fn is_estimated(&self) -> bool {
        self.noisy || !self.tolerances.is_empty()
    }

    /// Turns objectives from the user's terms to the archive's.
    #[inline]
    pub fn minimise(&self, objectives: &mut [f64]) {
        self.flip(objectives);
        for (k, &(i, _)) in self.near.iter().enumerate() {
            objectives[i] = self.distance(k, objectives[i]);
        }
    }

    /// Each objective's derivative by the user's output, given a row's [`Archive::sought_outputs`].
    pub fn signs(&self, objectives: usize, sought: &[f64]) -> Vec<f64> {
        let mut signs = vec![1.0; objectives];
        self.flip(&mut signs);
        for (&(i, value), output) in self.near.iter().zip(sought) {
            signs[i] = (output - value).signum();
        }
        signs
    }

    /// The place of an objective among those that seek a value.
    pub fn sought_place(&self, objective: usize) -> Option<usize> {
        self.near.iter().position(|&(i, _)| i == objective)
    }

    /// How far the `k`-th of those is from its value.
    pub fn distance(&self, k: usize, output: f64) -> f64 {
        (output - self.near[k].1).abs().clamp(0.0, f64::MAX)
    }

    /// The reverse of [`Self::minimise`], given the row's [`Archive::sought_outputs`].
    #[inline]
    pub fn restore(&self, objectives: &mut [f64], sought: &[f64]) {
        self.flip(objectives);
        for (&(i, _), &output) in self.near.iter().zip(sought) {
            objectives[i] = output;
        }
    }

    #[inline]
    fn flip(&self, objectives: &mut [f64]) {
        for (value, &maximise) in objectives.iter_mut().zip(&self.maximise) {
            *value = if maximise { -*value } else { *value };
        }
    }

    /// A point of objective space from the settings, as the archive would hold it.
    pub fn minimised(&self, point: &[f64], objectives: usize) -> Vec<f64> {
        let mut point: Vec<f64> = point.iter().copied().cycle().take(objectives).collect();
        self.minimise(&mut point);
        point
    }
}

/// The run's side of [`Context::submit`].
pub trait Registry: Send {
    fn register(&mut self, archive: &mut Archive, point: &[f64]) -> Id;
    /// The same at a cheaper fidelity. None if that fidelity has had the design.
    fn register_cheap(
        &mut self,
        archive: &mut Archive,
        point: &[f64],
        fidelity: usize,
    ) -> Option<Id>;
    /// The cost of the points that are handed out or queued, less those that were rejected.
    fn committed(&self) -> usize;
    fn space(&self) -> &Arc<Space>;
    /// Uniform over what is allowed.
    fn random_point(&mut self, rng: &mut Rng) -> Vec<f64>;
    /// The points of the nearest candidates that are not used up, the nearest first.
    fn candidates_near(&self, archive: &Archive, point: &[f64], count: usize) -> Vec<Vec<f64>>;
    /// The same of up to `count` such candidates from anywhere.
    fn random_candidates(&self, archive: &Archive, count: usize, rng: &mut Rng) -> Vec<Vec<f64>>;
}

/// An algorithm's view of its run.
pub struct Context<'a> {
    pub archive: &'a mut Archive,
    pub plan: &'a Plan,
    pub rng: &'a mut Rng,
    /// A slow algorithm may end `propose` early once this is set. The run is then replayed.
    pub stop: &'a Stop,
    pub(crate) registry: &'a mut dyn Registry,
}

impl Context<'_> {
    /// Queues the allowed design nearest to a point. One that is already known is not queued again:
    /// its id comes back, and may be finished and absorbed already.
    #[inline]
    pub fn submit(&mut self, point: &[f64]) -> Id {
        self.registry.register(self.archive, point)
    }

    /// The same, but gives an id only if the design is new.
    #[inline]
    pub fn submit_new(&mut self, point: &[f64]) -> Option<Id> {
        let next = self.archive.ids().end;
        (self.submit(point) == next).then_some(next)
    }

    /// Uniform over what is allowed.
    pub fn random_point(&mut self) -> Vec<f64> {
        self.registry.random_point(self.rng)
    }

    /// How much of the budget has been proposed.
    pub fn committed(&self) -> usize {
        self.registry.committed()
    }

    /// The same, from 0 to 1.
    pub fn progress(&self) -> f64 {
        (self.committed() as f64 / self.plan.budget as f64).min(1.0)
    }
}
