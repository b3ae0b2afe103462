//! MOEA/D with dynamic resource allocation, alone or with Discrete Directed Search (Lara et al.
//! 2013). A round's children are bred together, and each is placed when its answer comes.

mod allocation;
mod local_search;
mod settings;
mod subproblems;

use std::collections::HashMap;

pub use settings::MoeadSettings;

use super::parts::breeding::Breeder;
use super::{Algorithm, Archive, Context, Id};
use crate::base::{Result, Rng, Stop};
use crate::targets::spread;
use allocation::Allocation;
use local_search::LocalSearch;
use subproblems::{MatingPool, Subproblems};

struct Moead {
    settings: MoeadSettings,
    subproblems: Subproblems,
    allocation: Allocation,
    breeder: Breeder,
    /// Where each point that has not been answered came from.
    provenance: HashMap<Id, Provenance>,
    /// Local searches whose next trial is due.
    descents: Vec<LocalSearch>,
    passes: usize,
    /// The external archive: feasible points, of which the dominated go from time to time.
    external: Vec<Id>,
}

enum Provenance {
    Bred(MatingPool),
    Descended(LocalSearch),
}

impl Moead {
    fn new(settings: MoeadSettings, cx: &mut Context) -> Result<Self> {
        let targets = settings.targets.vectors(cx)?;
        let subproblems = Subproblems::new(cx, targets, settings.neighbours());
        Ok(Self {
            allocation: Allocation::new(&subproblems),
            subproblems,
            breeder: settings.breeding.breeder(cx.archive.variables()),
            provenance: HashMap::new(),
            descents: Vec::new(),
            passes: 0,
            external: Vec::new(),
            settings,
        })
    }

    fn breed(&mut self, cx: &mut Context) {
        let round = if self.settings.dynamic {
            let subproblems = &mut self.subproblems;
            self.allocation.round(cx.archive, cx.rng, subproblems)
        } else {
            let mut all: Vec<usize> = (0..self.subproblems.count()).collect();
            cx.rng.shuffle(&mut all);
            all
        };
        for subproblem in round {
            let pool = if cx.rng.chance(self.settings.local_mating) {
                MatingPool::Around(subproblem)
            } else {
                MatingPool::Everyone
            };
            let (held, members) = (&self.subproblems.held, self.subproblems.members(pool));
            let draw = |rng: &mut Rng| held[rng.choose(members)];
            if let Some(child) = self.breeder.child(cx, held[subproblem], draw) {
                self.provenance.insert(child, Provenance::Bred(pool));
            }
        }
    }

    fn search_locally(&mut self, cx: &mut Context) {
        let Some(dds) = self.settings.dds else { return };
        if cx.progress() >= (self.passes + 1) as f64 * dds.dds_interval {
            self.passes =
                (self.passes + 1).max((cx.progress() / dds.dds_interval).min(1e9) as usize);
            let count = self.subproblems.count();
            let chosen = (dds.dds_share * count as f64).round() as usize;
            self.descents.extend((0..chosen).filter_map(|k| {
                let (r, trials) = (dds.dds_neighbours, dds.dds_trials);
                LocalSearch::new(cx.archive, &self.subproblems, k * count / chosen, r, trials)
            }));
        }
        for descent in self.descents.drain(..) {
            if let Some(trial) = cx.submit_new(&descent.point(cx.archive)) {
                self.provenance
                    .insert(trial, Provenance::Descended(descent));
            }
        }
    }

    fn place(&mut self, cx: &mut Context, id: Id) {
        let pool = match self.provenance.remove(&id) {
            Some(Provenance::Descended(descent)) => {
                if !self.subproblems.offer(cx.archive, descent.subproblem, id) {
                    return self.descents.extend(descent.halved());
                }
                MatingPool::Around(descent.subproblem)
            }
            _ if !cx.archive.is_ok(id) => return,
            Some(Provenance::Bred(pool)) => pool,
            None => MatingPool::Around(self.subproblems.facing(cx.archive, id)),
        };
        let most = self.settings.replacements();
        self.subproblems.share(cx.archive, cx.rng, pool, id, most);
    }

    /// At most `size` well-spread points of the external archive's front.
    fn thinned(&self, archive: &Archive, size: usize) -> Vec<Id> {
        let front = archive.front(&self.external);
        let rows = spread(&archive.objectives_of(&front), size, Stop::never());
        rows.iter().flatten().map(|&row| front[row]).collect()
    }
}

impl Algorithm for Moead {
    fn propose(&mut self, cx: &mut Context, _wanted: usize) {
        self.search_locally(cx);
        self.breed(cx);
    }

    fn absorb(&mut self, cx: &mut Context, finished: &[Id]) {
        let count = self.subproblems.count();
        let Subproblems { scaling, held, .. } = &mut self.subproblems;
        scaling.observe(cx.archive, finished);
        let mut unplaced = finished.to_vec();
        if held.is_empty() {
            let initial = cx.archive.successes(finished.iter().copied());
            held.extend(initial.iter().cycle().take(count));
            unplaced = initial.into_iter().skip(count).collect();
        }
        scaling.follow(cx.archive, held);
        unplaced.into_iter().for_each(|id| self.place(cx, id));
        if let Some(size) = self.settings.archive {
            let feasible = cx.archive.feasible(finished.iter().copied());
            self.external.extend(feasible);
            // Thinning to the final size each time would let dominated points back in.
            let room = 4 * size.max(250);
            if self.external.len() > 2 * room {
                self.external = self.thinned(cx.archive, room);
            }
        }
    }

    fn population(&self, archive: &Archive) -> Vec<Id> {
        match self.settings.archive {
            Some(size) if !self.external.is_empty() => self.thinned(archive, size),
            _ => self.subproblems.held.clone(),
        }
    }
}
