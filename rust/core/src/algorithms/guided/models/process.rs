//! A Gaussian process as a model of outputs, whether it was fitted globally or locally.

use std::iter::zip;

use super::{Detail, MIN_DEVIATION, Marginal, OutputModel, Place, Posterior, Slope};
use crate::base::Matrix;
use crate::surrogate::{self, GaussianProcess, Ridge, Transform};

/// The map from features to the inputs of a process: `factor (feature - centre)`. Before that, a
/// feature `u` whose `stretch` is `a > 0` becomes `ln(1 + a u) / ln(1 + a)`.
#[derive(Clone)]
pub struct Frame {
    pub centre: Vec<f64>,
    pub factor: f64,
    /// For the first features, or for none.
    pub stretches: Vec<f64>,
    pub ridge: Ridge,
}

impl Frame {
    pub fn input(&self, features: &[f64]) -> Vec<f64> {
        let mut input = features.to_vec();
        for (u, a) in zip(&mut input, &self.stretches).filter(|(_, a)| **a > 0.0) {
            *u = (a * *u).ln_1p() / a.ln_1p();
        }
        zip(&mut input, &self.centre).for_each(|(u, centre)| *u = self.factor * (*u - centre));
        self.ridge.extend(input)
    }

    /// The derivative of each input along its feature.
    fn derivatives(&self, features: &[f64]) -> Vec<f64> {
        let mut derivatives = vec![self.factor; features.len()];
        for (j, &a) in self.stretches.iter().enumerate().filter(|(_, a)| **a > 0.0) {
            derivatives[j] *= a / (1.0 + a * features[j]) / a.ln_1p();
        }
        derivatives
    }
}

/// How an output is seen by a process: transformed, and less its prior mean.
#[derive(Clone, Copy)]
pub struct View {
    pub transform: Transform,
    pub prior_mean: f64,
}

impl View {
    pub fn about(typical: f64, transform: Transform) -> Self {
        let prior_mean = transform.apply(typical);
        Self {
            transform,
            prior_mean,
        }
    }

    pub fn residuals(&self, values: &[f64]) -> Vec<f64> {
        let residual = |&value: &f64| self.transform.apply(value) - self.prior_mean;
        values.iter().map(residual).collect()
    }

    /// The log likelihood of `values` under this view and the kernel of `process`, without the
    /// terms that depend on the kernel alone.
    pub fn log_likelihood(&self, values: &[f64], process: &GaussianProcess) -> f64 {
        self.transform.log_jacobian(values) + process.data_fit(self.residuals(values))
    }
}

pub struct ProcessModel {
    pub process: GaussianProcess,
    pub frame: Frame,
    /// For each output, its view and its signal variance.
    pub outputs: Vec<(View, f64)>,
}

impl ProcessModel {
    /// That of its first output.
    pub fn transform(&self) -> Transform {
        self.outputs[0].0.transform
    }

    pub fn push(&mut self, view: View, values: &[f64]) {
        self.process.push(view.residuals(values));
        let signal_variance = self.process.signal_variance(self.outputs.len());
        self.outputs.push((view, signal_variance));
    }
}

impl OutputModel for ProcessModel {
    fn at<'a>(
        &'a self,
        Place { features, .. }: Place,
        detail: Detail,
        marginals: &mut Vec<Marginal>,
    ) -> Box<dyn Posterior + 'a> {
        let posterior = self.process.at(&self.frame.input(features));
        let relative_variance = match detail {
            Detail::Mean => 0.0,
            Detail::Deviation => posterior.relative_variance(),
        };
        marginals.extend(
            self.outputs
                .iter()
                .enumerate()
                .map(|(i, (view, signal))| Marginal {
                    mean: view.prior_mean + posterior.mean(i),
                    deviation: (signal * relative_variance).sqrt().max(MIN_DEVIATION),
                    transform: view.transform,
                }),
        );
        Box::new(ProcessPosterior {
            derivatives: self.frame.derivatives(features),
            model: self,
            posterior,
            relative_variance,
        })
    }

    fn cost(&self, detail: Detail) -> usize {
        let solve = self.process.rows().pow(2) * usize::from(detail == Detail::Deviation);
        self.process.cost() + solve
    }
}

struct ProcessPosterior<'a> {
    model: &'a ProcessModel,
    posterior: surrogate::Posterior<'a>,
    relative_variance: f64,
    derivatives: Vec<f64>,
}

impl ProcessPosterior<'_> {
    fn along_features(&self, along_inputs: Vec<f64>) -> Vec<f64> {
        let mut gradient = self.model.frame.ridge.pull_back(along_inputs);
        zip(&mut gradient, &self.derivatives).for_each(|(g, d)| *g *= d);
        gradient
    }
}

impl Posterior for ProcessPosterior<'_> {
    fn gradient(&self, slopes: &[Slope]) -> Vec<f64> {
        // A deviation is `√(σ² v)`, so its derivative along the relative variance `v` is `√(σ² / v) / 2`.
        let of_variance = zip(slopes, &self.model.outputs)
            .filter(|_| self.relative_variance > 0.0)
            .map(|(slope, (_, signal))| slope.deviation * (signal / self.relative_variance).sqrt());
        let of_means = slopes.iter().map(|slope| slope.mean);
        self.along_features(
            self.posterior
                .gradient(of_means, of_variance.sum::<f64>() / 2.0),
        )
    }

    fn mean_jacobian(&self) -> Matrix {
        let along_inputs = self.posterior.mean_jacobian();
        let rows = along_inputs
            .iter()
            .map(|row| self.along_features(row.to_vec()));
        Matrix::from_rows(self.derivatives.len(), rows)
    }
}
