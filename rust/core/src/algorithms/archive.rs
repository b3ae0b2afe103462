use std::borrow::Cow;
use std::collections::{BTreeMap, HashMap, HashSet};

use serde::{Deserialize, Serialize};

use crate::base::{Matrix, Stop};
use crate::pareto::nondominated;

/// A row of the archive.
pub type Id = usize;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum State {
    /// Proposed, and not yet handed out.
    Queued,
    Pending,
    Ok,
    /// With NaN for the outputs that are not measured yet. Only an algorithm that takes such rows
    /// meets this state: the others get estimates in the gaps.
    Partial,
    /// Answered by a [`Source`] other than the truth, perhaps with NaN for some outputs.
    Approximate,
    Failed,
    /// Forbidden by the user's rule: never evaluated, and to an algorithm a failure.
    Rejected,
}

/// What gives a row's outputs in place of the truth. Each may inform the models of later ones.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Source {
    /// The evaluations of a related problem. It cannot be asked for more.
    Prior,
    /// A cheaper fidelity, by its place in [`Plan::costs`](super::Plan::costs).
    Fidelity(usize),
}

impl Source {
    pub fn fidelity(self) -> Option<usize> {
        match self {
            Self::Prior => None,
            Self::Fidelity(k) => Some(k),
        }
    }
}

/// Every point of a run as algorithms see it: in the unit cube, objectives minimised, feasible at
/// `g <= 0`. Outputs are finite where the state is `Ok`, and NaN where they are unknown.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Archive {
    x: Matrix,
    f: Matrix,
    g: Matrix,
    states: Vec<State>,
    /// What proposed each row. It is empty where nobody has said.
    origins: Vec<Cow<'static, str>>,
    /// Rows that break a rule. They teach, but are never feasible.
    excluded: HashSet<Id>,
    sought_outputs: HashMap<Id, Box<[f64]>>,
    /// Of the rows that are not the truth's. They are never `Ok`, so no front holds them.
    pub(crate) sources: BTreeMap<Id, Source>,
    /// The caller holds the curves anyway, so it gives these again to a run that is loaded.
    #[serde(skip)]
    pub(crate) measured: HashMap<Id, Vec<f64>>,
    /// The known standard errors of the user's outputs, which the caller gives again too.
    #[serde(skip)]
    pub(crate) errors: HashMap<Id, Vec<f64>>,
    /// A row for each objective and then each constraint, by the sides of the cube.
    jacobians: HashMap<Id, Matrix>,
    /// For the outputs whose derivatives have been wrong, the first row at which they count again.
    trusted_from: HashMap<usize, Id>,
}

