//! The table of algorithms. Settings cross the border as JSON.

use moels_core::algorithms::{TABLE, entry};
use pyo3::prelude::*;

use crate::calls::guarded;

#[pyfunction]
fn algorithms() -> Vec<(&'static str, usize, usize, bool)> {
    let rows = TABLE.iter().map(|entry| {
        let (least, most) = entry.objectives.clone().into_inner();
        (entry.name, least, most, entry.takes_preferences)
    });
    rows.collect()
}

#[pyfunction]
fn takes_jacobians(name: &str) -> PyResult<bool> {
    guarded(|| Ok(entry(name)?.takes_jacobians))
}

#[pyfunction]
fn check_settings(name: &str, settings: &str) -> PyResult<()> {
    guarded(|| (entry(name)?.settings)(settings).map(drop))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(algorithms, module)?)?;
    module.add_function(wrap_pyfunction!(takes_jacobians, module)?)?;
    module.add_function(wrap_pyfunction!(check_settings, module)?)
}
