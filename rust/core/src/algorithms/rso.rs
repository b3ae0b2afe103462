//! Repeated Single Objective (Hughes 2005): a small population for each target, on its own.
//!
//! They advance side by side, so that any budget is shared evenly.

use std::collections::HashMap;

use serde::Deserialize;

use super::parts::breeding::{Breeder, Breeding};
use super::parts::checks::{MAX_SIZE, within};
use super::parts::scaling::Scaling;
use super::parts::searches::Group;
use super::parts::target_set::TargetSet;
use super::{Algorithm, Archive, Context, Id, InitialDesign, Plan, Settings};
use crate::base::Result;
use crate::targets::Aggregation;

#[derive(Debug, Clone, Deserialize)]
pub struct RsoSettings {
    population: usize,
    targets: TargetSet,
    breeding: Breeding,
}

impl Settings for RsoSettings {
    fn check(&self) -> Result<()> {
        within("population", self.population, 2..=MAX_SIZE)?;
        self.targets.check()?;
        let members = self.population * self.targets.count();
        within("population times targets", members, 2..=10 * MAX_SIZE)?;
        self.breeding.check()
    }

    fn check_objectives(&self, objectives: usize) -> Result<()> {
        self.targets.check_objectives(objectives)
    }

    fn initial_design(&self, _plan: &Plan) -> InitialDesign {
        InitialDesign::Uniform(self.population * self.targets.count())
    }

    fn start(&self, cx: &mut Context) -> Result<Box<dyn Algorithm>> {
        Ok(Box::new(Rso {
            size: self.population,
            group: Group::new(Aggregation::MinMax, &self.targets.vectors(cx)?, None),
            breeder: self.breeding.breeder(cx.archive.variables()),
            scaling: Scaling::new(cx),
            islands: vec![Vec::new(); self.targets.count()],
            homes: HashMap::new(),
        }))
    }
}

struct Rso {
    size: usize,
    group: Group,
    breeder: Breeder,
    scaling: Scaling,
    /// Each target's population, best first.
    islands: Vec<Vec<Id>>,
    /// The island of each child that has not been answered.
    homes: HashMap<Id, usize>,
}

impl Algorithm for Rso {
    fn propose(&mut self, cx: &mut Context, _wanted: usize) {
        for (home, island) in self.islands.iter().enumerate() {
            let children = self.breeder.generation(cx, island, self.size);
            self.homes.extend(children.iter().map(|&id| (id, home)));
        }
    }

    fn absorb(&mut self, cx: &mut Context, finished: &[Id]) {
        let (archive, count) = (&*cx.archive, self.islands.len());
        self.scaling.observe(archive, finished);
        // Results from elsewhere are open to all islands.
        let mut visitors = Vec::new();
        for &id in finished {
            match self.homes.remove(&id) {
                _ if !archive.is_ok(id) => {}
                Some(home) => self.islands[home].push(id),
                None => visitors.push(id),
            }
        }
        if self.islands[0].is_empty() {
            self.scaling.follow(archive, &visitors);
            // An initial design is dealt out instead, to keep the islands independent.
            if (count..=count * self.size).contains(&visitors.len()) {
                for (k, id) in visitors.drain(..).enumerate() {
                    self.islands[k % count].push(id);
                }
            }
        } else {
            self.scaling.follow(archive, &self.population(archive));
        }
        let mut y = vec![0.0; archive.objectives()];
        for (target, island) in self.islands.iter_mut().enumerate() {
            let merit = |&id: &Id| {
                let merit = self.group.merit(archive, &self.scaling, target, id, &mut y);
                (merit, id)
            };
            let mut ranked: Vec<_> = island.iter().chain(&visitors).map(merit).collect();
            ranked.sort_by(|a, b| a.0.order(&b.0));
            *island = ranked.iter().take(self.size).map(|&(_, id)| id).collect();
        }
    }

    fn population(&self, _archive: &Archive) -> Vec<Id> {
        self.islands.iter().map(|island| island[0]).collect()
    }
}
