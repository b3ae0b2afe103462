//! The ideal point and the scales that make a run independent of the user's units.

use std::iter::zip;

use serde::{Deserialize, Serialize};

use super::violation::{median_violation, total_violation};
use crate::algorithms::{Archive, Context, Id};
use crate::base::simd;
use crate::numerics::vector::{argmin, largest, quantile, scale};
use crate::pareto::dominates;

/// A refit that moves nothing by more than this share of a span is not worth the rescoring.
const NOTICEABLE: f64 = 0.02;
/// No span may shrink below this share of what the others have shrunk to.
const MIN_RELATIVE_SHRINK: f64 = 0.3;
/// In that mean, a span counts as this share of the least shrunk one at least.
const MIN_COUNTED_SHRINK: f64 = 1e-3;
/// Targets start this share of a span beyond an ideal point that the run has found itself. From
/// that point they would all be content with the front's present ends, and never push them further.
const FIRST_MARGIN: f64 = 0.3;
/// The margin fades over this share of the budget, since it crowds targets on to those ends.
const MARGIN_LIFE: f64 = 0.5;

/// The feasibility rule: less violation wins, and then the lower score.
#[derive(Debug, Clone, Copy, PartialEq, PartialOrd)]
pub struct Merit {
    pub violation: f64,
    pub score: f64,
}

impl Merit {
    pub const FAILED: Self = Self {
        violation: f64::INFINITY,
        score: f64::INFINITY,
    };

    pub fn order(&self, other: &Self) -> std::cmp::Ordering {
        let by_violation = self.violation.total_cmp(&other.violation);
        by_violation.then(self.score.total_cmp(&other.score))
    }
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Scaling {
    pub ideal: Vec<f64>,
    pub spans: Vec<f64>,
    /// Where targets start: the ideal point less the margin.
    utopia: Vec<f64>,
    margin: f64,
    /// Zero until a constraint is first violated; then fixed, so that violations stay comparable.
    constraint_scales: Vec<f64>,
    /// Each objective's least value, over the feasible points once there are any.
    minimum: Vec<f64>,
    any_feasible: bool,
    /// Each objective's spread when it was first seen to vary; zero until then.
    first_spreads: Vec<f64>,
    budget: f64,
    fitted: bool,
    finds_ideal: bool,
    finds_spans: bool,
}

impl Scaling {
    pub fn new(cx: &Context) -> Self {
        let (m, units) = (cx.archive.objectives(), &cx.plan.units);
        let each = |given: &Option<Vec<f64>>, otherwise: f64, count: usize| match given {
            Some(values) => values.iter().copied().cycle().take(count).collect(),
            None => vec![otherwise; count],
        };
        let ideal = cx.plan.minimised(&each(&units.ideal, 0.0, m), m);
        Self {
            utopia: ideal.clone(),
            margin: 0.0,
            ideal,
            spans: each(&units.scale, 1.0, m),
            constraint_scales: each(&units.constraint_scale, 0.0, cx.archive.constraints()),
            minimum: vec![f64::INFINITY; m],
            any_feasible: false,
            first_spreads: vec![0.0; m],
            budget: cx.plan.budget as f64,
            fitted: false,
            finds_ideal: units.ideal.is_none(),
            finds_spans: units.scale.is_none(),
        }
    }

    /// Notes new evaluations. Call it before asking for their violations; it moves nothing itself.
    pub fn observe(&mut self, archive: &Archive, finished: &[Id]) {
        let succeeded = || finished.iter().copied().filter(|&id| archive.is_ok(id));
        for id in succeeded() {
            let feasible = archive.is_feasible(id);
            if feasible && !self.any_feasible {
                self.any_feasible = true;
                self.minimum.fill(f64::INFINITY);
            }
            if feasible == self.any_feasible {
                zip(&mut self.minimum, archive.f(id)).for_each(|(z, f)| *z = z.min(*f));
            }
        }
        for (j, scale) in self.constraint_scales.iter_mut().enumerate() {
            if *scale == 0.0 {
                *scale = median_violation(succeeded().map(|id| archive.g(id)[j]));
            }
        }
        for (i, spread) in self.first_spreads.iter_mut().enumerate() {
            if *spread == 0.0 {
                let gaps = succeeded().map(|id| (archive.f(id)[i] - self.minimum[i]).abs());
                *spread = quantile(gaps.filter(|gap| gap.is_normal()), 0.5).max(0.0);
            }
        }
    }

    /// Moves the ideal point to the running minimum, and the spans to the range of the
    /// non-dominated points among `held`, all successful. Says whether anything changed.
    pub fn refit(&mut self, archive: &Archive, held: &[Id]) -> bool {
        let ideal = if self.finds_ideal {
            self.minimum.clone()
        } else {
            self.ideal.clone()
        };
        let spans = if self.finds_spans {
            self.fitted_spans(archive, held, &ideal)
        } else {
            self.spans.clone()
        };
        let fading = 1.0 - archive.ids().end as f64 / (MARGIN_LIFE * self.budget);
        let margin = if self.finds_ideal {
            FIRST_MARGIN * fading.max(0.0)
        } else {
            0.0
        };
        let beyond = zip(&ideal, &spans).map(|(z, span)| (z - margin * span).max(f64::MIN));
        let utopia: Vec<f64> = beyond.collect();
        let moved = |old: &[f64], new: &[f64]| {
            (0..old.len()).any(|i| (new[i] - old[i]).abs() > NOTICEABLE * spans[i])
        };
        let first = !std::mem::replace(&mut self.fitted, true);
        let changed = first || moved(&self.utopia, &utopia) || moved(&self.spans, &spans);
        if changed {
            (self.utopia, self.margin) = (utopia, margin);
            (self.ideal, self.spans) = (ideal, spans);
        }
        changed
    }

