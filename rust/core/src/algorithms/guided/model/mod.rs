//! Gaussian processes near one evaluation: of the objectives, of the constraints that are nearly
//! active, and of the probability of failure.

mod constraint;
mod neighbourhood;
mod training;
mod warps;

use constraint::ConstraintModel;
use neighbourhood::{Neighbourhood, about_centre};
pub use training::Trainer;

use super::dataset::{Dataset, Row};
use super::sought::Fold;
use super::warping::InputWarping;
use crate::base::{Matrix, threads};
use crate::numerics::vector::{largest, least};
use crate::surrogate::{Hyperparameters, WarpedProcess};

/// Each modelled constraint is a row of every quadratic programme. A step is blind to the others.
const MAX_CONSTRAINTS: usize = 128;
/// A constraint is nearly active if it comes within this share of its local range of its limit.
const NEARLY_ACTIVE: f64 = 0.3;
/// A predicted probability of failure counts as a violated constraint above this, and above the
/// centre's by the margin. Lower values fail less often, and keep further from a failing region.
const TOLERATED_RISK: f64 = 0.3;
const RISK_MARGIN: f64 = 0.1;

/// A regression on failures as 1 and successes as 0.
struct FailureModel {
    near: Neighbourhood,
    process: WarpedProcess,
    limit: f64,
}

pub struct LocalModel {
    pub warping: InputWarping,
    /// Of the objectives that seek a value.
    folds: Vec<(usize, Fold)>,
    near: Neighbourhood,
    /// One kernel serves all objectives, so that their errors agree and keep to the front's shape.
    objectives: WarpedProcess,
    constraints: Vec<ConstraintModel>,
    failures: Option<FailureModel>,
}

impl LocalModel {
    /// The distance within which there are about as many evaluations as variables.
    pub fn spacing(&self) -> f64 {
        self.near.spacing(self.warping.variables().len())
    }

    /// The multiplications in a prediction, roughly.
    pub fn cost(&self) -> usize {
        (1 + self.constraints.len()) * self.objectives.process.cost()
    }

    pub fn objectives(&self, position: &[f64]) -> Vec<f64> {
        let mut z = self.medians(position);
        self.folds
            .iter()
            .for_each(|&(i, fold)| z[i] = fold.apply(z[i]).0);
        z
    }

    fn medians(&self, position: &[f64]) -> Vec<f64> {
        let input = self.near.input(&self.warping.features(position));
        self.objectives.quantiles(&input, 0.0)
    }

    /// The modelled constraints plus `back_off` standard deviations, and last the probability of
    /// failure beyond what is tolerated.
    pub fn constraints(&self, position: &[f64], back_off: f64) -> Vec<f64> {
        let features = self.warping.features(position);
        let input = self.near.input(&features);
        let values = self.each_kernel(|model| model.values(&input, back_off));
        let excess = |failures: &FailureModel| {
            failures
                .process
                .quantiles(&failures.near.input(&features), 0.0)[0]
                - failures.limit
        };
        values
            .flatten()
            .chain(self.failures.iter().map(excess))
            .collect()
    }

    /// The gradient of each weighted sum of the objectives.
    pub fn objective_gradients(&self, position: &[f64], weights: &Matrix) -> Matrix {
        let mut weights = weights.clone();
        for &(i, fold) in &self.folds {
            let sign = fold.apply(self.medians(position)[i]).1;
            (0..weights.rows()).for_each(|row| weights.row_mut(row)[i] *= sign);
        }
        let input = self.near.input(&self.warping.features(position));
        let gradients = self.objectives.median_gradients(&input, &weights);
        Matrix::from_rows(position.len(), self.near.along(position, &gradients))
    }

    pub fn constraint_jacobian(&self, position: &[f64]) -> Matrix {
        let features = self.warping.features(position);
        let mut jacobian = Matrix::empty(position.len());
        let mut extend = |near: &Neighbourhood, gradients: Matrix| {
            near.along(position, &gradients)
                .for_each(|row| jacobian.push(&row));
        };
        let input = self.near.input(&features);
        self.each_kernel(|model| model.jacobian(&input))
            .for_each(|gradients| extend(&self.near, gradients));
        if let Some(FailureModel { near, process, .. }) = &self.failures {
            let whole = Matrix::filled(1, 1, 1.0);
            extend(
                near,
                process.median_gradients(&near.input(&features), &whole),
            );
        }
        jacobian
    }

    fn each_kernel<T: Send>(
        &self,
        task: impl Fn(&ConstraintModel) -> T + Sync,
    ) -> impl Iterator<Item = T> {
        let (models, parallel) = (&self.constraints, threads::pays(self.cost()));
        threads::map(models.len(), parallel, |k| task(&models[k])).into_iter()
    }
}

/// The constraints that are violated nearby or nearly so, the most violated at the centre first.
fn nearly_active(data: &Dataset, near: &Neighbourhood) -> impl Iterator<Item = usize> {
    let activity = |k: usize| {
        let value = |&row: &Row| data.outputs(row)[data.objectives + k];
        let values = near.rows.iter().map(value);
        let (low, high) = (least(values.clone()), largest(values));
        let is_near = high > low && high + NEARLY_ACTIVE * (high - low) > 0.0;
        is_near.then(|| (value(&near.rows[0]) / (high - low), k))
    };
    let mut active: Vec<(f64, usize)> = (0..data.constraints()).filter_map(activity).collect();
    active.sort_by(|a, b| b.0.total_cmp(&a.0));
    active.into_iter().take(MAX_CONSTRAINTS).map(|(_, k)| k)
}

impl FailureModel {
    /// None if nothing has failed nearby.
    fn new(data: &Dataset, hyperparameters: &Hyperparameters, centre: Row) -> Option<Self> {
        if data.rows().all(|row| data.is_measured(row)) {
            return None;
        }
        let near = Neighbourhood::new(data, centre, |_| true);
        let failed = |&row: &Row| f64::from(!data.is_measured(row));
        let values: Vec<f64> = near.rows.iter().map(failed).collect();
        values.contains(&1.0).then(|| {
            let process = near.process(hyperparameters, &[about_centre(values, 0.0, 1.0)]);
            // Where failures strike at random, the centre is as risky as any other place.
            let at_centre = process.quantiles(near.inputs.row(0), 0.0)[0];
            Self {
                limit: TOLERATED_RISK.max(at_centre + RISK_MARGIN),
                near,
                process,
            }
        })
    }
}
