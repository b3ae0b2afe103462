//! Global minimisation on one line: parabolic interpolation at the local minima, and STEP in the
//! gaps between them if there are several (after Baudiš and Pošík 2015).

use crate::base::Rng;
use crate::numerics::vector::{argmin, largest, least};

/// A place on the line, and its height above the best one.
pub type Sample = (f64, f64);

/// A gain in the scaled objectives' sum that is not worth an evaluation.
pub const TOLERANCE: f64 = 1e-3;
/// The gaps that are left open on a line that is not plainly convex, and on one with many minima.
const SUSPECT_GAP: f64 = 0.08;
const MULTIMODAL_GAP: f64 = 0.02;
/// One step in so many goes into a gap, and the others refine a minimum.
const GAP_PERIOD: usize = 3;
/// Where in a gap a step may fall. A fixed middle would resonate with a periodic function.
const GAP_RANGE: [f64; 2] = [0.35, 0.65];
/// STEP's margin by which a new point should beat the best, as a share of the line's height. More
/// spreads the steps more evenly.
const STEP_MARGIN: f64 = 0.1;
/// Shares of the line's height: the least depth of a valley, the least hump, and the error of a
/// parabola that makes the line suspect. Lower ones see more structure, and more noise.
const MIN_DEPTH: f64 = 0.03;
const MIN_HUMP: f64 = 0.05;
const SUSPECT_ERROR: f64 = 0.15;
/// A parabola is reliable if it errs by less than so many tolerances plus this share of its gain.
const RELIABLE_ERROR: [f64; 2] = [3.0, 0.2];
/// The share of the secants' bound that is expected of an unreliable parabola's bracket.
const OPTIMISM: f64 = 0.15;
/// An unreliable step below the first share of a bracket's longer side becomes the second share.
const MIN_STEP: [f64; 2] = [0.03, 0.15];
const MIN_BRACKET: f64 = 1e-7;
/// A new sample beside a bound or another one keeps this share of the gap from it.
const CLEARANCE: f64 = 0.2;

#[derive(Debug, Clone, Default)]
pub struct UnivariateSearch {
    turn: usize,
    /// Where the last parabola had its lowest point.
    predicted: Option<f64>,
    /// Whether that came true; none before the first.
    reliable: Option<bool>,
    suspect: bool,
}

impl UnivariateSearch {
    /// For samples in order. None while nothing promises more than the tolerance.
    pub fn next(&mut self, samples: &[Sample], rng: &mut Rng) -> Option<f64> {
        if samples.len() < 3 {
            return None;
        }
        self.check_prediction(samples);
        self.turn += 1;
        let minima = minima(samples);
        let finest = match (minima.len(), self.suspect || has_a_hump(samples)) {
            (2.., _) => MULTIMODAL_GAP,
            (_, true) => SUSPECT_GAP,
            _ => 1.0,
        };
        let gap = widest_gap(samples, finest).map(|[a, b]| a + (b - a) * rng.within(GAP_RANGE));
        if gap.is_some() && self.turn.is_multiple_of(GAP_PERIOD) {
            let floors: Vec<Sample> = minima.iter().map(|&i| samples[i]).collect();
            let funnel = funnel_bottom(&floors, samples);
            return funnel.or(gap);
        }
        let local = self.refine(samples, &minima);
        local.or_else(|| at_an_end(samples)).or(gap)
    }

