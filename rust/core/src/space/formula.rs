//! An output that moels computes, as a function on the unit cube. Its numbers are those of the
//! design, and after them any measured values that it needs.

use std::iter::zip;

use serde::Deserialize;

use super::expression::Expression;
use super::{Space, Tape};

/// The half width of a central difference, in sides of the cube.
const STEP: f64 = 1e-6;

#[derive(Debug, Clone, Deserialize)]
pub struct Formula(Expression);

impl Formula {
    /// Of a formula of the variables alone.
    pub fn value(&self, space: &Space, point: &[f64]) -> f64 {
        self.0.evaluate(&space.numbers_between_levels(point)).value
    }

    /// The same at a design's numbers, which may lie between steps and beyond the bounds.
    pub fn of_numbers(&self, numbers: &[f64]) -> f64 {
        self.0.evaluate(numbers).value
    }

    /// The same formula's gradient, along each side of the cube.
    pub fn gradient(&self, space: &Space, point: &[f64]) -> Vec<f64> {
        let numbers = space.numbers_between_levels(point);
        let mut slopes = vec![[0.0]; numbers.len()];
        self.tape(numbers.as_chunks().0)
            .pull_back([1.0], &mut slopes);
        space.along_sides(point, slopes.as_flattened())
    }

    /// The formula at `N` samples of each number.
    pub fn tape<const N: usize>(&self, numbers: &[[f64; N]]) -> Tape<'_, N> {
        Tape::new(&self.0, numbers)
    }

    /// The places of the numbers that it uses, ascending.
    pub fn operands(&self) -> Vec<usize> {
        self.0.variables()
    }

    /// The operations in one value.
    pub fn cost(&self) -> usize {
        self.0.length()
    }
}

impl Space {
    /// A design's numbers. A discrete variable is interpolated between its values, so that a climb
    /// finds a slope.
    pub fn numbers_between_levels(&self, point: &[f64]) -> Vec<f64> {
        let design = self.design_at(point);
        let mut numbers = self.numbers(&design);
        for (&j, &u) in zip(&self.sides, point).filter(|(j, _)| !design[**j].is_nan()) {
            numbers[j] = self.domains[j].between_levels(u);
        }
        numbers
    }

    /// The chain rule through [`Self::numbers_between_levels`].
    pub fn along_sides(&self, point: &[f64], along_numbers: &[f64]) -> Vec<f64> {
        let design = self.design_at(point);
        let slope = |(&j, &u): (&usize, &f64)| {
            let ends = [(u - STEP).max(0.0), (u + STEP).min(1.0)];
            let [below, above] = ends.map(|end| self.domains[j].between_levels(end));
            let slope = along_numbers[j] * (above - below) / (ends[1] - ends[0]);
            if slope.is_finite() && !design[j].is_nan() {
                slope
            } else {
                0.0
            }
        };
        zip(&self.sides, point).map(slope).collect()
    }
}
