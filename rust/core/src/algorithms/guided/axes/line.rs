//! Where to look next on one line: parabolas in the dips, and the gaps between them if it is rugged.

use crate::base::Rng;
use crate::numerics::vector::{argmin, largest, least};

/// A place on the line, and its height above the best one.
pub type Sample = (f64, f64);

/// A gain in the scaled objectives' sum that is not worth an evaluation.
pub const TOLERANCE: f64 = 1e-3;
/// The gaps that are left open on a line that is no simple bowl, and on one with many dips.
const SUSPECT_GAP: f64 = 0.08;
const RUGGED_GAP: f64 = 0.02;

#[derive(Debug, Clone, Default)]
pub struct LineSearch {
    turn: usize,
    /// Where the last parabola had its lowest point.
    foretold: Option<f64>,
    /// Whether that came true; none before the first.
    reliable: Option<bool>,
    surprised: bool,
}

impl LineSearch {
    /// For samples in order. None while nothing promises more than the tolerance.
    pub fn next(&mut self, samples: &[Sample], rng: &mut Rng) -> Option<f64> {
        if samples.len() < 3 {
            return None;
        }
        self.judge(samples);
        self.turn += 1;
        let dips = dips(samples);
        let finest = match (dips.len(), self.surprised || has_a_hump(samples)) {
            (2.., _) => RUGGED_GAP,
            (_, true) => SUSPECT_GAP,
            _ => 1.0,
        };
        let gap = widest_gap(samples, finest).map(|[a, b]| a + (b - a) * rng.between(0.35, 0.65));
        if gap.is_some() && self.turn.is_multiple_of(3) {
            let floors: Vec<Sample> = dips.iter().map(|&i| samples[i]).collect();
            let funnel = floor_of_dips(&floors, samples);
            return funnel.or(gap);
        }
        let local = self.refine(samples, &dips);
        local.or_else(|| at_an_end(samples)).or(gap)
    }

    /// Holds the last parabola against what was found at its lowest point.
    fn judge(&mut self, samples: &[Sample]) {
        let Some(place) = self.foretold.take() else {
            return;
        };
        let mut others = samples.to_vec();
        let found = argmin(0..others.len(), |i| (others[i].0 - place).abs());
        let (place, height) = others.remove(found.unwrap_or(0));
        others.sort_by(|a, b| (a.0 - place).abs().total_cmp(&(b.0 - place).abs()));
        let Some(&nearest) = others.first_chunk::<3>() else {
            return;
        };
        let error = (Parabola::through(nearest).at(place) - height).abs();
        self.reliable = Some(error < 3.0 * TOLERANCE + 0.2 * (nearest[0].1 - height).abs());
        self.surprised |= error > 0.15 * largest(samples.iter().map(|sample| sample.1));
    }

    /// A step in the dip that may go deepest.
    fn refine(&mut self, samples: &[Sample], dips: &[usize]) -> Option<f64> {
        let inner = dips.iter().filter(|&&i| i > 0 && i + 1 < samples.len());
        let brackets = inner.map(|&i| [samples[i - 1], samples[i], samples[i + 1]]);
        let doubt = if self.reliable == Some(true) && dips.len() == 1 {
            0.0
        } else {
            0.15
        };
        let hope = |bracket: [Sample; 3]| {
            let [(p, fp), (q, fq), (r, fr)] = bracket;
            // No convex line falls further than its secants.
            let most = ((fp - fq) * (r - q) / (q - p)).max((fr - fq) * (q - p) / (r - q));
            let parabola = Parabola::through(bracket);
            parabola.at(parabola.lowest()) - doubt * most.min(2.0 * (fp.max(fr) - fq))
        };
        let open = brackets.filter(|[p, _, r]| r.0 - p.0 > 1e-7);
        let bracket = argmin(open, hope).filter(|&bracket| hope(bracket) < -TOLERANCE)?;
        let ([(p, _), (q, _), (r, _)], lowest) = (bracket, Parabola::through(bracket).lowest());
        let longer = if r - q > q - p { r - q } else { p - q };
        let creeps = (lowest - q).abs() < 0.03 * longer.abs() && self.reliable != Some(true);
        let place = if creeps || !lowest.is_finite() {
            q + 0.15 * longer
        } else {
            lowest
        };
        self.foretold = Some(place);
        Some(place)
    }
}

