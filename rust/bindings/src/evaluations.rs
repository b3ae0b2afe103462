//! Feasibility, fronts and means of a table of evaluations, which need no run.

use moels_core::run::{self, Range};
use numpy::IntoPyArray;
use pyo3::prelude::*;

use crate::arrays::{Ids, NewTable, NewVector, Table, to_ids, to_matrix, to_numpy};
use crate::calls::{guarded, interruptible};

/// A front of more answers than this may be worth interrupting.
pub const MANY_ANSWERS: usize = 5_000;

#[pyfunction]
fn is_feasible<'py>(outputs: Table<'py>, ranges: Vec<Range>) -> PyResult<NewVector<'py, bool>> {
    let mask = guarded(|| Ok(run::is_feasible(&to_matrix(&outputs), &ranges)))?;
    Ok(mask.into_pyarray(outputs.py()))
}

#[pyfunction]
fn front<'py>(
    f: Table<'py>,
    outputs: Table<'py>,
    ranges: Vec<Range>,
) -> PyResult<(Ids<'py>, bool)> {
    let py = f.py();
    let [f, outputs] = [f, outputs].map(|table| to_matrix(&table));
    let (rows, feasible) = interruptible(py, f.rows() > MANY_ANSWERS, |stop| {
        run::front(&f, &outputs, &ranges, stop)
    })?;
    Ok((to_ids(py, rows), feasible))
}

#[pyfunction]
fn means<'py>(designs: Table<'py>, values: Table<'py>) -> PyResult<(Ids<'py>, NewTable<'py>)> {
    let (firsts, means) = guarded(|| Ok(run::means(&to_matrix(&designs), &to_matrix(&values))))?;
    Ok((to_ids(designs.py(), firsts), to_numpy(designs.py(), means)))
}

#[pyfunction]
fn cautious<'py>(
    outputs: Table<'py>,
    errors: Table<'py>,
    ranges: Vec<Range>,
) -> PyResult<NewTable<'py>> {
    let moved = guarded(|| {
        Ok(run::cautious(
            &to_matrix(&outputs),
            &to_matrix(&errors),
            &ranges,
        ))
    })?;
    Ok(to_numpy(outputs.py(), moved))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(is_feasible, module)?)?;
    module.add_function(wrap_pyfunction!(front, module)?)?;
    module.add_function(wrap_pyfunction!(means, module)?)?;
    module.add_function(wrap_pyfunction!(cautious, module)?)
}
