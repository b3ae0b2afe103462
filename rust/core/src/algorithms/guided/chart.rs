//! The coordinates in which the search moves: each variable stretched towards the end of its range
//! where things happen. Choices get features of their own, since their order means nothing.

use std::iter::zip;

use crate::base::Rng;
use crate::space::Variable;

const MAX_FEATURES_OF_A_CHOICE: usize = 8;
/// The distance between two options of a choice, where a real's whole range is 1.
const CHOICE_DISTANCE: f64 = 0.7;

#[derive(Debug, Clone)]
pub struct Chart {
    variables: Vec<Variable>,
    /// Position is `expm1(bend x) / expm1(bend)`, and `x` itself at a bend of zero.
    bends: Vec<f64>,
    totals: Vec<f64>,
    /// Each choice's variable and number of options.
    choices: Vec<(usize, usize)>,
}

impl Chart {
    pub fn new(variables: &[Variable]) -> Self {
        let choice = |(j, variable): (usize, &Variable)| match variable {
            Variable::Unordered { levels } => Some((j, *levels as usize)),
            _ => None,
        };
        Self {
            variables: variables.to_vec(),
            bends: vec![0.0; variables.len()],
            totals: vec![0.0; variables.len()],
            choices: variables.iter().enumerate().filter_map(choice).collect(),
        }
    }

    pub fn variables(&self) -> &[Variable] {
        &self.variables
    }

    pub fn is_choice(&self, j: usize) -> bool {
        matches!(self.variables[j], Variable::Unordered { .. })
    }

    /// Whether the bend has changed.
    pub fn bend(&mut self, j: usize, bend: f64) -> bool {
        self.totals[j] = bend.exp_m1();
        std::mem::replace(&mut self.bends[j], bend) != bend
    }

    pub fn coordinate(&self, j: usize, x: f64) -> f64 {
        match self.bends[j] {
            0.0 => x,
            bend => (bend * x).exp_m1() / self.totals[j],
        }
    }

    pub fn value(&self, j: usize, coordinate: f64) -> f64 {
        match self.bends[j] {
            bend if bend == 0.0 || coordinate >= 1.0 => coordinate,
            bend => ((coordinate.max(0.0) * self.totals[j]).ln_1p() / bend).min(1.0),
        }
    }

    /// How the coordinate of `x` moves as the bend grows.
    pub fn bend_slope(&self, j: usize, x: f64, coordinate: f64) -> f64 {
        match self.totals[j] {
            0.0 => x * (x - 1.0) / 2.0,
            total => (x - coordinate) / total + coordinate * (x - 1.0),
        }
    }

    pub fn position(&self, x: &[f64]) -> Vec<f64> {
        (0..x.len()).map(|j| self.coordinate(j, x[j])).collect()
    }

    /// Moves a position to the nearest one that the variables can take.
    pub fn snap(&self, position: &mut [f64]) {
        for (j, (at, variable)) in zip(position, &self.variables).enumerate() {
            *at = match variable {
                Variable::Real => at.clamp(0.0, 1.0),
                _ => self.coordinate(j, variable.snap(self.value(j, *at))),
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
