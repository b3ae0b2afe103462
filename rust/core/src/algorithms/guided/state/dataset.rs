//! The evaluations that the search works with: inputs warped, penalties taken for failures, and
//! outputs normalised. Under noise, the search believes each evaluation's posterior mean (the
//! plug-in of Picheny, Wagner and Ginsbourger 2013), so that luck does not inflate the front.

use std::collections::BTreeMap;
use std::iter::zip;

use serde::{Deserialize, Serialize};

use super::super::outcome::{Outcome, Shifts, Term};
use super::columns::Columns;
use super::normalisation::{EARLY, Table, fit_constraints};
use super::penalties::HugeValues;
use super::smoothing::Smoothing;
use super::warping::Warping;
use crate::algorithms::{Archive, Context, Id, State};
use crate::base::Matrix;
use crate::base::simd::dispatch;
use crate::numerics::vector::{largest, least, quantile, squared_distance};
use crate::surrogate::Anchors;

/// Past `MAX_ROWS`, only the front's best rows, the first and the `LATEST_ROWS` are kept. More give
/// the models more to go on, and slow every search for neighbours.
const MAX_ROWS: usize = 6000;
const LATEST_ROWS: usize = 2000;

/// A place in the dataset, good until the next `refit`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Row(pub usize);

#[derive(Serialize, Deserialize)]
pub struct Dataset {
    pub warping: Warping,
    /// The normalised objectives and constraints.
    pub outcome: Outcome,
    /// Each objective's unit, as a share of its spread over the whole space.
    pub shrinkage: Vec<f64>,
    /// For each column.
    pub anchors: Vec<Anchors>,
    /// Non-dominated at the last `refit`, or an improvement since.
    pub front: Vec<Row>,
    /// Under tolerances, what they add to each column of an evaluation, as the models last saw it.
    pub shifts: BTreeMap<Id, Vec<Shifts>>,
    columns: Columns,
    /// For each objective, and then each constraint.
    huge: Vec<HugeValues>,
    smoothing: Smoothing,
    ids: Vec<Id>,
    positions: Matrix,
    features: Matrix,
    /// The columns, with NaN for what a row lacks; and last 1 for a failure, and 0 for a success.
    measured: Matrix,
    /// The same as the search believes them.
    values: Matrix,
    z: Matrix,
    /// NaN for a row that lacks an output.
    violations: Vec<f64>,
}

impl Dataset {
    pub fn new(cx: &Context) -> Self {
        let columns = Columns::new(cx.plan, cx.archive.objectives());
        Self {
            warping: Warping::new(&cx.plan.variables),
            outcome: columns.outcome.clone(),
            shrinkage: Vec::new(),
            anchors: Vec::new(),
            front: Vec::new(),
            shifts: BTreeMap::new(),
            huge: Vec::new(),
            smoothing: Smoothing::default(),
            ids: Vec::new(),
            positions: Matrix::default(),
            features: Matrix::default(),
            measured: Matrix::default(),
            values: Matrix::default(),
            z: Matrix::default(),
            violations: Vec::new(),
            columns,
        }
    }

    pub fn len(&self) -> usize {
        self.ids.len()
    }

    pub fn objectives(&self) -> usize {
        self.outcome.objectives.len()
    }

    /// The last column, which says whether an evaluation has failed.
    pub fn failure_column(&self) -> usize {
        self.columns.count()
    }

    /// Whether its formula gives a column exactly. Huge costs are compressed, so an objective that
    /// has them is modelled all the same.
    pub fn is_known(&self, column: usize) -> bool {
        let is_compressed = column < self.objectives() && self.huge[column] != HugeValues::None;
        self.columns.known[column] && !is_compressed
    }

    /// A column's place among the user's outputs, and its sign. The column of failures has neither.
    pub fn output_of(&self, column: usize) -> Option<(usize, f64)> {
        Some((
            *self.columns.outputs.get(column)?,
            self.columns.signs[column],
        ))
    }

    /// The standard error of a measurement. NaN if it is not known.
    pub fn known_error(&self, archive: &Archive, row: Row, column: usize) -> f64 {
        let output = self.output_of(column);
        output.map_or(f64::NAN, |(output, _)| {
            archive.known_error(self.id(row), output)
        })
    }

    /// The objectives that need a model.
    pub fn unknown_objectives(&self) -> Vec<usize> {
        (0..self.objectives())
            .filter(|&i| !self.is_known(i))
            .collect()
    }

    pub fn rows(&self) -> impl DoubleEndedIterator<Item = Row> + Clone + use<> {
        (0..self.len()).map(Row)
    }

