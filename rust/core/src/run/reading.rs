//! Reading a run as it was after its first `answers` answers, in the user's units and signs.

use std::collections::HashSet;
use std::iter::zip;

use super::{Counts, Run, Ticket};
use crate::algorithms::{Id, State};
use crate::base::{Matrix, Result, Stop, require};
use crate::numerics::vector::{least, quantile};
use crate::pareto::{dominates, is_nondominated};

/// Up to this many new points are compared with the front one by one.
const FEW: usize = 32;

pub struct Rows {
    pub x: Matrix,
    pub f: Matrix,
    /// The constrained outputs.
    pub g: Matrix,
}

/// The feasible front as last asked for. Nobody pays for it before then.
#[derive(Default)]
pub(super) struct Front {
    answers: usize,
    ids: Vec<Id>,
}

impl Run {
    pub fn counts(&self) -> Counts {
        self.counts
    }

    pub fn answers(&self) -> usize {
        self.answered.len()
    }

    /// The budget used by finished evaluations.
    pub fn evaluations(&self) -> usize {
        self.designs.charged - self.counts.pending
    }

    /// Which of these designs lie in the space.
    pub fn inside(&self, designs: &Matrix) -> Result<Vec<bool>> {
        let (space, given) = (&self.designs.space, designs.cols());
        require(given == space.width(), || {
            format!("a point has {given} values for {} variables", space.width())
        })?;
        Ok(designs.iter().map(|row| space.contains(row)).collect())
    }

    pub fn history(&self, answers: usize) -> Vec<Ticket> {
        let mut tickets = self.answered[..answers].to_vec();
        tickets.sort();
        tickets
    }

    pub fn pending_tickets(&self) -> Vec<Ticket> {
        let is_pending = |ticket: &Ticket| self.archive.state(self.ids[*ticket]) == State::Pending;
        (0..self.ids.len()).filter(is_pending).collect()
    }

    /// Empty until the algorithm has started.
    pub fn population(&self) -> Vec<Ticket> {
        let started = self.algorithm.iter();
        let ids = started.flat_map(|algorithm| algorithm.population(&self.archive));
        ids.map(|id| self.tickets[id]).collect()
    }

    pub fn designs(&self, tickets: &[Ticket]) -> Matrix {
        let mut designs = Matrix::filled(tickets.len(), self.designs.space.width(), 0.0);
        for (row, &ticket) in tickets.iter().enumerate() {
            let design = designs.row_mut(row);
            self.designs.read(&self.archive, self.ids[ticket], design);
        }
        designs
    }

    pub fn rows(&self, tickets: &[Ticket]) -> Rows {
        let minimised = tickets.iter().map(|&t| self.archive.f(self.ids[t]));
        let mut f = Matrix::from_rows(self.archive.objectives(), minimised);
        (0..f.rows()).for_each(|row| self.plan.flip(f.row_mut(row)));
        let (x, g) = (self.designs(tickets), self.outputs.select(tickets));
        Rows { x, f, g }
    }

    /// The feasible non-dominated designs and `true`, or else the least violating and `false`.
    pub fn front(&mut self, answers: usize, stop: &Stop) -> Result<(Vec<Ticket>, bool)> {
        let (from, held) = match self.front.answers {
            known if known <= answers => (known, self.front.ids.clone()),
            _ => (0, Vec::new()),
        };
        let new = self.answered[from..answers].iter().map(|&t| self.ids[t]);
        let new: Vec<Id> = new.filter(|&id| self.archive.is_feasible(id)).collect();
        let mut ids = self.merge(held, new, stop)?;
        self.front = Front {
            answers,
            ids: ids.clone(),
        };
        let feasible = !ids.is_empty();
        if !feasible {
            ids = self.merge(Vec::new(), self.least_violating(answers), stop)?;
        }
        let mut tickets: Vec<Ticket> = ids.into_iter().map(|id| self.tickets[id]).collect();
        tickets.sort();
        self.drop_repeats(&mut tickets);
        Ok((tickets, feasible))
    }

    fn merge(&self, mut front: Vec<Id>, new: Vec<Id>, stop: &Stop) -> Result<Vec<Id>> {
        let beats = |a: Id, b: Id| dominates(self.archive.f(a), self.archive.f(b));
        if new.len() > FEW {
            front.extend(new);
            let kept = is_nondominated(&self.archive.objectives_of(&front), stop)?;
            return Ok(zip(front, kept)
                .filter(|pair| pair.1)
                .map(|p| p.0)
                .collect());
        }
        for id in new {
            if !front.iter().any(|&held| beats(held, id)) {
                front.retain(|&held| !beats(id, held));
                front.push(id);
            }
        }
        Ok(front)
    }

    /// Each constraint's excess counts in units of its own median, so that none drowns the others.
    fn least_violating(&self, answers: usize) -> Vec<Id> {
        let ids = self.answered[..answers].iter().map(|&t| self.ids[t]);
        let ids: Vec<Id> = ids.filter(|&id| self.archive.is_ok(id)).collect();
        let mut totals = vec![0.0; ids.len()];
        for j in 0..self.archive.constraints() {
            let excess = || ids.iter().map(|&id| self.archive.g(id)[j].max(0.0));
            let unit = quantile(excess().filter(|&g| g > 0.0), 0.5).max(f64::MIN_POSITIVE);
            zip(&mut totals, excess()).for_each(|(total, g)| *total += g / unit);
        }
        let lowest = least(totals.iter().copied());
        let ties = zip(ids, totals).filter(|&(_, total)| total == lowest);
        ties.map(|(id, _)| id).collect()
    }

    /// Only added results can repeat a design.
    fn drop_repeats(&self, tickets: &mut Vec<Ticket>) {
        if self.designs.distinct() < self.archive.ids().end {
            let mut firsts = HashSet::new();
            let first_row = |t| self.designs.find(&self.archive, self.designs(&[t]).row(0));
            tickets.retain(|&ticket| firsts.insert(first_row(ticket)));
        }
    }
}
