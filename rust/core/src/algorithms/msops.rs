//! Multiple Single Objective Pareto Sampling (Hughes 2005), with fixed or adaptive targets.

use serde::{Deserialize, Serialize};

use super::parts::breeding::Breeding;
use super::parts::checks::within;
use super::parts::generations::{
    GenerationalSettings, Survival, feasible_first, follow_population,
};
use super::parts::regions::anchor_points;
use super::parts::scaling::Scaling;
use super::parts::searches::Group;
use super::parts::target_set::TargetSet;
use super::parts::targeting::{Aggregations, SearchTargets};
use super::{Archive, Context, Id};
use crate::base::Result;
use crate::pareto::order::ascending;

/// Each generation ranks a table of population by searches, so both are limited.
const MAX_SEARCHES: usize = 5_000;

#[derive(Debug, Clone, Deserialize)]
pub struct MsopsSettings<const ADAPTIVE: bool> {
    population: usize,
    targets: TargetSet,
    aggregations: Aggregations,
    breeding: Breeding,
}

impl<const ADAPTIVE: bool> GenerationalSettings for MsopsSettings<ADAPTIVE> {
    type Survival = Msops;

    const MAX_POPULATION: usize = 5_000;

    fn population(&self) -> usize {
        self.population
    }

    fn breeding(&self) -> &Breeding {
        &self.breeding
    }

    fn survival(&self, cx: &mut Context) -> Result<Msops> {
        let targeting = SearchTargets::new(cx, &self.targets, &self.aggregations, ADAPTIVE)?;
        Ok(Msops {
            size: self.population,
            groups: targeting.groups(cx),
            targeting,
            anchors: 0,
        })
    }

    fn check_survival(&self) -> Result<()> {
        self.targets.check()?;
        self.aggregations.check()?;
        let searches = self.targets.count() * self.aggregations.count();
        within("targets times aggregations", searches, 1..=MAX_SEARCHES)
    }

    fn check_survival_for(&self, objectives: usize) -> Result<()> {
        self.aggregations.check_objectives(objectives)?;
        self.targets.check_objectives(objectives)
    }
}

#[derive(Serialize, Deserialize)]
pub struct Msops {
    size: usize,
    targeting: SearchTargets,
    groups: Vec<Group>,
    anchors: usize,
}

impl Survival for Msops {
    fn survivors(
        &mut self,
        cx: &mut Context,
        scaling: &mut Scaling,
        parents: &[Id],
        newcomers: &[Id],
    ) -> Vec<Id> {
        follow_population(cx.archive, scaling, parents, newcomers);
        if let Some(change) = self.targeting.update(cx, scaling, parents, newcomers) {
            self.groups = change.groups;
        }
        let pool = [parents, newcomers].concat();
        let regions = cx.plan.preferences.len();
        let searches = match regions {
            0 => &self.groups,
            _ => &self.groups[..regions],
        };
        let mut survivors = feasible_first(cx.archive, scaling, &pool, self.size, |feasible| {
            by_ranks(cx.archive, scaling, searches, feasible)
        });
        let anchors = match regions {
            0 => Vec::new(),
            _ => anchor_points(cx, scaling, &pool, &survivors),
        };
        self.anchors = anchors.len();
        survivors.splice(0..0, anchors);
        survivors
    }

    fn anchors(&self) -> usize {
        self.anchors
    }
}

/// Ranks the points for each search, sorts each point's ranks, and orders these lexicographically.
fn by_ranks(archive: &Archive, scaling: &Scaling, groups: &[Group], ids: &[Id]) -> Vec<Id> {
    let mut orders = Vec::new();
    for group in groups {
        let keys = group.keys(archive, scaling, ids);
        orders.extend((0..keys.cols()).map(|search| ascending(keys.column(search))));
    }
    // Going through the ranks in order fills each point's list already sorted.
    let mut ranks = vec![Vec::with_capacity(orders.len()); ids.len()];
    for rank in 0..ids.len() {
        for order in &orders {
            ranks[order[rank] as usize].push(rank as u32);
        }
    }
    let mut rows: Vec<usize> = (0..ids.len()).collect();
    rows.sort_by_key(|&row| &ranks[row]);
    rows.into_iter().map(|row| ids[row]).collect()
}