    /// The rows that have every output.
    pub fn whole(&self) -> impl DoubleEndedIterator<Item = Row> + Clone {
        self.rows().filter(|&row| self.is_whole(row))
    }

    pub fn is_whole(&self, row: Row) -> bool {
        !self.violations[row.0].is_nan()
    }

    /// Also true for a penalty, and for a design that was rejected.
    pub fn has_failed(&self, row: Row) -> bool {
        self.values(row)[self.failure_column()] > 0.0
    }

    pub fn is_feasible(&self, row: Row) -> bool {
        self.violations[row.0] == 0.0
    }

    pub fn violation(&self, row: Row) -> f64 {
        self.violations[row.0]
    }

    pub fn id(&self, row: Row) -> Id {
        self.ids[row.0]
    }

    /// Quick for a recent evaluation.
    pub fn row_of(&self, id: Id) -> Option<Row> {
        self.ids.iter().rposition(|&known| known == id).map(Row)
    }

    pub fn position(&self, row: Row) -> &[f64] {
        self.positions.row(row.0)
    }

    pub fn features(&self, row: Row) -> &[f64] {
        self.features.row(row.0)
    }

    pub fn features_of(&self, point: &[f64]) -> Vec<f64> {
        self.warping.features(&self.warping.position(point))
    }

    pub fn values(&self, row: Row) -> &[f64] {
        self.values.row(row.0)
    }

    /// What the tolerances add to one of the archive's constraints at a row.
    pub fn margin(&self, row: Row, constraint: usize) -> f64 {
        let (term, shifts) = (
            &self.outcome.constraints[constraint],
            self.shifts.get(&self.id(row)),
        );
        shifts.map_or(0.0, |shifts| {
            term.sign * shifts[term.output][term.limit_shift()]
        })
    }

    /// The normalised objectives of a whole row.
    pub fn z(&self, row: Row) -> &[f64] {
        self.z.row(row.0)
    }

    /// Objectives as the archive holds them, normalised.
    pub fn normalised(&self, objectives: &[f64]) -> Vec<f64> {
        let terms = zip(zip(&self.outcome.objectives, &self.huge), objectives);
        terms
            .map(|((term, huge), &f)| term.normalised(huge.compress(f)))
            .collect()
    }

    /// Those of `rows` in which a column was measured, and its values. An objective that none of
    /// them has is taken from the front, so that its model has a row.
    pub fn measurements(&self, rows: &[Row], column: usize) -> (Vec<Row>, Vec<f64>) {
        let pairs = rows
            .iter()
            .map(|&row| (row, self.measured.row(row.0)[column]));
        let known: (Vec<Row>, Vec<f64>) = pairs.filter(|(_, value)| !value.is_nan()).unzip();
        match known.0.is_empty() {
            true => (
                vec![self.front[0]],
                vec![self.values(self.front[0])[column]],
            ),
            false => known,
        }
    }

    /// The outcome with one more constraint: that at most this share of the evaluations fail.
    pub fn outcome_with_risk(&self, tolerated: f64) -> Outcome {
        let mut outcome = self.outcome.clone();
        outcome.constraints.push(Term {
            level: tolerated,
            ..Term::plain(self.failure_column())
        });
        outcome
    }

    /// The constrained columns that, in these rows, come within `reach` times their range of a
    /// limit. The most violated on average comes first. Objectives are not among them, and nor are
    /// known formulas, whose limits are rules of the space.
    pub fn nearly_active(&self, rows: &[Row], reach: f64) -> impl Iterator<Item = usize> + use<> {
        let mut active: Vec<(f64, usize)> = Vec::new();
        for term in self
            .outcome
            .constraints
            .iter()
            .filter(|term| term.output >= self.objectives() && !self.columns.known[term.output])
        {
            let values = rows
                .iter()
                .map(|&row| self.excess(row, term))
                .filter(|g| !g.is_nan());
            let (low, high) = (least(values.clone()), largest(values));
            let is_new = active.last().is_none_or(|last| last.1 != term.output);
            if high > low && high + reach * (high - low) > 0.0 && is_new {
                active.push(((high + low) / (high - low), term.output));
            }
        }
        active.sort_by(|a, b| b.0.total_cmp(&a.0));
        active.into_iter().map(|(_, column)| column)
    }

