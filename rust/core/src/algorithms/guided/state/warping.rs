//! Input warping (after Snoek et al. 2014). Each variable is stretched towards the end of its range
//! where the outputs change. A *position* is a point of the unit cube after this warping.

use serde::{Deserialize, Serialize};

use crate::space::{Space, Variable};
use crate::surrogate::Encoder;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Warping {
    pub encoder: Encoder,
    /// A coordinate `x` becomes `expm1(s x) / expm1(s)` for the strength `s`, and stays at `s = 0`.
    strengths: Vec<f64>,
    /// Each `expm1(s)`.
    totals: Vec<f64>,
}

impl Warping {
    /// The identity.
    pub fn new(variables: &[Variable]) -> Self {
        Self {
            encoder: Encoder::new(variables),
            strengths: vec![0.0; variables.len()],
            totals: vec![0.0; variables.len()],
        }
    }

    pub fn variable(&self, j: usize) -> Variable {
        self.encoder.variables()[j]
    }

    /// Says whether the strength has changed.
    pub fn set_strength(&mut self, j: usize, strength: f64) -> bool {
        self.totals[j] = strength.exp_m1();
        std::mem::replace(&mut self.strengths[j], strength) != strength
    }

    pub fn warp(&self, j: usize, x: f64) -> f64 {
        match self.strengths[j] {
            0.0 => x,
            strength => (strength * x).exp_m1() / self.totals[j],
        }
    }

    pub fn unwarp(&self, j: usize, coordinate: f64) -> f64 {
        match self.strengths[j] {
            strength if strength == 0.0 || coordinate >= 1.0 => coordinate.clamp(0.0, 1.0),
            strength => ((coordinate.max(0.0) * self.totals[j]).ln_1p() / strength).min(1.0),
        }
    }

    /// The derivative of the warp, where it gives this coordinate.
    pub fn slope(&self, j: usize, coordinate: f64) -> f64 {
        match self.strengths[j] {
            0.0 => 1.0,
            strength => (strength * (coordinate + 1.0 / self.totals[j])).max(f64::EPSILON),
        }
    }

    /// How the coordinate of `x` moves as the strength grows.
    pub fn strength_derivative(&self, j: usize, x: f64, coordinate: f64) -> f64 {
        match self.totals[j] {
            0.0 => x * (x - 1.0) / 2.0,
            total => (x - coordinate) / total + coordinate * (x - 1.0),
        }
    }

    /// The least and the largest coordinate that a variable can take.
    pub fn ends(&self, j: usize) -> [f64; 2] {
        [0.0, 1.0].map(|end| self.warp(j, self.variable(j).snap(end)))
    }

    pub fn position(&self, point: &[f64]) -> Vec<f64> {
        (0..point.len()).map(|j| self.warp(j, point[j])).collect()
    }

    pub fn point(&self, position: &[f64]) -> Vec<f64> {
        (0..position.len())
            .map(|j| self.unwarp(j, position[j]))
            .collect()
    }

    pub fn features(&self, position: &[f64]) -> Vec<f64> {
        self.encoder.features(position)
    }

    /// The nearest position that is allowed, so that a model scores a point where it will be run.
    pub fn snapped(&self, space: &Space, position: &[f64]) -> Vec<f64> {
        if !space.is_box() {
            let mut point = self.point(position);
            if space.project(&mut point) {
                return self.position(&point);
            }
        }
        let snap = |j: usize| match self.variable(j) {
            Variable::Real => Variable::Real.snap(position[j]),
            discrete => self.warp(j, discrete.snap(self.unwarp(j, position[j]))),
        };
        (0..position.len()).map(snap).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numerics::assert_gradient;

    #[test]
    fn the_inverse_and_the_derivatives_agree_with_the_warp() {
        let warped = |strength: f64| {
            let mut warping = Warping::new(&[Variable::Real]);
            warping.set_strength(0, strength);
            warping
        };
        for (strength, x) in [(0.0, 0.3), (4.0, 0.8), (-7.0, 0.1)] {
            let (warping, at) = (warped(strength), warped(strength).warp(0, x));
            assert!((warping.unwarp(0, at) - x).abs() < 1e-12);
            let gradient = [warping.strength_derivative(0, x, at), warping.slope(0, at)];
            assert_gradient(&gradient, &[strength, x], |v| warped(v[0]).warp(0, v[1]));
        }
    }
}
