//! Sorting rows, by packing the leading bits of each key with its index into one word.

use std::cmp::Ordering;

use crate::base::Matrix;

/// An integer that sorts as `value` does, with both zeros alike.
#[inline(always)]
fn sortable(value: f64) -> u64 {
    let bits = (value + 0.0).to_bits();
    bits ^ ((bits as i64 >> 63) as u64 | 1 << 63)
}

/// The indices of `keys`, ascending. Equal keys keep their order.
pub(crate) fn ascending(keys: impl ExactSizeIterator<Item = f64>) -> Vec<u32> {
    let keys: Vec<u64> = keys.map(sortable).collect();
    sorted(keys.clone(), |a, b| keys[a].cmp(&keys[b]))
}

/// `rows` in lexicographic order.
pub(super) fn lexicographic(points: &Matrix, rows: &[u32]) -> Vec<u32> {
    let row = |i: usize| points.row(rows[i] as usize);
    let keys = (0..rows.len()).map(|i| sortable(row(i)[0])).collect();
    let mut order = sorted(keys, |a, b| {
        row(a).partial_cmp(row(b)).unwrap_or(Ordering::Equal)
    });
    order.iter_mut().for_each(|i| *i = rows[*i as usize]);
    order
}

/// `compare` orders the indices whose keys agree in the bits that fit beside an index.
fn sorted(mut keys: Vec<u64>, compare: impl Fn(usize, usize) -> Ordering) -> Vec<u32> {
    let index_mask = keys.len().next_power_of_two() as u64 - 1;
    let varying = keys.iter().fold(1, |bits, key| bits | (key ^ keys[0]));
    for (index, key) in keys.iter_mut().enumerate() {
        *key = (*key << varying.leading_zeros()) & !index_mask | index as u64;
    }
    keys.sort_unstable();
    let index = |word: &u64| (word & index_mask) as usize;
    for run in keys.chunk_by_mut(|a, b| a ^ b <= index_mask) {
        if run.len() > 1 {
            run.sort_by(|a, b| compare(index(a), index(b)));
        }
    }
    keys.iter().map(|word| index(word) as u32).collect()
}
