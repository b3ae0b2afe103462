//! The posteriors of the outputs. A new kind of model is one file that implements [`OutputModel`],
//! and a line here.

mod formula;
mod global;
mod local;
mod neighbourhood;
mod process;
mod quadratic;
mod warps;

use std::iter::zip;

pub use global::GlobalTrainer;
pub use local::LocalTrainer;
pub use quadratic::{quadratic_models, thin_range};

use super::outcome::Outcome;
use super::state::{Dataset, Warping};
use crate::algorithms::Context;
use crate::base::Matrix;
use crate::numerics::vector::add_scaled;
use crate::surrogate::{LogNormal, Priors, Shape, Transform};
use formula::FormulaModel;

/// The least standard deviation, in the units of a transformed output.
const MIN_DEVIATION: f64 = 1e-12;

/// The priors of the search's Gaussian processes. The nugget takes up roughness, and any noise.
fn priors(noisy: bool) -> Priors {
    let nugget = LogNormal::new(if noisy { -3.0 } else { -10.0 }, 0.03, [-22.0, 4.0]);
    Priors::with_noise(nugget, LogNormal::new(-7.0, 0.02, [-22.0, 2.0]))
}

/// The normal posterior of one transformed output at one point.
#[derive(Debug, Clone, Copy)]
pub struct Marginal {
    pub mean: f64,
    pub deviation: f64,
    pub transform: Transform,
}

/// The derivatives of some function along the mean and along the deviation of a [`Marginal`].
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Slope {
    pub mean: f64,
    pub deviation: f64,
}

/// How much of a posterior is wanted. A model may give a deviation of zero where only the mean is.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Detail {
    Mean,
    Deviation,
}

/// Where a model is asked: a position, and the features that the encoder gives it.
#[derive(Clone, Copy)]
pub struct Place<'a> {
    pub position: &'a [f64],
    pub features: &'a [f64],
}

/// A model of one output, or of several that share their work.
pub trait OutputModel: Send + Sync {
    /// The posterior at a place. It appends a marginal for each of its outputs.
    fn at<'a>(
        &'a self,
        place: Place,
        detail: Detail,
        marginals: &mut Vec<Marginal>,
    ) -> Box<dyn Posterior + 'a>;

    /// The multiplications in [`Self::at`], roughly.
    fn cost(&self, detail: Detail) -> usize;

    /// For each variable, how much a function with these slopes curves along it, if that is known.
    fn curvatures(&self, _slopes: &[Slope]) -> Option<Vec<f64>> {
        None
    }
}

/// The derivatives of a model's marginals at one point. They may go on past the variables.
pub trait Posterior {
    /// The gradient of a function that has these slopes along the model's marginals.
    fn gradient(&self, slopes: &[Slope]) -> Vec<f64>;

    /// The gradient of each mean, as a row.
    fn mean_jacobian(&self) -> Matrix;
}

/// All that a step predicts with. The outputs of the `parts` in turn are those of the `outcome`.
pub struct Models {
    parts: Vec<Box<dyn OutputModel>>,
    pub outcome: Outcome,
    /// The coordinates of the positions that the models take.
    pub warping: Warping,
}

/// The posterior of all outputs at one position.
pub struct Belief<'a> {
    pub marginals: Vec<Marginal>,
    /// Each with the place of its first marginal, and that after its last.
    parts: Vec<(Box<dyn Posterior + 'a>, [usize; 2])>,
    variables: usize,
}

impl Models {
    /// The `parts` model these `columns` of the data. Each known objective joins them as its formula.
    fn of(
        cx: &Context,
        data: &Dataset,
        outcome: &Outcome,
        mut parts: Vec<Box<dyn OutputModel>>,
        mut columns: Vec<usize>,
    ) -> Self {
        for (i, formula) in cx.plan.formulas.iter().enumerate().take(data.objectives()) {
            let Some((formula, sign)) = formula.as_ref().zip(data.known_sign(i)) else {
                continue;
            };
            let (anchors, space) = (data.anchors[i], cx.registry.space().clone());
            // The unit is of the size of the values, also if they are all equal.
            let transform = Transform::new(
                Shape::Linear,
                anchors,
                &[anchors.highest + anchors.highest.abs().max(1e-100)],
            );
            let (formula, warping) = (formula.clone(), data.warping.clone());
            parts.push(Box::new(FormulaModel {
                formula,
                sign,
                transform,
                space,
                warping,
            }));
            columns.push(i);
        }
        Self {
            outcome: outcome.of_outputs(&columns),
            warping: data.warping.clone(),
            parts,
        }
    }

    pub fn at(&self, position: &[f64], detail: Detail) -> Belief<'_> {
        let (features, mut marginals) = (self.warping.features(position), Vec::new());
        let parts = self.parts.iter().map(|part| {
            let first = marginals.len();
            (
                part.at(
                    Place {
                        position,
                        features: &features,
                    },
                    detail,
                    &mut marginals,
                ),
                [first, marginals.len()],
            )
        });
        Belief {
            parts: parts.collect(),
            variables: position.len(),
            marginals,
        }
    }

    pub fn cost(&self, detail: Detail) -> usize {
        self.parts.iter().map(|part| part.cost(detail)).sum()
    }

    pub fn curvatures(&self, slopes: &[Slope]) -> Option<Vec<f64>> {
        self.parts[0].curvatures(slopes)
    }
}

impl Belief<'_> {
    /// The gradient of a function that has these slopes along the marginals.
    pub fn gradient(&self, slopes: &[Slope]) -> Vec<f64> {
        let mut gradient = vec![0.0; self.variables];
        for (part, [first, end]) in &self.parts {
            let own = &slopes[*first..*end];
            if own.iter().any(|slope| *slope != Slope::default()) {
                add_scaled(&mut gradient, 1.0, &part.gradient(own));
            }
        }
        gradient
    }

    /// The gradient of each mean as a row, with zeros for the variables that are not `free`.
    pub fn mean_jacobian(&self, free: &[bool]) -> Matrix {
        let mut jacobian = Matrix::empty(self.variables);
        for (part, _) in &self.parts {
            for row in part.mean_jacobian().iter() {
                let masked = zip(row, free).map(|(slope, &free)| if free { *slope } else { 0.0 });
                jacobian.push(&Vec::from_iter(masked));
            }
        }
        jacobian
    }
}

#[cfg(test)]
mod tests;
