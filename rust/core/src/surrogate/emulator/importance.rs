//! Total Sobol indices, by the estimator of Jansen (1999): half the mean squared change of an
//! output when one variable is drawn anew, over the output's variance.

use std::iter::zip;

use super::Emulator;
use crate::base::{Matrix, Result, Rng, Stop};
use crate::space::Sampler;
use crate::surrogate::kriging::Scale;

/// The pairs of points: as many as this much work per output allows (0.2 s), within these limits.
/// The error of an index is then about 0.005, and at the lower limit 0.03.
const WORK: usize = 500_000_000;
const PAIRS: [usize; 2] = [256, 4096];
/// Far from its data a model may leave the range of the values seen. It is held within this many
/// times that range.
const MAX_OVERSHOOT: f64 = 1.0;
/// The points at which the model's own error is taken.
const CHECKED: usize = 128;

pub struct Importance {
    /// A row per output, and a column per variable.
    pub shares: Matrix,
    /// By output, the part of its variance over the space that is the model's own uncertainty.
    pub unknown: Vec<f64>,
}

impl Emulator {
    /// Designs are uniform over what is allowed; the variable that is drawn anew heeds no rule.
    pub fn importance(&self, stop: &Stop) -> Result<Importance> {
        let (space, sides) = (&self.space, self.space.sides());
        let size = self.responses.iter().map(|one| one.size()).max();
        let cost = size.unwrap_or(1) * (sides.len() + 1) * (sides.len() + 10);
        let count = 1 << (WORK / cost).clamp(PAIRS[0], PAIRS[1]).ilog2();
        let pairs = self.pairs(count);
        let rows = self.for_each_output(|response| {
            let [low, high] = response.range;
            let scale = Scale {
                offset: low,
                unit: (high - low).clamp(1e-300, f64::MAX),
            };
            let mut design = vec![0.0; space.width()];
            let mut value = |point: &[f64]| {
                space.decode(point, &mut design);
                let value = response.value(&self.encoder.input(&space.encode(&design)));
                scale
                    .apply(value)
                    .clamp(-MAX_OVERSHOOT, 1.0 + MAX_OVERSHOOT)
            };
            let (mut changes, mut values) = (vec![0.0; space.width()], Vec::new());
            for pair in pairs.iter() {
                stop.check()?;
                let (first, second) = pair.split_at(sides.len());
                let (before, mut point) = (value(first), first.to_vec());
                values.extend([before, value(second)]);
                for (side, &variable) in sides.iter().enumerate() {
                    point[side] = second[side];
                    changes[variable] += (value(&point) - before).powi(2) / (2 * count) as f64;
                    point[side] = first[side];
                }
            }
            let mean = values.iter().sum::<f64>() / values.len() as f64;
            let squares = values.iter().map(|value| (value - mean).powi(2));
            let variance = squares.sum::<f64>() / values.len() as f64;
            let share = |change: &f64| (change / variance.max(1e-200)).min(1.0);
            let uncertainty = |pair: &[f64]| {
                space.decode(&pair[..sides.len()], &mut design);
                let (_, error) = response.predict(&self.encoder.input(&space.encode(&design)));
                (error / scale.unit).min(1.0).powi(2) / CHECKED as f64
            };
            let uncertainty: f64 = pairs.iter().take(CHECKED).map(uncertainty).sum();
            let unknown = if low < high {
                uncertainty / (uncertainty + variance)
            } else {
                0.0
            };
            Ok((changes.iter().map(share).collect::<Vec<f64>>(), unknown))
        })?;
        Ok(Importance {
            shares: Matrix::from_rows(space.width(), rows.iter().map(|row| &row.0)),
            unknown: rows.iter().map(|row| row.1).collect(),
        })
    }

    /// Two points in each row. Inactive variables have a value too, for when a parent changes.
    fn pairs(&self, count: usize) -> Matrix {
        let (space, sides) = (&self.space, self.space.sides());
        let (mut rng, mut sampler) = (Rng::new(0), Sampler::default());
        let pair = |index| {
            let mut pair = rng.sobol_point(2 * sides.len(), index as u32, 0);
            for point in pair
                .chunks_mut(sides.len().max(1))
                .filter(|_| space.needs_sampler())
            {
                let design = sampler.sample(space, &mut rng);
                for ((u, allowed), &j) in zip(zip(point, space.encode(&design)), sides) {
                    *u = if design[j].is_nan() { *u } else { allowed };
                }
            }
            pair
        };
        Matrix::from_rows(2 * sides.len(), (0..count).map(pair))
    }
}
