//! The one encoding of variables: points of the unit cube as the inputs of a model.

use std::iter::zip;

use serde::{Deserialize, Serialize};

use crate::base::{Matrix, Rng};
use crate::space::Variable;

/// Up to this many labels get an indicator each. More get a random code of this length, so that
/// any two are about equally far apart. Each feature costs time.
const MAX_INDICATORS: usize = 16;
/// The height of an indicator, where a real's whole range is 1. Two labels are then 0.7 apart.
const HEIGHT: f64 = 0.5;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Encoder {
    variables: Vec<Variable>,
    /// The mean of each feature over the cube.
    centre: Vec<f64>,
}

impl Encoder {
    pub fn new(variables: &[Variable]) -> Self {
        let ordered = variables.iter().map(|v| 0.5 * f64::from(v.is_ordered()));
        let mut centre: Vec<f64> = ordered.collect();
        for labels in variables.iter().filter_map(|v| v.categories()) {
            match labels {
                ..=MAX_INDICATORS => centre.extend(vec![HEIGHT / labels as f64; labels]),
                _ => centre.extend([0.0; MAX_INDICATORS]),
            }
        }
        let variables = variables.to_vec();
        Self { variables, centre }
    }

    pub fn variables(&self) -> &[Variable] {
        &self.variables
    }

    pub fn centre(&self) -> &[f64] {
        &self.centre
    }

    /// The factor that gives centred features a mean squared norm near 1. So the prior length
    /// scales grow with the root of the dimension (Hvarfner, Hellsten and Nardi 2024).
    pub fn factor(&self) -> f64 {
        (12.0 / self.variables.len() as f64).sqrt()
    }

    /// The point with a zero for each variable without an order, and then the features of those.
    /// So a gradient along the features starts with the gradient along the point.
    pub fn features(&self, point: &[f64]) -> Vec<f64> {
        let mut features = point.to_vec();
        for (j, variable) in self.variables.iter().enumerate() {
            let Some(labels) = variable.categories() else {
                continue;
            };
            let label = ((point[j] * labels as f64) as usize).min(labels - 1);
            features[j] = 0.0;
            if labels <= MAX_INDICATORS {
                features.extend((0..labels).map(|k| HEIGHT * f64::from(k == label)));
            } else {
                // Two codes differ in half of their bits.
                let code = Rng::new(label as u64).bits();
                let step = 2.0 * HEIGHT / (MAX_INDICATORS as f64).sqrt();
                let feature = |bit: usize| step * ((code >> bit & 1) as f64 - 0.5);
                features.extend((0..MAX_INDICATORS).map(feature));
            }
        }
        features
    }

    /// The features, centred and scaled for a model of the whole cube.
    pub fn input(&self, point: &[f64]) -> Vec<f64> {
        let pairs = zip(self.features(point), &self.centre);
        pairs.map(|(x, mean)| (x - mean) * self.factor()).collect()
    }

    pub fn inputs(&self, points: &Matrix) -> Matrix {
        Matrix::from_rows(self.centre.len(), points.iter().map(|u| self.input(u)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numerics::vector::squared_distance;

    #[test]
    fn labels_lie_about_equally_far_apart_however_many_there_are() {
        for labels in [2, 16, 200] {
            let levels = labels as f64;
            let encoder = Encoder::new(&[Variable::Real, Variable::Unordered { levels }]);
            let of = |label: usize| encoder.features(&[0.3, (label as f64 + 0.5) / levels]);
            let distances = (1..labels).map(|label| squared_distance(&of(0), &of(label)));
            assert!((distances.sum::<f64>() / (levels - 1.0) - 0.5).abs() < 0.05);
            assert_eq!((of(1)[0], of(1).len()), (0.3, encoder.centre().len()));
        }
    }
}
