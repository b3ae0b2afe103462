//! What a search by gradients needs to know of the space near a point.

use std::iter::zip;

use super::repair::Work;
use super::{Space, Variable};

impl Space {
    pub fn has_rules(&self) -> bool {
        !self.rules.is_empty()
    }

    /// About how many arithmetic operations it takes to project a point on to the rules.
    pub fn projection_cost(&self) -> usize {
        self.effort.projection
    }

    /// For each side of the cube, whether a move along it changes the design at this point.
    pub fn mobile(&self, point: &[f64]) -> Vec<bool> {
        let design = self.design_at(point);
        let is_mobile = |&j: &usize| !design[j].is_nan() && self.restrictions[j].is_none();
        self.sides.iter().map(is_mobile).collect()
    }

    /// The gradient of each equality along the sides of the cube.
    pub fn equalities(&self, point: &[f64]) -> Vec<Vec<f64>> {
        let equalities = self.rules.iter().filter(|rule| rule.is_equality());
        let gradient = |terms: &[(usize, f64)]| {
            let mut gradient = vec![0.0; point.len()];
            for &(j, factor) in terms {
                if let Ok(side) = self.sides.binary_search(&j) {
                    let domain = &self.domains[j];
                    gradient[side] = factor * domain.length(domain.relaxed(point[side]));
                }
            }
            gradient
        };
        equalities
            .filter_map(|rule| Some(gradient(&rule.linear.as_ref()?.terms)))
            .collect()
    }

    /// Moves a point to where the rules hold if steps are ignored. Choices and the parents of
    /// conditions stay as they are. False if a quick repair fails, and the point is then unchanged.
    pub fn relax(&self, point: &mut [f64]) -> bool {
        let (design, work) = (self.design_at(point), Work::new(self.effort.screening));
        let (mut repair, mut numbers) =
            (self.repair_of(&design, false, &work), self.numbers(&design));
        for (&j, &u) in zip(&self.sides, &*point) {
            if self.domains[j].is_choice() {
                repair.bounds[j] = (numbers[j], numbers[j]);
            } else if repair.moves(j) {
                numbers[j] = self.domains[j].relaxed(Variable::Real.snap(u));
            }
        }
        repair.relax(&mut numbers, 0.0) && {
            for (&j, u) in zip(&self.sides, point).filter(|(j, _)| repair.moves(**j)) {
                *u = self.domains[j].encode(numbers[j]);
            }
            true
        }
    }
}
