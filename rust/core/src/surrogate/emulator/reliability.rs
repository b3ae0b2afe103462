//! How evaluated designs fare when they are made to tolerances.
//!
//! A design's reliability is `mean over draws of Π Φ(margin / error)`, with a factor for each
//! constraint: the chance that one part meets them all, given both its misses and the models' errors.

use std::f64::consts::SQRT_2;
use std::iter::zip;

use serde::Deserialize;

use super::scatter::{Misses, Scatter, Site, Source};
use super::{Emulator, Measurements};
use crate::base::{Matrix, Result, Stop, require, threads};
use crate::numerics::vector::add_scaled;
use crate::space::{Formula, Tolerance};
use crate::surrogate::LIKELY;

/// There are enough draws for this many to fail at the wanted reliability, within `DRAWS`.
const FAILURES: f64 = 50.0;
const DRAWS: [usize; 2] = [1024, 65_536];
/// A margin of this many errors is as good as certain.
const CERTAIN: f64 = 6.0;

#[derive(Deserialize)]
pub struct Manufacture {
    tolerances: Vec<Tolerance>,
    reliability: f64,
    outputs: Vec<Output>,
    /// Whether the designs are few enough for a tenfold effort on each.
    is_thorough: bool,
}

#[derive(Deserialize)]
struct Output {
    /// Without one, the output is the emulator's next.
    formula: Option<Formula>,
    low: Option<f64>,
    high: Option<f64>,
}

/// A row per design.
pub struct Assessment {
    /// By output: its mean, the standard error of that, and the share of the draws that it fails.
    pub means: Matrix,
    pub errors: Matrix,
    pub failures: Matrix,
    /// The estimate, and then what it would be if the models erred for the worse and for the better.
    pub reliabilities: Matrix,
    /// By tolerance, its share of each constraint's variance, weighted by that one's failures.
    pub effects: Matrix,
}

impl Emulator {
    /// `nominal` has the designs' own outputs, and the errors of those.
    pub fn assess(
        &self,
        made: &Manufacture,
        nominal: &Measurements,
        stop: &Stop,
    ) -> Result<Assessment> {
        let mut models = self.responses.iter().map(Source::Model);
        let sources = made.outputs.iter().map_while(|output| {
            output
                .formula
                .as_ref()
                .map(Source::Formula)
                .or_else(|| models.next())
        });
        let sources = Vec::from_iter(sources);
        require(sources.len() == nominal.values.cols(), || {
            "each output needs a formula or a model".into()
        })?;
        let count = (FAILURES / (1.0 - made.reliability)).min(DRAWS[1] as f64) as usize;
        let count = count.next_power_of_two().max(DRAWS[0]);
        let misses = Misses::new(&made.tolerances, count, made.is_thorough);
        let rows = threads::map(nominal.designs.rows(), true, |row| {
            stop.check()?;
            let site = Site::new(
                &self.space,
                &self.encoder,
                &misses,
                nominal.designs.row(row),
            );
            let scatters = sources.iter().map(|&source| Scatter::new(&site, source));
            let own = zip(nominal.values.row(row), nominal.errors.row(row));
            Ok(made.assess(zip(scatters, own.map(|(&y, &error)| (y, error))), count))
        });
        let rows = rows.into_iter().collect::<Result<Vec<_>>>()?;
        let table = |part: usize, cols| Matrix::from_rows(cols, rows.iter().map(|row| &row[part]));
        Ok(Assessment {
            means: table(0, sources.len()),
            errors: table(1, sources.len()),
            failures: table(2, sources.len()),
            reliabilities: table(3, 3),
            effects: table(4, made.tolerances.len()),
        })
    }
}

impl Manufacture {
    /// One design's row of each table of an [`Assessment`], from each output's value and its error.
    fn assess<'a>(
        &self,
        outputs: impl Iterator<Item = (Scatter<'a>, (f64, f64))>,
        draws: usize,
    ) -> [Vec<f64>; 5] {
        let (mut means, mut errors, mut failures) = (Vec::new(), Vec::new(), Vec::new());
        let (mut holds, mut effects) = (vec![[1.0; 3]; draws], vec![0.0; self.tolerances.len()]);
        for (output, (scatter, (value, own_error))) in zip(&self.outputs, outputs) {
            let (change, error) = scatter.mean();
            means.push((value + change).clamp(f64::MIN, f64::MAX));
            errors.push(error.hypot(own_error).min(f64::MAX));
            let mut failing = 0.0;
            if output.low.or(output.high).is_some() {
                let above = output.high.map_or(f64::INFINITY, |high| high - value);
                let below = output.low.map_or(f64::INFINITY, |low| value - low);
                let (margins, error) =
                    scatter.margins(|change| (above - change).min(below + change));
                let error = error.hypot(own_error);
                for (holds, margin) in zip(&mut holds, margins) {
                    if margin >= CERTAIN * error {
                        continue;
                    }
                    // A draw may also pass the other end of a range.
                    let chance =
                        (cdf(margin, error) + cdf(above + below - margin, error) - 1.0).max(0.0);
                    holds[0] *= chance;
                    holds[1] *= f64::from(margin >= LIKELY * error);
                    holds[2] *= f64::from(margin >= -LIKELY * error);
                    failing += (1.0 - chance) / draws as f64;
                }
                add_scaled(&mut effects, failing, &scatter.shares());
            }
            failures.push(failing);
        }
        let share = |k: usize| holds.iter().map(|draw| draw[k]).sum::<f64>() / draws as f64;
        [
            means,
            errors,
            failures,
            (0..3).map(share).collect(),
            effects,
        ]
    }
}

/// The chance that a margin with this error is positive. A NaN, where a formula has no value, fails.
fn cdf(margin: f64, error: f64) -> f64 {
    match margin.abs() < CERTAIN * error {
        true => 0.5 * libm::erfc(-margin / error / SQRT_2),
        false => f64::from(margin >= 0.0),
    }
}
