//! The evaluations that the search works with: inputs warped, and outputs normalised.

use super::normalisation::{EARLY, Normalisation};
use super::sought::SoughtOutputs;
use super::warping::InputWarping;
use crate::algorithms::{Archive, Id};
use crate::base::Matrix;
use crate::base::simd::dispatch;
use crate::numerics::vector::squared_distance;

/// Past this many rows, only the front's best points, the first and the latest are kept. More
/// give the models more to go on, and slow every search for neighbours.
const MAX_ROWS: usize = 6000;
const LATEST_ROWS: usize = 2000;
/// A variable that has moved less than this has only been rounded by the warping.
const ROUNDING: f64 = 1e-13;

/// A place in the dataset, good until the next `refit`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Row(pub usize);

#[derive(Default)]
pub struct Dataset {
    pub warping: InputWarping,
    pub normalisation: Normalisation,
    pub objectives: usize,
    pub sought: SoughtOutputs,
    /// Each output's least measured value.
    pub lowest: Vec<f64>,
    /// Non-dominated at the last `refit`, or an improvement since.
    pub front: Vec<Row>,
    ids: Vec<Id>,
    positions: Matrix,
    features: Matrix,
    outputs: Matrix,
    violations: Vec<f64>,
    measured: Vec<bool>,
}

impl Dataset {
    pub fn new(warping: InputWarping, objectives: usize, sought: SoughtOutputs) -> Self {
        Self {
            warping,
            objectives,
            sought,
            ..Self::default()
        }
    }

    pub fn len(&self) -> usize {
        self.ids.len()
    }

    pub fn is_empty(&self) -> bool {
        self.ids.is_empty()
    }

    pub fn rows(&self) -> impl DoubleEndedIterator<Item = Row> + Clone + use<> {
        (0..self.len()).map(Row)
    }

    pub fn measured(&self) -> impl DoubleEndedIterator<Item = Row> + Clone {
        self.rows().filter(|&row| self.is_measured(row))
    }

    /// False for failures and penalties.
    pub fn is_measured(&self, row: Row) -> bool {
        self.measured[row.0]
    }

    pub fn id(&self, row: Row) -> Id {
        self.ids[row.0]
    }

    /// Quick for a recent evaluation.
    pub fn row_of(&self, id: Id) -> Option<Row> {
        self.ids.iter().rposition(|&known| known == id).map(Row)
    }

    /// The warped variables, in which the search moves.
    pub fn position(&self, row: Row) -> &[f64] {
        self.positions.row(row.0)
    }

    /// The position as models see it.
    pub fn features(&self, row: Row) -> &[f64] {
        self.features.row(row.0)
    }

    /// The normalised objectives, then constraints.
    pub fn outputs(&self, row: Row) -> &[f64] {
        self.outputs.row(row.0)
    }

    /// What a model learns of one of those outputs.
    pub fn modelled(&self, row: Row, output: usize) -> f64 {
        let sought = self.sought.of(output);
        sought.map_or(self.outputs(row)[output], |sought| sought.deviations[row.0])
    }

    pub fn lowest_modelled(&self, output: usize) -> f64 {
        self.sought
            .of(output)
            .map_or(self.lowest[output], |sought| sought.lowest)
    }

    /// The normalised objectives.
    pub fn z(&self, row: Row) -> &[f64] {
        &self.outputs(row)[..self.objectives]
    }

    pub fn constraints(&self) -> usize {
        self.outputs.cols() - self.objectives
    }

    pub fn violation(&self, row: Row) -> f64 {
        self.violations[row.0]
    }

    pub fn push(&mut self, archive: &Archive, id: Id) -> Row {
        let outputs = self.normalisation.outputs(archive, id);
        let measured = self.normalisation.is_measured(archive, id);
        if measured {
            for (lowest, output) in self.lowest.iter_mut().zip(&outputs) {
                *lowest = lowest.min(*output);
            }
        }
        self.push_inputs(archive, id);
        self.outputs.push(&outputs);
        self.sought.push(archive, id, &outputs, measured);
        self.violations
            .push(self.normalisation.violation(archive, id));
        self.measured.push(measured);
        self.ids.push(id);
        Row(self.len() - 1)
    }

    /// Fits a new normalisation to the rows and to `fresh`. Of too many rows, the `valued` stay.
    pub fn refit(&mut self, archive: &Archive, valued: &[Row], fresh: &[Id]) {
        let count = self.len();
        let stays = |i: usize| count <= MAX_ROWS || i < EARLY || i + LATEST_ROWS >= count;
        let mut keep: Vec<bool> = (0..count).map(stays).collect();
        valued.iter().for_each(|row| keep[row.0] = true);
        let kept = self
            .rows()
            .filter(|row| keep[row.0])
            .map(|row| self.id(row));
        let ids: Vec<Id> = kept.chain(fresh.iter().copied()).collect();

        let successes = archive.successes(ids.iter().copied());
        let (normalisation, mut front) = Normalisation::fit(archive, &successes);
        let outputs = self.objectives + archive.constraints();
        let sought = self.sought.emptied(&normalisation, self.objectives);
        *self = Self {
            normalisation,
            outputs: Matrix::empty(outputs),
            lowest: vec![f64::INFINITY; outputs],
            ..Self::new(self.warping.clone(), self.objectives, sought)
        };
        self.rewarp(archive);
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
        let (x, from) = (archive.x(self.id(parent)), self.position(parent));
        let value = |j: usize| {
            if (position[j] - from[j]).abs() > ROUNDING {
                self.warping.unwarp(j, position[j])
            } else {
                x[j]
            }
        };
        (0..x.len()).map(value).collect()
    }

    /// Follows a change of the warping.
    pub fn rewarp(&mut self, archive: &Archive) {
        self.positions = Matrix::empty(archive.variables());
        self.features = Matrix::empty(self.warping.feature_count());
        for row in self.rows() {
            self.push_inputs(archive, self.id(row));
        }
    }

    /// The `count` admitted rows nearest to `centre` with their squared distances, nearest first.
    pub fn nearest(
        &self,
        centre: Row,
        count: usize,
        admit: impl Fn(Row) -> bool,
    ) -> Vec<(f64, Row)> {
        let (mut near, here) = (Vec::with_capacity(self.len()), self.features(centre));
        dispatch(
            #[inline(always)]
            || {
                for row in self.rows().filter(|&row| admit(row)) {
                    near.push((squared_distance(self.features.row(row.0), here), row));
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

    fn push_inputs(&mut self, archive: &Archive, id: Id) {
        let position = self.warping.position(archive.x(id));
        self.features.push(&self.warping.features(&position));
        self.positions.push(&position);
    }
}
