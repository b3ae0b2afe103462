//! Finds wrong derivatives from the evaluations themselves.
//!
//! Between two designs, an output changes by the mean of its slope along the way. Where the slopes
//! at both ends agree, the change should lie between them. A rugged or noisy output misses that too,
//! so a verdict needs misses of a kind that those do not give: all by one factor, or at long and at
//! short steps alike although the whole gradient hardly changes.
//!
//! The thresholds were chosen so that the right Jacobians of `benches/arena`'s problems pass.

use std::collections::VecDeque;
use std::iter::zip;

use serde::{Deserialize, Serialize};

use crate::algorithms::{Archive, Id};
use crate::numerics::vector::{argmin, difference, quantile, squared_distance};

/// A design is paired with the nearest of this many before it.
const RECENT: usize = 100;
/// Two slopes agree if they differ by less than this share of their mean, and so do two gradients.
const SLOPE_AGREEMENT: f64 = 0.6;
const GRADIENT_AGREEMENT: f64 = 0.2;
/// A miss is beyond the two slopes by this share of their mean.
const TOLERANCE: f64 = 0.15;
/// A change below this share of the values may be rounding, also that of a printed number.
const RESOLUTION: f64 = 1e-5;
/// The latest pairs that must all miss by one factor, and how closely.
const FACTOR_PAIRS: usize = 7;
const FACTOR_SPREAD: f64 = 0.25;
/// The latest pairs with like gradients, most of which must miss.
const SCATTER_PAIRS: usize = 24;
/// The misses of their longest third must be this many times the larger ones of their shortest.
const SCATTER_GROWTH: f64 = 3.0;
/// Misses are taken for noise if, of the latest pairs, those whose predicted change is so many times
/// as large mostly agree.
const NOISE_PAIRS: usize = 200;
const ABOVE_NOISE: f64 = 3.0;
/// After this many pairs in a row without a miss, new derivatives count again: they were mended.
const MENDED_PAIRS: usize = 16;

#[derive(Default, Serialize, Deserialize)]
pub(super) struct Verification {
    recent: VecDeque<Id>,
    /// By column of the archive.
    evidence: Vec<Evidence>,
}

