//! NSGA-II (Deb et al. 2002), the baseline of Hughes (2005, 2011).

use serde::Deserialize;

use super::parts::breeding::Breeding;
use super::parts::checks::{MAX_SIZE, within};
use super::parts::crowding::by_front_and_crowding;
use super::parts::generations::{Generations, Survival, feasible_first};
use super::parts::scaling::Scaling;
use super::{Algorithm, Context, Id, InitialDesign, Plan, Settings};
use crate::base::Result;

#[derive(Debug, Clone, Deserialize)]
pub struct Nsga2Settings {
    population: usize,
    breeding: Breeding,
}

impl Settings for Nsga2Settings {
    fn check(&self) -> Result<()> {
        within("population", self.population, 2..=MAX_SIZE)?;
        self.breeding.check()
    }

    fn initial_design(&self, _plan: &Plan) -> InitialDesign {
        InitialDesign::Uniform(self.population)
    }

    fn start(&self, cx: &mut Context) -> Result<Box<dyn Algorithm>> {
        let size = self.population;
        Ok(Generations::start(cx, size, &self.breeding, Nsga2 { size }))
    }
}

struct Nsga2 {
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
