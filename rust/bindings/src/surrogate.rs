//! Estimates under noise, and the model of a result.

use moels_core::base::Matrix;
use moels_core::surrogate::{self, Encoder, Estimates};
use pyo3::prelude::*;

use crate::arrays::{NewTable, Table, to_matrix, to_numpy};
use crate::calls::interruptible;
use crate::space::Space;

type Pair<'py> = (NewTable<'py>, NewTable<'py>);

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
    fn new(space: &Space, designs: Table<'_>, values: Table<'_>) -> PyResult<Self> {
        let (x, y) = (to_matrix(&designs), to_matrix(&values));
        interruptible(designs.py(), true, |stop| {
            surrogate::Smoother::fit(&inputs(space, &x), &y, stop).map(Self)
        })
    }

    #[staticmethod]
    fn fitted_count(evaluations: usize) -> usize {
        surrogate::Smoother::fitted_count(evaluations)
    }

    fn estimate<'py>(
        &self,
        space: &Space,
        designs: Table<'py>,
        values: Table<'py>,
    ) -> PyResult<Pair<'py>> {
        let (py, x, y) = (designs.py(), to_matrix(&designs), to_matrix(&values));
        let estimates = interruptible(py, true, |stop| {
            self.0.estimate(&inputs(space, &x), &y, stop)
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
        designs: Table<'_>,
        values: Table<'_>,
        preferred: Vec<usize>,
        noisy: bool,
        max_rows: usize,
    ) -> PyResult<Self> {
        let (x, y) = (to_matrix(&designs), to_matrix(&values));
        interruptible(designs.py(), true, |stop| {
            surrogate::Emulator::fit(space.0.clone(), &x, &y, &preferred, noisy, max_rows, stop)
                .map(Self)
        })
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
        tolerances: Vec<(usize, f64)>,
    ) -> PyResult<(NewTable<'py>, Vec<f64>)> {
        let draws = interruptible(py, true, |stop| self.0.draws(&design, &tolerances, stop))?;
        Ok((to_numpy(py, draws.outputs), draws.errors))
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
