//! A table of designs, of which only the rows may be proposed.

use std::collections::BinaryHeap;
use std::iter::zip;
use std::sync::Arc;

use super::Variable;
use crate::base::Matrix;
use crate::base::simd::dispatch;

/// The squared distance between two labels, where a real's whole range is 1.
const LABEL_DISTANCE: f32 = 0.5;
/// Rows whose distances are computed together.
const BLOCK: usize = 512;

#[derive(Debug, Clone)]
pub struct Candidates {
    designs: Arc<Matrix>,
    /// The rows in the unit cube, by column. Single precision halves the time of a scan.
    columns: Arc<Vec<Vec<f32>>>,
    /// The rows that the rules and the fixed values admit, ascending.
    open: Vec<usize>,
}

impl Candidates {
    pub fn new(designs: Matrix, encode: impl Fn(&[f64]) -> Vec<f64>) -> Self {
        let mut columns: Vec<Vec<f32>> = Vec::new();
        for point in designs.iter().map(encode) {
            columns.resize(point.len(), Vec::new());
            zip(&mut columns, point).for_each(|(column, u)| column.push(u as f32));
        }
        let open = (0..designs.rows()).collect();
        Self {
            designs: designs.into(),
            columns: columns.into(),
            open,
        }
    }

    /// The same table, with only these rows open.
    pub fn filtered(&self, admit: impl Fn(&[f64]) -> bool) -> Self {
        let open = (0..self.designs.rows()).filter(|&row| admit(self.designs.row(row)));
        Self {
            open: open.collect(),
            ..self.clone()
        }
    }

    pub fn count(&self) -> usize {
        self.open.len()
    }

    pub fn design(&self, k: usize) -> &[f64] {
        self.designs.row(self.open[k])
    }

    /// The `count` designs nearest to `point` of those that `admit` takes, the nearest first.
    pub fn nearest(
        &self,
        variables: &[Variable],
        point: &[f64],
        count: usize,
        admit: impl Fn(&[f64]) -> bool,
    ) -> Vec<&[f64]> {
        let distances = self.squared_distances(variables, point);
        let mut nearest = BinaryHeap::with_capacity(count + 1);
        for &row in &self.open {
            let entry = (distances[row].to_bits(), row);
            let is_nearer = nearest.len() < count || Some(&entry) < nearest.peek();
            if is_nearer && admit(self.designs.row(row)) {
                nearest.push(entry);
                if nearest.len() > count {
                    nearest.pop();
                }
            }
        }
        let rows = nearest.into_sorted_vec().into_iter();
        rows.map(|(_, row)| self.designs.row(row)).collect()
    }

    fn squared_distances(&self, variables: &[Variable], point: &[f64]) -> Vec<f32> {
        let mut distances = vec![0.0; self.designs.rows()];
        dispatch(
            #[inline(always)]
            || {
                for (k, block) in distances.chunks_mut(BLOCK).enumerate() {
                    for (column, (variable, &u)) in zip(self.columns.iter(), zip(variables, point))
                    {
                        let pairs = zip(block.iter_mut(), &column[k * BLOCK..]);
                        if variable.is_ordered() {
                            let u = Variable::Real.snap(u) as f32;
                            pairs.for_each(|(sum, at)| *sum += (at - u) * (at - u));
                        } else {
                            let u = variable.snap(u) as f32;
                            pairs.for_each(|(sum, &at)| {
                                *sum += if at == u { 0.0 } else { LABEL_DISTANCE }
                            });
                        }
                    }
                }
            },
        );
        distances
    }
}
