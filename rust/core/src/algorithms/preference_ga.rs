//! A genetic algorithm led by the distance to reference points and light beams (Wickramasinghe and
//! Li 2009).

use serde::{Deserialize, Serialize};

use super::parts::breeding::Breeding;
use super::parts::generations::{
    GenerationalSettings, Survival, feasible_first, follow_population,
};
use super::parts::regions::{Region, anchor_points, fan};
use super::parts::scaling::Scaling;
use super::{Archive, Context, Id};
use crate::base::{Matrix, Result};
use crate::numerics::vector::argmin;
use crate::targets::{Direction, Preference};

/// The paper's delta, around the ideal point when there is no preference.
const USUAL_SPREAD: f64 = 0.05;

#[derive(Debug, Clone, Deserialize)]
pub struct PreferenceGaSettings {
    population: usize,
    thinning: Thinning,
    breeding: Breeding,
}

/// Who stays in a region that holds more than its share of the population.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Thinning {
    /// The best for each of a fan of targets across the region.
    Targets,
    Random,
    /// The paper's words. The region then shrinks to a point.
    Closest,
}

impl GenerationalSettings for PreferenceGaSettings {
    /// Thinning by targets scores a table of the population by itself.
    type Survival = PreferenceGa;

    const MAX_POPULATION: usize = 5_000;

    fn population(&self) -> usize {
        self.population
    }

    fn breeding(&self) -> &Breeding {
        &self.breeding
    }

    fn survival(&self, _cx: &mut Context) -> Result<PreferenceGa> {
        Ok(PreferenceGa {
            size: self.population,
            thinning: self.thinning,
            fan: Matrix::default(),
            anchors: 0,
        })
    }
}

#[derive(Serialize, Deserialize)]
pub struct PreferenceGa {
    size: usize,
    thinning: Thinning,
    fan: Matrix,
    anchors: usize,
}

impl PreferenceGa {
    /// A region's `quota` of the `pool`, closest first.
    fn members(
        &mut self,
        cx: &mut Context,
        scaling: &Scaling,
        region: &Region,
        pool: &[Id],
        quota: usize,
    ) -> Vec<Id> {
        let mut inside = 0;
        let mut least = 0.0;
        let mut ranked = feasible_first(cx.archive, scaling, pool, pool.len(), |feasible| {
            let distance = |&id: &Id| (region.distance(cx.archive.f(id)), id);
            let mut pairs: Vec<(f64, Id)> = feasible.iter().map(distance).collect();
            pairs.sort_by(|a, b| a.0.total_cmp(&b.0));
            least = pairs[0].0;
            inside = pairs.partition_point(|pair| pair.0 <= least + region.spread);
            pairs.into_iter().map(|(_, id)| id).collect()
        });
        if inside > quota {
            let mut stays = vec![false; inside];
            stays[0] = true;
            match self.thinning {
                Thinning::Closest => stays[..quota].fill(true),
                Thinning::Random => {
                    stays[..quota].fill(true);
                    cx.rng.shuffle(&mut stays[1..]);
                }
                Thinning::Targets => {
                    if self.fan.rows() != quota {
                        self.fan = fan(cx, quota);
                    }
                    let searches = region.searches(region.corner(least), &self.fan);
                    let keys = searches.keys(cx.archive, scaling, &ranked[..inside]);
                    for target in 1..keys.cols() {
                        let free = (0..inside).filter(|&row| !stays[row]);
                        let best = argmin(free, |row| keys.row(row)[target]);
                        stays[best.unwrap_or(0)] = true;
                    }
                }
            }
            let mut stays = stays.into_iter();
            ranked.retain(|_| stays.next().unwrap_or(false));
        }
        ranked.truncate(quota);
        ranked
    }
}

impl Survival for PreferenceGa {
    fn survivors(
        &mut self,
        cx: &mut Context,
        scaling: &mut Scaling,
        parents: &[Id],
        newcomers: &[Id],
    ) -> Vec<Id> {
        follow_population(cx.archive, scaling, parents, newcomers);
        let mut preferences = cx.plan.preferences.clone();
        if preferences.is_empty() {
            preferences.push(Preference {
                point: scaling.ideal.clone(),
                direction: Direction::Weights(vec![1.0; scaling.ideal.len()]),
                spread: USUAL_SPREAD,
            });
        }
        let mut pool = [parents, newcomers].concat();
        let quota = (self.size / preferences.len()).max(1);
        // Each member with its place in its own region, so that tournaments favour none of them.
        let mut placed = Vec::new();
        for preference in &preferences {
            let region = Region::new(preference, scaling);
            let mut members = self.members(cx, scaling, &region, &pool, quota);
            placed.extend(members.iter().copied().enumerate());
            members.sort_unstable();
            pool.retain(|id| members.binary_search(id).is_err());
        }
        placed.sort_by_key(|&(place, _)| place);
        let members: Vec<Id> = placed.into_iter().map(|(_, id)| id).collect();
        let anchors = anchor_points(cx, scaling, &[parents, newcomers].concat(), &members);
        self.anchors = anchors.len();
        [anchors, members].concat()
    }

    fn anchors(&self) -> usize {
        self.anchors
    }

    /// The paper's final dominance filter.
    fn reported(&self, archive: &Archive, members: &[Id]) -> Vec<Id> {
        match archive.feasible(members.iter().copied()).as_slice() {
            [] => members.to_vec(),
            feasible => archive.front(feasible),
        }
    }
}
