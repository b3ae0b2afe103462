//! An ordered set of small integers, as a 64-way tree of bit words.

pub(super) struct BitTree {
    /// From the leaves up. A bit says whether the word below it holds anything.
    levels: Vec<Vec<u64>>,
}

impl BitTree {
    /// An empty set for keys up to `largest`.
    pub fn new(mut largest: usize) -> Self {
        let mut levels = Vec::new();
        loop {
            largest /= 64;
            levels.push(vec![0; largest + 1]);
            if largest == 0 {
                return Self { levels };
            }
        }
    }

    #[inline]
    pub fn insert(&mut self, mut key: usize) {
        for level in &mut self.levels {
            level[key / 64] |= 1 << (key % 64);
            key /= 64;
        }
    }

    #[inline]
    pub fn remove(&mut self, mut key: usize) {
        let mut emptied = true;
        for level in &mut self.levels {
            level[key / 64] &= !(u64::from(emptied) << (key % 64));
            emptied = level[key / 64] == 0;
            key /= 64;
        }
    }

    /// The largest member below `key`. There must be one.
    #[inline]
    pub fn before(&self, mut key: usize) -> usize {
        let mut height = 0;
        let lower = loop {
            let lower = self.levels[height][key / 64] & ((1 << (key % 64)) - 1);
            key /= 64;
            if lower != 0 {
                break lower;
            }
            height += 1;
        };
        let descend = |key: usize, word: u64| key * 64 + word.ilog2() as usize;
        let levels = self.levels[..height].iter().rev();
        levels.fold(descend(key, lower), |key, level| descend(key, level[key]))
    }
}
