//! Aggregation and adaptive targets, against naive twins.

use std::iter::zip;

use moels_core::base::{Matrix, Rng};
use moels_core::numerics::vector::{argmin, dot, largest, norm, normalise};
use moels_core::targets::{Aggregation, Scorer, adapt};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

fn unit_vectors(count: usize, m: usize, offset: f64, rng: &mut Rng) -> Matrix {
    let mut vectors = Matrix::from_fn(count, m, |_, _| offset + rng.uniform());
    (0..count).for_each(|row| _ = normalise(vectors.row_mut(row)));
    vectors
}

/// The textbook score, after the violation that counts before it.
fn naive_score(aggregation: Aggregation, y: &[f64], t: &[f64]) -> (f64, f64) {
    match aggregation {
        Aggregation::MinMax | Aggregation::Goal => (0.0, largest(zip(y, t).map(|(y, t)| y / t))),
        Aggregation::Vads => (0.0, norm(y).ln() - 100.0 * (dot(y, t) / norm(y)).ln()),
        Aggregation::Epsilon => (zip(y, t).skip(1).map(|(y, t)| (y - t).max(0.0)).sum(), y[0]),
    }
}

/// Recomputes every angle after each vector that it drops.
fn naive_adapt(targets: &Matrix, directions: &Matrix) -> Vec<Vec<f64>> {
    let rows = 0..targets.rows();
    let nearest = |d: &[f64]| argmin(rows.clone(), |k| -dot(targets.row(k), d));
    let outermost = |axis: usize| argmin(rows.clone(), |k| -targets.row(k)[axis]);
    let wanted = directions
        .iter()
        .map(nearest)
        .chain((0..targets.cols()).map(outermost));
    let wanted: Vec<usize> = wanted.flatten().collect();
    let unwanted = rows.clone().filter(|k| !wanted.contains(k));
    let dropped: Vec<usize> = unwanted.take(directions.rows()).collect();
    let kept = rows
        .clone()
        .filter(|k| !dropped.contains(k))
        .map(|k| targets.row(k));
    let mut pool: Vec<&[f64]> = kept.chain(directions.iter()).collect();
    while pool.len() > targets.rows() {
        let crowding = |i: usize| {
            let others = (0..pool.len()).filter(|&j| j != i);
            let mut cosines: Vec<f64> = others.map(|j| dot(pool[i], pool[j])).collect();
            cosines.sort_by(|a, b| b.total_cmp(a));
            cosines
        };
        let order = |&a: &usize, &b: &usize| crowding(a).partial_cmp(&crowding(b)).unwrap();
        let most_crowded = (0..pool.len()).max_by(order).unwrap();
        pool.remove(most_crowded);
    }
    pool.into_iter().map(Vec::from).collect()
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(0),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn keys_order_points_as_their_scores_do(count in 1..50usize, m in 1..12usize, seed: u64) {
        let rng = &mut Rng::new(seed);
        let (targets, a, b) = (unit_vectors(count, m, 0.01, rng), rng.point(m), rng.point(m));
        for kind in [Aggregation::MinMax, Aggregation::Vads, Aggregation::Epsilon, Aggregation::Goal] {
            let scorer = Scorer::new(kind, &targets);
            let mut keys = vec![0.0; count];
            scorer.keys(&a, &mut keys);
            for (k, target) in targets.iter().enumerate() {
                prop_assert!((keys[k] - scorer.key(&a, k)).abs() <= 1e-12 * keys[k].abs());
                let wins = naive_score(kind, &a, target) < naive_score(kind, &b, target);
                prop_assert_eq!(keys[k] < scorer.key(&b, k), wins);
            }
        }
    }

    #[test]
    fn adaptation_equals_its_naive_twin(count in 2..15usize, new in 0..25usize, m in 2..5usize, seed: u64) {
        let rng = &mut Rng::new(seed);
        let (targets, points) = (unit_vectors(count, m, 0.0, rng), unit_vectors(new, m, 0.2, rng));
        let (adapted, naive) = (adapt(&targets, &points), naive_adapt(&targets, &points));
        prop_assert_eq!(adapted.rows(), count);
        for vector in &naive {
            let found = adapted.iter().position(|row| dot(row, vector) > 1.0 - 1e-14);
            let old_row = targets.iter().position(|row| row == vector);
            prop_assert!(found.is_some() && old_row.is_none_or(|row| Some(row) == found));
        }
    }
}

#[test]
fn targets_move_to_a_narrow_front() {
    let rng = &mut Rng::new(0);
    let adapted = adapt(
        &unit_vectors(30, 3, 0.0, rng),
        &unit_vectors(100, 3, 100.0, rng),
    );
    let on_the_diagonal = |target: &&[f64]| target.iter().all(|t| (t - 0.577).abs() < 0.01);
    assert!(adapted.iter().filter(on_the_diagonal).count() >= 25);
}
