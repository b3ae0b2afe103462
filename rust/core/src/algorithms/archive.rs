use std::collections::{HashMap, HashSet};

use crate::base::{Matrix, Stop};
use crate::pareto::is_nondominated;

/// A row of the archive.
pub type Id = usize;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum State {
    /// Proposed, and not yet handed out.
    Queued,
    Pending,
    Ok,
    Failed,
    /// Forbidden by the user's rule: never evaluated, and to an algorithm a failure.
    Rejected,
}

/// Every point of a run as algorithms see it: in the unit cube, objectives minimised, feasible at
/// `g <= 0`. Outputs are finite where the state is `Ok`, and NaN elsewhere.
#[derive(Debug, Clone)]
pub struct Archive {
    x: Matrix,
    f: Matrix,
    g: Matrix,
    states: Vec<State>,
    /// Rows that break a rule. They teach, but are never feasible.
    excluded: HashSet<Id>,
    sought_outputs: HashMap<Id, Box<[f64]>>,
}

impl Archive {
    pub fn new(variables: usize, constraints: usize) -> Self {
        Self {
            x: Matrix::empty(variables),
            f: Matrix::empty(0),
            g: Matrix::empty(constraints),
            states: Vec::new(),
            excluded: HashSet::new(),
            sought_outputs: HashMap::new(),
        }
    }

    pub fn ids(&self) -> std::ops::Range<Id> {
        0..self.states.len()
    }

    pub fn variables(&self) -> usize {
        self.x.cols()
    }

    /// Zero until it is known.
    pub fn objectives(&self) -> usize {
        self.f.cols()
    }

    pub fn constraints(&self) -> usize {
        self.g.cols()
    }

    #[inline(always)]
    pub fn x(&self, id: Id) -> &[f64] {
        self.x.row(id)
    }

    #[inline(always)]
    pub fn f(&self, id: Id) -> &[f64] {
        self.f.row(id)
    }

    #[inline(always)]
    pub fn g(&self, id: Id) -> &[f64] {
        self.g.row(id)
    }

    pub fn objectives_of(&self, ids: &[Id]) -> Matrix {
        self.f.select(ids)
    }

    #[inline]
    pub fn state(&self, id: Id) -> State {
        self.states[id]
    }

    #[inline]
    pub fn is_ok(&self, id: Id) -> bool {
        self.states[id] == State::Ok
    }

    #[inline]
    pub fn is_finished(&self, id: Id) -> bool {
        !matches!(self.states[id], State::Queued | State::Pending)
    }

    #[inline]
    pub fn is_feasible(&self, id: Id) -> bool {
        self.is_ok(id) && self.g(id).iter().all(|&g| g <= 0.0) && !self.breaks_a_rule(id)
    }

    #[inline]
    pub fn breaks_a_rule(&self, id: Id) -> bool {
        self.excluded.contains(&id)
    }

    /// The outputs behind the objectives that seek a value; empty before an answer.
    #[inline]
    pub fn sought_outputs(&self, id: Id) -> &[f64] {
        self.sought_outputs.get(&id).map_or(&[], |outputs| outputs)
    }

    pub fn successes(&self, ids: impl IntoIterator<Item = Id>) -> Vec<Id> {
        ids.into_iter().filter(|&id| self.is_ok(id)).collect()
    }

    /// Those of `ids`, all successful, that none of the others dominates.
    pub fn front(&self, ids: &[Id]) -> Vec<Id> {
        let on_front = is_nondominated(&self.objectives_of(ids), Stop::never()).unwrap_or_default();
        let pairs = ids.iter().zip(on_front);
        pairs.filter_map(|(&id, on)| on.then_some(id)).collect()
    }

    pub(crate) fn set_objectives(&mut self, objectives: usize) {
        self.f = Matrix::filled(self.states.len(), objectives, f64::NAN);
    }

    pub(crate) fn push(&mut self, x: &[f64]) -> Id {
        self.x.push(x);
        self.f.push_filled(f64::NAN);
        self.g.push_filled(f64::NAN);
        self.states.push(State::Queued);
        self.states.len() - 1
    }

    pub(crate) fn set_x(&mut self, id: Id, x: &[f64]) {
        self.x.row_mut(id).copy_from_slice(x);
    }

    pub(crate) fn set_breaks_a_rule(&mut self, id: Id, breaks: bool) {
        match breaks {
            true => self.excluded.insert(id),
            false => self.excluded.remove(&id),
        };
    }

    pub(crate) fn set_sought_outputs(
        &mut self,
        id: Id,
        outputs: impl ExactSizeIterator<Item = f64>,
    ) {
        if outputs.len() > 0 {
            self.sought_outputs.insert(id, outputs.collect());
        }
    }

    pub(crate) fn set_state(&mut self, id: Id, state: State) {
        self.states[id] = state;
    }

    pub(crate) fn outputs_mut(&mut self, id: Id) -> (&mut [f64], &mut [f64]) {
        (self.f.row_mut(id), self.g.row_mut(id))
    }
}