    /// Refits to those of `ids` that violate least.
    pub fn follow(&mut self, archive: &Archive, ids: &[Id]) -> bool {
        self.refit(archive, &self.least_violating(archive, ids))
    }

    pub fn least_violating(&self, archive: &Archive, ids: &[Id]) -> Vec<Id> {
        let violation = |id: &Id| self.violation(archive, *id);
        let least = ids.iter().map(violation).fold(f64::MAX, f64::min);
        let contenders = ids.iter().filter(|id| violation(id) == least);
        contenders.copied().collect()
    }

    fn fitted_spans(&self, archive: &Archive, held: &[Id], ideal: &[f64]) -> Vec<f64> {
        let ranges =
            zip(nadir(archive, held, ideal, &self.spans), ideal).map(|(worst, z)| worst - z);
        uncollapsed(&ranges.collect::<Vec<_>>(), &self.first_spreads)
    }

    /// `(f - origin) / spans`, written into `y`.
    #[inline]
    pub fn measure(&self, f: &[f64], origin: &[f64], y: &mut [f64]) {
        for (y, ((f, z), span)) in zip(y, zip(zip(f, origin), &self.spans)) {
            *y = (f - z) / span;
        }
    }

    /// `(f - ideal) / spans`.
    pub fn scaled(&self, f: &[f64]) -> Vec<f64> {
        let mut y = vec![0.0; f.len()];
        self.measure(f, &self.ideal, &mut y);
        y
    }

    /// A point as targets see it, written into `y`: scaled, with the margin on both sides.
    #[inline]
    pub fn measure_from_utopia(&self, f: &[f64], y: &mut [f64]) {
        self.measure(f, &self.utopia, y);
        scale(y, 1.0 / (1.0 + 2.0 * self.margin));
    }

    /// The same, as a new vector.
    pub fn scaled_from_utopia(&self, f: &[f64]) -> Vec<f64> {
        let mut y = vec![0.0; f.len()];
        self.measure_from_utopia(f, &mut y);
        y
    }

    pub fn constraint_scale(&self, constraint: usize) -> f64 {
        self.constraint_scales[constraint]
    }

    /// The scaled excess over all constraints: zero if feasible, infinite if failed.
    #[inline]
    pub fn violation(&self, archive: &Archive, id: Id) -> f64 {
        if !archive.is_ok(id) {
            return f64::INFINITY;
        }
        total_violation(archive.g(id), &self.constraint_scales)
    }
}

/// The worst values of the front of `ids`. With many objectives the worst of all are mostly on it,
/// which is quicker to see than the front is to find.
fn nadir(archive: &Archive, ids: &[Id], ideal: &[f64], spans: &[f64]) -> Vec<f64> {
    let points = archive.objectives_of(ids);
    let mut highest = vec![f64::NEG_INFINITY; points.cols()];
    for point in points.iter() {
        zip(&mut highest, point).for_each(|(high, &x)| *high = simd::max(x, *high));
    }
    let worst_if_on_the_front = |i: usize| {
        let worst = points.iter().find(|point| point[i] == highest[i])?;
        // Few points are as good as this one in its best objective, so that is tested first.
        let best = argmin(0..worst.len(), |k| (worst[k] - ideal[k]) / spans[k])?;
        let is_dominated = |point: &[f64]| point[best] <= worst[best] && dominates(point, worst);
        (!points.iter().any(is_dominated)).then_some(worst[i])
    };
    let quick: Option<Vec<f64>> = (0..points.cols()).map(worst_if_on_the_front).collect();
    quick.unwrap_or_else(|| {
        let front = archive.objectives_of(&archive.front(ids));
        (0..front.cols())
            .map(|i| largest(front.column(i)))
            .collect()
    })
}

/// The share of its spread over the whole space below which no objective's span may fall, given
/// each one's `shares` and the `largest` of them.
///
/// A span that follows a front which happens to be small in one objective makes the search care
/// for nothing else, and it never looks beyond. So none may shrink far more than the others'
/// geometric mean, and none is widened because the others have grown.
pub fn shrinkage_floor(shares: &[f64], largest: f64) -> f64 {
    let logs = shares
        .iter()
        .map(|share| share.max(MIN_COUNTED_SHRINK * largest).ln());
    MIN_RELATIVE_SHRINK * (logs.sum::<f64>() / shares.len() as f64).exp().min(1.0)
}

/// Spans for a front with these `ranges`, given each objective's spread over the whole space.
fn uncollapsed(ranges: &[f64], spreads: &[f64]) -> Vec<f64> {
    let varying = zip(ranges, spreads).filter(|(_, spread)| **spread > 0.0);
    let shares: Vec<f64> = varying.map(|(range, spread)| range / spread).collect();
    let floor = shrinkage_floor(&shares, largest(shares.iter().copied()));
    let span = |(range, spread): (&f64, &f64)| {
        let choices = [range.max(floor * spread), *spread];
        let usable = |span: &f64| span.is_normal() && *span > 0.0;
        choices.into_iter().find(usable).unwrap_or(1.0)
    };
    zip(ranges, spreads).map(span).collect()
}
