//! Uniform random search, which keeps the best point for each target (Hughes 2011, section 4.1).

use serde::Deserialize;

use super::parts::searches::{Group, Searches};
use super::parts::target_set::TargetSet;
use super::{Algorithm, Archive, Context, Id, InitialDesign, Plan, Settings};
use crate::base::{Result, from_bytes, to_bytes};
use crate::targets::Aggregation;

const ROUND: usize = 100;

#[derive(Debug, Clone, Deserialize)]
pub struct RandomSettings {
    targets: TargetSet,
}

impl Settings for RandomSettings {
    fn check(&self) -> Result<()> {
        self.targets.check()
    }

    fn check_objectives(&self, objectives: usize) -> Result<()> {
        self.targets.check_objectives(objectives)
    }

    fn initial_design(&self, _plan: &Plan) -> InitialDesign {
        InitialDesign::Uniform(ROUND)
    }

    fn start(&self, cx: &mut Context) -> Result<Box<dyn Algorithm>> {
        let group = Group::new(Aggregation::MinMax, &self.targets.vectors(cx)?, None);
        Ok(Box::new(Random(Searches::new(cx, vec![group]))))
    }

    fn restore(&self, bytes: &[u8]) -> Result<Box<dyn Algorithm>> {
        Ok(Box::new(Random(from_bytes(bytes)?)))
    }
}

struct Random(Searches);

impl Algorithm for Random {
    fn propose(&mut self, cx: &mut Context, wanted: usize) {
        for _ in 0..wanted.max(ROUND) {
            let point = cx.random_point();
            cx.submit(&point);
        }
    }

    fn absorb(&mut self, cx: &mut Context, finished: &[Id]) {
        self.0.absorb(cx.archive, finished);
    }

    fn population(&self, _archive: &Archive) -> Vec<Id> {
        self.0.best().to_vec()
    }

    fn save(&self) -> Option<Vec<u8>> {
        Some(to_bytes(&self.0))
    }
}