    /// Holds the last parabola against what was found at its lowest point.
    fn check_prediction(&mut self, samples: &[Sample]) {
        let Some(place) = self.predicted.take() else {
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
        self.reliable = Some(
            error
                < RELIABLE_ERROR[0] * TOLERANCE + RELIABLE_ERROR[1] * (nearest[0].1 - height).abs(),
        );
        self.suspect |= error > SUSPECT_ERROR * largest(samples.iter().map(|sample| sample.1));
    }

    /// A step in the valley that may go deepest.
    fn refine(&mut self, samples: &[Sample], minima: &[usize]) -> Option<f64> {
        let inner = minima.iter().filter(|&&i| i > 0 && i + 1 < samples.len());
        let brackets = inner.map(|&i| [samples[i - 1], samples[i], samples[i + 1]]);
        let optimism = if self.reliable == Some(true) && minima.len() == 1 {
            0.0
        } else {
            OPTIMISM
        };
        let expected = |bracket: [Sample; 3]| {
            let [(p, fp), (q, fq), (r, fr)] = bracket;
            // No convex line falls further than its secants.
            let bound = ((fp - fq) * (r - q) / (q - p)).max((fr - fq) * (q - p) / (r - q));
            let parabola = Parabola::through(bracket);
            parabola.at(parabola.lowest()) - optimism * bound.min(2.0 * (fp.max(fr) - fq))
        };
        let open = brackets.filter(|[p, _, r]| r.0 - p.0 > MIN_BRACKET);
        let bracket = argmin(open, expected).filter(|&bracket| expected(bracket) < -TOLERANCE)?;
        let ([(p, _), (q, _), (r, _)], lowest) = (bracket, Parabola::through(bracket).lowest());
        let longer = if r - q > q - p { r - q } else { p - q };
        let creeps = (lowest - q).abs() < MIN_STEP[0] * longer.abs() && self.reliable != Some(true);
        let place = if creeps || !lowest.is_finite() {
            q + MIN_STEP[1] * longer
        } else {
            lowest
        };
        self.predicted = Some(place);
        Some(place)
    }
}

pub fn is_multimodal(samples: &[Sample]) -> bool {
    minima(samples).len() > 1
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
fn minima(samples: &[Sample]) -> Vec<usize> {
    let depth = (MIN_DEPTH * largest(samples.iter().map(|sample| sample.1))).max(TOLERANCE);
    let (mut minima, mut lowest, mut ridge) = (Vec::new(), Some(0), 0.0);
    for (i, &(_, height)) in samples.iter().enumerate() {
        match lowest {
            Some(low) if height < samples[low].1 => lowest = Some(i),
            Some(low) if height > samples[low].1 + depth => {
                minima.push(low);
                (lowest, ridge) = (None, height);
            }
            None if height < ridge - depth => lowest = Some(i),
            _ => ridge = height.max(ridge),
        }
    }
    minima.extend(lowest);
    minima
}

fn has_a_hump(samples: &[Sample]) -> bool {
    let hump = MIN_HUMP * largest(samples.iter().map(|sample| sample.1)) + TOLERANCE;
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
        (gap.abs() > SUSPECT_GAP).then_some(bound + CLEARANCE * gap)
    } else {
        Some(bound)
    }
}

/// Many minima often lie in one wide valley: the lowest point of a parabola through their floors.
fn funnel_bottom(floors: &[Sample], samples: &[Sample]) -> Option<f64> {
    let mut floors = floors.to_vec();
    floors.sort_by(|a, b| a.1.total_cmp(&b.1));
    let parabola = Parabola::through(*floors.first_chunk::<3>()?);
    let place = parabola.lowest();
    let clearance = least(samples.iter().map(|sample| (sample.0 - place).abs()));
    let promising = (0.0..=1.0).contains(&place) && parabola.at(place) < -TOLERANCE;
    (promising && clearance > CLEARANCE * MULTIMODAL_GAP).then_some(place)
}

/// The gap in which a new best point needs the least curvature (Swarzberg's STEP).
fn widest_gap(samples: &[Sample], finest: f64) -> Option<[f64; 2]> {
    let (first, last) = (samples[0], samples[samples.len() - 1]);
    let padded = [&[(0.0, first.1)], samples, &[(1.0, last.1)]].concat();
    let top = largest(samples.iter().map(|sample| sample.1)).max(f64::MIN_POSITIVE);
    let width = |pair: &[Sample]| {
        let roots: f64 = pair
            .iter()
            .map(|end| (end.1 / top + STEP_MARGIN).sqrt())
            .sum();
        (pair[1].0 - pair[0].0) / roots
    };
    let widest = argmin(padded.windows(2), |pair| -width(pair))?;
    (width(widest) > finest).then_some([widest[0].0, widest[1].0])
}
