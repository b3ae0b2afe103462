//! Finds an earlier coordinate search in given results, so that it need not be paid for again.

use std::collections::BTreeSet;
use std::iter::zip;

use crate::algorithms::{Archive, Id};

/// A search comes early in a run, and looking for it takes time quadratic in this.
const MAX_EXAMINED: usize = 3000;

/// A step along one axis: the variable, and the evaluations at both ends.
type AxisStep = (usize, [Id; 2]);

/// In their order, the steps of a tree of evaluations in which each differs from an earlier one in
/// a single variable. It is the tree along most axes: one along the front may have more steps.
pub fn earlier_steps(archive: &Archive) -> Vec<AxisStep> {
    let ids = archive.successes(archive.ids().take(MAX_EXAMINED));
    let mut roots = Vec::from_iter(0..ids.len());
    let mut trees = vec![(BTreeSet::new(), 0); ids.len()];
    let mut steps = Vec::new();
    for (k, &to) in ids.iter().enumerate() {
        let axis_from = |i: usize| Some((i, only_difference(archive.x(ids[i]), archive.x(to))?));
        if let Some((i, variable)) = (0..k).rev().find_map(axis_from) {
            roots[k] = roots[i];
            let (axes, size) = &mut trees[roots[k]];
            axes.insert(variable);
            *size += 1;
            steps.push((roots[k], (variable, [ids[i], to])));
        }
    }
    let widest = (0..ids.len()).max_by_key(|&root| (trees[root].0.len(), trees[root].1));
    steps
        .into_iter()
        .filter(|(root, _)| Some(*root) == widest)
        .map(|(_, step)| step)
        .collect()
}

fn only_difference(a: &[f64], b: &[f64]) -> Option<usize> {
    let mut differing = zip(a, b).enumerate().filter(|(_, (a, b))| a != b);
    differing
        .next()
        .filter(|_| differing.next().is_none())
        .map(|(j, _)| j)
}
