//! The designs of a run: each is known once, and waits in a queue until it is handed out.

use std::collections::{HashMap, VecDeque};
use std::iter::zip;

use hashbrown::HashTable;

use crate::algorithms::{Archive, Id, Registry};
use crate::space::Space;

pub struct Designs {
    pub space: Space,
    pub queue: VecDeque<Id>,
    /// Designs handed out at the cost of budget.
    pub charged: usize,
    known: HashTable<(u64, Id)>,
    /// The user's own designs, where the way through the cube would round them. All others are
    /// decoded on demand, which halves a long run's memory.
    exact: HashMap<Id, Box<[f64]>>,
    point: Vec<f64>,
    design: Vec<f64>,
}

impl Designs {
    pub fn new(space: Space) -> Self {
        Self {
            queue: VecDeque::new(),
            charged: 0,
            known: HashTable::new(),
            exact: HashMap::new(),
            point: vec![0.0; space.free().len()],
            design: vec![0.0; space.width()],
            space,
        }
    }

    pub fn distinct(&self) -> usize {
        self.known.len()
    }

    /// Writes the design of `id`, in the user's units.
    #[inline]
    pub fn read(&self, archive: &Archive, id: Id, design: &mut [f64]) {
        match self.exact.get(&id) {
            Some(exact) => design.copy_from_slice(exact),
            None => self.space.decode(archive.x(id), design),
        }
    }

    /// The first row that holds this design.
    pub fn find(&self, archive: &Archive, design: &[f64]) -> Option<Id> {
        self.find_hashed(archive, design, fingerprint(design))
    }

    fn find_hashed(&self, archive: &Archive, design: &[f64], hash: u64) -> Option<Id> {
        let same = |&(other_hash, id): &(u64, Id)| {
            other_hash == hash && {
                let mut other = vec![0.0; design.len()];
                self.read(archive, id, &mut other);
                other == design
            }
        };
        self.known.find(hash, same).map(|&(_, id)| id)
    }

    /// A new row, outside the queue, for a design of the user's. It may repeat an earlier one.
    pub fn insert(&mut self, archive: &mut Archive, design: &[f64]) -> Id {
        let id = archive.push(&self.space.encode(design));
        self.space.decode(archive.x(id), &mut self.design);
        if zip(&self.design, design).any(|(a, b)| a.to_bits() != b.to_bits()) {
            self.exact.insert(id, design.into());
        }
        if self.find(archive, design).is_none() {
            self.remember(fingerprint(design), id);
        }
        id
    }

    fn remember(&mut self, hash: u64, id: Id) {
        self.known.insert_unique(hash, (hash, id), |entry| entry.0);
    }
}

impl Registry for Designs {
    fn register(&mut self, archive: &mut Archive, point: &[f64]) -> Id {
        for (snapped, (variable, &u)) in zip(&mut self.point, zip(self.space.free(), point)) {
            *snapped = variable.snap(u);
        }
        self.space.decode(&self.point, &mut self.design);
        let hash = fingerprint(&self.design);
        let known = self.find_hashed(archive, &self.design, hash);
        known.unwrap_or_else(|| {
            let id = archive.push(&self.point);
            self.remember(hash, id);
            self.queue.push_back(id);
            id
        })
    }

    fn committed(&self) -> usize {
        self.charged + self.queue.len()
    }
}

fn fingerprint(design: &[f64]) -> u64 {
    design.iter().fold(0x243f_6a88_85a3_08d3, |hash, value| {
        // Adding zero turns -0.0 into 0.0, which it equals.
        let product = u128::from(hash ^ (value + 0.0).to_bits()) * 0x9e37_79b9_7f4a_7c15;
        (product >> 64) as u64 ^ product as u64
    })
}
