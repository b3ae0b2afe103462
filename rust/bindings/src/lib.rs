//! `moels._native`: arrays in and out, errors and the GIL. No logic lives here.

mod algorithms;
mod arrays;
mod calls;
mod directions;
mod evaluations;
mod kernels;
mod run;
mod space;
mod surrogate;
mod targets;

use pyo3::prelude::*;

#[pymodule]
fn _native(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add_class::<space::Space>()?;
    module.add_class::<run::Run>()?;
    algorithms::register(module)?;
    evaluations::register(module)?;
    surrogate::register(module)?;
    targets::register(module)?;
    directions::register(module)?;
    kernels::register(module)
}
