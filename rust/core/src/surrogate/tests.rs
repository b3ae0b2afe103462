use std::iter::zip;

use super::*;
use crate::base::{Matrix, Rng};
use crate::numerics::vector::{dot, squared_distance};
use crate::numerics::{assert_gradient, least_squares};

const FEATURES: usize = 3;

fn wave(u: &[f64]) -> f64 {
    (3.0 * u[0]).sin() + u[1] * u[2]
}

/// Random data and hyperparameters, with the textbook's formulas beside the fast ones.
#[derive(Clone)]
struct Example {
    inputs: Matrix,
    y: Vec<f64>,
    row_noise: Vec<f64>,
    hyperparameters: Hyperparameters,
}

impl Example {
    fn new(count: usize, rng: &mut Rng) -> Self {
        let inputs = Matrix::from_fn(count, FEATURES, |_, _| rng.between(-1.0, 1.0));
        let means = [
            0.0, -1.5, -2.0, -2.0, -1.0, 0.0, 0.3, -6.0, -5.0, 0.0, 0.0, 0.0,
        ];
        let logs = means.map(|mean| mean + 0.4 * rng.normal()).to_vec();
        Self {
            y: inputs.iter().map(wave).collect(),
            row_noise: rng.point(count),
            hyperparameters: Hyperparameters { logs },
            inputs,
        }
    }

    fn process(&self) -> GaussianProcess {
        GaussianProcess::new(
            &self.inputs,
            [self.y.clone()],
            &self.row_noise,
            &self.hyperparameters,
        )
    }

    fn kernel(&self, u: &[f64], v: &[f64]) -> f64 {
        let h = &self.hyperparameters;
        let scaled = |x| zip(x, h.inverse_lengths()).map(|(x, s)| x * s).collect();
        let (u, v): (Vec<f64>, Vec<f64>) = (scaled(u), scaled(v));
        let r = h.decay() * squared_distance(&u, &v).sqrt();
        let q = 1.0 / (1.0 + r / 8.0);
        let matern_32 = q.powi(8) + r * q.powi(9);
        let matern_52 = matern_32 + 0.375 * r * r * q.powi(10);
        let axes = zip(&u, &v).map(|(u, v)| u * u * v * v).sum();
        let (linear, radial) = (dot(&u, &v), dot(&u, &u) * dot(&v, &v));
        let terms = [linear, axes, linear.powi(2), radial, matern_32, matern_52];
        1.0 + dot(&terms, &h.amplitudes())
    }

    fn covariance(&self) -> Matrix {
        let (h, count) = (&self.hyperparameters, self.y.len());
        Matrix::from_fn(count, count, |i, j| {
            let noise = h.nugget() + h.noise_level() * self.row_noise[i];
            self.kernel(self.inputs.row(i), self.inputs.row(j)) + noise * f64::from(i == j)
        })
    }

    fn solve(&self, b: &[f64]) -> Vec<f64> {
        least_squares(&self.covariance(), &Matrix::new(b.len(), 1, b.to_vec())).into_values()
    }
}

#[test]
fn the_posterior_and_the_likelihood_are_the_textbooks() {
    let mut rng = Rng::new(1);
    for count in [1, 2, 15, 16, 17, 40] {
        let (example, x) = (Example::new(count, &mut rng), rng.point(FEATURES));
        let k: Vec<f64> = example
            .inputs
            .iter()
            .map(|v| example.kernel(&x, v))
            .collect();
        let (alpha, process) = (example.solve(&example.y), example.process());
        let signal = dot(&alpha, &example.y) / count as f64;
        let variance = signal * (example.kernel(&x, &x) - dot(&k, &example.solve(&k)));
        assert!((process.at(&x).mean(0) - dot(&k, &alpha)).abs() < 1e-6);
        assert!((process.at(&x).variance(0) / variance - 1.0).abs() < 1e-5);

        let spectrum = crate::numerics::singular_values(&example.covariance());
        let log_determinant: f64 = spectrum.iter().map(|value| value.ln()).sum();
        let likelihood = -0.5 * (count as f64 * signal.ln() + log_determinant);
        assert!((process.log_marginal_likelihood() - likelihood).abs() < 1e-5);
    }
}

#[test]
fn the_posteriors_gradients_match_finite_differences() {
    let mut rng = Rng::new(2);
    let (example, x) = (Example::new(37, &mut rng), rng.point(FEATURES));
    let process = example.process();
    assert_gradient(&process.at(&x).gradient([1.0], 0.0), &x, |x| {
        process.at(x).mean(0)
    });
    let gradient = process.at(&x).gradient([0.0], 1.0);
    assert_gradient(&gradient, &x, |x| process.at(x).relative_variance());
}

