//! The outputs that the search models: a column for each objective, and then one for each other
//! constrained output. An output that is both, or that has two limits, is modelled once.

use serde::{Deserialize, Serialize};

use super::super::outcome::{Outcome, Term};
use crate::algorithms::{Archive, Id, Limit, Plan};
use crate::numerics::vector::argmin;

/// Values are cut off here, so that no difference of two overflows.
const LARGEST: f64 = f64::MAX / 4.0;

#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
enum Source {
    Objective(usize),
    /// The output behind an objective that seeks a value, by its place among those.
    Sought(usize),
    /// A constraint of the archive plus its level, which is the output with the constraint's sign.
    Constraint(usize, f64),
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Columns {
    sources: Vec<Source>,
    /// Each column is the user's output times its sign.
    pub signs: Vec<f64>,
    /// Each column's place among the objectives and then the constrained outputs.
    pub outputs: Vec<usize>,
    /// Whether a column is a known formula of the variables.
    pub known: Vec<bool>,
    /// The objectives and the constraints, before they are normalised.
    pub outcome: Outcome,
}

impl Columns {
    pub fn new(plan: &Plan, objectives: usize) -> Self {
        let (mut sources, mut outcome) = (Vec::new(), Outcome::default());
        let is_known = |output: usize| plan.formulas.get(output).is_some_and(Option::is_some);
        let mut outputs = Vec::from_iter(0..objectives);
        let mut signs = plan.signs(objectives, &[]);
        for (i, sign) in signs.iter_mut().enumerate() {
            let sought = plan.sought_place(i);
            sources.push(sought.map_or(Source::Objective(i), Source::Sought));
            *sign = sought.map_or(*sign, |_| 1.0);
            let near = sought.map(|k| plan.near[k].1.clamp(-LARGEST, LARGEST));
            outcome.objectives.push(Term {
                near,
                ..Term::plain(i)
            });
        }
        let level_of = |limit: &Limit| (limit.sign * limit.bound).clamp(-LARGEST, LARGEST);
        for (k, limit) in plan.limits.iter().enumerate() {
            let is_second = k > 0 && plan.limits[k - 1].output == limit.output;
            if !is_second && limit.objective.is_none() {
                // A huge end of a range would round the output away, so the other end gives it.
                let ends =
                    (k..plan.limits.len()).take_while(|&j| plan.limits[j].output == limit.output);
                let nearer = argmin(ends, |j| plan.limits[j].bound.abs()).unwrap_or(k);
                sources.push(Source::Constraint(nearer, level_of(&plan.limits[nearer])));
                signs.push(plan.limits[nearer].sign);
                outputs.push(objectives + limit.output);
            }
            let column = limit.objective.unwrap_or(sources.len() - 1);
            let sign = limit.sign * signs[column];
            outcome.constraints.push(Term {
                sign,
                level: level_of(limit),
                ..Term::plain(column)
            });
        }
        Self {
            sources,
            signs,
            known: outputs.iter().copied().map(is_known).collect(),
            outputs,
            outcome,
        }
    }

    pub fn count(&self) -> usize {
        self.sources.len()
    }

    /// An evaluation's values, with NaN for each that it lacks.
    pub fn read(&self, archive: &Archive, id: Id) -> Vec<f64> {
        let value = |source: &Source| match *source {
            Source::Objective(i) => archive.f(id)[i],
            Source::Sought(k) => archive.sought_outputs(id).get(k).map_or(f64::NAN, |y| *y),
            Source::Constraint(k, level) => archive.g(id)[k] + level,
        };
        self.sources
            .iter()
            .map(|source| value(source).clamp(-LARGEST, LARGEST))
            .collect()
    }
}
