//! Input warping (after Snoek et al. 2014): each variable is stretched towards the end of its range
//! where the outputs change. Choices get one-hot features, since their order means nothing.

use std::iter::zip;
use std::sync::Arc;

use crate::base::Rng;
use crate::space::{Space, Variable};

/// A choice with more options gets a random code of this length. Each feature costs time.
const MAX_FEATURES_OF_A_CHOICE: usize = 8;
/// The distance between two options of a choice, where a real's whole range is 1. Less shares
/// more between options, and tells them apart less.
const CHOICE_DISTANCE: f64 = 0.7;

#[derive(Debug, Clone, Default)]
pub struct InputWarping {
    variables: Vec<Variable>,
    /// Position is `expm1(s x) / expm1(s)` for the strength `s`, and `x` itself at zero.
    strengths: Vec<f64>,
    /// Each `expm1(s)`.
    totals: Vec<f64>,
    /// Each choice's variable and number of options.
    choices: Vec<(usize, usize)>,
    /// None for a box.
    pub(super) space: Option<Arc<Space>>,
}

impl InputWarping {
    pub fn new(variables: &[Variable]) -> Self {
        let choice = |(j, variable): (usize, &Variable)| Some((j, variable.categories()?));
        Self {
            variables: variables.to_vec(),
            strengths: vec![0.0; variables.len()],
            totals: vec![0.0; variables.len()],
            choices: variables.iter().enumerate().filter_map(choice).collect(),
            space: None,
        }
    }

    /// Takes the run's space, which changes when variables are fixed. Says whether it has.
    pub fn follow(&mut self, space: &Arc<Space>) -> bool {
        let old = std::mem::replace(&mut self.space, (!space.is_box()).then(|| space.clone()));
        old.as_ref().map(Arc::as_ptr) != self.space.as_ref().map(Arc::as_ptr)
    }

    pub fn variables(&self) -> &[Variable] {
        &self.variables
    }

    pub fn is_choice(&self, j: usize) -> bool {
        !self.variables[j].is_ordered()
    }

    /// Whether the strength has changed.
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
            strength if strength == 0.0 || coordinate >= 1.0 => coordinate,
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

    pub fn position(&self, x: &[f64]) -> Vec<f64> {
        (0..x.len()).map(|j| self.warp(j, x[j])).collect()
    }

    /// Moves a position to the nearest one that is allowed.
    pub fn snap(&self, position: &mut [f64]) {
        if self.project(position) {
            return;
        }
        for (j, (at, variable)) in zip(position, &self.variables).enumerate() {
            *at = if variable.is_continuous() {
                at.clamp(0.0, 1.0)
            } else {
                self.warp(j, variable.snap(self.unwarp(j, *at)))
            };
        }
    }

    /// The position with zero for each choice, and then the choices' own features.
    pub fn features(&self, position: &[f64]) -> Vec<f64> {
        let mut features = position.to_vec();
        for &(j, options) in &self.choices {
            let option = ((position[j] * options as f64) as usize).min(options - 1);
            features[j] = 0.0;
            if options <= MAX_FEATURES_OF_A_CHOICE {
                let height = CHOICE_DISTANCE / 2f64.sqrt();
                features.extend((0..options).map(|k| if k == option { height } else { 0.0 }));
            } else {
                // Random points lie about equally far apart.
                let height = CHOICE_DISTANCE * (6.0 / MAX_FEATURES_OF_A_CHOICE as f64).sqrt();
                let mut code = Rng::new(option as u64);
                features.extend((0..MAX_FEATURES_OF_A_CHOICE).map(|_| height * code.uniform()));
            }
        }
        features
    }

    pub fn feature_count(&self) -> usize {
        self.features(&vec![0.0; self.variables.len()]).len()
    }
}
