//! Target vectors, aggregation, and choosing from a front.

use moels_core::base::{Rng, from_json};
use moels_core::targets;
use numpy::{PyArray2, PyArrayMethods};
use pyo3::prelude::*;

use crate::arrays::{NewTable, Table, to_matrix, to_numpy};
use crate::calls::{guarded, interruptible};

/// Multiplications past which a call may be worth interrupting.
const LONG: usize = 100_000_000;

#[pyfunction]
fn uniform_targets(
    py: Python<'_>,
    count: usize,
    objectives: usize,
    seed: u64,
) -> PyResult<NewTable<'_>> {
    let vectors = interruptible(py, true, |stop| {
        targets::uniform(count, objectives, &mut Rng::new(seed), stop)
    })?;
    Ok(to_numpy(py, vectors))
}

/// Fills `scores`, which numpy allocates: it asks for huge pages, and reports a lack of memory.
#[pyfunction]
fn aggregate(
    py: Python<'_>,
    points: Table<'_>,
    vectors: Table<'_>,
    method: &str,
    ideal: Vec<f64>,
    scores: &Bound<'_, PyArray2<f64>>,
) -> PyResult<()> {
    let (points, vectors) = (to_matrix(&points), to_matrix(&vectors));
    let mut scores = scores.readwrite();
    let scores = scores.as_slice_mut()?;
    interruptible(py, scores.len() * points.cols() > LONG, |stop| {
        targets::aggregate(&points, &vectors, from_json(method)?, &ideal, scores, stop)
    })
}

#[pyfunction]
fn angles(
    py: Python<'_>,
    points: Table<'_>,
    vectors: Table<'_>,
    ideal: Vec<f64>,
) -> PyResult<Vec<f64>> {
    let (points, vectors) = (to_matrix(&points), to_matrix(&vectors));
    let long = points.rows().saturating_mul(vectors.values().len()) > LONG / 100;
    interruptible(py, long, |stop| {
        targets::angles(&points, &vectors, &ideal, stop)
    })
}

#[pyfunction]
fn pick(front: Table<'_>, reference: Vec<f64>, weights: Vec<f64>) -> PyResult<Option<usize>> {
    guarded(|| {
        Ok(targets::pick(
            &to_matrix(&front),
            Some(&reference),
            &weights,
        ))
    })
}

#[pyfunction]
fn spread(py: Python<'_>, front: Table<'_>, count: usize) -> PyResult<Vec<usize>> {
    let front = to_matrix(&front);
    let long = count.saturating_mul(front.values().len()) > LONG;
    interruptible(py, long, |stop| targets::spread(&front, count, stop))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(uniform_targets, module)?)?;
    module.add_function(wrap_pyfunction!(aggregate, module)?)?;
    module.add_function(wrap_pyfunction!(angles, module)?)?;
    module.add_function(wrap_pyfunction!(pick, module)?)?;
    module.add_function(wrap_pyfunction!(spread, module)?)
}
