//! How far a variable of a manufactured design may miss its value.

use serde::Deserialize;

use super::Space;
use crate::numerics::normal::inverse_cdf;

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