pub fn is_rugged(samples: &[Sample]) -> bool {
    dips(samples).len() > 1
}

/// Newton's form: a height, a slope and a curvature.
struct Parabola([f64; 2], [f64; 3]);

impl Parabola {
    fn through([(p, fp), (q, fq), (r, fr)]: [Sample; 3]) -> Self {
        let slope = (fq - fp) / (q - p);
        Self([p, q], [fp, slope, ((fr - fq) / (r - q) - slope) / (r - p)])
    }

    fn at(&self, t: f64) -> f64 {
        let Self([p, q], [height, slope, curvature]) = self;
        height + (t - p) * (slope + curvature * (t - q))
    }

    fn lowest(&self) -> f64 {
        let Self([p, q], [_, slope, curvature]) = self;
        (p + q - slope / curvature) / 2.0
    }
}

/// The lowest sample of each valley that is deeper than rounding and noise.
fn dips(samples: &[Sample]) -> Vec<usize> {
    let depth = (0.03 * largest(samples.iter().map(|sample| sample.1))).max(TOLERANCE);
    let (mut dips, mut lowest, mut ridge) = (Vec::new(), Some(0), 0.0);
    for (i, &(_, height)) in samples.iter().enumerate() {
        match lowest {
            Some(low) if height < samples[low].1 => lowest = Some(i),
            Some(low) if height > samples[low].1 + depth => {
                dips.push(low);
                (lowest, ridge) = (None, height);
            }
            None if height < ridge - depth => lowest = Some(i),
            _ => ridge = height.max(ridge),
        }
    }
    dips.extend(lowest);
    dips
}

fn has_a_hump(samples: &[Sample]) -> bool {
    let hump = 0.05 * largest(samples.iter().map(|sample| sample.1)) + TOLERANCE;
    samples.windows(3).any(|three| {
        let ((p, fp), (q, fq), (r, fr)) = (three[0], three[1], three[2]);
        fq > fp + (fr - fp) * (q - p) / (r - p) + hump
    })
}

/// If the best sample is the first or the last: the bound, and then just inside it.
fn at_an_end(samples: &[Sample]) -> Option<f64> {
    let last = samples.len() - 1;
    let ends = [(0.0, 0, 1), (1.0, last, last - 1)];
    let (bound, end, inner) = ends.into_iter().find(|end| samples[end.1].1 == 0.0)?;
    let gap = samples[inner].0 - bound;
    if samples[end].0 == bound {
        (gap.abs() > 0.08).then_some(bound + 0.2 * gap)
    } else {
        Some(bound)
    }
}

/// Many dips often lie in one wide valley: the lowest point of a parabola through their floors.
fn floor_of_dips(floors: &[Sample], samples: &[Sample]) -> Option<f64> {
    let mut floors = floors.to_vec();
    floors.sort_by(|a, b| a.1.total_cmp(&b.1));
    let parabola = Parabola::through(*floors.first_chunk::<3>()?);
    let place = parabola.lowest();
    let clearance = least(samples.iter().map(|sample| (sample.0 - place).abs()));
    let promising = (0.0..=1.0).contains(&place) && parabola.at(place) < -TOLERANCE;
    (promising && clearance > 0.2 * RUGGED_GAP).then_some(place)
}

/// The gap in which a new best point needs the least curvature (Swarzberg's STEP).
fn widest_gap(samples: &[Sample], finest: f64) -> Option<[f64; 2]> {
    let (first, last) = (samples[0], samples[samples.len() - 1]);
    let padded = [&[(0.0, first.1)], samples, &[(1.0, last.1)]].concat();
    let top = largest(samples.iter().map(|sample| sample.1)).max(f64::MIN_POSITIVE);
    let width = |pair: &[Sample]| {
        let roots: f64 = pair.iter().map(|end| (end.1 / top + 0.1).sqrt()).sum();
        (pair[1].0 - pair[0].0) / roots
    };
    let widest = argmin(padded.windows(2), |pair| -width(pair))?;
    (width(widest) > finest).then_some([widest[0].0, widest[1].0])
}
