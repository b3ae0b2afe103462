//! How far a variable of a manufactured design may miss its value.

use std::iter::zip;

use serde::Deserialize;

use super::Space;
use crate::base::{Matrix, Rng};
use crate::numerics::normal::inverse_cdf;

/// A miss takes a variable with a log scale down to this share of its value at most.
const LEAST_SHARE: f64 = 1e-3;

#[derive(Debug, Clone, Copy, Deserialize)]
pub struct Tolerance {
    /// Its place in a design. It has an order.
    pub variable: usize,
    /// The half width of a uniform distribution, or the standard deviation of a normal one.
    pub size: f64,
    /// Whether the size is a share of the variable's value.
    pub is_relative: bool,
    pub is_normal: bool,
}

impl Tolerance {
    /// The miss that has this `share` of all misses below it, in standard deviations.
    pub fn standard_miss(&self, share: f64) -> f64 {
        match self.is_normal {
            true => inverse_cdf(share),
            false => 3f64.sqrt() * (2.0 * share - 1.0),
        }
    }

    /// A row of misses for each of `count` quasi-random draws, in standard deviations.
    pub fn draws(tolerances: &[Self], count: usize) -> Matrix {
        let mut rng = Rng::new(0);
        let draw = |index| {
            let shares = zip(
                tolerances,
                rng.sobol_point(tolerances.len(), index as u32, 0),
            );
            Vec::from_iter(shares.map(|(own, u)| own.standard_miss(u.clamp(1e-9, 1.0 - 1e-9))))
        };
        Matrix::from_rows(tolerances.len(), (0..count).map(draw))
    }

    /// The standard deviation where the variable has this value.
    pub fn deviation(&self, value: f64) -> f64 {
        let size = self.size * if self.is_relative { value.abs() } else { 1.0 };
        if self.is_normal {
            size
        } else {
            size / 3f64.sqrt()
        }
    }
}

impl Space {
    /// The numbers of a design that misses each variable by so many standard deviations. They may
    /// lie between steps and beyond the bounds. An inactive variable has no value to miss.
    pub fn missed_numbers(
        &self,
        design: &[f64],
        tolerances: &[Tolerance],
        misses: &[f64],
    ) -> Vec<f64> {
        let mut numbers = self.numbers(design);
        for (tolerance, miss) in zip(tolerances, misses) {
            let (j, value) = (tolerance.variable, numbers[tolerance.variable]);
            if !design[j].is_nan() {
                numbers[j] += miss * tolerance.deviation(value);
                if numbers[j] <= 0.0 && !self.domains[j].position_of_number(numbers[j]).is_finite()
                {
                    numbers[j] = LEAST_SHARE * value;
                }
            }
        }
        numbers
    }

    /// The position of the same design.
    pub fn missed_position(
        &self,
        design: &[f64],
        tolerances: &[Tolerance],
        misses: &[f64],
    ) -> Vec<f64> {
        let numbers = self.missed_numbers(design, tolerances, misses);
        let mut position = self.position(design);
        for j in tolerances
            .iter()
            .map(|t| t.variable)
            .filter(|&j| !design[j].is_nan())
        {
            if let Ok(side) = self.sides.binary_search(&j) {
                position[side] = self.domains[j].position_of_number(numbers[j]);
            }
        }
        position
    }

    /// For each tolerance, its side of the cube, and the change along that side for a miss of one
    /// standard deviation. That is zero for a variable that is inactive at this point.
    pub fn deviations(&self, point: &[f64], tolerances: &[Tolerance]) -> Vec<(usize, f64)> {
        let design = self.design_at(point);
        let of = |tolerance: &Tolerance| {
            let j = Some(tolerance.variable).filter(|&j| !design[j].is_nan())?;
            let (side, domain) = (
                self.sides.iter().position(|&own| own == j)?,
                &self.domains[j],
            );
            let value = domain.between_levels(point[side]);
            let [below, above] = [-0.5, 0.5]
                .map(|miss| domain.position_of_number(value + miss * tolerance.deviation(value)));
            Some((side, above - below)).filter(|(_, change)| change.is_finite())
        };
        tolerances
            .iter()
            .map(|tolerance| of(tolerance).unwrap_or_default())
            .collect()
    }
}
