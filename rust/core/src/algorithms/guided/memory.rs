//! The evaluations that the search remembers, in its chart and frame.

use super::chart::Chart;
use super::frame::{EARLY, Frame};
use crate::algorithms::{Archive, Id};
use crate::base::Matrix;
use crate::base::simd::dispatch;
use crate::numerics::vector::squared_distance;

/// An index into the memory, good until the next `reframe`.
pub type Row = usize;

/// Past this many rows, only the front's best points, the first and the latest are kept.
const ROOM: usize = 6000;
const LATEST: usize = 2000;

pub struct Memory {
    pub chart: Chart,
    pub frame: Frame,
    pub objectives: usize,
    pub ids: Vec<Id>,
    pub positions: Matrix,
    pub features: Matrix,
    /// Scaled objectives, then constraints.
    pub outputs: Matrix,
    /// False for failures and penalties.
    pub measured: Vec<bool>,
    /// Each output's least measured value.
    pub lowest: Vec<f64>,
    /// Non-dominated at the last `reframe`, or a gain since.
    pub front: Vec<Row>,
}

impl Memory {
    pub fn new(chart: Chart, objectives: usize) -> Self {
        Self {
            chart,
            objectives,
            frame: Frame::default(),
            ids: Vec::new(),
            positions: Matrix::default(),
            features: Matrix::default(),
            outputs: Matrix::default(),
            measured: Vec::new(),
            lowest: Vec::new(),
            front: Vec::new(),
        }
    }

    pub fn rows(&self) -> std::ops::Range<Row> {
        0..self.ids.len()
    }

    pub fn z(&self, row: Row) -> &[f64] {
        &self.outputs.row(row)[..self.objectives]
    }

    pub fn violation(&self, row: Row) -> f64 {
        let constraints = &self.outputs.row(row)[self.objectives..];
        constraints.iter().map(|g| g.max(0.0)).sum()
    }

    pub fn push(&mut self, archive: &Archive, id: Id) -> Row {
        let (outputs, measured) = (
            self.frame.outputs(archive, id),
            self.frame.is_measured(archive, id),
        );
        if measured {
            for (lowest, output) in self.lowest.iter_mut().zip(&outputs) {
                *lowest = lowest.min(*output);
            }
        }
        self.place(archive, id);
        self.outputs.push(&outputs);
        self.measured.push(measured);
        self.ids.push(id);
        self.ids.len() - 1
    }

    /// Fits a new frame to what is remembered and to `fresh`. Of many rows, the `valued` stay.
    pub fn reframe(&mut self, archive: &Archive, valued: &[Row], fresh: &[Id]) {
        let count = self.ids.len();
        let early = |row: Row| row < EARLY || count <= ROOM;
        let keep = self.rows().map(|row| early(row) || row + LATEST >= count);
        let mut keep: Vec<bool> = keep.collect();
        valued.iter().for_each(|&row| keep[row] = true);
        let kept = self.rows().filter(|&row| keep[row]).map(|r| self.ids[r]);
        let ids: Vec<Id> = kept.chain(fresh.iter().copied()).collect();

        let successes: Vec<Id> = ids.iter().copied().filter(|&i| archive.is_ok(i)).collect();
        let (frame, mut front) = Frame::fit(archive, &successes);
        let outputs = self.objectives + archive.constraints();
        *self = Self {
            frame,
            outputs: Matrix::empty(outputs),
            lowest: vec![f64::INFINITY; outputs],
            ..Self::new(self.chart.clone(), self.objectives)
        };
        self.rechart(archive);
        front.sort_unstable();
        for id in ids {
            let row = self.push(archive, id);
            if front.binary_search(&id).is_ok() {
                self.front.push(row);
            }
        }
    }

    /// The design at a position. Variables that have not moved from `parent` keep their exact values.
    pub fn design(&self, archive: &Archive, position: &[f64], parent: Row) -> Vec<f64> {
        let (x, from) = (archive.x(self.ids[parent]), self.positions.row(parent));
        let moved = |j: usize| (position[j] - from[j]).abs() > 1e-13;
        let value = |j| {
            if moved(j) {
                self.chart.value(j, position[j])
            } else {
                x[j]
            }
        };
        (0..x.len()).map(value).collect()
    }

    /// Follows a change of the chart.
    pub fn rechart(&mut self, archive: &Archive) {
        self.positions = Matrix::empty(archive.variables());
        self.features = Matrix::empty(self.chart.feature_count());
        for row in self.rows() {
            self.place(archive, self.ids[row]);
        }
    }

    /// The `count` admitted rows nearest to `centre` with their squared distances, nearest first.
    pub fn nearest(
        &self,
        centre: Row,
        count: usize,
        admit: impl Fn(Row) -> bool,
    ) -> Vec<(f64, Row)> {
        let (mut near, here) = (
            Vec::with_capacity(self.ids.len()),
            self.features.row(centre),
        );
        dispatch(
            #[inline(always)]
            || {
                for row in self.rows().filter(|&row| admit(row)) {
                    near.push((squared_distance(self.features.row(row), here), row));
                }
            },
        );
        let order = |&(distance, row): &(f64, Row)| (distance.to_bits(), row);
        if near.len() > count {
            near.select_nth_unstable_by_key(count, order);
            near.truncate(count);
        }
        near.sort_unstable_by_key(order);
        near
    }

    fn place(&mut self, archive: &Archive, id: Id) {
        let position = self.chart.position(archive.x(id));
        self.features.push(&self.chart.features(&position));
        self.positions.push(&position);
    }
}
