//! "niche": local searches in other basins than the front's, which race each other.
//!
//! Each turn starts a new search, or goes to the [leader](leaders) that is best for the effort
//! spent on it. So a search that stalls is given up, and one that runs into a better one's basin
//! ends there. How often these searches fail tells the scheduler how rugged the problem is.

mod leaders;

use std::collections::BTreeMap;
use std::iter::zip;

use serde::{Deserialize, Serialize};

use super::super::acquisition::Chebyshev;
use super::super::infill::{Infill, Region};
use super::super::models::Detail;
use super::super::state::Row;
use super::variation::{Offspring, Operator};
use super::{Archive, Context, Feedback, Proposal, State, Step};
use crate::algorithms::Id;
use crate::numerics::vector::{argmin, squared_distance};
use leaders::Leaders;

struct Options {
    /// The share of the turns that start a new search. Of those, the shares that start anywhere and
    /// between two leaders. The others draw a few variables of a leader afresh.
    new_share: f64,
    start_shares: [f64; 2],
    /// The share of the climbs that start from the best of `mutants`, which helps on ridges.
    mutant_share: f64,
    mutants: usize,
    /// A search's trust radius over `√n`, at first and at most, and its factors after a success and
    /// after a failure.
    radii: [f64; 2],
    factors: [f64; 2],
    /// The turn goes to the leader with the least `(gap + offsets[0]) (steps + offsets[1])`. Larger
    /// offsets share the turns more evenly among good and bad leaders, and among young and old ones.
    offsets: [f64; 2],
    /// The steps that are added to a leader whose child has taken over.
    succeeded_steps: f64,
    /// A start is a surprise if it beats its prediction by `surprise[0]` usual errors and by
    /// `surprise[1]` spans. That suggests another basin, so its gap counts `surprise[2]` times.
    surprise: [f64; 3],
    /// Searches fail on a share of their steps below the first value on smooth problems, and above
    /// the second on the most rugged. Shares and errors are averages over about `memory` steps.
    failures: [f64; 2],
    memory: f64,
}

const OPTIONS: Options = Options {
    new_share: 0.55,
    start_shares: [0.65, 0.2],
    mutant_share: 0.3,
    mutants: 32,
    radii: [0.04, 0.2],
    factors: [1.5, 0.85],
    offsets: [0.1, 3.0],
    succeeded_steps: 30.0,
    surprise: [3.0, 0.05, 0.1],
    failures: [0.3, 0.75],
    memory: 50.0,
};

/// The state of a local search, which passes from a parent to its child.
#[derive(Clone, Copy, Serialize, Deserialize)]
struct Lineage {
    steps: f64,
    radius: f64,
    gap_weight: f64,
}

/// A mean that forgets, with the number of values so far.
#[derive(Clone, Copy, Serialize, Deserialize)]
struct Average(f64, f64);

impl Average {
    fn add(&mut self, value: f64) {
        self.1 += 1.0;
        self.0 += (value - self.0) / self.1.min(OPTIONS.memory);
    }
}

#[derive(Serialize, Deserialize)]
pub struct Niches {
    leaders: Leaders,
    lineages: BTreeMap<Id, Lineage>,
    /// The error of the predictions for new starts, and the share of the climbs that fail.
    error: Average,
    failures: Average,
}

impl Default for Niches {
    fn default() -> Self {
        Self {
            leaders: Leaders::default(),
            lineages: BTreeMap::new(),
            error: Average(0.0, 0.0),
            // The first guess, that the problem is smooth, counts as three steps.
            failures: Average(OPTIONS.failures[0], 3.0),
        }
    }
}

impl Step for Niches {
    fn readiness(&self, _: &State, _: &Context) -> f64 {
        1.0
    }

    fn propose(&mut self, state: &mut State, cx: &mut Context) -> Option<Proposal> {
        self.leaders.update(state);
        let leader = (!cx.rng.chance(OPTIONS.new_share)).then(|| self.next_leader(state));
        Some(match leader.flatten() {
            Some(leader) => self.climb(state, cx, leader),
            None => self.start(state, cx),
        })
    }

    fn learn(&mut self, state: &mut State, _: &Archive, feedback: &Feedback) {
        let Some(row) = feedback.row else { return };
        self.leaders.update(state);
        let predicted = feedback.ticket.predicted(&state.data.outcome);
        match (
            feedback
                .ticket
                .proposal
                .parent
                .map(|id| state.data.row_of(id)),
            predicted,
        ) {
            (Some(Some(parent)), _) => self.pass_on(state, parent, row),
            (None, Some(predicted)) if state.data.is_whole(row) => {
                self.weigh_surprise(state, row, &predicted)
            }
            _ => {}
        }
    }
}

impl Niches {
    fn lineage(&self, id: Id) -> Lineage {
        let fresh = Lineage {
            steps: 0.0,
            radius: OPTIONS.radii[0],
            gap_weight: 1.0,
        };
        self.lineages.get(&id).copied().unwrap_or(fresh)
    }