#[test]
fn the_likelihoods_gradients_match_finite_differences() {
    let example = Example::new(21, &mut Rng::new(3));
    let gradient = example.process().likelihood_gradient().unwrap();
    assert_gradient(
        &gradient.hyperparameters,
        &example.hyperparameters.logs,
        |logs| {
            let mut moved = example.clone();
            moved.hyperparameters.logs = logs.to_vec();
            moved.process().log_marginal_likelihood()
        },
    );
    assert_gradient(
        gradient.inputs.values(),
        example.inputs.values(),
        |values| {
            let mut moved = example.clone();
            moved.inputs.values_mut().copy_from_slice(values);
            moved.process().log_marginal_likelihood()
        },
    );
}

#[test]
fn leave_one_out_errors_are_those_of_refits() {
    let example = Example::new(18, &mut Rng::new(4));
    let whole = example.process();
    for (i, (error, variance)) in whole.leave_one_out(0).into_iter().enumerate() {
        let mut rest = example.clone();
        rest.inputs = example
            .inputs
            .select(&(0..18).filter(|&k| k != i).collect::<Vec<_>>());
        let (value, noise) = (rest.y.remove(i), rest.row_noise.remove(i));
        let process = rest.process();
        let posterior = process.at(example.inputs.row(i));
        assert!((value - posterior.mean(0) - error).abs() < 1e-6);
        let latent = whole.signal_variance(0) * posterior.relative_variance();
        assert!(((latent + whole.noise_variance(0, noise)) / variance - 1.0).abs() < 1e-5);
    }
}

#[test]
fn a_regression_finds_the_function_and_its_noise_in_any_units() {
    let mut rng = Rng::new(5);
    for (noise, unit) in [(0.0, 1.0), (0.1, 1e-200), (0.3, 1e200)] {
        let inputs = Matrix::from_fn(100, FEATURES + 1, |_, _| rng.between(-0.5, 0.5));
        let value = |x: &[f64]| unit * (7.0 + wave(x) + noise * rng.normal());
        let values: Vec<f64> = inputs.iter().map(value).collect();
        let model = Regression::fit(&inputs, &values, &[1.0; 100]);
        assert!((model.noise() / unit - noise).abs() < 0.002 + 0.25 * noise);
        let (mut squares, mut covered) = (0.0, 0);
        for _ in 0..200 {
            let x = Vec::from_iter(rng.point(FEATURES + 1).iter().map(|u| u - 0.5));
            let (mean, deviation) = model.predict(&x);
            let error = mean / unit - 7.0 - wave(&x);
            squares += error * error / 200.0;
            covered += usize::from(error.abs() < 3.0 * deviation / unit);
        }
        assert!(
            squares.sqrt() < 0.005 + 0.6 * noise && covered > 170,
            "{squares} {covered}"
        );
    }
}

#[test]
fn a_regression_takes_a_constant_a_single_row_and_equal_rows() {
    for count in [1, 5] {
        let inputs = Matrix::filled(count, 2, 0.3);
        let model = Regression::fit(&inputs, &vec![0.1; count], &vec![1.0; count]);
        assert_eq!(model.predict(&[0.9, 0.1]), (0.1, 0.0));
    }
    let model = Regression::fit(&Matrix::filled(4, 2, 0.3), &[1.0, 3.0, 1.0, 3.0], &[1.0; 4]);
    assert!((model.mean(&[0.3, 0.3]) - 2.0).abs() < 1e-6 && (model.noise() - 1.0).abs() < 0.2);
}

#[test]
fn the_likeliest_signs_are_those_of_a_search_through_all() {
    let mut rng = Rng::new(6);
    for _ in 0..10 {
        let example = Example::new(4, &mut rng);
        let (process, sizes) = (example.process(), rng.point(4));
        let signed = |bits: usize| {
            (0..4)
                .map(|i| sizes[i] * [1.0, -1.0][bits >> i & 1])
                .collect()
        };
        let best = (0..16)
            .map(|bits| process.data_fit(signed(bits)))
            .fold(f64::MIN, f64::max);
        assert!((process.data_fit(process.likeliest_signs(&sizes)) - best).abs() < 1e-9);
    }
    // Nearest to the centre first, as in a neighbourhood.
    let mut example = Example::new(60, &mut rng);
    let mut rows: Vec<&[f64]> = example.inputs.iter().collect();
    rows.sort_by(|a, b| dot(a, a).total_cmp(&dot(b, b)));
    example.inputs = Matrix::from_rows(FEATURES, rows);
    example.y = example.inputs.iter().map(wave).collect();
    let sizes: Vec<f64> = example.y.iter().map(|y| y.abs()).collect();
    let found = example.process().likeliest_signs(&sizes);
    assert!(dot(&found, &example.y).abs() > 0.99 * dot(&sizes, &sizes));
}

#[test]
fn the_jacobian_of_many_outputs_has_each_ones_gradient() {
    let mut rng = Rng::new(7);
    let (example, x) = (Example::new(37, &mut rng), rng.point(FEATURES));
    let mut process = example.process();
    (0..4).for_each(|_| process.push(rng.point(37)));
    let posterior = process.at(&x);
    for (i, row) in posterior.mean_jacobian().iter().enumerate() {
        assert_gradient(row, &x, |x| process.at(x).mean(i));
    }
}
