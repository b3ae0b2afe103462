//! The *leaders*: evaluations with no better one nearby, as in multi-level single linkage (Rinnooy
//! Kan and Timmer 1987). Each stands for a basin.

use std::iter::zip;

use serde::{Deserialize, Serialize};

use super::super::super::state::{Dataset, Row, State};
use crate::numerics::vector::{largest, least, squared_distance};

struct Options {
    /// The radius of a niche over `√n`. A larger niche tells fewer basins apart, and ends a search
    /// in a known one sooner.
    radius: f64,
    /// More leaders, and a larger sample of the front, make each refit slower.
    max_leaders: usize,
    front_sample: usize,
    /// The mean's share in a gap, beside the least difference. It tells weakly dominated points.
    augmentation: f64,
    /// What a unit of violation adds to a gap.
    violation_cost: f64,
}

const OPTIONS: Options = Options {
    radius: 0.1,
    max_leaders: 400,
    front_sample: 48,
    augmentation: 0.1,
    violation_cost: 6.0,
};

#[derive(Default, Serialize, Deserialize)]
pub struct Leaders {
    /// The best first.
    pub rows: Vec<Row>,
    /// For each row of the data, how far it lies behind the front.
    pub gaps: Vec<f64>,
    /// A sample of the feasible front, as it was at this laying.
    front: Vec<Row>,
    laying: usize,
}

impl Leaders {
    /// Catches up with the data.
    pub fn update(&mut self, state: &State) {
        let data = &state.data;
        if std::mem::replace(&mut self.laying, state.front.layings) != state.front.layings {
            self.refit(data);
        }
        for row in data.rows().skip(self.gaps.len()) {
            let gap = self.gap(data, row);
            self.gaps.push(gap);
            self.rows
                .retain(|&leader| self.gaps[leader.0] < gap || !are_near(data, leader, row));
            let beats = |other: Row| self.gaps[other.0] < gap && are_near(data, other, row);
            if gap.is_finite() && !(0..row.0).rev().map(Row).any(beats) {
                let place = self
                    .rows
                    .partition_point(|leader| self.gaps[leader.0] < gap);
                self.rows.insert(place, row);
            }
        }
    }

    fn refit(&mut self, data: &Dataset) {
        let feasible = data
            .front
            .iter()
            .copied()
            .filter(|&row| data.is_feasible(row));
        self.front = feasible
            .step_by(data.front.len().div_ceil(OPTIONS.front_sample))
            .collect();
        self.gaps = data.rows().map(|row| self.gap(data, row)).collect();
        let mut order: Vec<Row> = data.whole().collect();
        order.sort_by(|a, b| self.gaps[a.0].total_cmp(&self.gaps[b.0]));
        let leads = |&k: &usize| {
            !order[..k]
                .iter()
                .rev()
                .any(|&better| are_near(data, better, order[k]))
        };
        let behind = (0..order.len()).filter(|&k| k == 0 || self.gaps[order[k].0] > 0.0);
        self.rows = behind
            .filter(leads)
            .map(|k| order[k])
            .take(OPTIONS.max_leaders)
            .collect();
    }

    /// The additive epsilon by which the front dominates a row, plus the cost of its violation.
    fn gap(&self, data: &Dataset, row: Row) -> f64 {
        if !data.is_whole(row) {
            return f64::INFINITY;
        }
        let behind = |&other: &Row| {
            let differences = || zip(data.z(row), data.z(other)).map(|(z, other)| z - other);
            let mean = differences().sum::<f64>() / data.objectives() as f64;
            (1.0 - OPTIONS.augmentation) * least(differences()) + OPTIONS.augmentation * mean
        };
        largest(self.front.iter().map(behind)).max(0.0)
            + OPTIONS.violation_cost * data.violation(row)
    }
}

fn are_near(data: &Dataset, a: Row, b: Row) -> bool {
    let variables = data.position(a).len() as f64;
    squared_distance(data.features(a), data.features(b)) < OPTIONS.radius.powi(2) * variables
}
