//! Sorting and indicators.

use moels_core::base::{Matrix, Result, Stop};
use moels_core::{indicators, pareto};
use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1, PyUntypedArrayMethods};
use pyo3::prelude::*;

use crate::arrays::{NewVector, Table, to_matrix};
use crate::calls::{guarded, interruptible};

type Point<'py> = PyReadonlyArray1<'py, f64>;

/// A job that takes fewer steps than this at worst is over before Ctrl-C could be missed.
const BRIEF: f64 = 3e8;

fn all_pairs(points: &Matrix, others: usize) -> f64 {
    points.values().len() as f64 * others as f64
}

/// A bound on the steps of one exact hypervolume: a sweep, all subsets, or a grid.
fn volume_steps(points: &Matrix) -> f64 {
    let (n, m) = (points.rows() as f64, points.cols() as f64);
    if m <= 3.0 {
        500.0 * n
    } else {
        m * n.exp2().min(n.powf(m - 1.0))
    }
}

#[pyfunction]
fn is_nondominated<'py>(py: Python<'py>, points: Table<'py>) -> PyResult<NewVector<'py, bool>> {
    let points = to_matrix(&points);
    let long = all_pairs(&points, points.rows()) > BRIEF;
    let mask = interruptible(py, long, |stop| pareto::is_nondominated(&points, stop))?;
    Ok(mask.into_pyarray(py))
}

#[pyfunction]
fn rank<'py>(py: Python<'py>, points: Table<'py>) -> PyResult<NewVector<'py, i64>> {
    let points = to_matrix(&points);
    let long = all_pairs(&points, points.rows()) > BRIEF;
    let ranks = interruptible(py, long, |stop| pareto::rank(&points, stop))?;
    Ok(PyArray1::from_vec(
        py,
        ranks.into_iter().map(|rank| rank as i64).collect(),
    ))
}

#[pyfunction]
fn hypervolume(py: Python<'_>, points: Table<'_>, reference: Point<'_>) -> PyResult<f64> {
    let (points, reference) = (to_matrix(&points), reference.as_array().to_vec());
    let long = volume_steps(&points) > BRIEF;
    interruptible(py, long, |stop| {
        indicators::hypervolume(&points, &reference, stop)
    })
}

#[pyfunction]
fn hypervolume_contributions<'py>(
    py: Python<'py>,
    points: Table<'py>,
    reference: Point<'py>,
) -> PyResult<NewVector<'py, f64>> {
    let (points, reference) = (to_matrix(&points), reference.as_array().to_vec());
    let volumes = if points.cols() <= 3 { 1 } else { points.rows() };
    let long = volume_steps(&points) * volumes as f64 > BRIEF;
    let shares = interruptible(py, long, |stop| {
        indicators::hypervolume_contributions(&points, &reference, stop)
    })?;
    Ok(shares.into_pyarray(py))
}

#[pyfunction]
fn hypervolume_estimate(
    py: Python<'_>,
    points: Table<'_>,
    reference: Point<'_>,
    samples: usize,
    seed: u64,
) -> PyResult<(f64, f64)> {
    let (points, reference) = (to_matrix(&points), reference.as_array().to_vec());
    let long = all_pairs(&points, samples.max(points.rows())) > BRIEF / 100.0;
    interruptible(py, long, |stop| {
        indicators::hypervolume_estimate(&points, &reference, samples, seed, stop)
    })
}

#[pyfunction]
fn hypervolume_curve(points: Table<'_>, ends: Vec<usize>, samples: usize) -> PyResult<Vec<f64>> {
    let (py, points) = (points.py(), to_matrix(&points));
    let reference = vec![1.0; points.cols()];
    interruptible(py, all_pairs(&points, samples) > BRIEF, |stop| {
        indicators::hypervolume_curve(&points, &ends, &reference, samples, stop)
    })
}

fn compare(
    points: Table<'_>,
    front: Table<'_>,
    indicator: impl FnOnce(&Matrix, &Matrix, &Stop) -> Result<f64> + Send,
) -> PyResult<f64> {
    let py = points.py();
    let (points, front) = (to_matrix(&points), to_matrix(&front));
    let long = all_pairs(&points, front.rows()) > BRIEF;
    interruptible(py, long, |stop| indicator(&points, &front, stop))
}

#[pyfunction]
fn gd(points: Table<'_>, front: Table<'_>, p: f64) -> PyResult<f64> {
    compare(points, front, |points, front, stop| {
        indicators::gd(points, front, p, stop)
    })
}

#[pyfunction]
fn igd(points: Table<'_>, front: Table<'_>, p: f64) -> PyResult<f64> {
    compare(points, front, |points, front, stop| {
        indicators::igd(points, front, p, stop)
    })
}

#[pyfunction]
fn averaged_hausdorff(points: Table<'_>, front: Table<'_>, p: f64) -> PyResult<f64> {
    compare(points, front, |points, front, stop| {
        indicators::averaged_hausdorff(points, front, p, stop)
    })
}

#[pyfunction]
fn igd_plus(points: Table<'_>, front: Table<'_>) -> PyResult<f64> {
    compare(points, front, indicators::igd_plus)
}

#[pyfunction]
fn additive_epsilon(points: Table<'_>, front: Table<'_>) -> PyResult<f64> {
    let view = front.as_array();
    let (rows, objectives) = view.dim();
    match view.as_slice() {
        // A brief job keeps the GIL, and so can read the front where it is.
        Some(values) if points.len() as f64 * rows as f64 <= BRIEF => guarded(|| {
            indicators::additive_epsilon(&to_matrix(&points), values, objectives, Stop::never())
        }),
        _ => compare(points, front.clone(), |points, front, stop| {
            indicators::additive_epsilon(points, front.values(), objectives, stop)
        }),
    }
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(is_nondominated, module)?)?;
    module.add_function(wrap_pyfunction!(rank, module)?)?;
    module.add_function(wrap_pyfunction!(hypervolume, module)?)?;
    module.add_function(wrap_pyfunction!(hypervolume_contributions, module)?)?;
    module.add_function(wrap_pyfunction!(hypervolume_estimate, module)?)?;
    module.add_function(wrap_pyfunction!(hypervolume_curve, module)?)?;
    module.add_function(wrap_pyfunction!(gd, module)?)?;
    module.add_function(wrap_pyfunction!(igd, module)?)?;
    module.add_function(wrap_pyfunction!(averaged_hausdorff, module)?)?;
    module.add_function(wrap_pyfunction!(igd_plus, module)?)?;
    module.add_function(wrap_pyfunction!(additive_epsilon, module)?)
}
