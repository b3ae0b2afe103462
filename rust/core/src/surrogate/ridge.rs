//! One learnt feature: the projection `w·u` of the others on a direction (Vivarelli and Williams
//! 1999). A simulator's output often hangs on one balance of many variables, such as a ratio of
//! currents. A length scale for each variable cannot follow a ridge that lies across the axes.

use std::iter::zip;

use serde::{Deserialize, Serialize};

use super::{GaussianProcess, Hyperparameters, Priors};
use crate::base::Matrix;
use crate::numerics::Lbfgs;
use crate::numerics::vector::{add_scaled, dot, normalise, scale};

/// The power method needs few steps, since the likelihood refines what it finds.
const POWER_STEPS: usize = 12;
/// A direction's entries have a standard normal prior, which is cut off here.
const LARGEST_ENTRY: f64 = 6.0;

/// The inputs, each output's residuals, and the rows' noise as for [`GaussianProcess::new`].
type Data<'a> = (&'a Matrix, &'a [Vec<f64>], &'a [f64]);

/// The direction `w`. It is empty in a model without the feature.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Ridge(pub Vec<f64>);

impl Ridge {
    /// The direction in which the mean of `process` changes most at its `inputs`: the first
    /// direction of its active subspace (Constantine 2015).
    pub fn steepest(process: &GaussianProcess, inputs: &Matrix) -> Option<Self> {
        let gradients = Vec::from_iter(inputs.iter().map(|u| process.at(u).gradient([1.0], 0.0)));
        let mut direction = gradients
            .iter()
            .max_by(|a, b| dot(a, a).total_cmp(&dot(b, b)))?
            .clone();
        for _ in 0..POWER_STEPS {
            let mut next = vec![0.0; direction.len()];
            gradients
                .iter()
                .for_each(|g| add_scaled(&mut next, dot(g, &direction), g));
            normalise(&mut next).then(|| direction = next)?;
        }
        scale(&mut direction, (inputs.cols() as f64 / 2.0).sqrt());
        Some(Self(direction))
    }

    pub fn is_some(&self) -> bool {
        !self.0.is_empty()
    }

    /// An input with the feature at its end.
    pub fn extend(&self, mut input: Vec<f64>) -> Vec<f64> {
        input.extend(self.is_some().then(|| dot(&self.0, &input)));
        input
    }

    /// The chain rule through [`Self::extend`].
    pub fn pull_back(&self, mut gradient: Vec<f64>) -> Vec<f64> {
        if let Some(along) = gradient.pop_if(|_| self.is_some()) {
            add_scaled(&mut gradient, along, &self.0);
        }
        gradient
    }

    /// The process of these outputs' `residuals` at these `inputs`, each with the feature.
    pub fn process(
        &self,
        (inputs, residuals, row_noise): Data,
        h: &Hyperparameters,
    ) -> GaussianProcess {
        let extended = inputs.iter().map(|input| self.extend(input.to_vec()));
        let extended = Matrix::from_rows(inputs.cols() + usize::from(self.is_some()), extended);
        GaussianProcess::new(&extended, residuals.iter().cloned(), row_noise, h)
    }

    /// Climbs to a maximum of the log posterior density, in the direction and the hyperparameters
    /// together, and gives its value.
    pub fn fit(
        &mut self,
        hyperparameters: &mut Hyperparameters,
        data: Data,
        priors: &Priors,
        search: &Lbfgs,
    ) -> f64 {
        let count = hyperparameters.logs.len();
        let bounds = priors.iter().map(|prior| prior.bounds).take(count);
        let bounds =
            Vec::from_iter(bounds.chain(self.0.iter().map(|_| [-LARGEST_ENTRY, LARGEST_ENTRY])));
        let start = [&hyperparameters.logs[..], &self.0].concat();
        let (mut best, density) = search.maximise(start, &bounds, |at| {
            log_posterior(at.split_at(count), data, priors)
        });
        self.0 = best.split_off(count);
        hyperparameters.logs = best;
        density
    }
}

/// With its gradient along the hyperparameters' logarithms, and then along the direction.
fn log_posterior(
    (logs, direction): (&[f64], &[f64]),
    data @ (inputs, ..): Data,
    priors: &Priors,
) -> Option<(f64, Vec<f64>)> {
    let trial = Hyperparameters { logs: logs.into() };
    let process = Ridge(direction.into()).process(data, &trial);
    let (likelihood, (prior, mut gradient)) =
        (process.likelihood_gradient()?, trial.log_prior(priors));
    add_scaled(&mut gradient, 1.0, &likelihood.hyperparameters);
    let mut along_direction = Vec::from_iter(direction.iter().map(|w| -w));
    for (input, along) in
        zip(inputs.iter(), likelihood.inputs.iter()).filter(|_| !direction.is_empty())
    {
        add_scaled(&mut along_direction, along[input.len()], input);
    }
    gradient.extend(along_direction);
    Some((
        prior - dot(direction, direction) / 2.0 + process.log_marginal_likelihood(),
        gradient,
    ))
}

#[cfg(test)]
mod tests {
    use super::super::LogNormal;
    use super::*;
    use crate::base::Rng;
    use crate::numerics::assert_gradient;
    use crate::numerics::vector::norm;

    const TRUE: [f64; 6] = [1.0, -1.0, 0.5, 0.0, -0.5, 1.0];

    fn example() -> (Matrix, [Vec<f64>; 1], Priors) {
        let mut rng = Rng::new(1);
        let inputs = Matrix::from_fn(50, TRUE.len(), |_, _| rng.between(-0.7, 0.7));
        let values = inputs
            .iter()
            .map(|u| dot(u, &TRUE).abs().sqrt() - 0.7)
            .collect();
        let noise = LogNormal::new(-7.0, 0.03, [-20.0, 2.0]);
        (inputs, [values], Priors::with_noise(noise, noise))
    }

    #[test]
    fn the_gradient_matches_finite_differences() {
        let (inputs, values, priors) = example();
        let at = [
            &Hyperparameters::new(&priors, 7).logs[..],
            &[0.3, 0.2, -0.5, 0.1, 0.9, -0.4],
        ]
        .concat();
        let density = |at: &[f64]| {
            log_posterior(
                at.split_at(at.len() - 6),
                (&inputs, &values, &[0.0; 50]),
                &priors,
            )
            .unwrap()
        };
        assert_gradient(&density(&at).1, &at, |at| density(at).0);
    }

    #[test]
    fn it_finds_a_crease_that_lies_across_the_axes() {
        let (inputs, values, priors) = example();
        let search = Lbfgs {
            max_iterations: 60,
            tolerance: 1e-3,
            max_step: 1.0,
        };
        let mut h = Hyperparameters::new(&priors, 6);
        let mut ridge = Ridge::steepest(
            &Ridge::default().process((&inputs, &values, &[0.0; 50]), &h),
            &inputs,
        )
        .unwrap();
        h.logs.push(0.0);
        ridge.fit(&mut h, (&inputs, &values, &[0.0; 50]), &priors, &search);
        assert!(dot(&ridge.0, &TRUE).abs() > 0.99 * norm(&ridge.0) * norm(&TRUE));
    }
}
