//! The designs of a run: each is known once, and waits in a queue until it is handed out.

use std::collections::{HashMap, HashSet, VecDeque};
use std::iter::zip;
use std::sync::Arc;

use hashbrown::HashTable;

use super::snapshot::saved_fields;
use crate::algorithms::{Archive, Id, Registry, Source};
use crate::base::{Result, Rng};
use crate::space::{Sampler, Space};

/// A larger change on the way through the cube is no rounding, but a move on to a step.
const ROUNDING: f64 = 1e-12;

pub struct Designs {
    pub space: Arc<Space>,
    /// The variables that `space` holds, by their places.
    pub(super) fixed: Vec<(usize, f64)>,
    pub sampler: Sampler,
    pub queue: VecDeque<Id>,
    /// The rows that the user has queued.
    pub given: HashSet<Id>,
    /// Rows taken off the queue, and never handed out.
    pub discarded: usize,
    /// By the fingerprint of the coarsened design; empty in a box.
    pub(super) alike: HashMap<u64, Id>,
    /// Known designs that lie between the steps.
    off_the_steps: usize,
    /// Designs handed out at the cost of budget.
    pub charged: usize,
    /// The cost of each cheaper fidelity, and how many of those designs it has had.
    pub(super) costs: Vec<(f64, usize)>,
    known: HashTable<(u64, Id)>,
    /// The user's own designs, where the way through the cube would round them. All others are
    /// decoded on demand, which halves a long run's memory.
    exact: HashMap<Id, Box<[f64]>>,
    /// Their rows by the fingerprint of what the cube makes of them: 60 may come back as 59.99...
    rounded: HashMap<u64, Id>,
    point: Vec<f64>,
    design: Vec<f64>,
}

saved_fields!(Designs {
    fixed, sampler, queue, given, discarded, alike, off_the_steps, charged, costs, exact, rounded
} except {
    space, known, point, design
});

/// The saved fields, and the entries of `known`.
type Saved = (Vec<Vec<u8>>, Vec<(u64, Id)>);

impl Designs {
    pub fn new(space: Space, costs: Vec<f64>) -> Self {
        Self {
            fixed: Vec::new(),
            sampler: Sampler::default(),
            queue: VecDeque::new(),
            given: HashSet::new(),
            discarded: 0,
            alike: HashMap::new(),
            off_the_steps: 0,
            charged: 0,
            costs: costs.into_iter().map(|cost| (cost, 0)).collect(),
            known: HashTable::new(),
            exact: HashMap::new(),
            rounded: HashMap::new(),
            point: vec![0.0; space.free().len()],
            design: vec![0.0; space.width()],
            space: space.into(),
        }
    }

    pub fn save(&self) -> Saved {
        (self.save_fields(), self.known.iter().copied().collect())
    }

    /// For new designs of the same space.
    pub fn load(&mut self, (fields, known): Saved) -> Result<()> {
        self.load_fields(&fields)?;
        if !self.fixed.is_empty() {
            self.space = self.space.fixing(&self.fixed)?.into();
        }
        known
            .into_iter()
            .for_each(|(hash, id)| self.remember(hash, id));
        Ok(())
    }

    pub fn reserve(&mut self, designs: usize) {
        self.known.reserve(designs, |entry| entry.0);
    }

    pub fn distinct(&self) -> usize {
        self.known.len()
    }

    /// Whether there are as many known designs as the space can hold.
    pub fn fill_the_space(&self) -> bool {
        (self.distinct() - self.off_the_steps) as f64 >= self.space.size()
    }

    /// Writes the design of `id`, in the user's units.
    #[inline]
    pub fn read(&self, archive: &Archive, id: Id, design: &mut [f64]) {
        match self.exact.get(&id) {
            Some(exact) => design.copy_from_slice(exact),
            None => self.space.decode(archive.x(id), design),
        }
    }

    /// The same, as a new vector.
    pub fn get(&self, archive: &Archive, id: Id) -> Vec<f64> {
        let mut design = vec![0.0; self.space.width()];
        self.read(archive, id, &mut design);
        design
    }

    /// The first row that holds this design.
    pub fn find(&self, archive: &Archive, design: &[f64]) -> Option<Id> {
        self.find_hashed(archive, design, fingerprint(design))
    }

    fn find_hashed(&self, archive: &Archive, design: &[f64], hash: u64) -> Option<Id> {
        let same = |&(other_hash, id): &(u64, Id)| {
            other_hash == hash && same_design(&self.get(archive, id), design)
        };
        self.known.find(hash, same).map(|&(_, id)| id)
    }

    /// A new row, outside the queue, for a design of the user's. It may repeat an earlier one.
    pub fn insert(&mut self, archive: &mut Archive, design: &[f64]) -> Id {
        let id = archive.push(&self.space.encode(design));
        self.keep_exactly(archive, id, design);
        id
    }

    /// The same for a source other than the truth.
    pub fn insert_of(&mut self, archive: &mut Archive, design: &[f64], source: Source) -> Id {
        let id = archive.push(&self.space.encode(design));
        archive.sources.insert(id, source);
        self.keep_exactly(archive, id, design);
        id
    }

    /// Gives a row another design, and forgets the old one.
    pub fn replace(&mut self, archive: &mut Archive, id: Id, design: &[f64]) {
        self.forget(archive, id);
        self.exact.remove(&id);
        archive.set_x(id, &self.space.encode(design));
        self.keep_exactly(archive, id, design);
    }