    /// `centre` and the admitted rows nearest to it, `count` in all, with their squared distances.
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
                for row in self.rows().filter(|&row| row != centre && admit(row)) {
                    near.push((squared_distance(self.features.row(row.0), here), row));
                }
            },
        );
        let order = |&(distance, row): &(f64, Row)| (distance.to_bits(), row);
        if near.len() >= count {
            near.select_nth_unstable_by_key(count - 1, order);
            near.truncate(count - 1);
        }
        near.sort_unstable_by_key(order);
        near.insert(0, (0.0, centre));
        near
    }

    /// The point of the cube at a position. A variable that has only been rounded by the warping
    /// keeps the exact value that it has in `parent`.
    pub fn point(&self, archive: &Archive, position: &[f64], parent: Row) -> Vec<f64> {
        let mut point = self.warping.point(position);
        for (j, exact) in archive.x(self.id(parent)).iter().enumerate() {
            if (position[j] - self.position(parent)[j]).abs() < 1e-13 {
                point[j] = *exact;
            }
        }
        point
    }

    /// Adds an evaluation under the present normalisation.
    pub fn push(&mut self, cx: &Context, id: Id) -> Row {
        let values = self.cleaned(cx.archive, id);
        self.ids.push(id);
        self.push_inputs(cx.archive, id);
        self.measured.push(&values);
        self.values.push(&values);
        self.push_outcome(cx, Row(self.len() - 1));
        Row(self.len() - 1)
    }

    /// Fits everything anew to the rows and to `fresh`. Of too many rows, the `valued` stay.
    pub fn refit(&mut self, cx: &Context, valued: &[Row], fresh: &[Id]) {
        self.prune(valued);
        self.ids.extend(fresh);
        self.rewarp(cx.archive);
        self.outcome = self.columns.outcome.clone();
        self.huge = Vec::new();
        let (mut rows, mut table) = self.read(cx, false);
        let terms = Vec::from_iter(
            self.outcome
                .objectives
                .iter()
                .chain(&self.outcome.constraints),
        );
        let raw = |i: usize, k: usize| terms[k].raw(self.values(rows[i]));
        let raw = Matrix::from_fn(rows.len(), terms.len(), raw);
        self.huge = HugeValues::find(&raw, self.objectives(), || table.front());
        let is_penalised = |row: &[f64]| zip(&self.huge, row).any(|(huge, &v)| huge.is_penalty(v));
        if raw.iter().all(is_penalised) {
            self.huge.fill(HugeValues::None);
        }
        if cx.plan.noisy || self.huge.iter().any(|&huge| huge != HugeValues::None) {
            for term in self
                .outcome
                .constraints
                .iter_mut()
                .filter(|t| t.output < table.objectives.cols())
            {
                term.level = term.sign * self.huge[term.output].compress(term.sign * term.level);
            }
            (rows, table) = self.read(cx, cx.plan.noisy);
        }
        let front = table.front();
        self.shrinkage = table.fit_objectives(&mut self.outcome, &front);
        self.front = front.into_iter().map(|i| rows[i]).collect();
        self.front.sort_unstable();

        let limit = |column| {
            self.outcome
                .constraints
                .iter()
                .find(|term| term.output == column)
        };
        let anchors = (0..=self.failure_column()).map(|column| Anchors {
            limit: limit(column).map(|term| term.sign * term.level),
            ..Anchors::NONE
        });
        self.anchors = anchors.collect();
        (self.z, self.violations) = (Matrix::empty(self.objectives()), Vec::new());
        self.rows().for_each(|row| self.push_outcome(cx, row));
    }

    /// Follows a change of the warping.
    pub fn rewarp(&mut self, archive: &Archive) {
        self.positions = Matrix::empty(archive.variables());
        self.features = Matrix::empty(self.warping.encoder.centre().len());
        self.rows()
            .for_each(|row| self.push_inputs(archive, self.id(row)));
    }

    fn prune(&mut self, valued: &[Row]) {
        let count = self.len();
        let stays = |i: usize| count <= MAX_ROWS || i < EARLY || i + LATEST_ROWS >= count;
        let mut keep = Vec::from_iter((0..count).map(stays));
        valued.iter().for_each(|row| keep[row.0] = true);
        self.ids = zip(&self.ids, keep)
            .filter_map(|(&id, keep)| keep.then_some(id))
            .collect();
    }

    /// Reads every row's values, and gives the whole rows with their table.
    fn read(&mut self, cx: &Context, smooths: bool) -> (Vec<Row>, Table) {
        let cleaned = self.ids.iter().map(|&id| self.cleaned(cx.archive, id));
        self.measured = Matrix::from_rows(self.failure_column() + 1, cleaned);
        self.values = self.measured.clone();
        if self.values.iter().all(has_a_gap) {
            self.fill_gaps();
        }
        let rows = Vec::from_iter(self.rows().filter(|&row| !has_a_gap(self.values(row))));
        if smooths {
            let points = rows.iter().map(|row| cx.archive.x(self.ids[row.0]));
            let inputs = self
                .warping
                .encoder
                .inputs(&Matrix::from_rows(cx.archive.variables(), points));
            let error = |i: usize, column| self.known_error(cx.archive, rows[i], column);
            let errors = Matrix::from_fn(rows.len(), self.failure_column(), error);
            self.smoothing
                .smooth(&inputs, &errors, &rows, &mut self.values, &self.outcome);
        }
        fit_constraints(
            &mut self.outcome,
            rows.iter().map(|row| self.values.row(row.0)),
        );
        let raw = |i: usize, k: usize| self.raw(rows[i], &self.outcome.objectives[k], 0);
        let table = Table {
            objectives: Matrix::from_fn(rows.len(), self.objectives(), raw),
            violations: rows.iter().map(|&row| self.violation_of(cx, row)).collect(),
        };
        (rows, table)
    }

    /// While no row is whole, a gap counts on the front as its column's median. A column that was
    /// never measured is then constant, and meets its limit.
    fn fill_gaps(&mut self) {
        for column in 0..self.failure_column() {
            let limit = self
                .outcome
                .constraints
                .iter()
                .find(|term| term.output == column);
            let median = quantile(self.measured.column(column).filter(|v| !v.is_nan()), 0.5);
            let usual = if median.is_nan() {
                limit.map_or(0.0, |t| t.sign * t.level)
            } else {
                median
            };
            for row in self.rows() {
                if self.values(row)[column].is_nan() && !self.has_failed(row) {
                    self.values.row_mut(row.0)[column] = usual;
                }
            }
        }
    }

    /// An evaluation's columns, with penalties as failures and with huge costs compressed.
    pub fn cleaned(&self, archive: &Archive, id: Id) -> Vec<f64> {
        let (
            mut values,
            Outcome {
                objectives,
                constraints,
            },
        ) = (self.columns.read(archive, id), &self.columns.outcome);
        let mut terms = zip(objectives.iter().chain(constraints), &self.huge);
        let has_failed = !matches!(
            archive.state(id),
            State::Ok | State::Partial | State::Approximate
        ) || terms.any(|(term, huge)| huge.is_penalty(term.raw(&values)));
        for (term, huge) in zip(objectives, &self.huge).filter(|(term, _)| term.near.is_none()) {
            values[term.output] = huge.compress(values[term.output]);
        }
        if has_failed {
            values.fill(f64::NAN);
        }
        values.push(f64::from(has_failed));
        values
    }

    /// A term of a row before it is normalised, with the one of its [`Shifts`] in this `place`.
    fn raw(&self, row: Row, term: &Term, place: usize) -> f64 {
        let (value, shifts) = (
            self.values(row)[term.output],
            self.shifts.get(&self.id(row)),
        );
        term.raw_of(shifts.map_or(value, |shifts| value + shifts[term.output][place]))
    }

    fn excess(&self, row: Row, constraint: &Term) -> f64 {
        constraint.normalised(self.raw(row, constraint, constraint.limit_shift()))
    }

    fn violation_of(&self, cx: &Context, row: Row) -> f64 {
        let (id, values) = (self.id(row), self.values(row));
        let violated = self
            .outcome
            .constraints
            .iter()
            .map(|term| self.excess(row, term).max(0.0));
        let total = violated.sum::<f64>() + 0.0;
        // The archive has the last word where it is exact, since a column may have been rounded.
        let is_exact = !cx.plan.is_estimated() && cx.archive.is_ok(id);
        match (
            is_exact && cx.archive.is_feasible(id),
            is_exact || cx.archive.breaks_a_rule(id),
        ) {
            _ if has_a_gap(values) => f64::NAN,
            (true, _) => 0.0,
            (_, true) => total.max(f64::MIN_POSITIVE),
            _ => total,
        }
    }

    fn push_inputs(&mut self, archive: &Archive, id: Id) {
        let position = self.warping.position(archive.x(id));
        self.features.push(&self.warping.features(&position));
        self.positions.push(&position);
    }

    fn push_outcome(&mut self, cx: &Context, row: Row) {
        self.violations.push(self.violation_of(cx, row));
        let objectives = self.outcome.objectives.iter();
        let z = Vec::from_iter(objectives.map(|term| term.normalised(self.raw(row, term, 0))));
        self.z.push(&z);
        for (anchors, &value) in zip(&mut self.anchors, self.values.row(row.0)) {
            (anchors.lowest, anchors.highest) =
                (anchors.lowest.min(value), anchors.highest.max(value));
        }
    }
}

fn has_a_gap(values: &[f64]) -> bool {
    values.iter().any(|value| value.is_nan())
}
