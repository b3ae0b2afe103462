use serde::Deserialize;

use super::{Archive, Id, one_or_each};
use crate::base::{Result, Rng, from_json, require};
use crate::space::Variable;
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

/// What an algorithm is told of its run.
#[derive(Debug, Clone)]
pub struct Plan {
    pub variables: Vec<Variable>,
    pub budget: usize,
    /// With one scale for each constraint of the archive, or one for all.
    pub units: Units,
    /// Minimised. They may change between any two calls.
    pub preferences: Vec<Preference>,
    /// Empty if all objectives are minimised.
    pub(crate) maximise: Vec<bool>,
}

impl Plan {
    /// Turns objectives from the user's signs to the archive's, or back.
    #[inline]
    pub fn flip(&self, objectives: &mut [f64]) {
        for (value, &maximise) in objectives.iter_mut().zip(&self.maximise) {
            *value = if maximise { -*value } else { *value };
        }
    }

    /// A point of objective space from the settings, as the archive would hold it.
    pub fn minimised(&self, point: &[f64], objectives: usize) -> Vec<f64> {
        let mut point: Vec<f64> = point.iter().copied().cycle().take(objectives).collect();
        self.flip(&mut point);
        point
    }
}

/// The run's side of [`Context::submit`].
pub trait Registry {
    fn register(&mut self, archive: &mut Archive, point: &[f64]) -> Id;
    /// Points handed out or queued, less those that were rejected.
    fn committed(&self) -> usize;
}

/// An algorithm's view of its run.
pub struct Context<'a> {
    pub archive: &'a mut Archive,
    pub plan: &'a Plan,
    pub rng: &'a mut Rng,
    pub(crate) registry: &'a mut dyn Registry,
}

impl Context<'_> {
    /// Queues a point, clipped and snapped. A design that is already known is not queued again:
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

    /// How much of the budget has been proposed.
    pub fn committed(&self) -> usize {
        self.registry.committed()
    }

    /// The same, from 0 to 1.
    pub fn progress(&self) -> f64 {
        (self.committed() as f64 / self.plan.budget as f64).min(1.0)
    }
}
