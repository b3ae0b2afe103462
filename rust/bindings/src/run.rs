//! A run. Its setup and settings cross the border as JSON.

use std::collections::BTreeMap;
use std::sync::{Mutex, MutexGuard, PoisonError};

use moels_core::algorithms::State;
use moels_core::base::{Result, Stop, from_json};
use moels_core::run::{self, TrialId};
use numpy::{
    IntoPyArray, PyArray1, PyArray2, PyArrayMethods, PyReadonlyArray1, PyUntypedArrayMethods,
};
use pyo3::prelude::*;
use pyo3::sync::MutexExt;
use pyo3::types::{PyBytes, PyFloat, PyList, PyString, PyTuple};

use crate::arrays::{Ids, NewTable, NewVector, Table, to_ids, to_matrices, to_matrix, to_numpy};
use crate::calls::{guarded, interruptible, time_limited};
use crate::evaluations::MANY_ANSWERS;
use crate::space::Space;

type Rows<'py> = (
    NewTable<'py>,
    NewTable<'py>,
    NewTable<'py>,
    NewVector<'py, u8>,
    NewVector<'py, bool>,
    NewVector<'py, Py<PyAny>>,
);

#[pyclass(frozen, module = "moels._native")]
pub struct Run(Mutex<run::Run>);

impl Run {
    fn lock(&self, py: Python<'_>) -> MutexGuard<'_, run::Run> {
        let locked = self.0.lock_py_attached(py);
        locked.unwrap_or_else(PoisonError::into_inner)
    }

    fn call<T>(&self, py: Python<'_>, job: impl FnOnce(&mut run::Run) -> Result<T>) -> PyResult<T> {
        guarded(|| job(&mut self.lock(py)))
    }

    fn call_detached<T: Send>(
        &self,
        py: Python<'_>,
        long: bool,
        job: impl FnOnce(&mut run::Run, &Stop) -> Result<T> + Send,
    ) -> PyResult<T> {
        let run = &mut *self.lock(py);
        interruptible(py, long, |stop| job(run, stop))
    }
}

#[pymethods]
impl Run {
    #[new]
    fn new(space: &Space, setup: &str, settings: &str) -> PyResult<Self> {
        let run = guarded(|| run::Run::new(space.0.clone(), from_json(setup)?, settings))?;
        Ok(Self(run.into()))
    }

