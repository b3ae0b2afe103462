//! The single-objective line-search optimiser of Hughes (2011), section 2.6.

use serde::Deserialize;

use super::parts::checks::{MAX_SIZE, within};
use super::parts::lines::{LineObjective, LineShape, Lines, Origin};
use super::parts::scaling::{Merit, Scaling};
use super::{Algorithm, Archive, Context, Id, InitialDesign, Plan, Settings};
use crate::base::Result;

#[derive(Debug, Clone, Deserialize)]
pub struct LineSearchSettings {
    population: usize,
    line_points: usize,
    probes: usize,
}

impl LineSearchSettings {
    fn shape(&self) -> LineShape {
        LineShape {
            line_points: self.line_points,
            probes: self.probes,
        }
    }
}

impl Settings for LineSearchSettings {
    fn check(&self) -> Result<()> {
        within("population", self.population, 1..=MAX_SIZE)?;
        self.shape().check()
    }

    fn initial_design(&self, _plan: &Plan) -> InitialDesign {
        InitialDesign::Uniform(self.population)
    }

    fn start(&self, cx: &mut Context) -> Result<Box<dyn Algorithm>> {
        let elite = Elite {
            size: self.population,
            members: Vec::new(),
            turn: 0,
            scaling: Scaling::new(cx),
        };
        let lines = Lines::new(self.shape());
        Ok(Box::new(LineSearch { elite, lines }))
    }
}

struct LineSearch {
    elite: Elite,
    lines: Lines,
}

/// The best points so far, best first. Each in turn starts a line.
struct Elite {
    size: usize,
    members: Vec<Id>,
    turn: usize,
    scaling: Scaling,
}

impl LineObjective for Elite {
    fn launch(&mut self, _cx: &mut Context) -> (Origin, Option<Vec<f64>>) {
        self.turn = (self.turn + 1) % self.members.len();
        let start = self.members[self.turn];
        (Origin { search: 0, start }, None)
    }

    fn merit(&mut self, archive: &Archive, _search: usize, id: Id) -> Merit {
        if !archive.is_ok(id) {
            return Merit::FAILED;
        }
        Merit {
            violation: self.scaling.violation(archive, id),
            score: archive.f(id)[0],
        }
    }
}

impl Algorithm for LineSearch {
    fn propose(&mut self, cx: &mut Context, wanted: usize) {
        let width = self.elite.size;
        self.lines.advance(cx, &mut self.elite, width, wanted);
    }

    fn absorb(&mut self, cx: &mut Context, finished: &[Id]) {
        let (elite, archive) = (&mut self.elite, &*cx.archive);
        elite.scaling.observe(archive, finished);
        let mut members = std::mem::take(&mut elite.members);
        members.extend(finished.iter().filter(|&&id| archive.is_ok(id)));
        members.sort_by(|&a, &b| {
            elite
                .merit(archive, 0, a)
                .order(&elite.merit(archive, 0, b))
        });
        members.truncate(elite.size);
        elite.members = members;
    }

    fn population(&self, _archive: &Archive) -> Vec<Id> {
        self.elite.members.clone()
    }
}
