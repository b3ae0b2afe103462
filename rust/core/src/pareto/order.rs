//! Sorting rows by a number. Each index shares one word with a rough key, the words are sorted,
//! and only neighbours with equal rough keys are compared exactly.

use std::cmp::Ordering;

use crate::base::{Matrix, simd};

/// With fewer keys, comparing them is quicker than counting them.
const FEWEST_COUNTED: usize = 64;
/// There are about `2^SPARE_BITS` cells for each key, so that few keys share a cell.
const SPARE_BITS: u32 = 7;
const MAX_DIGIT_BITS: u32 = 11;

/// The indices of `keys`, ascending. Equal keys keep their order.
pub(crate) fn ascending(keys: impl ExactSizeIterator<Item = f64>) -> Vec<u32> {
    let keys: Vec<f64> = keys.collect();
    ascending_slice(&keys)
}

fn ascending_slice(keys: &[f64]) -> Vec<u32> {
    sorted(keys, &|a, b| sortable(keys[a]).cmp(&sortable(keys[b])))
}

/// `rows` in lexicographic order.
pub(super) fn lexicographic(points: &Matrix, rows: &[u32]) -> Vec<u32> {
    let row = |i: usize| points.row(rows[i] as usize);
    let keys: Vec<f64> = (0..rows.len()).map(|i| row(i)[0]).collect();
    let mut order = sorted(&keys, &|a, b| {
        row(a).partial_cmp(row(b)).unwrap_or(Ordering::Equal)
    });
    order.iter_mut().for_each(|i| *i = rows[*i as usize]);
    order
}

/// An integer that sorts as `value` does, with both zeros alike.
#[inline(always)]
fn sortable(value: f64) -> u64 {
    let bits = (value + 0.0).to_bits();
    bits ^ ((bits as i64 >> 63) as u64 | 1 << 63)
}

/// `compare` orders the indices whose keys are equal or nearly so.
fn sorted(keys: &[f64], compare: &dyn Fn(usize, usize) -> Ordering) -> Vec<u32> {
    let mut words = by_cells(keys).unwrap_or_else(|| (0..keys.len() as u64).collect());
    let index_mask = keys.len().next_power_of_two() as u64 - 1;
    let index = |word: &u64| (word & index_mask) as usize;
    let cells = words.chunk_by_mut(|a, b| a >> 32 == b >> 32);
    for cell in cells.filter(|cell| cell.len() > 1) {
        // Here the rough key is as many of the leading bits that vary as fit beside an index.
        let key = |word: &u64| sortable(keys[index(word)]);
        let first = key(&cell[0]);
        let varying = cell.iter().fold(1, |bits, word| bits | (key(word) ^ first));
        for word in cell.iter_mut() {
            *word = (key(word) << varying.leading_zeros()) & !index_mask | *word & index_mask;
        }
        cell.sort_unstable();
        let runs = cell.chunk_by_mut(|a, b| a ^ b <= index_mask);
        for run in runs.filter(|run| run.len() > 1) {
            run.sort_by(|a, b| compare(index(a), index(b)));
        }
    }
    words.iter().map(|word| index(word) as u32).collect()
}

/// Cuts the range of the keys into equal cells, and gives the words `cell << 32 | index` in order.
/// A radix sort does that with no branch to mispredict. None if keys are few or not all finite.
fn by_cells(keys: &[f64]) -> Option<Vec<u64>> {
    if keys.len() < FEWEST_COUNTED {
        return None;
    }
    let (mut low, mut high, mut are_finite) = (keys[0], keys[0], true);
    for &key in keys {
        (low, high) = (simd::min(low, key), simd::max(high, key));
        are_finite &= key.is_finite();
    }
    let bits = (keys.len().ilog2() + SPARE_BITS).min(30);
    let passes = bits.div_ceil(MAX_DIGIT_BITS);
    let digit_bits = bits.div_ceil(passes);
    let cells_per_unit = f64::from((1 << (passes * digit_bits)) - 1) / (high - low);
    if !(are_finite && cells_per_unit.is_normal()) {
        return None;
    }
    // Adding this leaves the nearest integer in the low bits.
    const ROUNDER: f64 = (1u64 << 52) as f64;
    let word =
        |(index, key): (u64, f64)| ((key - low) * cells_per_unit + ROUNDER).to_bits() << 32 | index;
    let mut words: Vec<u64> = (0u64..).zip(keys.iter().copied()).map(word).collect();
    let (mut moved, mut places) = (vec![0; keys.len()], vec![0u32; 1 << digit_bits]);
    for pass in 0..passes {
        let last = places.len() - 1;
        let digit = |word: u64| (word >> (32 + pass * digit_bits)) as usize & last;
        places.fill(0);
        words.iter().for_each(|&word| places[digit(word)] += 1);
        let mut start = 0;
        for place in &mut places {
            (*place, start) = (start, start + *place);
        }
        for &word in &words {
            let place = &mut places[digit(word)];
            moved[*place as usize] = word;
            *place += 1;
        }
        std::mem::swap(&mut words, &mut moved);
    }
    Some(words)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::Rng;

    #[test]
    fn the_order_is_that_of_a_stable_sort() {
        let mut rng = Rng::new(1);
        let draws: [fn(&mut Rng) -> f64; 7] = [
            |rng| rng.normal(),
            |rng| (40.0 * rng.normal()).exp(),
            |rng| rng.choose(&[-0.0, 0.0, 1.0, -3.0]),
            |rng| rng.choose(&[1.0, 1e9]) + rng.below(50) as f64 * 1e-7,
            |rng| rng.below(50) as f64 * 5e-324,
            |rng| rng.between(-1.0, 1.0) * f64::MAX,
            |rng| rng.normal() / rng.below(100) as f64,
        ];
        for count in [0, 1, 63, 64, 200, 3000, 70_000] {
            for draw in draws {
                let keys: Vec<f64> = (0..count).map(|_| draw(&mut rng)).collect();
                let mut naive: Vec<u32> = (0..count).collect();
                naive.sort_by(|&a, &b| keys[a as usize].partial_cmp(&keys[b as usize]).unwrap());
                assert_eq!(ascending_slice(&keys), naive);
            }
        }
    }
}
