//! The posteriors of the outputs. A new kind of model is one file that implements [`OutputModel`],
//! and a line here.

mod composite;
mod formula;
mod global;
mod local;
mod neighbourhood;
mod process;
mod quadratic;
mod sources;
mod training;
mod warps;

use std::iter::zip;
use std::sync::Arc;

pub use global::GlobalTrainer;
pub use local::LocalTrainer;
pub use quadratic::{quadratic_models, thin_range};

use super::outcome::{Outcome, Robust};
use super::state::{Dataset, Warping};
use crate::algorithms::{Context, Source};
use crate::base::Matrix;
use crate::numerics::vector::add_scaled;
use crate::surrogate::{LogNormal, Priors, Transform};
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

    /// For each output that has several sources, the share of its variance that each accounts for.
    fn doubts(&self, _place: Place) -> Vec<Vec<(Option<Source>, f64)>> {
        Vec::new()
    }
}

/// The derivatives of a model's marginals at one point. They may go on past the variables.
pub trait Posterior {
    /// The gradient of a function that has these slopes along the model's marginals.
    fn gradient(&self, slopes: &[Slope]) -> Vec<f64>;

    /// The gradient of each mean, as a row.
    fn mean_jacobian(&self) -> Matrix;
}

/// [`Posterior::mean_jacobian`] of a posterior of this many outputs, one gradient at a time.
pub fn jacobian_by_gradients(posterior: &dyn Posterior, outputs: usize) -> Matrix {
    let rows = Vec::from_iter((0..outputs).map(|i| {
        let mut slopes = vec![Slope::default(); outputs];
        slopes[i].mean = 1.0;
        posterior.gradient(&slopes)
    }));
    Matrix::from_rows(rows[0].len(), rows)
}

/// All that a step predicts with. The outputs of the `parts` in turn are those of the `outcome`.
pub struct Models {
    parts: Vec<Arc<dyn OutputModel>>,
    pub outcome: Outcome,
    /// The column of the data that each output is, where they are such columns.
    pub columns: Vec<usize>,
    /// Under tolerances, the one part.
    pub robust: Option<Arc<Robust>>,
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
    /// The `parts` model these `columns` of the data. Each known objective joins them as its
    /// formula. So does each known constraint under tolerances, since a rule holds for exact designs.
    fn of(
        cx: &Context,
        data: &Dataset,
        outcome: &Outcome,
        parts: Vec<Box<dyn OutputModel>>,
        mut columns: Vec<usize>,
    ) -> Self {
        let mut parts: Vec<Arc<dyn OutputModel>> = parts.into_iter().map(Arc::from).collect();
        let is_exact = cx.plan.tolerances.is_empty();
        for column in 0..if is_exact {
            data.objectives()
        } else {
            data.failure_column()
        } {
            if let Some(model) = FormulaModel::of(cx, data, column) {
                parts.push(Arc::new(model));
                columns.push(column);
            }
        }
        let exact = Self {
            outcome: outcome.of_outputs(&columns),
            warping: data.warping.clone(),
            robust: None,
            columns,
            parts,
        };
        if is_exact {
            return exact;
        }
        let robust = Arc::new(Robust::new(cx, exact, data.failure_column()));
        Self {
            outcome: robust.outcome(),
            warping: data.warping.clone(),
            columns: Vec::new(),
            parts: vec![robust.clone()],
            robust: Some(robust),
        }
    }

    pub fn at(&self, position: &[f64], detail: Detail) -> Belief<'_> {
        let (features, mut marginals) = (&self.warping.features(position), Vec::new());
        let parts = self.parts.iter().map(|part| {
            let first = marginals.len();
            let posterior = part.at(Place { position, features }, detail, &mut marginals);
            (posterior, [first, marginals.len()])
        });
        Belief {
            parts: parts.collect(),
            variables: position.len(),
            marginals,
        }
    }

    /// A `whole` belief, with at least these `outputs` taken at another position. Only they have gradients.
    pub fn again(
        &self,
        whole: &Belief,
        outputs: &[usize],
        position: &[f64],
        detail: Detail,
    ) -> Belief<'_> {
        let (features, mut marginals) = (&self.warping.features(position), whole.marginals.clone());
        let parts = zip(&self.parts, &whole.parts).filter_map(|(part, &(_, [first, end]))| {
            outputs
                .iter()
                .find(|output| (first..end).contains(output))?;
            let mut own = Vec::with_capacity(end - first);
            let posterior = part.at(Place { position, features }, detail, &mut own);
            marginals[first..end].copy_from_slice(&own);
            Some((posterior, [first, end]))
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

    /// For each cheaper fidelity, the mean share of the outputs' variances that it could remove.
    pub fn shares_of_doubt(&self, position: &[f64], fidelities: usize) -> Vec<f64> {
        if let Some(robust) = &self.robust {
            return robust.exact.shares_of_doubt(position, fidelities);
        }
        let (features, mut shares) = (&self.warping.features(position), vec![0.0; fidelities]);
        let doubts = self
            .parts
            .iter()
            .flat_map(|part| part.doubts(Place { position, features }));
        let doubts = Vec::from_iter(doubts);
        for &(source, share) in doubts.iter().flatten() {
            if let Some(Source::Fidelity(k)) = source {
                shares[k] += share / doubts.len() as f64;
            }
        }
        shares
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
