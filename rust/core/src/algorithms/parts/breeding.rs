//! Children for the evolutionary algorithms, by whichever variation the settings name.

use serde::{Deserialize, Serialize};

use super::checks::within;
use crate::algorithms::{Context, Id};
use crate::base::{Result, Rng};
use crate::operators::{
    add_difference, exponential_crossover, polynomial_mutation, simulated_binary_crossover,
};

/// Tries at a parent that differs from those already drawn, or at a child that is new.
const TRIES: usize = 8;

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
enum Variation {
    Sbx,
    /// DE/rand/1/exp, as in Hughes (2005).
    De,
    /// A difference added to the parent itself, as in MOEA/D-DRA.
    DeCurrent,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Breeding {
    variation: Variation,
    crossover: Option<f64>,
    crossover_index: f64,
    mutation: Option<f64>,
    mutation_index: f64,
    difference_weight: f64,
    clip: Option<bool>,
}

impl Breeding {
    pub fn check(&self) -> Result<()> {
        within("crossover", self.crossover.unwrap_or(0.0), 0.0..=1.0)?;
        within("mutation", self.mutation.unwrap_or(0.0), 0.0..=1.0)?;
        within("crossover_index", self.crossover_index, 0.0..=1000.0)?;
        within("mutation_index", self.mutation_index, 0.0..=1000.0)?;
        within("difference_weight", self.difference_weight, 0.0..=2.0)
    }

    pub fn breeder(&self, variables: usize) -> Breeder {
        let (crossover, mutation) = match self.variation {
            Variation::Sbx => (0.9, 1.0 / variables as f64),
            Variation::De => (0.7, 0.0),
            Variation::DeCurrent => (1.0, 1.0 / variables as f64),
        };
        Breeder {
            crossover: self.crossover.unwrap_or(crossover),
            mutation: self.mutation.unwrap_or(mutation),
            clip: self.clip.unwrap_or(self.variation != Variation::De),
            settings: self.clone(),
            child: vec![0.0; variables],
            other: vec![0.0; variables],
        }
    }
}

#[derive(Serialize, Deserialize)]
pub struct Breeder {
    settings: Breeding,
    crossover: f64,
    mutation: f64,
    clip: bool,
    child: Vec<f64>,
    /// The second child of SBX, or the donor of differential evolution.
    other: Vec<f64>,
}

impl Breeder {
    /// Submits `count` children of a population that is `ranked` best first, and gives the new ids.
    /// SBX takes its parents from binary tournaments, differential evolution takes each in turn.
    pub fn generation(&mut self, cx: &mut Context, ranked: &[Id], count: usize) -> Vec<Id> {
        let mut born = Vec::with_capacity(count);
        if self.settings.variation == Variation::Sbx {
            let size = ranked.len();
            for left in (1..=count).rev().step_by(2) {
                self.cross(cx, |rng| ranked[rng.below(size).min(rng.below(size))]);
                born.extend(self.deliver(cx));
                if left > 1 {
                    std::mem::swap(&mut self.child, &mut self.other);
                    born.extend(self.deliver(cx));
                }
            }
        } else {
            for &parent in ranked.iter().cycle().take(count) {
                born.extend(self.child(cx, parent, |rng| rng.choose(ranked)));
            }
        }
        born
    }

    /// Submits one child, unless none is new. SBX takes both of its parents from `draw`.
    pub fn child(
        &mut self,
        cx: &mut Context,
        parent: Id,
        draw: impl FnMut(&mut Rng) -> Id,
    ) -> Option<Id> {
        match self.settings.variation {
            Variation::Sbx => self.cross(cx, draw),
            Variation::De => {
                let trio = distinct(cx.rng, Some(parent), draw);
                self.differ(cx, parent, trio);
            }
            Variation::DeCurrent => {
                let [a, b] = distinct(cx.rng, None, draw);
                self.differ(cx, parent, [parent, a, b]);
            }
        }
        self.deliver(cx)
    }

    fn cross(&mut self, cx: &mut Context, draw: impl FnMut(&mut Rng) -> Id) {
        let [a, b] = distinct(cx.rng, None, draw);
        self.child.copy_from_slice(cx.archive.x(a));
        self.other.copy_from_slice(cx.archive.x(b));
        if cx.rng.chance(self.crossover) {
            let index = self.settings.crossover_index;
            simulated_binary_crossover(&mut self.child, &mut self.other, index, cx.rng);
        }
    }

    fn differ(&mut self, cx: &mut Context, parent: Id, trio: [Id; 3]) {
        let [base, a, b] = trio.map(|id| cx.archive.x(id));
        self.other.copy_from_slice(base);
        add_difference(&mut self.other, self.settings.difference_weight, a, b);
        self.child.copy_from_slice(cx.archive.x(parent));
        exponential_crossover(&mut self.child, &self.other, self.crossover, cx.rng);
        for gene in &mut self.child {
            if self.clip {
                *gene = gene.clamp(0.0, 1.0);
            } else if !(0.0..=1.0).contains(gene) {
                *gene = cx.rng.uniform();
            }
        }
    }

    /// Mutates and submits the child. No design is evaluated twice, so a known one mutates further.
    fn deliver(&mut self, cx: &mut Context) -> Option<Id> {
        if self.mutation > 0.0 {
            for gene in 0..self.child.len() {
                if cx.rng.chance(self.mutation) {
                    self.mutate(cx, gene);
                }
            }
        }
        for _ in 0..TRIES {
            if let Some(id) = cx.submit_new(&self.child) {
                return Some(id);
            }
            let gene = cx.rng.below(self.child.len());
            self.mutate(cx, gene);
        }
        None
    }

    fn mutate(&mut self, cx: &mut Context, gene: usize) {
        let (old, index) = (self.child[gene], self.settings.mutation_index);
        let perturb = |rng: &mut Rng| polynomial_mutation(old, index, rng);
        self.child[gene] = cx.plan.variables[gene].mutate(old, cx.rng, perturb);
    }
}

/// Draws that differ from each other and from `except`, if the population has enough.
fn distinct<const N: usize>(
    rng: &mut Rng,
    except: Option<Id>,
    mut draw: impl FnMut(&mut Rng) -> Id,
) -> [Id; N] {
    let mut drawn = [0; N];
    for k in 0..N {
        for _ in 0..TRIES {
            drawn[k] = draw(rng);
            if Some(drawn[k]) != except && !drawn[..k].contains(&drawn[k]) {
                break;
            }
        }
    }
    drawn
}
