//! Points of the unit cube as inputs of a model.

use std::iter::zip;

use crate::base::{Matrix, Rng};
use crate::space::Variable;

/// Up to this many labels get an indicator each. More get a random code of this length, so that
/// any two are about equally far apart.
const MAX_INDICATORS: usize = 24;

/// A coordinate for each variable with an order, and indicators for the labels of the others.
pub fn features(variables: &[Variable], point: &[f64]) -> Vec<f64> {
    let mut features = Vec::with_capacity(point.len());
    for (variable, &u) in zip(variables, point) {
        let Some(count) = variable.categories().filter(|&count| count > 2) else {
            features.push(u);
            continue;
        };
        let label = (u * count as f64) as usize;
        if count <= MAX_INDICATORS {
            features.extend((0..count).map(|k| f64::from(k == label)));
        } else {
            let code = Rng::new(label as u64).bits();
            features.extend((0..MAX_INDICATORS).map(|bit| (code >> bit & 1) as f64));
        }
    }
    features
}

/// The features about their mean over the cube, with a mean squared norm near 1. So prior length
/// scales grow with the root of the dimension (Hvarfner, Hellsten and Nardi 2024).
#[derive(Clone)]
pub struct Encoder {
    variables: Vec<Variable>,
    /// Each feature's mean, and its factor.
    scaling: Vec<(f64, f64)>,
}

impl Encoder {
    pub fn new(variables: &[Variable]) -> Self {
        let factor = (12.0 / variables.len() as f64).sqrt();
        let of = |variable: &Variable| match variable.categories() {
            None | Some(..=2) => vec![(0.5, factor)],
            Some(count @ ..=MAX_INDICATORS) => vec![(1.0 / count as f64, 0.4 * factor); count],
            Some(_) => vec![(0.5, 0.15 * factor); MAX_INDICATORS],
        };
        Self {
            variables: variables.to_vec(),
            scaling: variables.iter().flat_map(of).collect(),
        }
    }

    pub fn input(&self, point: &[f64]) -> Vec<f64> {
        let pairs = zip(features(&self.variables, point), &self.scaling);
        pairs.map(|(x, (mean, k))| (x - mean) * k).collect()
    }

    pub fn inputs(&self, points: &Matrix) -> Matrix {
        Matrix::from_rows(self.scaling.len(), points.iter().map(|u| self.input(u)))
    }
}
