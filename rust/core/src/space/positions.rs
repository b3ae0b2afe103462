//! Designs as a model sees them: in the coordinates of the cube, but not confined to it.

use std::iter::zip;

use super::Space;
use crate::base::Matrix;

impl Space {
    /// The variable of each side of the cube.
    pub fn sides(&self) -> &[usize] {
        &self.sides
    }

    /// As [`Self::encode`], but a value beyond its bounds lies outside the cube.
    pub fn position(&self, design: &[f64]) -> Vec<f64> {
        let place = |&j: &usize| self.domains[j].position(design[j]);
        self.sides.iter().map(place).collect()
    }

    pub fn positions(&self, designs: &Matrix) -> Matrix {
        Matrix::from_rows(self.sides.len(), designs.iter().map(|x| self.position(x)))
    }

    /// Whether a design obeys the rules, and has the values of the variables that are fixed.
    pub fn may_hand_out(&self, design: &[f64]) -> bool {
        let mut restrictions = zip(&self.restrictions, design);
        restrictions.all(|(values, value)| values.as_ref().is_none_or(|all| all.contains(value)))
            && self.obeys_rules(design)
    }
}
