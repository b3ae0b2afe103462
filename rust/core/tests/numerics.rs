//! Least squares, the quadratic programmes and the directions, by the conditions that define them.

use std::iter::zip;

use moels_core::base::{Matrix, Rng};
use moels_core::directions::{
    condition, directed_step, discrete_step, diverse_descent, onto_simplex,
};
use moels_core::numerics::vector::{add_scaled, difference, dot, norm, quantile};
use moels_core::numerics::{
    GoldenSection, common_descent, fit_jacobian, least_distance, least_squares,
};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

fn gaussian(rows: usize, cols: usize, rng: &mut Rng) -> Matrix {
    Matrix::from_fn(rows, cols, |_, _| rng.normal())
}

/// Small whole numbers, so that rows repeat, vanish and depend on each other.
fn coarse(rows: usize, cols: usize, rng: &mut Rng) -> Matrix {
    Matrix::from_fn(rows, cols, |_, _| rng.below(5) as f64 - 2.0)
}

fn times(matrix: &Matrix, vector: &[f64]) -> Vec<f64> {
    matrix.iter().map(|row| dot(row, vector)).collect()
}

fn combination(matrix: &Matrix, shares: &[f64]) -> Vec<f64> {
    let mut sum = vec![0.0; matrix.cols()];
    zip(matrix.iter(), shares).for_each(|(row, &share)| add_scaled(&mut sum, share, row));
    sum
}

fn close(a: &[f64], b: &[f64]) -> bool {
    a.len() == b.len() && norm(&difference(a, b)) <= 1e-8 * (1.0 + norm(b))
}

/// Tries every set of constraints as the active one.
fn naive_least_distance(normals: &Matrix, limits: &[f64]) -> Option<Vec<f64>> {
    let candidates = (0..1usize << limits.len()).map(|set| {
        let rows: Vec<usize> = (0..limits.len()).filter(|i| set >> i & 1 == 1).collect();
        let levels: Vec<f64> = rows.iter().map(|&i| limits[i]).collect();
        directed_step(&normals.select(&rows), &levels)
    });
    candidates
        .filter(|d| zip(times(normals, d), limits).all(|(value, limit)| value <= limit + 1e-9))
        .min_by(|a, b| norm(a).total_cmp(&norm(b)))
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(0),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn least_squares_is_the_shortest_best_fit(m in 1..7usize, n in 1..7usize, seed: u64) {
        let rng = &mut Rng::new(seed);
        let (a, b) = (coarse(m, n, rng), gaussian(m, 1, rng));
        let x = least_squares(&a, &b).into_values();
        let residual = difference(&times(&a, &x), b.values());
        prop_assert!(close(&combination(&a, &residual), &vec![0.0; n]));
        // The shortest lies in the span of the rows, and so is a fixed point.
        let transposed = Matrix::from_fn(n, m, |i, j| a.row(j)[i]);
        prop_assert!(close(&combination(&a, &directed_step(&transposed, &x)), &x));
    }

    #[test]
    fn common_descent_meets_the_optimality_conditions(m in 1..9usize, n in 1..7usize, seed: u64) {
        let rng = &mut Rng::new(seed);
        let weights: Vec<f64> = (0..m).map(|_| rng.between(0.1, 3.0)).collect();
        for jacobian in [gaussian(m, n, rng), coarse(m, n, rng)] {
            let (step, multipliers) = common_descent(&jacobian, &weights);
            let uphill: Vec<f64> = step.iter().map(|s| -s).collect();
            prop_assert!(close(&combination(&jacobian, &multipliers), &uphill));
            prop_assert!(multipliers.iter().all(|&share| share >= 0.0));
            prop_assert!((dot(&multipliers, &weights) - 1.0).abs() < 1e-9);
            for (slope, w) in zip(times(&jacobian, &step), &weights) {
                prop_assert!(slope <= -dot(&step, &step) * w + 1e-9);
            }
        }
    }

    #[test]
    fn least_distance_equals_its_naive_twin(m in 1..6usize, n in 1..4usize, seed: u64) {
        let rng = &mut Rng::new(seed);
        let (normals, limits) = (coarse(m, n, rng), coarse(1, m, rng).into_values());
        match (least_distance(&normals, &limits), naive_least_distance(&normals, &limits)) {
            (Some(fast), Some(naive)) => prop_assert!(close(&fast, &naive)),
            (fast, naive) => prop_assert_eq!(fast, naive),
        }
    }

    #[test]
    fn directed_steps_are_exact_on_linear_problems(m in 1..5usize, more in 1..5usize, seed: u64) {
        let (rng, n) = (&mut Rng::new(seed), m + 2 * more);
        let (jacobian, direction, x) = (gaussian(m, n, rng), rng.normals(m), rng.normals(n));
        let (points, f) = (gaussian(n + 2, n, rng), times(&jacobian, &x));
        let around = || points.iter().map(|point| (point, times(&jacobian, point)));
        let discrete = discrete_step(&x, &f, around().take(m + more), &direction);
        prop_assert!(close(&times(&jacobian, &directed_step(&jacobian, &direction)), &direction));
        prop_assert!(close(&times(&jacobian, &discrete), &direction));
        prop_assert!(close(fit_jacobian(&x, &f, around()).values(), jacobian.values()));
    }

    #[test]
    fn a_diverse_step_stays_in_the_simplex(m in 1..5usize, n in 1..6usize, seed: u64) {
        let rng = &mut Rng::new(seed);
        let (jacobian, offsets) = (gaussian(m, n, rng), gaussian(6, n, rng));
        let (step, shares) = diverse_descent(&jacobian, &vec![1.0; m], &offsets, 0.3, rng.uniform());
        prop_assert!(close(&onto_simplex(&jacobian, &step).0, &step));
        prop_assert!((shares.iter().sum::<f64>() - 1.0).abs() < 1e-9);
    }

    #[test]
    fn a_golden_section_shrinks_around_the_minimum(best in 0.0..1.0f64) {
        let mut section = GoldenSection::new(0.0, |t| t);
        for _ in 0..30 {
            let [near, far] = section.ends();
            section.narrow((near - best).abs() <= (far - best).abs(), |t| t);
        }
        let [near, far] = section.ends();
        prop_assert!(section.samples().is_sorted());
        prop_assert!((near..=far).contains(&best) && far - near < 1e-6);
    }

    #[test]
    fn a_quantile_is_a_place_in_sorted_order(count in 1..40usize, share in 0.0..=1.0f64, seed: u64) {
        let mut values = Rng::new(seed).normals(count);
        let found = quantile(values.clone(), share);
        values.sort_by(f64::total_cmp);
        prop_assert_eq!(found, values[(share * (count - 1) as f64).round() as usize]);
    }
}

#[test]
fn the_condition_number_is_infinite_for_dependent_gradients() {
    assert!(
        (condition(&Matrix::from_rows(3, [[6.0, 0.0, 0.0], [0.0, 0.0, 2.0]])) - 3.0).abs() < 1e-12
    );
    assert!(condition(&Matrix::from_rows(2, [[1.0, 2.0], [-2.0, -4.0]])) > 1e15);
}
