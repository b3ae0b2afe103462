//! From a wish in objective space to a step in the variables.

use moels_core::{directions, numerics};
use pyo3::prelude::*;

use crate::arrays::{Table, to_matrix};
use crate::calls::interruptible;

#[pyfunction]
fn common_descent(py: Python<'_>, jacobian: Table<'_>, weights: Vec<f64>) -> PyResult<Vec<f64>> {
    let jacobian = to_matrix(&jacobian);
    interruptible(py, false, |_| {
        Ok(numerics::common_descent(&jacobian, &weights).0)
    })
}

#[pyfunction]
fn directed_step(py: Python<'_>, jacobian: Table<'_>, direction: Vec<f64>) -> PyResult<Vec<f64>> {
    let jacobian = to_matrix(&jacobian);
    interruptible(py, false, |_| {
        Ok(directions::directed_step(&jacobian, &direction))
    })
}

#[pyfunction]
fn condition(py: Python<'_>, jacobian: Table<'_>) -> PyResult<f64> {
    let jacobian = to_matrix(&jacobian);
    interruptible(py, false, |_| Ok(directions::condition(&jacobian)))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(common_descent, module)?)?;
    module.add_function(wrap_pyfunction!(directed_step, module)?)?;
    module.add_function(wrap_pyfunction!(condition, module)?)
}
