//! Several evaluations of one design.

use hashbrown::HashTable;

use super::designs::{fingerprint, same_design};
use crate::base::Matrix;

/// For each distinct design, its first row and the mean of its rows of `values`.
/// The means do not depend on the order of the rows.
pub fn means(designs: &Matrix, values: &Matrix) -> (Vec<usize>, Matrix) {
    let mut known: HashTable<(u64, usize)> = HashTable::with_capacity(designs.rows());
    let (mut firsts, mut repeats) = (Vec::new(), Vec::new());
    for (row, design) in designs.iter().enumerate() {
        let hash = fingerprint(design);
        let same = |&(_, group): &(u64, usize)| same_design(designs.row(firsts[group]), design);
        if let Some(&(_, group)) = known.find(hash, same) {
            repeats.push((group, row));
        } else {
            known.insert_unique(hash, (hash, firsts.len()), |entry| entry.0);
            firsts.push(row);
        }
    }
    let mut means = values.select(&firsts);
    repeats.sort_unstable();
    for rows in repeats.chunk_by(|a, b| a.0 == b.0) {
        let group = rows[0].0;
        for (j, first) in means.row_mut(group).iter_mut().enumerate() {
            let others = rows.iter().map(|&(_, row)| values.row(row)[j]);
            *first = mean(others.chain([*first]).collect());
        }
    }
    (firsts, means)
}

/// From the least value, in halves: exact for equal values, and safe from overflow.
fn mean(mut values: Vec<f64>) -> f64 {
    values.sort_unstable_by(f64::total_cmp);
    let rises = values.iter().map(|value| value / 2.0 - values[0] / 2.0);
    let half_rise: f64 = rises.map(|rise| rise / values.len() as f64).sum();
    values[0] + half_rise + half_rise
}
