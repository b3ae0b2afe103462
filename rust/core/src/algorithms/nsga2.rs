//! NSGA-II (Deb et al. 2002), the baseline of Hughes (2005, 2011).

use serde::{Deserialize, Serialize};

use super::parts::breeding::Breeding;
use super::parts::checks::MAX_SIZE;
use super::parts::crowding::by_front_and_crowding;
use super::parts::generations::{GenerationalSettings, Survival, feasible_first};
use super::parts::scaling::Scaling;
use super::{Context, Id};
use crate::base::Result;

#[derive(Debug, Clone, Deserialize)]
pub struct Nsga2Settings {
    population: usize,
    breeding: Breeding,
}

impl GenerationalSettings for Nsga2Settings {
    type Survival = Nsga2;

    const MAX_POPULATION: usize = MAX_SIZE;

    fn population(&self) -> usize {
        self.population
    }

    fn breeding(&self) -> &Breeding {
        &self.breeding
    }

    fn survival(&self, _cx: &mut Context) -> Result<Nsga2> {
        Ok(Nsga2 {
            size: self.population,
        })
    }
}

#[derive(Serialize, Deserialize)]
pub struct Nsga2 {
    size: usize,
}

impl Survival for Nsga2 {
    fn survivors(
        &mut self,
        cx: &mut Context,
        scaling: &mut Scaling,
        parents: &[Id],
        newcomers: &[Id],
    ) -> Vec<Id> {
        let pool = [parents, newcomers].concat();
        feasible_first(cx.archive, scaling, &pool, self.size, |feasible| {
            by_front_and_crowding(cx.archive, feasible, self.size)
        })
    }
}