#[derive(Default, Clone, Serialize, Deserialize)]
struct Evidence {
    pairs: VecDeque<Pair>,
    like_slopes: VecDeque<Pair>,
    like_gradients: VecDeque<Pair>,
    /// The first row and the number of pairs since the last miss.
    streak: Option<(Id, usize)>,
    is_contradicted: bool,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
struct Pair {
    /// The change over what the slopes predict.
    factor: f64,
    length: f64,
    predicted: f64,
    /// How far the change is from what the slopes predict.
    error: f64,
    misses: bool,
    like_slopes: bool,
    like_gradients: bool,
}

impl Verification {
    /// Takes in a row with a Jacobian, and gives the columns that it newly shows to be wrong.
    pub(super) fn take(&mut self, archive: &mut Archive, id: Id) -> Vec<usize> {
        let columns = archive.objectives() + archive.constraints();
        self.evidence.resize(columns, Evidence::default());
        let distance = |other: Id| squared_distance(archive.x(other), archive.x(id));
        let nearest = argmin(self.recent.iter().copied(), distance);
        keep_latest(&mut self.recent, id, RECENT);
        let mut found = Vec::new();
        for (column, evidence) in self.evidence.iter_mut().enumerate() {
            let Some(pair) = nearest.and_then(|other| Pair::of(archive, [other, id], column))
            else {
                continue;
            };
            evidence.add(id, pair);
            if !evidence.is_contradicted && (evidence.shows_a_factor() || evidence.shows_scatter())
            {
                evidence.is_contradicted = true;
                archive.trust_from(column, Id::MAX);
                found.push(column);
            } else if let (true, Some((first, MENDED_PAIRS..))) =
                (evidence.is_contradicted, evidence.streak)
            {
                *evidence = Evidence::default();
                archive.trust_from(column, first);
            }
        }
        found
    }
}

impl Pair {
    /// None if the pair says nothing, as when a variable without a derivative has moved.
    fn of(archive: &Archive, ids: [Id; 2], column: usize) -> Option<Self> {
        let step = difference(archive.x(ids[1]), archive.x(ids[0]));
        let [from, to] = ids.map(|id| archive.given_gradient(id, column));
        let (mut slopes, mut turn, mut size, mut terms) = ([0.0; 2], 0.0, 0.0, 0.0);
        for (s, (a, b)) in zip(&step, zip(from?, to?)).filter(|(s, _)| **s != 0.0) {
            slopes = [slopes[0] + a * s, slopes[1] + b * s];
            turn += (a - b) * (a - b);
            size += a * a;
            terms += (a * s) * (a * s);
        }
        let [before, after] = ids.map(|id| archive.output(id, column));
        let (change, mean) = (after - before, (slopes[0] + slopes[1]) / 2.0);
        let width = (slopes[0] - slopes[1]).abs();
        let like_slopes = width < SLOPE_AGREEMENT * mean.abs();
        let like_gradients = turn <= GRADIENT_AGREEMENT.powi(2) * size;
        // Along a contour the terms cancel, and their own size is the measure.
        let unit = if like_slopes {
            mean.abs()
        } else {
            terms.sqrt()
        };
        let is_resolved = change.abs().max(unit) > RESOLUTION * before.abs().max(after.abs());
        let says_something = (like_slopes || like_gradients) && is_resolved && mean.is_finite();
        says_something.then(|| Self {
            factor: change / mean,
            length: squared_distance(archive.x(ids[0]), archive.x(ids[1])),
            predicted: mean.abs(),
            error: (change - mean).abs(),
            misses: (change - mean).abs() > width / 2.0 + TOLERANCE * unit,
            like_slopes,
            like_gradients,
        })
    }
}

impl Evidence {
    fn add(&mut self, id: Id, pair: Pair) {
        keep_latest(&mut self.pairs, pair, NOISE_PAIRS);
        if pair.like_slopes {
            keep_latest(&mut self.like_slopes, pair, FACTOR_PAIRS);
        }
        if pair.like_gradients {
            keep_latest(&mut self.like_gradients, pair, SCATTER_PAIRS);
        }
        let (first, count) = self.streak.unwrap_or((id, 0));
        self.streak = (!pair.misses).then_some((first, count + 1));
    }

    /// A wrong sign or scale.
    fn shows_a_factor(&self) -> bool {
        let pairs = &self.like_slopes;
        pairs.len() == FACTOR_PAIRS && pairs.iter().all(|pair| pair.misses) && {
            let usual = quantile(pairs.iter().map(|pair| pair.factor), 0.5);
            let is_near = |pair: &Pair| (pair.factor - usual).abs() < FACTOR_SPREAD * usual.abs();
            pairs.iter().all(is_near) && !self.is_noise(pairs)
        }
    }

    /// Wrong entries. Ruggedness would spare the short steps, and noise would not grow with the step.
    fn shows_scatter(&self) -> bool {
        let mut pairs = Vec::from(self.like_gradients.clone());
        pairs.sort_by(|a, b| a.length.total_cmp(&b.length));
        let mostly_misses =
            |part: &[Pair]| 3 * part.iter().filter(|pair| pair.misses).count() >= 2 * part.len();
        let error = |part: &[Pair], level| quantile(part.iter().map(|pair| pair.error), level);
        let thirds: Vec<&[Pair]> = pairs.chunks(SCATTER_PAIRS / 3).collect();
        pairs.len() == SCATTER_PAIRS
            && thirds.iter().copied().all(mostly_misses)
            && error(thirds[2], 0.5) > SCATTER_GROWTH * error(thirds[0], 0.75)
            && !self.is_noise(&self.like_gradients)
    }

    fn is_noise(&self, misses: &VecDeque<Pair>) -> bool {
        let floor = ABOVE_NOISE * quantile(misses.iter().map(|pair| pair.error), 0.5);
        let resolved = self.pairs.iter().filter(|pair| pair.predicted > floor);
        let (wrong, right): (Vec<&Pair>, Vec<&Pair>) = resolved.partition(|pair| pair.misses);
        right.len() > 2 * wrong.len()
    }
}

fn keep_latest<T>(items: &mut VecDeque<T>, item: T, most: usize) {
    items.push_front(item);
    items.truncate(most);
}
