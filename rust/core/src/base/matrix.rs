use serde::{Deserialize, Serialize};

/// A row-major table of numbers. Rows are points; there may be no rows, or no columns.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Matrix {
    values: Vec<f64>,
    rows: usize,
    cols: usize,
}

impl Matrix {
    pub fn new(rows: usize, cols: usize, values: Vec<f64>) -> Self {
        assert_eq!(values.len(), rows * cols);
        Self { values, rows, cols }
    }

    pub fn empty(cols: usize) -> Self {
        Self::new(0, cols, Vec::new())
    }

    pub fn filled(rows: usize, cols: usize, value: f64) -> Self {
        Self::new(rows, cols, vec![value; rows * cols])
    }

    pub fn from_rows<R: AsRef<[f64]>>(cols: usize, rows: impl IntoIterator<Item = R>) -> Self {
        let rows = rows.into_iter();
        let mut matrix = Self::empty(cols);
        matrix.values.reserve(rows.size_hint().0 * cols);
        rows.for_each(|row| matrix.push(row.as_ref()));
        matrix
    }

    pub fn from_fn(rows: usize, cols: usize, mut entry: impl FnMut(usize, usize) -> f64) -> Self {
        let mut values = Vec::with_capacity(rows * cols);
        for i in 0..rows {
            values.extend((0..cols).map(|j| entry(i, j)));
        }
        Self::new(rows, cols, values)
    }

    #[inline(always)]
    pub fn rows(&self) -> usize {
        self.rows
    }

    #[inline(always)]
    pub fn cols(&self) -> usize {
        self.cols
    }

    #[inline(always)]
    pub fn row(&self, i: usize) -> &[f64] {
        &self.values[i * self.cols..][..self.cols]
    }

    #[inline(always)]
    pub fn row_mut(&mut self, i: usize) -> &mut [f64] {
        &mut self.values[i * self.cols..][..self.cols]
    }

    #[inline(always)]
    pub fn iter(&self) -> impl ExactSizeIterator<Item = &[f64]> + DoubleEndedIterator + Clone {
        (0..self.rows).map(|i| self.row(i))
    }

    /// The rows before `i` to read, and row `i` to write. There must be columns.
    #[inline(always)]
    pub fn split_at_row(&mut self, i: usize) -> (std::slice::ChunksExact<'_, f64>, &mut [f64]) {
        let (earlier, later) = self.values.split_at_mut(i * self.cols);
        (earlier.chunks_exact(self.cols), &mut later[..self.cols])
    }

    pub fn column(&self, j: usize) -> impl ExactSizeIterator<Item = f64> + Clone {
        self.iter().map(move |row| row[j])
    }

    #[inline]
    pub fn push(&mut self, row: &[f64]) {
        assert_eq!(row.len(), self.cols);
        self.values.extend_from_slice(row);
        self.rows += 1;
    }

    /// Appends a row that holds `value` throughout.
    #[inline]
    pub fn push_filled(&mut self, value: f64) {
        self.rows += 1;
        self.values.resize(self.rows * self.cols, value);
    }

    pub fn reserve(&mut self, rows: usize) {
        self.values.reserve(rows * self.cols);
    }

    pub fn truncate(&mut self, rows: usize) {
        self.rows = self.rows.min(rows);
        self.values.truncate(self.rows * self.cols);
    }

    pub fn select(&self, rows: &[usize]) -> Self {
        Self::from_rows(self.cols, rows.iter().map(|&i| self.row(i)))
    }

    #[inline(always)]
    pub fn values(&self) -> &[f64] {
        &self.values
    }

    #[inline(always)]
    pub fn values_mut(&mut self) -> &mut [f64] {
        &mut self.values
    }

    pub fn into_values(self) -> Vec<f64> {
        self.values
    }
}
