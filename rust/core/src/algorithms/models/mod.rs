//! Many-Objective Directed Evolutionary Line Search (Hughes 2011).

mod gradient;
mod settings;

use std::collections::HashMap;

pub use settings::ModelsSettings;

use super::parts::lines::{LineObjective, Lines, Origin, steepest_probe};
use super::parts::scaling::Merit;
use super::parts::searches::Searches;
use super::parts::targeting::SearchTargets;
use super::{Algorithm, Archive, Context, Id};
use crate::base::Result;
use crate::numerics::vector::{argmin, difference, squared_distance};
use settings::Selection;

/// Under selection by performance: the weight of the latest line, and the least odds of a search.
const CREDIT_RATE: f64 = 0.3;
const MIN_CREDIT: f64 = 0.05;
/// Lines downhill from one point differ only in their lengths, so a few are enough.
const MAX_FAILED_DESCENTS: usize = 4;

struct Models {
    finder: DirectionFinder,
    lines: Lines,
    targeting: SearchTargets,
}

/// Chooses each line's search and direction.
struct DirectionFinder {
    settings: ModelsSettings,
    searches: Searches,
    launched: usize,
    /// How often each search has improved during its own recent lines.
    credit: Vec<f64>,
    /// By search: its point, and how many lines have gone downhill from there.
    descents: HashMap<usize, (Id, usize)>,
}

impl Models {
    fn new(settings: ModelsSettings, cx: &mut Context) -> Result<Self> {
        let targeting = SearchTargets::new(
            cx,
            &settings.targets,
            &settings.aggregations,
            settings.adaptive,
        )?;
        let searches = Searches::new(cx, targeting.groups(cx));
        Ok(Self {
            lines: Lines::new(settings.shape(cx.archive.variables())),
            finder: DirectionFinder {
                settings,
                launched: 0,
                descents: HashMap::new(),
                credit: vec![1.0; searches.count()],
                searches,
            },
            targeting,
        })
    }

    /// Lets the targets follow the preferences, or the points just `finished`.
    fn aim(&mut self, cx: &mut Context, finished: &[Id]) {
        let DirectionFinder {
            searches, credit, ..
        } = &mut self.finder;
        let Some(change) = self
            .targeting
            .update(cx, &searches.scaling, searches.best(), finished)
        else {
            return;
        };
        searches.replace_groups(cx.archive, change.groups, &change.candidates);
        if credit.len() != searches.count() {
            *credit = vec![1.0; searches.count()];
            self.lines.abandon();
        }
    }
}

impl DirectionFinder {
    /// By the user's Jacobian. It leaves variables without a derivative where they are, and leads
    /// nowhere from a local optimum, so other directions keep a share.
    fn downhill(&mut self, cx: &mut Context, origin: Origin) -> Option<Vec<f64>> {
        let direction = gradient::from_given(&self.searches, cx.archive, origin)?;
        let tried = self
            .descents
            .entry(origin.search)
            .or_insert((origin.start, 0));
        let failures = if tried.0 == origin.start { tried.1 } else { 0 };
        *tried = (origin.start, failures + 1);
        let is_whole = cx.archive.has_whole_jacobian(origin.start);
        let is_due = failures < MAX_FAILED_DESCENTS && (is_whole || cx.rng.chance(0.5));
        is_due.then_some(direction)
    }

    /// Towards the nearest of a few other searches' points, unless all are copies of `start`.
    fn towards_others(&self, cx: &mut Context, start: Id) -> Option<Vec<f64>> {
        let x = cx.archive.x(start);
        let others = (0..self.settings.neighbours).map(|_| cx.rng.choose(self.searches.best()));
        let distance = |id| squared_distance(cx.archive.x(id), x);
        let nearest = argmin(others.filter(|&id| id != start), distance)?;
        Some(difference(cx.archive.x(nearest), x))
    }
}

impl LineObjective for DirectionFinder {
    fn launch(&mut self, cx: &mut Context) -> (Origin, Option<Vec<f64>>) {
        let search = match self.settings.selection {
            Selection::Random => cx.rng.below(self.searches.count()),
            Selection::InTurn => self.launched % self.searches.count(),
            Selection::Performance => cx.rng.weighted(&self.credit),
        };
        self.launched += 1;
        let start = self.searches.best()[search];
        let social = cx.rng.chance(self.settings.towards_others);
        let direction = social.then(|| self.towards_others(cx, start)).flatten();
        let origin = Origin { search, start };
        (origin, direction.or_else(|| self.downhill(cx, origin)))
    }

    fn merit(&mut self, archive: &Archive, search: usize, id: Id) -> Merit {
        self.searches.merit(archive, search, id)
    }

    fn heading(&mut self, archive: &Archive, origin: Origin, probes: &[Id]) -> Vec<f64> {
        if self.settings.jacobian {
            gradient::from_probes(&self.searches, archive, origin, probes)
        } else {
            steepest_probe(self, archive, origin, probes)
        }
    }

    fn ended(&mut self, origin: Origin) {
        let improved = self.searches.best()[origin.search] != origin.start;
        let credit = &mut self.credit[origin.search];
        *credit = MIN_CREDIT.max(*credit + CREDIT_RATE * (f64::from(improved) - *credit));
    }
}

impl Algorithm for Models {
    fn propose(&mut self, cx: &mut Context, wanted: usize) {
        if self.targeting.is_outdated(cx) {
            self.aim(cx, &[]);
        }
        let width = self.finder.settings.width(cx.plan);
        self.lines.advance(cx, &mut self.finder, width, wanted);
    }

    fn absorb(&mut self, cx: &mut Context, finished: &[Id]) {
        self.finder.searches.absorb(cx.archive, finished);
        self.aim(cx, finished);
    }

    /// A point per target, under the first aggregation: what the paper reports.
    fn population(&self, _archive: &Archive) -> Vec<Id> {
        self.finder.searches.best()[..self.targeting.reported()].to_vec()
    }
}
