//! Recovers a smooth function from its absolute values.

use std::iter::zip;

use super::GaussianProcess;
use crate::numerics::vector::add_scaled;

/// Partial solutions kept. More survive a longer run of ambiguous rows, and cost time in proportion.
const BEAM: usize = 8;

/// The first rows' signed values, and after them what those predict for the other rows.
#[derive(Clone)]
struct PartialSigns {
    values: Vec<f64>,
    cost: f64,
}

impl GaussianProcess {
    /// The `magnitudes` with the signs under which they are likeliest for this kernel; the first is
    /// positive. It minimises `yᵀ K⁻¹ y` row by row, by beam search: the K-best algorithm for integer
    /// least squares (Guo and Nilsson 2006). It works best if each row lies near those before it.
    pub fn likeliest_signs(&self, magnitudes: &[f64]) -> Vec<f64> {
        let mut beam = vec![PartialSigns {
            values: vec![0.0; magnitudes.len()],
            cost: 0.0,
        }];
        for (i, &magnitude) in magnitudes.iter().enumerate() {
            let column = self.cholesky.column(i);
            let innovation = |from: &PartialSigns, value: f64| (value - from.values[i]) / column[0];
            let choices =
                &[magnitude, -magnitude][..if i == 0 || magnitude == 0.0 { 1 } else { 2 }];
            let mut options: Vec<(f64, &PartialSigns, f64)> = Vec::new();
            for from in &beam {
                let option =
                    |&value: &f64| (from.cost + innovation(from, value).powi(2), from, value);
                options.extend(choices.iter().map(option));
            }
            options.sort_by(|a, b| a.0.total_cmp(&b.0));
            let extend = |((cost, from, value), _): ((f64, &PartialSigns, f64), usize)| {
                let mut values = from.values.clone();
                add_scaled(&mut values[i..], innovation(from, value), column);
                values[i] = value;
                PartialSigns { values, cost }
            };
            beam = zip(options, 0..BEAM).map(extend).collect();
        }
        beam.swap_remove(0).values
    }
}
