//! The space's conditions, rules and candidates in warped positions, so that a model scores a
//! point where it will really be evaluated. In a box each of these does nothing.

use super::warping::InputWarping;
use crate::algorithms::Context;
use crate::numerics::vector::{add_scaled, dot, normalise};

/// Of a table of candidates, the model scores this many near a point, and this many from anywhere.
/// More choose better, and cost time in proportion.
const NEAR_CANDIDATES: usize = 100;
const RANDOM_CANDIDATES: usize = 2000;
/// A projection of this many operations takes about as long as a model's prediction. Dearer ones
/// cut a search's trials in proportion, but by this factor at most.
const CHEAP_PROJECTION: usize = 100_000;
const MAX_CUT: usize = 5;

impl InputWarping {
    pub fn has_candidates(&self) -> bool {
        self.space
            .as_ref()
            .is_some_and(|space| space.has_candidates())
    }

    /// How many of the `usual` trial points or steps there is time to project.
    pub fn affordable(&self, usual: usize) -> usize {
        let cost = self
            .space
            .as_ref()
            .map_or(0, |space| space.projection_cost());
        usual.div_ceil((cost / CHEAP_PROJECTION).clamp(1, MAX_CUT))
    }

    /// Moves a position to where it would be evaluated, and says whether that was more than a snap.
    pub(super) fn project(&self, position: &mut [f64]) -> bool {
        let Some(space) = &self.space else {
            return false;
        };
        self.in_the_cube(position, |point| space.project(point))
    }

    /// Moves a position to where the rules hold, and leaves it between the steps.
    pub fn relax(&self, position: &mut [f64]) {
        if let Some(space) = self.space.as_ref().filter(|space| space.has_rules()) {
            self.in_the_cube(position, |point| space.relax(point));
        }
    }

    /// Clears the flags of the variables that are inactive at this position, or fixed.
    pub fn hold_immobile(&self, position: &[f64], free: &mut [bool]) {
        if let Some(space) = &self.space {
            let mobile = space.mobile(&self.point(position));
            free.iter_mut()
                .zip(mobile)
                .for_each(|(free, mobile)| *free &= mobile);
        }
    }

    /// The directions in which the `free` variables cannot move at a position.
    pub fn blocked(&self, position: &[f64], free: &[bool]) -> Blocked {
        let mut basis = Blocked(Vec::new());
        for mut normal in self
            .space
            .iter()
            .flat_map(|space| space.equalities(&self.point(position)))
        {
            for (j, entry) in normal.iter_mut().enumerate() {
                *entry *= f64::from(free[j]) / self.slope(j, position[j]);
            }
            let is_a_direction = normalise(&mut normal);
            basis.remove_from(&mut normal);
            if is_a_direction && dot(&normal, &normal) > 1e-16 && normalise(&mut normal) {
                basis.0.push(normal);
            }
        }
        basis
    }

    /// The positions of unused candidates to score, near this one and anywhere; none without a table.
    pub fn shortlist(&self, cx: &mut Context, position: &[f64]) -> Vec<Vec<f64>> {
        if !self.has_candidates() {
            return Vec::new();
        }
        let mut points =
            cx.registry
                .candidates_near(cx.archive, &self.point(position), NEAR_CANDIDATES);
        points.extend(
            cx.registry
                .random_candidates(cx.archive, RANDOM_CANDIDATES, cx.rng),
        );
        points.iter().map(|point| self.position(point)).collect()
    }

    fn point(&self, position: &[f64]) -> Vec<f64> {
        (0..position.len())
            .map(|j| self.unwarp(j, position[j].clamp(0.0, 1.0)))
            .collect()
    }

    fn in_the_cube(&self, position: &mut [f64], change: impl FnOnce(&mut [f64]) -> bool) -> bool {
        let mut point = self.point(position);
        change(&mut point) && {
            position.copy_from_slice(&self.position(&point));
            true
        }
    }
}

/// An orthonormal basis of the normals of the equalities.
pub struct Blocked(Vec<Vec<f64>>);

impl Blocked {
    /// Leaves the part of a gradient that a step can follow.
    pub fn remove_from(&self, gradient: &mut [f64]) {
        for normal in &self.0 {
            add_scaled(gradient, -dot(normal, gradient), normal);
        }
    }
}
