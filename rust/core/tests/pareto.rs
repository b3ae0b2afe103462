//! Filtering and ranking against the definition.

use moels_core::base::{Error, Matrix, Rng, Stop};
use moels_core::pareto::{dominates, is_nondominated, rank};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

const VALUES: [f64; 9] = [
    0.0,
    1.0,
    -0.0,
    2.0,
    -1.0,
    f64::INFINITY,
    f64::NEG_INFINITY,
    1e-150,
    -1e150,
];

fn naive_rank(points: &Matrix) -> Vec<usize> {
    let mut order: Vec<usize> = (0..points.rows()).collect();
    order.sort_by(|&a, &b| points.row(a).partial_cmp(points.row(b)).unwrap());
    let mut ranks = vec![0; points.rows()];
    for (position, &p) in order.iter().enumerate() {
        let better = order[..position]
            .iter()
            .filter(|&&q| dominates(points.row(q), points.row(p)));
        ranks[p] = better.map(|&q| ranks[q] + 1).max().unwrap_or(0);
    }
    ranks
}

fn assert_matches_naive(points: &Matrix) {
    let expected = naive_rank(points);
    assert_eq!(rank(points, Stop::never()).unwrap(), expected);
    let first: Vec<bool> = expected.iter().map(|&front| front == 0).collect();
    assert_eq!(is_nondominated(points, Stop::never()).unwrap(), first);
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 600, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn grids_full_of_ties(rows in 0..120usize, cols in 1..8usize, levels in 1..=VALUES.len(), seed: u64) {
        let mut rng = Rng::new(seed);
        assert_matches_naive(&Matrix::from_fn(rows, cols, |_, _| rng.choose(&VALUES[..levels])));
    }
}

#[test]
fn dominance_is_strict() {
    assert!(dominates(&[1.0, 2.0], &[1.0, 3.0]));
    assert!(!dominates(&[0.0, 2.0], &[-0.0, 2.0]));
    assert!(!dominates(&[0.0, 3.0], &[1.0, 2.0]));
}

#[test]
fn tables_of_several_blocks() {
    let mut rng = Rng::new(2);
    for cols in [2, 3, 4, 7, 17, 70] {
        let rows = if cols < 10 { 2500 } else { 1100 };
        assert_matches_naive(&Matrix::from_fn(rows, cols, |_, _| rng.uniform()));
        assert_matches_naive(&Matrix::from_fn(rows, cols, |_, _| rng.below(7) as f64));
        // Near a chain, near a line of trade-offs, and alike but for the last bits.
        assert_matches_naive(&Matrix::from_fn(rows, cols, |i, _| {
            (i + rng.below(40)) as f64
        }));
        let slope = |k: usize| if k % 2 == 1 { -1.0 } else { 1.0 };
        assert_matches_naive(&Matrix::from_fn(rows, cols, |i, k| {
            slope(k) * (i + rng.below(4)) as f64
        }));
        let close = |_, _| rng.choose(&[-1.0, 1.0]) + rng.below(50) as f64 * f64::EPSILON;
        assert_matches_naive(&Matrix::from_fn(rows, cols, close));
    }
}

#[test]
fn one_row_covers_a_long_staircase() {
    let mut points = Matrix::from_fn(2000, 3, |i, k| [i as f64, i as f64, -(i as f64)][k]);
    points.push(&[2000.0, 300.5, -1700.0]);
    (0..200).for_each(|i| points.push(&[2001.0, 10.0 * i as f64, -10.0 * i as f64 - 5.0]));
    assert_matches_naive(&points);
}

#[test]
fn a_stop_is_obeyed() {
    let (stop, mut rng) = (Stop::default(), Rng::new(3));
    stop.request();
    let points = Matrix::from_fn(100, 5, |_, _| rng.uniform());
    assert_eq!(rank(&points, &stop), Err(Error::Interrupted));
    assert_eq!(is_nondominated(&points, &stop), Err(Error::Interrupted));
}