impl Archive {
    pub fn new(variables: usize, constraints: usize) -> Self {
        Self {
            x: Matrix::empty(variables),
            f: Matrix::empty(0),
            g: Matrix::empty(constraints),
            states: Vec::new(),
            origins: Vec::new(),
            excluded: HashSet::new(),
            sought_outputs: HashMap::new(),
            sources: BTreeMap::new(),
            measured: HashMap::new(),
            errors: HashMap::new(),
            jacobians: HashMap::new(),
            trusted_from: HashMap::new(),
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

    /// The objectives, and then the constraints.
    pub fn outputs(&self, id: Id) -> impl Iterator<Item = f64> {
        self.f(id).iter().chain(self.g(id)).copied()
    }

    /// One of the [`Self::outputs`].
    #[inline]
    pub fn output(&self, id: Id, output: usize) -> f64 {
        match output.checked_sub(self.objectives()) {
            None => self.f(id)[output],
            Some(k) => self.g(id)[k],
        }
    }

    /// An output's derivatives, with NaN for each unknown one. None if all are, or if the values
    /// have contradicted them.
    pub fn gradient(&self, id: Id, output: usize) -> Option<&[f64]> {
        let is_trusted = self
            .trusted_from
            .get(&output)
            .is_none_or(|&first| id >= first);
        self.given_gradient(id, output).filter(|_| is_trusted)
    }

    /// A row for each of these outputs, if all have a gradient. Unknown entries are zero.
    pub fn jacobian(&self, id: Id, outputs: impl IntoIterator<Item = usize>) -> Option<Matrix> {
        let mut jacobian = Matrix::empty(self.variables());
        for output in outputs {
            jacobian.push(self.gradient(id, output)?);
        }
        let unknown = jacobian.values_mut().iter_mut().filter(|v| v.is_nan());
        unknown.for_each(|entry| *entry = 0.0);
        Some(jacobian)
    }

    /// Whether every derivative of the objectives is known.
    pub fn has_whole_jacobian(&self, id: Id) -> bool {
        let is_whole = |gradient: &[f64]| !gradient.iter().any(|entry| entry.is_nan());
        (0..self.objectives()).all(|i| self.gradient(id, i).is_some_and(is_whole))
    }

    pub fn objectives_of(&self, ids: &[Id]) -> Matrix {
        self.f.select(ids)
    }

    /// The name of what proposed a row, if it has been given one.
    pub fn origin(&self, id: Id) -> Option<&str> {
        let origin = self.origins.get(id)?;
        (!origin.is_empty()).then_some(origin)
    }

    pub(crate) fn set_origin(&mut self, id: Id, origin: impl Into<Cow<'static, str>>) {
        let rows = self.origins.len().max(id + 1);
        self.origins.resize(rows, Cow::Borrowed(""));
        self.origins[id] = origin.into();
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

    /// None for the truth.
    #[inline]
    pub fn source(&self, id: Id) -> Option<Source> {
        self.sources.get(&id).copied()
    }

    /// The rows of one source, in any state.
    pub fn ids_of(&self, source: Source) -> impl Iterator<Item = Id> {
        let own = self.sources.iter().filter(move |(_, own)| **own == source);
        own.map(|(&id, _)| id)
    }

    /// The values from which a row's outputs follow by the [`Composition`](super::Composition).
    pub fn measured(&self, id: Id) -> Option<&[f64]> {
        self.measured.get(&id).map(Vec::as_slice)
    }

    /// Of one of the objectives and then the constrained outputs. NaN if it is not known.
    pub fn known_error(&self, id: Id, output: usize) -> f64 {
        let known = self.errors.get(&id).and_then(|errors| errors.get(output));
        known.copied().unwrap_or(f64::NAN)
    }

    pub fn successes(&self, ids: impl IntoIterator<Item = Id>) -> Vec<Id> {
        ids.into_iter().filter(|&id| self.is_ok(id)).collect()
    }

    pub fn feasible(&self, ids: impl IntoIterator<Item = Id>) -> Vec<Id> {
        ids.into_iter().filter(|&id| self.is_feasible(id)).collect()
    }

    /// The rows that are queued or pending.
    pub fn unfinished(&self) -> impl Iterator<Item = Id> {
        self.ids().filter(|&id| !self.is_finished(id))
    }

    /// Those of `ids`, all successful, that none of the others dominates.
    pub fn front(&self, ids: &[Id]) -> Vec<Id> {
        nondominated(ids.iter().copied(), &self.objectives_of(ids), Stop::never())
            .unwrap_or_default()
    }

    pub(crate) fn set_objectives(&mut self, objectives: usize) {
        self.f = Matrix::filled(self.states.len(), objectives, f64::NAN);
    }

    pub(crate) fn reserve(&mut self, rows: usize) {
        self.x.reserve(rows);
        self.f.reserve(rows);
    }

    pub(crate) fn push(&mut self, x: &[f64]) -> Id {
        self.x.push(x);
        self.f.push_filled(f64::NAN);
        self.g.push_filled(f64::NAN);
        self.states.push(State::Queued);
        self.states.len() - 1
    }

    /// Removes the last row, which is only queued.
    pub(crate) fn pop(&mut self) {
        self.states.pop();
        let rows = self.states.len();
        self.origins.truncate(rows);
        self.excluded.remove(&rows);
        self.sources.remove(&rows);
        for table in [&mut self.x, &mut self.f, &mut self.g] {
            table.truncate(rows);
        }
    }

    pub(crate) fn set_jacobian(&mut self, id: Id, jacobian: Matrix) {
        self.jacobians.insert(id, jacobian);
    }

    /// Whether it is trusted or not.
    pub(crate) fn given_gradient(&self, id: Id, output: usize) -> Option<&[f64]> {
        let gradient = self.jacobians.get(&id)?.row(output);
        gradient.iter().any(|v| !v.is_nan()).then_some(gradient)
    }

    pub(crate) fn trust_from(&mut self, output: usize, first: Id) {
        self.trusted_from.insert(output, first);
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
