//! The loop that evolutionary algorithms share: breed, then keep the best of parents and children.
//!
//! It waits for nothing. Whatever has been answered competes, and children come from whoever is
//! alive when they are asked for. Where each round is answered in full, these are generations.

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::breeding::{Breeder, Breeding};
use super::checks::within;
use super::regions::anchor_copies;
use super::scaling::Scaling;
use crate::algorithms::{Algorithm, Archive, Context, Id, InitialDesign, Plan, Settings};
use crate::base::{Result, from_bytes, to_bytes};
use crate::targets::Preference;

/// A flood of earlier results competes in batches of at least this size, which bounds the memory.
const BATCH: usize = 1024;

/// What tells one such algorithm from another.
pub trait Survival: Send + Serialize + DeserializeOwned {
    /// About `size` of the `parents` and `newcomers`, best first. All of them have succeeded.
    fn survivors(
        &mut self,
        cx: &mut Context,
        scaling: &mut Scaling,
        parents: &[Id],
        newcomers: &[Id],
    ) -> Vec<Id>;

    /// How many of the last survivors, from the first, only mark the ends of the front.
    fn anchors(&self) -> usize {
        0
    }

    /// Those of the other survivors that users see.
    fn reported(&self, _archive: &Archive, members: &[Id]) -> Vec<Id> {
        members.to_vec()
    }
}

/// The settings of such an algorithm, beyond which they are all checked and started alike.
pub trait GenerationalSettings: Send {
    type Survival: Survival + 'static;

    const MAX_POPULATION: usize;

    fn population(&self) -> usize;

    fn breeding(&self) -> &Breeding;

    fn survival(&self, cx: &mut Context) -> Result<Self::Survival>;

    fn check_survival(&self) -> Result<()> {
        Ok(())
    }

    fn check_survival_for(&self, _objectives: usize) -> Result<()> {
        Ok(())
    }
}

impl<T: GenerationalSettings> Settings for T {
    fn check(&self) -> Result<()> {
        within("population", self.population(), 2..=T::MAX_POPULATION)?;
        self.check_survival()?;
        self.breeding().check()
    }

    fn check_objectives(&self, objectives: usize) -> Result<()> {
        self.check_survival_for(objectives)
    }

    fn initial_design(&self, _plan: &Plan) -> InitialDesign {
        InitialDesign::Uniform(self.population())
    }

    fn start(&self, cx: &mut Context) -> Result<Box<dyn Algorithm>> {
        Ok(Box::new(Generations {
            survival: self.survival(cx)?,
            size: self.population(),
            breeder: self.breeding().breeder(cx.archive.variables()),
            scaling: Scaling::new(cx),
            population: Vec::new(),
            preferences: cx.plan.preferences.clone(),
        }))
    }

    fn restore(&self, bytes: &[u8]) -> Result<Box<dyn Algorithm>> {
        Ok(Box::new(from_bytes::<Generations<T::Survival>>(bytes)?))
    }
}

#[derive(Serialize, Deserialize)]
struct Generations<S> {
    survival: S,
    size: usize,
    breeder: Breeder,
    scaling: Scaling,
    population: Vec<Id>,
    preferences: Vec<Preference>,
}

impl<S: Survival> Generations<S> {
    fn compete(&mut self, cx: &mut Context, mut newcomers: Vec<Id>) {
        if self.preferences != cx.plan.preferences {
            // What lost under the old preference may be the best under the new one.
            self.preferences = cx.plan.preferences.clone();
            self.population.clear();
            newcomers = cx.archive.successes(cx.archive.ids());
        }
        for batch in newcomers.chunks(self.size.max(BATCH)) {
            let (survival, parents) = (&mut self.survival, &self.population);
            self.population = survival.survivors(cx, &mut self.scaling, parents, batch);
        }
    }
}

impl<S: Survival> Algorithm for Generations<S> {
    fn propose(&mut self, cx: &mut Context, wanted: usize) {
        self.compete(cx, Vec::new());
        let count = self.size.max(wanted);
        let (anchors, members) = self.population.split_at(self.survival.anchors());
        let mut parents = anchors.repeat(anchor_copies(anchors.len(), members.len()));
        parents.extend(members);
        self.breeder.generation(cx, &parents, count);
    }

    fn absorb(&mut self, cx: &mut Context, finished: &[Id]) {
        self.scaling.observe(cx.archive, finished);
        self.compete(cx, cx.archive.successes(finished.iter().copied()));
    }

    fn population(&self, archive: &Archive) -> Vec<Id> {
        let members = &self.population[self.survival.anchors()..];
        self.survival.reported(archive, members)
    }

    fn save(&self) -> Option<Vec<u8>> {
        Some(to_bytes(self))
    }
}

/// Refits the scales to the `parents`, or in the first generation to the `newcomers`.
pub fn follow_population(
    archive: &Archive,
    scaling: &mut Scaling,
    parents: &[Id],
    newcomers: &[Id],
) {
    let held = if parents.is_empty() {
        newcomers
    } else {
        parents
    };
    scaling.follow(archive, held);
}

/// The best `size` of `pool`: the feasible in the order that `rank` gives them, and then the
/// others by violation.
pub fn feasible_first(
    archive: &Archive,
    scaling: &Scaling,
    pool: &[Id],
    size: usize,
    rank: impl FnOnce(&[Id]) -> Vec<Id>,
) -> Vec<Id> {
    let (feasible, mut others): (Vec<Id>, Vec<Id>) =
        pool.iter().partition(|&&id| archive.is_feasible(id));
    let mut ranked = if feasible.is_empty() {
        feasible
    } else {
        rank(&feasible)
    };
    if ranked.len() < size {
        let violation = |id| scaling.violation(archive, id);
        others.sort_by(|&a, &b| violation(a).total_cmp(&violation(b)));
        ranked.extend(others);
    }
    ranked.truncate(size);
    ranked
}