    /// The leader whose turn it is. The best is left to the other steps.
    fn next_leader(&self, state: &State) -> Option<Row> {
        let Leaders { rows, gaps, .. } = &self.leaders;
        let best = gaps[rows.first()?.0];
        argmin(
            rows.iter().copied().filter(|row| gaps[row.0] > best),
            |row| {
                let Lineage {
                    steps, gap_weight, ..
                } = self.lineage(state.data.id(row));
                (gap_weight * (gaps[row.0] - best) + OPTIONS.offsets[0])
                    * (steps + OPTIONS.offsets[1])
            },
        )
    }

    /// Lowers all objectives at once, on a local model around the leader.
    fn climb(&mut self, state: &State, cx: &mut Context, leader: Row) -> Proposal {
        let (data, space) = (&state.data, cx.registry.space().clone());
        let (mut lineage, from) = (self.lineage(data.id(leader)), data.position(leader));
        lineage.steps += 1.0;
        self.lineages.insert(data.id(leader), lineage);
        let untrained = cx.rng.chance(0.5);
        let (models, _) = state.local_models(cx, leader, untrained);
        let descends = state.settings.has("descent");
        let infill = Infill {
            goals: &[&Chebyshev::equally_weighted(data.z(leader))],
            iterations: state.settings.effort().iterations[1] * usize::from(descends),
            back_off: 1.0,
            models: &models,
            space: &space,
        };
        let radius = lineage.radius * (from.len() as f64).sqrt();
        let count = OPTIONS.mutants * usize::from(!descends || cx.rng.chance(OPTIONS.mutant_share));
        let offspring = Offspring::new(data, from, radius, cx.rng);
        let mutants =
            Vec::from_iter((0..count).map(|_| offspring.draw(Operator::Gaussian, cx.rng)));
        let mutants = infill.screen(&mutants);
        let centre = mutants.first().map_or(from, |(_, mutant)| &mutant.position);
        let best = infill.among_candidates(infill.optimise(centre, Region { centre, radius }), cx);
        Proposal::rated(
            state,
            leader,
            data.point(cx.archive, &best.position, leader),
            best,
        )
    }

    /// Starts a new local search. The prediction is kept, because a result far better than
    /// predicted suggests another basin.
    fn start(&self, state: &State, cx: &mut Context) -> Proposal {
        let (data, kind, [anywhere, crossed]) =
            (&state.data, cx.rng.uniform(), OPTIONS.start_shares);
        let mut point = cx.random_point();
        if kind > anywhere && !self.leaders.rows.is_empty() {
            // The odds of a leader fall with its rank.
            let odds =
                Vec::from_iter((0..self.leaders.rows.len()).map(|k| (k as f64 + 2.0).powf(-1.5)));
            let [parent, mate] = [(); 2].map(|()| {
                cx.archive
                    .x(data.id(self.leaders.rows[cx.rng.weighted(&odds)]))
            });
            let (sure, rate) = (cx.rng.below(point.len()), 0.7 / point.len() as f64);
            for j in 0..point.len() {
                if kind < anywhere + crossed {
                    point[j] = cx.rng.choose(&[parent[j], mate[j]]);
                } else if j != sure && !cx.rng.chance(rate) {
                    point[j] = parent[j];
                }
            }
        }
        let features = data.features_of(&point);
        let nearest = argmin(data.whole(), |row| {
            squared_distance(data.features(row), &features)
        });
        let (models, _) = state.local_models(cx, nearest.unwrap_or(data.front[0]), false);
        let marginals = models
            .at(&data.warping.position(&point), Detail::Mean)
            .marginals;
        let predicted = Some(models.outcome.sample(&marginals, |_| 0.0).0);
        Proposal {
            predicted,
            ..Proposal::blind(point)
        }
    }

    /// Passes a search on from `parent` to `child`.
    fn pass_on(&mut self, state: &mut State, parent: Row, child: Row) {
        let (data, gaps) = (&state.data, &self.leaders.gaps);
        let (mut lineage, has_failed) = (
            self.lineage(data.id(parent)),
            gaps[child.0] >= gaps[parent.0],
        );
        let moved = squared_distance(data.features(parent), data.features(child));
        let moved = (moved / data.position(child).len() as f64).sqrt();
        // A short step says nothing for a longer one.
        let largest = lineage.radius.max(2.0 * moved).min(OPTIONS.radii[1]);
        lineage.radius = (lineage.radius * OPTIONS.factors[usize::from(has_failed)]).min(largest);
        self.lineages.insert(data.id(child), lineage);
        lineage.steps += OPTIONS.succeeded_steps * f64::from(!has_failed);
        self.lineages.insert(data.id(parent), lineage);
        self.failures.add(f64::from(has_failed));
        let [smooth, rugged] = OPTIONS.failures;
        state.ruggedness = ((self.failures.0 - smooth) / (rugged - smooth)).clamp(0.0, 1.0);
    }

    fn weigh_surprise(&mut self, state: &State, start: Row, predicted: &[f64]) {
        let gains = zip(predicted, state.data.z(start)).map(|(predicted, z)| predicted - z);
        let (gain, [errors, spans, gap_weight]) = (
            gains.sum::<f64>() / predicted.len() as f64,
            OPTIONS.surprise,
        );
        if self.error.1 > 0.0 && gain > spans.max(errors * self.error.0) {
            let id = state.data.id(start);
            self.lineages.insert(
                id,
                Lineage {
                    gap_weight,
                    ..self.lineage(id)
                },
            );
        }
        self.error.add(gain.abs());
    }
}