    fn save<'py>(&self, py: Python<'py>) -> PyResult<Option<Bound<'py, PyBytes>>> {
        let state = self.call(py, |run| Ok(run.save()))?;
        Ok(state.map(|state| PyBytes::new(py, &state)))
    }

    fn load(&self, py: Python<'_>, state: &[u8]) -> PyResult<()> {
        self.call(py, |run| run.load(state))
    }

    fn fix(&self, py: Python<'_>, fixed: Vec<(usize, f64)>) -> PyResult<()> {
        self.call_detached(py, false, |run, _| run.fix(&fixed))
    }

    fn prefer(&self, py: Python<'_>, preferences: &str) -> PyResult<()> {
        self.call(py, |run| run.prefer(from_json(preferences)?))
    }

    fn enqueue(&self, py: Python<'_>, designs: Table<'_>) -> PyResult<()> {
        self.call(py, |run| run.enqueue(&to_matrix(&designs)))
    }

    fn adopt(
        &self,
        py: Python<'_>,
        designs: Table<'_>,
        fidelities: Vec<Option<usize>>,
    ) -> PyResult<Vec<usize>> {
        self.call(py, |run| {
            run.adopt(&to_matrix(&designs), &fidelities).map(numbers)
        })
    }

    fn set_prior(
        &self,
        py: Python<'_>,
        designs: Table<'_>,
        f: Table<'_>,
        g: Table<'_>,
    ) -> PyResult<()> {
        let [designs, f, g] = [designs, f, g].map(|table| to_matrix(&table));
        self.call(py, |run| run.set_prior(&designs, &f, &g))
    }

    fn fidelities(&self, py: Python<'_>, ids: Vec<usize>) -> PyResult<Vec<Option<usize>>> {
        self.call(py, |run| {
            Ok(ids.iter().map(|&id| run.fidelity(TrialId(id))).collect())
        })
    }

    #[getter]
    fn cost(&self, py: Python<'_>) -> f64 {
        self.lock(py).cost()
    }

    #[getter]
    fn budget_left(&self, py: Python<'_>) -> usize {
        self.lock(py).budget_left()
    }

    #[pyo3(signature = (count, whole_round, seconds = f64::INFINITY))]
    fn ask<'py>(
        &self,
        py: Python<'py>,
        count: usize,
        whole_round: bool,
        seconds: f64,
    ) -> PyResult<(Vec<usize>, NewTable<'py>)> {
        let run = &mut *self.lock(py);
        let (designs, trials) = time_limited(py, run.may_ask_slowly(count), seconds, |stop| {
            let trials = match whole_round {
                true => run.ask_round(count, stop)?,
                false => run.ask(count, stop)?,
            };
            Ok((run.designs(&trials), trials))
        })?;
        Ok((numbers(trials), to_numpy(py, designs)))
    }

    fn tell(
        &self,
        py: Python<'_>,
        id: usize,
        f: &Bound<'_, PyAny>,
        g: &Bound<'_, PyAny>,
    ) -> PyResult<Option<bool>> {
        let (Some(f), Some(g)) = (plain_floats(f), plain_floats(g)) else {
            return Ok(None);
        };
        self.call(py, |run| run.tell(TrialId(id), &f, &g).map(Some))
    }

    fn tell_all(
        &self,
        py: Python<'_>,
        ids: Vec<usize>,
        f: Table<'_>,
        g: Table<'_>,
        jacobians: Vec<Option<Table<'_>>>,
    ) -> PyResult<()> {
        let jacobians = to_matrices(&jacobians);
        self.call(py, |run| {
            run.tell_all(&trials(ids), &to_matrix(&f), &to_matrix(&g), &jacobians)
        })
    }

    fn tell_table(
        &self,
        py: Python<'_>,
        ids: Vec<usize>,
        answer: &Bound<'_, PyAny>,
    ) -> PyResult<bool> {
        let array = answer.cast_exact::<PyArray2<f64>>().ok();
        let aligned = array.filter(|array| array.is_aligned());
        let Some(f) = aligned.map(|array| to_matrix(&array.readonly())) else {
            return Ok(false);
        };
        self.call(py, |run| run.tell_successes(&trials(ids), &f))
    }

    fn tell_partial(&self, py: Python<'_>, id: usize, f: Vec<f64>, g: Vec<f64>) -> PyResult<()> {
        self.call(py, |run| run.tell_partial(TrialId(id), &f, &g))
    }

    fn compose(&self, py: Python<'_>, composition: &str) -> PyResult<()> {
        self.call(py, |run| from_json(composition).map(|c| run.compose(c)))
    }

    fn measure(&self, py: Python<'_>, id: usize, values: PyReadonlyArray1<f64>) -> PyResult<()> {
        let values = values.as_array().to_vec();
        self.call(py, |run| run.measure(TrialId(id), values))
    }

    fn set_errors(&self, py: Python<'_>, id: usize, errors: Vec<f64>) {
        self.lock(py).set_errors(TrialId(id), errors);
    }

    #[getter]
    fn is_noisy(&self, py: Python<'_>) -> bool {
        self.lock(py).is_noisy()
    }

    fn answered_since(&self, py: Python<'_>, answers: usize) -> Vec<usize> {
        numbers(self.lock(py).answered_since(answers))
    }

    fn replace_design(&self, py: Python<'_>, id: usize, design: Vec<f64>) -> PyResult<()> {
        self.call(py, |run| run.replace_design(TrialId(id), &design))
    }

    fn set_noisy(&self, py: Python<'_>, noisy: bool) {
        self.lock(py).set_noisy(noisy);
    }

    fn set_baseline(&self, py: Python<'_>, design: Vec<f64>) -> PyResult<()> {
        self.call(py, |run| run.set_baseline(design))
    }

    fn set_budget(&self, py: Python<'_>, budget: usize) {
        self.lock(py).set_budget(budget);
    }

    fn skip(&self, py: Python<'_>, count: usize, rolled_back: bool) {
        self.lock(py).skip(count, rolled_back);
    }

    fn fail(&self, py: Python<'_>, id: usize) -> PyResult<()> {
        self.call(py, |run| run.fail(TrialId(id)))
    }

    fn reject(&self, py: Python<'_>, id: usize) -> PyResult<()> {
        self.call(py, |run| run.reject(TrialId(id)))
    }

    fn add(
        &self,
        designs: Table<'_>,
        f: Table<'_>,
        g: Table<'_>,
        partial: Vec<bool>,
        jacobians: Vec<Option<Table<'_>>>,
        fidelities: Vec<Option<usize>>,
    ) -> PyResult<Vec<usize>> {
        let (py, jacobians) = (designs.py(), to_matrices(&jacobians));
        let [designs, f, g] = [designs, f, g].map(|table| to_matrix(&table));
        self.call(py, |run| {
            run.add(&designs, &f, &g, &partial, &jacobians, &fidelities)
                .map(numbers)
        })
    }

    fn inside(&self, py: Python<'_>, designs: Table<'_>) -> PyResult<Vec<bool>> {
        self.call(py, |run| run.inside(&to_matrix(&designs)))
    }

    #[getter]
    fn answers(&self, py: Python<'_>) -> usize {
        self.lock(py).answers()
    }

    #[getter]
    fn evaluations(&self, py: Python<'_>) -> usize {
        self.lock(py).evaluations()
    }

    #[getter]
    fn successes(&self, py: Python<'_>) -> usize {
        let counts = self.lock(py).counts();
        counts.succeeded + counts.approximate
    }

    #[getter]
    fn n_pending(&self, py: Python<'_>) -> usize {
        self.lock(py).counts().pending
    }

    #[getter]
    fn has_given_up_on_the_baseline(&self, py: Python<'_>) -> bool {
        self.lock(py).has_given_up_on_the_baseline()
    }

    #[getter]
    fn exhausted(&self, py: Python<'_>) -> bool {
        self.lock(py).is_exhausted()
    }

    #[getter]
    fn trials(&self, py: Python<'_>) -> usize {
        self.lock(py).trials()
    }

    fn contradicted(&self, py: Python<'_>) -> Vec<usize> {
        self.lock(py).contradicted().to_vec()
    }

    fn pending(&self, py: Python<'_>) -> Vec<usize> {
        numbers(self.lock(py).pending_trials())
    }

    fn has_trial(&self, py: Python<'_>, id: usize) -> bool {
        self.lock(py).has_trial(TrialId(id))
    }

    fn ids<'py>(&self, py: Python<'py>) -> Ids<'py> {
        to_ids(py, numbers(self.lock(py).all_trials()))
    }

    fn history<'py>(&self, py: Python<'py>, answers: usize) -> PyResult<Ids<'py>> {
        let trials = self.call(py, |run| Ok(run.history(answers)))?;
        Ok(to_ids(py, numbers(trials)))
    }

    fn population<'py>(&self, py: Python<'py>) -> PyResult<Ids<'py>> {
        let trials = self.call(py, |run| Ok(run.population()))?;
        Ok(to_ids(py, numbers(trials)))
    }

    fn known_front<'py>(&self, py: Python<'py>, answers: usize) -> PyResult<Option<Ids<'py>>> {
        let long = answers > MANY_ANSWERS;
        let front = self.call_detached(py, long, |run, stop| run.known_front(answers, stop))?;
        Ok(front.map(|trials| to_ids(py, numbers(trials))))
    }

    fn rows<'py>(&self, py: Python<'py>, ids: PyReadonlyArray1<'py, i64>) -> PyResult<Rows<'py>> {
        let trials = trials(ids.as_array().iter().map(|&id| id as usize));
        let rows = self.call(py, |run| Ok(run.rows(&trials)))?;
        let [x, f, g] = [rows.x, rows.f, rows.g].map(|table| to_numpy(py, table));
        let states = PyArray1::from_iter(py, rows.states.into_iter().map(state_code));
        let (run, mut origins) = (self.lock(py), Vec::with_capacity(trials.len()));
        let mut names = BTreeMap::new();
        for alike in trials.chunk_by(|&a, &b| std::ptr::eq(run.origin(a), run.origin(b))) {
            let name = names.entry(run.origin(alike[0]));
            let name = name.or_insert_with_key(|name| PyString::new(py, name).into_any().unbind());
            origins.extend(alike.iter().map(|_| name.clone_ref(py)));
        }
        let origins = PyArray1::from_vec(py, origins);
        Ok((x, f, g, states, rows.added.into_pyarray(py), origins))
    }
}

fn state_code(state: Option<State>) -> u8 {
    match state {
        Some(State::Queued | State::Pending) => 0,
        Some(State::Ok | State::Approximate) => 1,
        Some(State::Failed) => 2,
        Some(State::Rejected) => 3,
        None | Some(State::Partial) => 4,
    }
}

fn trials(ids: impl IntoIterator<Item = usize>) -> Vec<TrialId> {
    ids.into_iter().map(TrialId).collect()
}

fn numbers(trials: Vec<TrialId>) -> Vec<usize> {
    trials.into_iter().map(|trial| trial.0).collect()
}

/// The usual forms of an answer, read without a detour through numpy. Python converts the rest.
fn plain_floats(value: &Bound<'_, PyAny>) -> Option<Vec<f64>> {
    let float = |item: Bound<'_, PyAny>| item.cast::<PyFloat>().ok().map(|item| item.value());
    if let Ok(tuple) = value.cast::<PyTuple>() {
        tuple.iter().map(float).collect()
    } else if let Ok(list) = value.cast::<PyList>() {
        list.iter().map(float).collect()
    } else if let Ok(array) = value.cast_exact::<PyArray1<f64>>() {
        array.to_vec().ok()
    } else {
        float(value.clone()).map(|value| vec![value])
    }
}