    fn keep_exactly(&mut self, archive: &mut Archive, id: Id, design: &[f64]) {
        if archive.source(id).is_some() {
            self.exact.insert(id, design.into());
            return;
        }
        self.space.decode(archive.x(id), &mut self.design);
        if zip(&self.design, design).any(|(a, b)| a.to_bits() != b.to_bits()) {
            self.exact.insert(id, design.into());
            let is_rounding =
                |(a, b): (&f64, &f64)| (a - b).abs() <= ROUNDING * (1.0 + b.abs()) || a.is_nan();
            if zip(&self.design, design).all(is_rounding) {
                self.rounded.entry(fingerprint(&self.design)).or_insert(id);
            }
        }
        if self.find(archive, design).is_none() {
            self.remember(fingerprint(design), id);
            self.off_the_steps += usize::from(!self.space.is_on_the_steps(design));
        }
        archive.set_breaks_a_rule(id, !self.space.nearly_obeys_rules(design));
        if !self.space.is_box() {
            self.alike
                .insert(fingerprint(&self.space.coarsened(design)), id);
        }
    }

    /// Lets the design of a row be proposed again.
    pub fn forget(&mut self, archive: &Archive, id: Id) {
        self.rounded.retain(|_, known| *known != id);
        let design = self.get(archive, id);
        if let Ok(entry) = self
            .known
            .find_entry(fingerprint(&design), |entry| entry.1 == id)
        {
            entry.remove();
            self.off_the_steps -= usize::from(!self.space.is_on_the_steps(&design));
        }
    }

    /// Removes up to `most` rows from the archive's end that are queued, and not the user's.
    pub fn unqueue_latest(&mut self, archive: &mut Archive, most: usize) {
        for id in archive.ids().rev().take(most) {
            if self.queue.back() != Some(&id) || self.given.contains(&id) {
                break;
            }
            self.queue.pop_back();
            self.forget(archive, id);
            self.exact.remove(&id);
            self.alike.retain(|_, known| *known != id);
            archive.pop();
        }
    }

    fn remember(&mut self, hash: u64, id: Id) {
        self.known.insert_unique(hash, (hash, id), |entry| entry.0);
    }
}

impl Registry for Designs {
    fn register(&mut self, archive: &mut Archive, point: &[f64]) -> Id {
        if !self.space.is_box() {
            return self.register_projected(archive, point);
        }
        self.space.snap(point, &mut self.point);
        self.space.decode(&self.point, &mut self.design);
        let hash = fingerprint(&self.design);
        let known = self.find_hashed(archive, &self.design, hash);
        let known = known.or_else(|| self.rounded.get(&hash).copied());
        known.unwrap_or_else(|| {
            let id = archive.push(&self.point);
            self.remember(hash, id);
            self.queue.push_back(id);
            id
        })
    }

    fn register_cheap(
        &mut self,
        archive: &mut Archive,
        point: &[f64],
        fidelity: usize,
    ) -> Option<Id> {
        self.queue_cheap(archive, point, fidelity)
    }

    fn committed(&self) -> usize {
        self.spent() + self.queue.len()
    }

    fn space(&self) -> &Arc<Space> {
        &self.space
    }

    fn random_point(&mut self, rng: &mut Rng) -> Vec<f64> {
        match self.space.needs_sampler() {
            true => self.space.encode(&self.sampler.sample(&self.space, rng)),
            false => rng.point(self.space.free().len()),
        }
    }

    fn random_candidates(&self, archive: &Archive, count: usize, rng: &mut Rng) -> Vec<Vec<f64>> {
        let designs = self.space.random_candidates(count, rng).into_iter();
        let unused = designs.filter(|design| self.find(archive, design).is_none());
        unused.map(|design| self.space.encode(design)).collect()
    }

    fn candidates_near(&self, archive: &Archive, point: &[f64], count: usize) -> Vec<Vec<f64>> {
        let designs = self.unused_candidates(archive, point, count).into_iter();
        designs.map(|design| self.space.encode(design)).collect()
    }
}

pub fn same_design(a: &[f64], b: &[f64]) -> bool {
    zip(a, b).all(|(a, b)| a == b || (a.is_nan() && b.is_nan()))
}

pub fn fingerprint(design: &[f64]) -> u64 {
    // Adding zero turns -0.0 into 0.0, which it equals. Any NaN is an inactive variable.
    let bits = |value: f64| {
        if value.is_nan() {
            1
        } else {
            (value + 0.0).to_bits()
        }
    };
    let mix = |hash: u64, word: u64| {
        let product = u128::from(hash ^ word) * 0x9e37_79b9_7f4a_7c15;
        (product >> 64) as u64 ^ product as u64
    };
    // Two chains, since each product waits for the last. In one loop the compiler would move them
    // in and out of a vector register at every step.
    let (pairs, rest) = design.as_chunks::<2>();
    let chain = |seed, side: usize| {
        pairs
            .iter()
            .fold(seed, |hash, pair| mix(hash, bits(pair[side])))
    };
    let (even, odd) = (
        chain(0x243f_6a88_85a3_08d3, 0),
        chain(0x1319_8a2e_0370_7344, 1),
    );
    rest.iter()
        .fold(mix(even, odd), |hash, &last| mix(hash, bits(last)))
}
