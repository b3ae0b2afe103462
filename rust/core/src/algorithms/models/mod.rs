//! Many-Objective Directed Evolutionary Line Search (Hughes 2011).

mod gradient;
mod settings;

pub use settings::ModelsSettings;

use super::parts::lines::{Landscape, Lines, Origin, steepest_probe};
use super::parts::scaling::Merit;
use super::parts::searches::{Group, Searches};
use super::{Algorithm, Archive, Context, Id};
use crate::base::{Matrix, Result};
use crate::numerics::vector::{difference, least_by, squared_distance};
use crate::targets::adapt;
use settings::Selection;

/// Under selection by performance: the weight of the latest line, and the least odds of a search.
const CREDIT_RATE: f64 = 0.3;
const LEAST_CREDIT: f64 = 0.05;

struct Models {
    director: Director,
    lines: Lines,
    targets: Matrix,
    /// Feasible points that the adaptive targets have not seen yet.
    newcomers: Vec<Id>,
}

/// Chooses each line's search and direction.
struct Director {
    settings: ModelsSettings,
    searches: Searches,
    launched: usize,
    /// How often each search has improved during its own recent lines.
    credit: Vec<f64>,
}

impl Models {
    fn new(settings: ModelsSettings, cx: &mut Context) -> Result<Self> {
        let targets = settings.targets.vectors(cx)?;
        let searches = Searches::new(cx, groups(&settings, cx, &targets));
        Ok(Self {
            lines: Lines::new(settings.shape(cx.archive.variables())),
            director: Director {
                settings,
                launched: 0,
                credit: vec![1.0; searches.count()],
                searches,
            },
            targets,
            newcomers: Vec::new(),
        })
    }

    fn adapt_targets(&mut self, cx: &Context, finished: &[Id]) {
        let feasible = finished.iter().filter(|&&id| cx.archive.is_feasible(id));
        self.newcomers.extend(feasible);
        if self.newcomers.len() < self.targets.rows() {
            return;
        }
        let Director {
            settings, searches, ..
        } = &mut self.director;
        // Pooling is quadratic, so many newcomers are taken a set of targets' worth at a time.
        for chunk in self.newcomers.chunks(self.targets.rows()) {
            let scaled = chunk
                .iter()
                .map(|&id| searches.scaling.scaled(cx.archive.f(id)));
            self.targets = adapt(
                &self.targets,
                &Matrix::from_rows(self.targets.cols(), scaled),
            );
        }
        let groups = groups(settings, cx, &self.targets);
        searches.replace_groups(cx.archive, groups, &self.newcomers);
        self.newcomers.clear();
    }
}

fn groups(settings: &ModelsSettings, cx: &Context, targets: &Matrix) -> Vec<Group> {
    let minimised = |point: &Vec<f64>| cx.plan.minimised(point, targets.cols());
    let aggregations = settings.aggregations.iter();
    aggregations
        .map(|(kind, reference)| Group::new(*kind, targets, reference.as_ref().map(minimised)))
        .collect()
}

impl Director {
    /// Towards the nearest of a few other searches' points, unless all are copies of `start`.
    fn towards_others(&self, cx: &mut Context, start: Id) -> Option<Vec<f64>> {
        let x = cx.archive.x(start);
        let others = (0..self.settings.neighbours).map(|_| cx.rng.choose(self.searches.best()));
        let distance = |id| squared_distance(cx.archive.x(id), x);
        let nearest = least_by(others.filter(|&id| id != start), distance)?;
        Some(difference(cx.archive.x(nearest), x))
    }
}

impl Landscape for Director {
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
        (Origin { search, start }, direction)
    }

    fn merit(&mut self, archive: &Archive, search: usize, id: Id) -> Merit {
        self.searches.merit(archive, search, id)
    }

    fn heading(&mut self, archive: &Archive, origin: Origin, probes: &[Id]) -> Vec<f64> {
        if self.settings.jacobian {
            gradient::downhill(&mut self.searches, archive, origin, probes)
        } else {
            steepest_probe(self, archive, origin, probes)
        }
    }

    fn ended(&mut self, origin: Origin) {
        let improved = self.searches.best()[origin.search] != origin.start;
        let credit = &mut self.credit[origin.search];
        *credit = LEAST_CREDIT.max(*credit + CREDIT_RATE * (f64::from(improved) - *credit));
    }
}

impl Algorithm for Models {
    fn propose(&mut self, cx: &mut Context, wanted: usize) {
        let width = self.director.settings.width(cx.plan);
        self.lines.advance(cx, &mut self.director, width, wanted);
    }

    fn absorb(&mut self, cx: &mut Context, finished: &[Id]) {
        self.director.searches.absorb(cx.archive, finished);
        if self.director.settings.adaptive {
            self.adapt_targets(cx, finished);
        }
    }

    /// A point per target, under the first aggregation: what the paper reports.
    fn population(&self, _archive: &Archive) -> Vec<Id> {
        self.director.searches.best()[..self.targets.rows()].to_vec()
    }
}
