//! The user's ranges of outputs as constraints `g <= 0`.

pub(super) use crate::algorithms::Limit;
use crate::base::Matrix;
use crate::surrogate::LIKELY;

/// The ends of the range that an output must lie in.
pub type Range = (Option<f64>, Option<f64>);

impl Limit {
    pub fn of(ranges: &[Range]) -> Vec<Self> {
        let mut limits = Vec::new();
        for (output, &(low, high)) in ranges.iter().enumerate() {
            for (bound, sign) in [(low, -1.0), (high, 1.0)] {
                limits.extend(bound.map(|bound| Self {
                    output,
                    bound,
                    sign,
                    objective: None,
                }));
            }
        }
        limits
    }

    pub fn excess(&self, outputs: &[f64]) -> f64 {
        (self.sign * (outputs[self.output] - self.bound)).clamp(f64::MIN, f64::MAX)
    }
}

/// For each row of outputs, its constraints.
pub fn excesses(outputs: &Matrix, ranges: &[Range]) -> Matrix {
    let limits = Limit::of(ranges);
    Matrix::from_fn(outputs.rows(), limits.len(), |row, k| {
        limits[k].excess(outputs.row(row))
    })
}

pub fn is_feasible(outputs: &Matrix, ranges: &[Range]) -> Vec<bool> {
    let g = excesses(outputs, ranges);
    let holds = |row| g.row(row).iter().all(|&g| g <= 0.0);
    (0..g.rows()).map(holds).collect()
}

/// Estimates moved towards the nearer end of their range, so that those which still lie in it are
/// likely to.
pub fn cautious(outputs: &Matrix, errors: &Matrix, ranges: &[Range]) -> Matrix {
    Matrix::from_fn(outputs.rows(), outputs.cols(), |row, k| {
        let value = outputs.row(row)[k];
        let upwards = match ranges[k] {
            (Some(low), Some(high)) => high - value < value - low,
            (low, _) => low.is_none(),
        };
        let margin = LIKELY * errors.row(row)[k];
        (value + if upwards { margin } else { -margin }).clamp(f64::MIN, f64::MAX)
    })
}
