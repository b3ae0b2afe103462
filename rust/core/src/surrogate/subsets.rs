//! Choosing rows of a table of inputs by their distances.

use crate::base::Matrix;
use crate::numerics::vector::{argmin, largest, least, squared_distance};

/// Farthest-point sampling looks at no more rows than this.
const MAX_POOL: usize = 10_000;

/// The `count` rows nearest to `x`, the nearest first.
pub fn nearest(inputs: &Matrix, x: &[f64], count: usize) -> Vec<usize> {
    let keys = inputs.iter().map(|row| squared_distance(row, x).to_bits());
    let mut keyed: Vec<(u64, usize)> = keys.zip(0..).collect();
    if count < keyed.len() {
        keyed.select_nth_unstable(count);
        keyed.truncate(count);
    }
    keyed.sort_unstable();
    keyed.into_iter().map(|(_, row)| row).collect()
}

/// At most `count` of `rows`, at even intervals.
pub fn thinned(rows: &[usize], count: usize) -> Vec<usize> {
    let count = count.min(rows.len());
    (0..count).map(|k| rows[k * rows.len() / count]).collect()
}

/// At most `count` rows, each the farthest from those before it (Gonzalez 1985).
pub fn farthest(inputs: &Matrix, count: usize) -> Vec<usize> {
    let pool = thinned(&Vec::from_iter(0..inputs.rows()), MAX_POOL);
    let (mut gaps, mut taken) = (vec![f64::MAX; pool.len()], Vec::new());
    while let Some(next) = argmin(0..pool.len(), |k| -gaps[k])
        && taken.len() < count
        && gaps[next] > 0.0
    {
        taken.push(pool[next]);
        for (gap, &row) in gaps.iter_mut().zip(&pool) {
            *gap = gap.min(squared_distance(inputs.row(row), inputs.row(pool[next])));
        }
    }
    taken
}

/// At most `count` rows, in order: up to a third from `preferred`, a third that cover the space,
/// and the rest as dense as the data are.
pub fn representative(inputs: &Matrix, preferred: &[usize], count: usize) -> Vec<usize> {
    let all = 0..inputs.rows();
    if all.len() <= count {
        return all.collect();
    }
    let mut is_taken = vec![false; all.len()];
    for row in [thinned(preferred, count / 3), farthest(inputs, count / 3)].concat() {
        is_taken[row] = true;
    }
    let (mut taken, others): (Vec<usize>, Vec<usize>) = all.partition(|&row| is_taken[row]);
    taken.extend(thinned(&others, count - taken.len()));
    taken.sort_unstable();
    taken
}

/// The leaves of a k-d tree, of at most `size` rows each.
pub fn leaves(inputs: &Matrix, size: usize) -> Vec<Vec<usize>> {
    let (mut open, mut leaves) = (vec![Vec::from_iter(0..inputs.rows())], Vec::new());
    while let Some(mut rows) = open.pop() {
        let column = |j: usize| rows.iter().map(move |&row| inputs.row(row)[j]);
        let widest = argmin(0..inputs.cols(), |j| least(column(j)) - largest(column(j)));
        match widest.filter(|_| rows.len() > size) {
            Some(j) => {
                rows.sort_by(|&a, &b| inputs.row(a)[j].total_cmp(&inputs.row(b)[j]));
                open.extend([rows.split_off(rows.len() / 2), rows]);
            }
            None => leaves.push(rows),
        }
    }
    leaves
}
