//! Moves a design's numbers a short way, to where the rules hold.
//!
//! The continuous relaxation is projected on to the linearised rules, which is exact for linear
//! ones. Discrete variables are then rounded and mended by a local search, and if that fails, by
//! branch and bound.

mod projection;
mod rounding;
mod screening;

use std::cell::Cell;

use super::domain::Domain;
use super::rules::{Relation, Rule, TIGHT_TOLERANCE};
use crate::base::Matrix;
use crate::numerics::vector::{largest, norm, scale};
use projection::Polytope;

/// Newton's method needs about 6 on smooth rules.
const MAX_LINEARISATIONS: usize = 30;
/// In the unit cube: how far a strict rule is kept from, and how near a bound counts as on it.
const STRICT_MARGIN: f64 = 1e-9;
const ON_BOUND: f64 = 1e-14;

/// A budget of arithmetic operations. It bounds a search as a clock would, but repeatably.
pub struct Work(Cell<usize>);

impl Work {
    pub fn new(operations: usize) -> Self {
        Self(Cell::new(operations))
    }

    /// `None` once it has run out.
    pub fn spend(&self, operations: usize) -> Option<()> {
        self.0.set(self.0.get().saturating_sub(operations));
        (self.left() > 0).then_some(())
    }

    pub fn left(&self) -> usize {
        self.0.get()
    }
}

#[derive(Clone)]
pub struct Repair<'a> {
    pub domains: &'a [Domain],
    pub rules: &'a [Rule],
    /// Of every variable's number. Equal ends hold it.
    pub bounds: Vec<(f64, f64)>,
    pub work: &'a Work,
}

impl Repair<'_> {
    /// Whether it found numbers that the variables can take and the rules admit.
    pub fn run(&self, numbers: &mut [f64]) -> bool {
        self.relax(numbers, 0.0) && (self.round(numbers) || self.branch(numbers))
    }

    pub fn moves(&self, j: usize) -> bool {
        self.bounds[j].0 < self.bounds[j].1
    }

    pub fn movable(&self) -> Vec<usize> {
        (0..self.bounds.len()).filter(|&j| self.moves(j)).collect()
    }

    pub fn holds(&self, numbers: &[f64]) -> bool {
        self.rules
            .iter()
            .all(|rule| rule.holds(numbers, TIGHT_TOLERANCE))
    }

    /// The same as [`Self::run`] without steps, and `margin` inside all bounds and inequalities.
    pub fn relax(&self, numbers: &mut [f64], mut margin: f64) -> bool {
        let movable = self.movable();
        for (number, &(low, high)) in numbers.iter_mut().zip(&self.bounds) {
            *number = number.clamp(low, high);
        }
        // A curved rule may be out of reach of its tangent, and is then approached in parts.
        let (curved, mut share) = (self.rules.iter().any(|rule| rule.linear.is_none()), 1.0);
        for _ in 0..MAX_LINEARISATIONS {
            if margin == 0.0 && self.holds(numbers) {
                return true;
            }
            let lengths = self.lengths(numbers);
            let Some(polytope) = self.linearised(numbers, &movable, &lengths, margin, share) else {
                return false;
            };
            let Some(step) = polytope.near(self.work) else {
                share /= 3.0;
                if curved && share > 0.01 {
                    continue;
                }
                return false;
            };
            let longest = largest(step.iter().map(|step| step.abs()));
            for (&j, step) in movable.iter().zip(step) {
                let ((low, high), near) =
                    (self.bounds[j], ON_BOUND * longest.min(1.0) * lengths[j]);
                numbers[j] = match numbers[j] + step * lengths[j] {
                    number if number <= low + near => low,
                    number if number >= high - near => high,
                    number => number,
                };
            }
            (margin, share) = (0.0, (2.0 * share).min(1.0));
        }
        self.holds(numbers)
    }

    /// Distances are those of the unit cube.
    fn lengths(&self, numbers: &[f64]) -> Vec<f64> {
        let length = |j: usize| match self.bounds[j] {
            (low, high) if low < high => self.domains[j].length(numbers[j]),
            _ => 0.0,
        };
        (0..numbers.len()).map(length).collect()
    }

    /// The steps that remove `share` of each curved rule's excess, and all of the others'. None if
    /// a broken rule does not depend on them.
    fn linearised(
        &self,
        numbers: &mut [f64],
        movable: &[usize],
        lengths: &[f64],
        margin: f64,
        share: f64,
    ) -> Option<Polytope> {
        let room = |&j: &usize| {
            let room = |end: f64| (end - numbers[j]) / lengths[j];
            (
                room(self.bounds[j].0) + margin,
                room(self.bounds[j].1) - margin,
            )
        };
        let mut polytope = Polytope {
            normals: Matrix::empty(movable.len()),
            limits: Vec::new(),
            equal: Vec::new(),
            bounds: movable.iter().map(room).collect(),
        };
        let mut columns = vec![None; numbers.len()];
        movable
            .iter()
            .enumerate()
            .for_each(|(k, &j)| columns[j] = Some(k));
        let mut normal = vec![0.0; movable.len()];
        for rule in self.rules {
            let evaluations = if rule.linear.is_some() {
                3
            } else {
                2 + rule.variables.len()
            };
            self.work.spend(evaluations * rule.cost() + normal.len())?;
            let excess = rule.excess(numbers);
            let holds = rule.admits(excess, TIGHT_TOLERANCE);
            normal.fill(0.0);
            rule.gradient(
                numbers,
                excess.value,
                |j| lengths[j],
                |j, slope| {
                    columns[j].inspect(|&k| normal[k] = slope * lengths[j]);
                },
            );
            let steepness = norm(&normal);
            if !(steepness > 0.0 && (excess.value / steepness).is_finite()) {
                holds.then_some(())?;
                continue;
            }
            scale(&mut normal, 1.0 / steepness);
            let mut limit = -excess.value / steepness;
            if holds {
                limit = if rule.is_equality() {
                    0.0
                } else {
                    limit.max(0.0)
                };
            } else if rule.linear.is_none() {
                // Newton's steps towards a convex set would all stay outside it.
                limit *= 1.001 * share;
            }
            polytope.normals.push(&normal);
            polytope.equal.push(rule.is_equality());
            polytope.limits.push(match rule.relation {
                Relation::Equal => limit,
                Relation::AtMost => limit - margin,
                Relation::Below => limit - margin.max(STRICT_MARGIN),
            });
        }
        Some(polytope)
    }
}
