//! The only conversions between numpy arrays and matrices.

use moels_core::base::Matrix;
use numpy::ndarray::Array2;
use numpy::{IntoPyArray, PyArray1, PyArray2, PyReadonlyArray2};
use pyo3::prelude::*;

pub type Table<'py> = PyReadonlyArray2<'py, f64>;
pub type NewVector<'py, T> = Bound<'py, PyArray1<T>>;
pub type Ids<'py> = NewVector<'py, i64>;
pub type NewTable<'py> = Bound<'py, PyArray2<f64>>;

/// A copy in row order, whatever the array's own order: other threads may write to the original.
pub fn to_matrix(table: &Table<'_>) -> Matrix {
    let view = table.as_array();
    let values = match view.as_slice() {
        Some(in_row_order) => in_row_order.to_vec(),
        None => view.iter().copied().collect(),
    };
    Matrix::new(view.nrows(), view.ncols(), values)
}

pub fn to_matrices(tables: &[Option<Table<'_>>]) -> Vec<Option<Matrix>> {
    let copy = |table: &Option<Table<'_>>| table.as_ref().map(to_matrix);
    tables.iter().map(copy).collect()
}

pub fn to_numpy(py: Python<'_>, matrix: Matrix) -> NewTable<'_> {
    Array2::from_shape_vec((matrix.rows(), matrix.cols()), matrix.into_values())
        .expect("a matrix holds rows x cols values")
        .into_pyarray(py)
}

pub fn to_ids(py: Python<'_>, numbers: Vec<usize>) -> Ids<'_> {
    PyArray1::from_iter(py, numbers.into_iter().map(|number| number as i64))
}
