//! Estimates under noise, and the model of a result.

use moels_core::base::{Matrix, from_json};
use moels_core::space::Tolerance;
use moels_core::surrogate::{self, Encoder, Estimates, Fitting, Measurements};
use pyo3::prelude::*;

use crate::arrays::{NewTable, Table, to_matrix, to_numpy};
use crate::calls::interruptible;
use crate::space::Space;

type Pair<'py> = (NewTable<'py>, NewTable<'py>);

/// Designs, their values, and the standard errors of those.
type Data<'py> = (Table<'py>, Table<'py>, Table<'py>);

fn measurements(data: &Data) -> Measurements {
    Measurements {
        designs: to_matrix(&data.0),
        values: to_matrix(&data.1),
        errors: to_matrix(&data.2),
    }
}

fn inputs(space: &Space, designs: &Matrix) -> Matrix {
    Encoder::new(space.0.free()).inputs(&space.0.positions(designs))
}

fn pair(py: Python<'_>, estimates: Estimates) -> Pair<'_> {
    (
        to_numpy(py, estimates.means),
        to_numpy(py, estimates.errors),
    )
}

#[pyclass(frozen, module = "moels._native")]
struct Smoother(surrogate::Smoother);

#[pymethods]
impl Smoother {
    #[new]
    fn new(py: Python<'_>, space: &Space, data: Data<'_>) -> PyResult<Self> {
        let Measurements {
            designs,
            values,
            errors,
        } = measurements(&data);
        interruptible(py, true, |stop| {
            surrogate::Smoother::fit(&inputs(space, &designs), &values, &errors, stop).map(Self)
        })
    }

    #[staticmethod]
    fn fitted_count(evaluations: usize) -> usize {
        surrogate::Smoother::fitted_count(evaluations)
    }

    fn estimate<'py>(&self, py: Python<'py>, space: &Space, data: Data<'_>) -> PyResult<Pair<'py>> {
        let Measurements {
            designs,
            values,
            errors,
        } = measurements(&data);
        let estimates = interruptible(py, true, |stop| {
            self.0
                .estimate(&inputs(space, &designs), &values, &errors, stop)
        })?;
        Ok(pair(py, estimates))
    }
}

#[pyclass(frozen, module = "moels._native")]
struct Emulator(surrogate::Emulator);

#[pymethods]
impl Emulator {
    #[new]
    fn new(
        space: &Space,
        data: Data<'_>,
        preferred: Vec<usize>,
        noisy: bool,
        max_rows: usize,
        is_local: bool,
    ) -> PyResult<Self> {
        let (py, data) = (data.0.py(), measurements(&data));
        let fitting = Fitting {
            noisy,
            max_rows,
            is_local,
        };
        interruptible(py, true, |stop| {
            surrogate::Emulator::fit(space.0.clone(), &data, &preferred, fitting, stop).map(Self)
        })
    }

    fn extended(&self, py: Python<'_>, data: Data<'_>) -> PyResult<Self> {
        let data = measurements(&data);
        interruptible(py, true, |stop| self.0.extended(&data, stop).map(Self))
    }

    fn assess<'py>(
        &self,
        py: Python<'py>,
        manufacture: &str,
        nominal: Data<'_>,
    ) -> PyResult<[NewTable<'py>; 5]> {
        let nominal = measurements(&nominal);
        let found = interruptible(py, true, |stop| {
            self.0.assess(&from_json(manufacture)?, &nominal, stop)
        })?;
        let tables = [
            found.means,
            found.errors,
            found.failures,
            found.reliabilities,
            found.effects,
        ];
        Ok(tables.map(|table| to_numpy(py, table)))
    }

    fn accuracy(&self) -> Vec<f64> {
        self.0.accuracy()
    }

    fn predict<'py>(&self, designs: Table<'py>) -> PyResult<Pair<'py>> {
        let (py, x) = (designs.py(), to_matrix(&designs));
        Ok(pair(
            py,
            interruptible(py, x.rows() > 16, |stop| self.0.predict(&x, stop))?,
        ))
    }

    fn importance<'py>(&self, py: Python<'py>) -> PyResult<(NewTable<'py>, Vec<f64>)> {
        let importance = interruptible(py, true, |stop| self.0.importance(stop))?;
        Ok((to_numpy(py, importance.shares), importance.unknown))
    }

    fn draws<'py>(
        &self,
        py: Python<'py>,
        design: Vec<f64>,
        tolerances: &str,
    ) -> PyResult<(NewTable<'py>, NewTable<'py>, Vec<f64>)> {
        let draws = interruptible(py, true, |stop| {
            self.0
                .draws(&design, &from_json::<Vec<Tolerance>>(tolerances)?, stop)
        })?;
        Ok((
            to_numpy(py, draws.misses),
            to_numpy(py, draws.outputs),
            draws.errors,
        ))
    }
}

#[pyfunction]
fn looks_noisy(space: &Space, designs: Table<'_>, values: Table<'_>) -> PyResult<Vec<bool>> {
    let (x, y) = (to_matrix(&designs), to_matrix(&values));
    interruptible(designs.py(), false, |_| {
        Ok(surrogate::looks_noisy(&inputs(space, &x), &y))
    })
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<Smoother>()?;
    module.add_class::<Emulator>()?;
    module.add_function(wrap_pyfunction!(looks_noisy, module)?)
}
