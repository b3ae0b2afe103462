//! A run, and the table of algorithms. Settings cross the border as JSON.

use std::sync::{Mutex, MutexGuard, PoisonError};

use moels_core::algorithms::{TABLE, entry};
use moels_core::base::{Result, Stop, from_json};
use moels_core::run::{self, Ticket};
use numpy::{IntoPyArray, PyArray1, PyArrayMethods, PyReadonlyArray1};
use pyo3::prelude::*;
use pyo3::sync::MutexExt;
use pyo3::types::{PyFloat, PyList, PyTuple};

use crate::arrays::{NewTable, Table, to_matrix, to_numpy};
use crate::calls::{guarded, interruptible};

/// Asking for more points than this, or a front of more answers, may be worth interrupting.
const MANY_POINTS: usize = 128;
const MANY_ANSWERS: usize = 5_000;

type Tickets<'py> = Bound<'py, PyArray1<Ticket>>;

#[pyclass(frozen, module = "moels._native")]
struct Run(Mutex<run::Run>);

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
    fn new(setup: &str, settings: &str) -> PyResult<Self> {
        guarded(|| Ok(Self(run::Run::new(from_json(setup)?, settings)?.into())))
    }

    fn prefer(&self, py: Python<'_>, preferences: &str) -> PyResult<()> {
        self.call(py, |run| run.prefer(from_json(preferences)?))
    }

    fn enqueue(&self, py: Python<'_>, designs: Table<'_>) -> PyResult<()> {
        self.call(py, |run| run.enqueue(&to_matrix(&designs)))
    }

    fn adopt(&self, py: Python<'_>, designs: Table<'_>) -> PyResult<Vec<Ticket>> {
        self.call(py, |run| run.adopt(&to_matrix(&designs)))
    }

    fn ask<'py>(
        &self,
        py: Python<'py>,
        count: usize,
        whole_round: bool,
    ) -> PyResult<(Vec<Ticket>, NewTable<'py>)> {
        let (designs, tickets) = self.call_detached(py, count > MANY_POINTS, |run, stop| {
            let tickets = match whole_round {
                true => run.ask_round(count, stop)?,
                false => run.ask(count, stop)?,
            };
            Ok((run.designs(&tickets), tickets))
        })?;
        Ok((tickets, to_numpy(py, designs)))
    }

    fn tell(
        &self,
        py: Python<'_>,
        ticket: Ticket,
        f: &Bound<'_, PyAny>,
        g: &Bound<'_, PyAny>,
    ) -> PyResult<Option<bool>> {
        let (Some(f), Some(g)) = (plain_floats(f), plain_floats(g)) else {
            return Ok(None);
        };
        self.call(py, |run| run.tell(ticket, &f, &g).map(Some))
    }

    fn tell_all(
        &self,
        py: Python<'_>,
        tickets: Vec<Ticket>,
        f: Table<'_>,
        g: Table<'_>,
    ) -> PyResult<Vec<usize>> {
        self.call(py, |run| {
            run.tell_all(&tickets, &to_matrix(&f), &to_matrix(&g))
        })
    }

    fn fail(&self, py: Python<'_>, ticket: Ticket) -> PyResult<()> {
        self.call(py, |run| run.fail(ticket))
    }

    fn reject(&self, py: Python<'_>, ticket: Ticket) -> PyResult<()> {
        self.call(py, |run| run.reject(ticket))
    }

    fn add(
        &self,
        py: Python<'_>,
        designs: Table<'_>,
        f: Table<'_>,
        g: Table<'_>,
    ) -> PyResult<Vec<Ticket>> {
        let [designs, f, g] = [designs, f, g].map(|table| to_matrix(&table));
        self.call(py, |run| run.add(&designs, &f, &g))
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
        self.lock(py).counts().succeeded
    }

    #[getter]
    fn n_pending(&self, py: Python<'_>) -> usize {
        self.lock(py).counts().pending
    }

    #[getter]
    fn exhausted(&self, py: Python<'_>) -> bool {
        self.lock(py).is_exhausted()
    }

    fn pending(&self, py: Python<'_>) -> Vec<Ticket> {
        self.lock(py).pending_tickets()
    }

    fn history<'py>(&self, py: Python<'py>, answers: usize) -> PyResult<Tickets<'py>> {
        let tickets = self.call(py, |run| Ok(run.history(answers)))?;
        Ok(tickets.into_pyarray(py))
    }

    fn population<'py>(&self, py: Python<'py>) -> PyResult<Tickets<'py>> {
        Ok(self.call(py, |run| Ok(run.population()))?.into_pyarray(py))
    }

    fn front<'py>(&self, py: Python<'py>, answers: usize) -> PyResult<(Tickets<'py>, bool)> {
        let long = answers > MANY_ANSWERS;
        let (tickets, feasible) =
            self.call_detached(py, long, |run, stop| run.front(answers, stop))?;
        Ok((tickets.into_pyarray(py), feasible))
    }

    fn rows<'py>(
        &self,
        py: Python<'py>,
        tickets: PyReadonlyArray1<'py, Ticket>,
    ) -> PyResult<(NewTable<'py>, NewTable<'py>, NewTable<'py>)> {
        let rows = self.call(py, |run| Ok(run.rows(&tickets.as_array().to_vec())))?;
        Ok([rows.x, rows.f, rows.g].map(|m| to_numpy(py, m)).into())
    }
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

#[pyfunction]
fn algorithms() -> Vec<(&'static str, usize, usize, bool)> {
    let rows = TABLE.iter().map(|entry| {
        let (least, most) = entry.objectives.clone().into_inner();
        (entry.name, least, most, entry.takes_preferences)
    });
    rows.collect()
}

#[pyfunction]
fn check_settings(name: &str, settings: &str) -> PyResult<()> {
    guarded(|| (entry(name)?.settings)(settings).map(drop))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<Run>()?;
    module.add_function(wrap_pyfunction!(algorithms, module)?)?;
    module.add_function(wrap_pyfunction!(check_settings, module)?)
}
