//! An output that follows from the variables alone, as a function on the unit cube.

use serde::Deserialize;

use super::Space;
use super::expression::Expression;

/// The half width of a central difference, in sides of the cube.
const STEP: f64 = 1e-6;

#[derive(Debug, Clone, Deserialize)]
pub struct Formula(Expression);

impl Formula {
    /// A discrete variable is interpolated between its values, so that a climb finds a slope.
    pub fn value(&self, space: &Space, point: &[f64]) -> f64 {
        self.0.evaluate(&space.numbers_between_levels(point)).value
    }

    /// Along each side of the cube. It is zero where the formula cannot be computed.
    pub fn gradient(&self, space: &Space, point: &[f64]) -> Vec<f64> {
        let (mut numbers, design) = (space.numbers_between_levels(point), space.design_at(point));
        let used = self.0.variables();
        let slope = |(&j, &u): (&usize, &f64)| {
            if design[j].is_nan() || used.binary_search(&j).is_err() {
                return 0.0;
            }
            let (at, ends) = (numbers[j], [(u - STEP).max(0.0), (u + STEP).min(1.0)]);
            let [below, above] = ends.map(|end| {
                numbers[j] = space.domains[j].between_levels(end);
                self.0.evaluate(&numbers).value
            });
            numbers[j] = at;
            Some((above - below) / (ends[1] - ends[0]))
                .filter(|slope| slope.is_finite())
                .unwrap_or(0.0)
        };
        space.sides.iter().zip(point).map(slope).collect()
    }

    /// The operations in [`Self::value`].
    pub fn cost(&self) -> usize {
        self.0.length()
    }
}

impl Space {
    fn numbers_between_levels(&self, point: &[f64]) -> Vec<f64> {
        let design = self.design_at(point);
        let mut numbers = self.numbers(&design);
        for (&j, &u) in self
            .sides
            .iter()
            .zip(point)
            .filter(|(j, _)| !design[**j].is_nan())
        {
            numbers[j] = self.domains[j].between_levels(u);
        }
        numbers
    }
}
