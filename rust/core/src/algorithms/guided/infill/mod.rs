//! The one optimiser of acquisitions. It screens candidates, [`climb`]s from the best, rounds what
//! is discrete, and [`backs off`](back_off) from the constraints by the models' doubt.

mod back_off;
mod climb;

use std::iter::zip;

pub use back_off::BackOff;

use super::acquisition::Acquisition;
use super::models::{Detail, Models};
use crate::algorithms::Context;
use crate::base::{Rng, threads};
use crate::numerics::vector::{norm, normalise};
use crate::space::{LinearisedRule, Space, Variable};

struct Options {
    /// The random roundings that are scored beside the nearest one.
    roundings: usize,
    /// Of a table of candidates, the models score this many near the optimum, and this many from
    /// anywhere. More choose better, and cost time in proportion.
    shortlist: [usize; 2],
    /// Projecting a point on to the rules takes about as long as a prediction if it has this many
    /// operations. Dearer projections cut the trials in proportion, but by `max_cut` at most.
    cheap_projection: usize,
    max_cut: usize,
}

const OPTIONS: Options = Options {
    roundings: 8,
    shortlist: [100, 2000],
    cheap_projection: 100_000,
    max_cut: 5,
};

/// A position, and what the models expect of it.
#[derive(Debug, Clone)]
pub struct Rated {
    pub position: Vec<f64>,
    /// The posterior's medians.
    pub objectives: Vec<f64>,
    pub violation: f64,
    /// By the last goal.
    pub worth: f64,
    pub has_backed_off: bool,
    /// Less is better, entry by entry: the violation, and then the goals from the last to the first.
    rank: Vec<f64>,
}

impl Rated {
    pub fn beats(&self, other: &Self) -> bool {
        self.rank < other.rank
    }

    /// The better of the two, and this one of equals.
    pub fn or(self, other: Self) -> Self {
        if other.beats(&self) { other } else { self }
    }
}

/// A trust region: the ball within which the models are believed.
#[derive(Clone, Copy)]
pub struct Region<'a> {
    pub centre: &'a [f64],
    pub radius: f64,
}

#[derive(Clone, Copy)]
pub struct Infill<'a> {
    pub models: &'a Models,
    pub space: &'a Space,
    /// Each is climbed in turn. The last one counts, and the others lead to where it has a slope.
    pub goals: &'a [&'a dyn Acquisition],
    /// The standard deviations that are kept from each constraint.
    pub back_off: f64,
    /// Of L-BFGS, in each round of a climb.
    pub iterations: usize,
}

impl Infill<'_> {
    pub fn rate(&self, position: Vec<f64>) -> Rated {
        let (outcome, last) = (&self.models.outcome, self.last_goal());
        let marginals = self.models.at(&position, last.detail()).marginals;
        let violation = outcome.violation(&marginals);
        // `max` turns a NaN into no worth.
        let worths = self
            .goals
            .iter()
            .rev()
            .map(|goal| goal.worth(outcome, &marginals, None));
        let mut rank = vec![if last.weighs_feasibility() {
            0.0
        } else {
            violation
        }];
        rank.extend(worths.map(|worth| -worth.max(f64::NEG_INFINITY)));
        Rated {
            objectives: outcome.sample(&marginals, |_| 0.0).0,
            worth: -rank[1],
            has_backed_off: false,
            position,
            violation,
            rank,
        }
    }

    /// The `positions` where they would be evaluated, the best first, each with its place among them.
    pub fn screen(&self, positions: &[Vec<f64>]) -> Vec<(usize, Rated)> {
        let cut =
            (self.space.projection_cost() / OPTIONS.cheap_projection).clamp(1, OPTIONS.max_cut);
        let count = positions.len().div_ceil(cut);
        let work = count * self.models.cost(self.last_goal().detail());
        let mut rated = threads::map(count, threads::pays(work), |k| {
            (
                k,
                self.rate(self.models.warping.snapped(self.space, &positions[k])),
            )
        });
        rated.sort_by(|a, b| a.1.rank.partial_cmp(&b.1.rank).expect("no rank is NaN"));
        rated
    }

    /// The best allowed position that a climb from `start` finds within about the `region`.
    pub fn optimise(&self, start: &[f64], region: Region) -> Rated {
        let mobile = self.space.mobile(&self.models.warping.point(start));
        let variables = self.models.warping.encoder.variables();
        let free = |admit: fn(Variable) -> bool| {
            Vec::from_iter(zip(variables, &mobile).map(|(&v, &mobile)| mobile && admit(v)))
        };
        let (ordered, reals) = (free(Variable::is_ordered), free(Variable::is_continuous));
        let mut position = start.to_vec();
        for &goal in self.goals {
            position = self.climb(goal, position, region, &ordered);
        }
        let mut has_backed_off = self.restore(&mut position, region, &ordered);
        // Integers climb as reals. Once they are rounded, the true reals make up for it.
        if reals != ordered {
            position = self.rounded(&position, &ordered);
            position = self.climb(self.last_goal(), position, region, &reals);
            has_backed_off |= self.restore(&mut position, region, &reals);
        }
        let rated = self.rate(self.models.warping.snapped(self.space, &position));
        Rated {
            has_backed_off,
            ..rated
        }
    }

    /// The best unused row of a table of candidates; or `best` itself, if there is no table.
    pub fn among_candidates(&self, best: Rated, cx: &mut Context) -> Rated {
        if !self.space.has_candidates() {
            return best;
        }
        let (warping, [near, anywhere]) = (&self.models.warping, OPTIONS.shortlist);
        let mut points =
            cx.registry
                .candidates_near(cx.archive, &warping.point(&best.position), near);
        points.extend(cx.registry.random_candidates(cx.archive, anywhere, cx.rng));
        let work = points.len() * self.models.cost(Detail::Mean);
        let rate = |k: usize| self.rate(warping.position(&points[k]));
        let rated = threads::map(points.len(), threads::pays(work), rate);
        rated.into_iter().reduce(Rated::or).unwrap_or(best)
    }

    fn last_goal(&self) -> &dyn Acquisition {
        self.goals[self.goals.len() - 1]
    }

    /// The best of the nearest rounding, and of some that round each variable up or down at random.
    fn rounded(&self, position: &[f64], free: &[bool]) -> Vec<f64> {
        let (warping, mut rng) = (&self.models.warping, Rng::new(0));
        let mut trials = vec![position.to_vec()];
        for _ in 0..OPTIONS.roundings {
            let mut point = warping.point(position);
            for j in (0..point.len()).filter(|&j| free[j]) {
                let levels = warping.encoder.variables()[j].levels();
                point[j] += levels.map_or(0.0, |levels| rng.between(-0.5, 0.5) / levels);
            }
            trials.push(warping.position(&point));
        }
        self.screen(&trials).swap_remove(0).1.position
    }

    /// The space's rules at a position, as distances along the `free` variables.
    fn rules(&self, position: &[f64], free: &[bool]) -> Vec<LinearisedRule> {
        let warping = &self.models.warping;
        let mut rules = self.space.linearised_rules(&warping.point(position));
        rules.retain_mut(|rule| {
            for (j, slope) in rule.gradient.iter_mut().enumerate() {
                *slope *= f64::from(free[j]) / warping.slope(j, position[j]);
            }
            let length = norm(&rule.gradient);
            rule.value /= length;
            normalise(&mut rule.gradient) && rule.value.is_finite()
        });
        rules
    }
}

#[cfg(test)]
mod tests;
