//! Each noisy output at any input, for a search.

use super::estimates::{FENCE, inside_fence};
use super::{Groups, Kriging, Samples, Scale, Smoother};
use crate::base::{Matrix, threads};
use crate::surrogate::GaussianProcess;
use crate::surrogate::subsets::representative;

/// The designs of one process. A factorisation then takes about 20 ms.
const MAX_DESIGNS: usize = 800;

pub struct Posteriors(Vec<(Scale, Option<(Kriging, GaussianProcess)>)>);

impl Smoother {
    /// The arguments are as for [`Smoother::fit`], with at least one row.
    pub fn posteriors(&self, inputs: &Matrix, values: &Matrix) -> Posteriors {
        let groups = Groups::new(inputs);
        let latest = Vec::from_iter(groups.inputs.rows() * 2 / 3..groups.inputs.rows());
        let rows = representative(&groups.inputs, &latest, MAX_DESIGNS);
        let posterior = |j: usize| {
            let Some((scale, kriging)) = &self.0[j] else {
                return (Scale::robust(&Vec::from_iter(values.column(j))), None);
            };
            let all = Samples::new(&groups, values.column(j).map(|v| scale.apply(v))).select(&rows);
            let samples = all.select(&inside_fence(&all));
            let process = || kriging.process(&samples, &kriging.noise_at(&samples.inputs));
            (
                *scale,
                (!samples.rows.is_empty()).then(|| (kriging.clone(), process())),
            )
        };
        Posteriors(threads::map(values.cols(), inputs.rows() > 100, posterior))
    }
}

impl Posteriors {
    /// The value that lies `deviations` standard deviations above the mean.
    pub fn quantile(&self, output: usize, input: &[f64], deviations: f64) -> f64 {
        let (scale, model) = &self.0[output];
        scale.invert(model.as_ref().map_or(0.0, |(_, process)| {
            let posterior = process.at(input);
            let variance = if deviations == 0.0 {
                0.0
            } else {
                posterior.variance(0)
            };
            posterior.mean(0) + deviations * variance.sqrt()
        }))
    }

    /// The standard deviation of one evaluation.
    pub fn noise(&self, output: usize, input: &[f64]) -> f64 {
        let ((scale, model), at) = (&self.0[output], Matrix::from_rows(input.len(), [input]));
        let variance = model
            .as_ref()
            .map_or(0.0, |(kriging, _)| kriging.noise_at(&at)[0]);
        scale.unit * variance.sqrt()
    }

    /// Whether a value lies so far out that the model leaves it out.
    pub fn is_penalty(&self, output: usize, value: f64) -> bool {
        self.0[output].0.apply(value).abs() >= FENCE
    }

    /// The median deviation of the output's values.
    pub fn typical_deviation(&self, output: usize) -> f64 {
        self.0[output].0.unit
    }
}
