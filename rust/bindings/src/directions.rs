//! From a direction in objective space to a step in the variables.

use moels_core::directions::{self, Evaluated, Request, SteeringSetup};
use moels_core::numerics;
use pyo3::prelude::*;

use crate::arrays::{Table, to_matrix};
use crate::calls::{guarded, interruptible};

#[pyfunction]
fn common_descent(py: Python<'_>, jacobian: Table<'_>, weights: Vec<f64>) -> PyResult<Vec<f64>> {
    let jacobian = to_matrix(&jacobian);
    interruptible(py, false, |_| {
        Ok(numerics::common_descent(&jacobian, &weights).0)
    })
}

#[pyclass(module = "moels._native")]
struct Steering(directions::Steering);

#[pymethods]
impl Steering {
    #[new]
    fn new(
        x: Vec<f64>,
        at_x: (Vec<f64>, bool),
        direction: Vec<f64>,
        bounds: Vec<(f64, f64)>,
        has_jacobian: bool,
        budget: usize,
    ) -> PyResult<Self> {
        let at_x = evaluated(at_x);
        let setup = SteeringSetup {
            x,
            at_x,
            direction,
            bounds,
            has_jacobian,
            budget,
        };
        guarded(|| Ok(Self(directions::Steering::new(setup))))
    }

    #[getter]
    fn x(&self) -> Vec<f64> {
        self.0.x().to_vec()
    }

    fn ask(&mut self, py: Python<'_>) -> PyResult<(&'static str, Vec<f64>)> {
        Ok(match interruptible(py, false, |_| Ok(self.0.ask()))? {
            Request::Objectives(x) => ("objectives", x),
            Request::Jacobian => ("jacobian", self.x()),
            Request::Finished(reason) => (reason, self.x()),
        })
    }

    fn tell(&mut self, answer: Option<(Vec<f64>, bool)>, evaluations: usize) -> PyResult<()> {
        guarded(|| {
            self.0.tell(answer.map(evaluated), evaluations);
            Ok(())
        })
    }

    fn tell_jacobian(&mut self, jacobian: Table<'_>) -> PyResult<()> {
        guarded(|| {
            self.0.tell_jacobian(&to_matrix(&jacobian));
            Ok(())
        })
    }
}

fn evaluated((f, feasible): (Vec<f64>, bool)) -> Evaluated {
    Evaluated { f, feasible }
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(common_descent, module)?)?;
    module.add_class::<Steering>()
}
