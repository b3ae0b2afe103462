//! A problem's variables, rules and candidates. They cross the border as JSON and one table.

use moels_core::base::{Matrix, from_json};
use moels_core::space;
use numpy::PyArray1;
use pyo3::prelude::*;

use crate::arrays::{NewTable, NewVector, Table, to_matrix, to_numpy};
use crate::calls::{guarded, interruptible};

#[pyclass(frozen, module = "moels._native")]
pub struct Space(pub space::Space);

impl Space {
    fn mask<'py>(
        &self,
        designs: &Table<'py>,
        test: impl Fn(&[f64]) -> bool,
    ) -> PyResult<NewVector<'py, bool>> {
        guarded(|| {
            Ok(PyArray1::from_iter(
                designs.py(),
                to_matrix(designs).iter().map(test),
            ))
        })
    }
}

#[pymethods]
impl Space {
    #[new]
    fn new(py: Python<'_>, setup: &str, candidates: Option<Table<'_>>) -> PyResult<Self> {
        let candidates = candidates.as_ref().map(to_matrix);
        interruptible(py, false, |_| {
            space::Space::new(from_json(setup)?, candidates).map(Self)
        })
    }

    fn contains<'py>(&self, designs: Table<'py>) -> PyResult<NewVector<'py, bool>> {
        self.mask(&designs, |design| self.0.contains(design))
    }

    fn obeys_rules<'py>(&self, designs: Table<'py>) -> PyResult<NewVector<'py, bool>> {
        self.mask(&designs, |design| self.0.obeys_rules(design))
    }

    fn nearly_obeys_rules<'py>(&self, designs: Table<'py>) -> PyResult<NewVector<'py, bool>> {
        self.mask(&designs, |design| self.0.nearly_obeys_rules(design))
    }

    fn check_fixed(&self, py: Python<'_>, fixed: Vec<(usize, f64)>) -> PyResult<()> {
        interruptible(py, false, |_| self.0.fixing(&fixed).map(drop))
    }

    fn encode<'py>(&self, designs: Table<'py>) -> PyResult<NewTable<'py>> {
        let (rows, sides) = (to_matrix(&designs), self.0.free().len());
        let points = guarded(|| {
            Ok(Matrix::from_rows(
                sides,
                rows.iter().map(|row| self.0.encode(row)),
            ))
        })?;
        Ok(to_numpy(designs.py(), points))
    }
}
