//! The indicators against their definitions.

use moels_core::base::{Matrix, Rng, Stop};
use moels_core::indicators::*;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

const INF: f64 = f64::INFINITY;

/// The hypervolume and the contributions, cell by cell of the grid that the coordinates make.
fn naive_volumes(points: &Matrix, reference: &[f64]) -> (f64, Vec<f64>) {
    let edges_of = |k: usize| {
        let mut edges: Vec<f64> = points.column(k).filter(|&x| x < reference[k]).collect();
        edges.push(reference[k]);
        edges.sort_by(f64::total_cmp);
        edges.dedup();
        edges
    };
    let edges: Vec<Vec<f64>> = (0..reference.len()).map(edges_of).collect();
    let (mut total, mut shares) = (0.0, vec![0.0; points.rows()]);
    for mut cell in 0..edges.iter().map(|edges| edges.len() - 1).product() {
        let (mut volume, mut owners): (f64, Vec<usize>) = (1.0, (0..points.rows()).collect());
        for (k, edges) in edges.iter().enumerate() {
            let i = cell % (edges.len() - 1);
            cell /= edges.len() - 1;
            volume *= edges[i + 1] - edges[i];
            owners.retain(|&row| points.row(row)[k] <= edges[i]);
        }
        if !owners.is_empty() {
            total += volume;
        }
        if let [owner] = owners[..] {
            shares[owner] += volume;
        }
    }
    (total, shares)
}

/// The sum over all subsets of the rows, for boxes that reach to the origin from below.
fn inclusion_exclusion(points: &Matrix) -> f64 {
    let term = |subset: usize| {
        let members = || (0..points.rows()).filter(move |i| subset >> i & 1 == 1);
        let side = |k: usize| members().map(|i| -points.row(i)[k]).fold(INF, f64::min);
        let sign = if members().count() % 2 == 1 {
            1.0
        } else {
            -1.0
        };
        sign * (0..points.cols()).map(side).product::<f64>()
    };
    (1..1 << points.rows()).map(term).sum()
}

/// For each query, the least over `searched` of `measure` of the differences.
fn naive_nearest(
    searched: &Matrix,
    queries: &Matrix,
    measure: impl Fn(Vec<Option<f64>>) -> f64,
) -> Vec<f64> {
    let gaps = |a: &[f64], b: &[f64]| {
        a.iter()
            .zip(b)
            .map(|(a, b)| Some(a - b).filter(|gap| !gap.is_nan()))
            .collect()
    };
    let nearest = |query| {
        searched
            .iter()
            .map(|row| measure(gaps(row, query)))
            .fold(INF, f64::min)
    };
    queries.iter().map(nearest).collect()
}

#[track_caller]
fn assert_close(actual: f64, expected: f64) {
    let close = expected.is_finite() && (actual - expected).abs() <= 1e-10 * expected.abs();
    assert!(actual == expected || close, "{actual} is not {expected}");
}

fn assert_volumes(points: &Matrix, reference: &[f64], (total, shares): (f64, Vec<f64>)) {
    assert_close(
        hypervolume(points, reference, Stop::never()).unwrap(),
        total,
    );
    let actual = hypervolume_contributions(points, reference, Stop::never()).unwrap();
    assert_eq!(actual.len(), shares.len());
    actual
        .into_iter()
        .zip(shares)
        .for_each(|(actual, expected)| assert_close(actual, expected));
    let (value, error) = hypervolume_estimate(points, reference, 2048, 1, Stop::never()).unwrap();
    assert!(
        value == total || (value - total).abs() <= 6.0 * error,
        "{value} +- {error} is not {total}"
    );
}

/// Rows of whole numbers below `levels`, with sums so alike that few dominate each other.
fn near_a_plane(rows: usize, cols: usize, levels: usize, rng: &mut Rng) -> Matrix {
    let middle = (cols * (levels - 1)) as f64 / 2.0;
    let draws = std::iter::repeat_with(|| {
        (0..cols)
            .map(|_| rng.below(levels) as f64)
            .collect::<Vec<_>>()
    });
    Matrix::from_rows(
        cols,
        draws
            .filter(|row| (row.iter().sum::<f64>() - middle).abs() <= 1.0)
            .take(rows),
    )
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 300, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn volumes_on_and_beyond_the_reference(rows in 0..40usize, cols in 1..7usize, seed: u64) {
        let mut rng = Rng::new(seed);
        let points = Matrix::from_fn(rows, cols, |_, _| rng.below(5) as f64 - 2.0);
        let reference: Vec<f64> = (0..cols).map(|_| rng.choose(&[1.0, 2.0, 2.5, 3.0])).collect();
        assert_volumes(&points, &reference, naive_volumes(&points, &reference));
    }

    #[test]
    fn volumes_of_fronts(rows in 1..150usize, cols in 2..9usize, seed: u64) {
        let levels = [40, 14, 7, 5, 4, 3, 3][cols - 2];
        let points = near_a_plane(rows, cols, levels, &mut Rng::new(seed));
        let reference = vec![levels as f64; cols];
        assert_volumes(&points, &reference, naive_volumes(&points, &reference));
    }

    #[test]
    fn volumes_with_infinities_and_tiny_gaps(rows in 1..12usize, cols in 1..6usize, seed: u64) {
        let mut rng = Rng::new(seed);
        let values = [0.0, 1.0, 2.0, 0.0, 1.0, 2.0, 1e-30, 1.0 + 1e-13, -1e20, INF, -INF];
        let points = Matrix::from_fn(rows, cols, |_, _| rng.choose(&values));
        let reference: Vec<f64> = (0..cols).map(|_| rng.choose(&[3.0, 3.0, 3.0, 1e30, INF])).collect();
        assert_volumes(&points, &reference, naive_volumes(&points, &reference));
    }

    #[test]
    fn volumes_whose_partial_products_are_out_of_range(rows in 1..90usize, cols in 2..7usize, seed: u64) {
        let mut rng = Rng::new(seed);
        let points = near_a_plane(rows, cols, 4, &mut rng);
        let mut units: Vec<f64> = (0..cols).map(|k| [1e200, 1e-200][k % 2]).collect();
        rng.shuffle(&mut units);
        let left_over = if cols % 2 == 1 { 1e200 } else { 1.0 };
        let (total, shares) = naive_volumes(&points, &vec![4.0; cols]);
        let expected = (total * left_over, shares.iter().map(|share| share * left_over).collect());
        let scaled = Matrix::from_fn(rows, cols, |i, k| points.row(i)[k] * units[k]);
        assert_volumes(&scaled, &units.iter().map(|unit| 4.0 * unit).collect::<Vec<_>>(), expected);
    }

    #[test]
    fn distances(rows in prop_oneof![1..20usize, 1..300usize], others in prop_oneof![1..20usize, 1..350usize], cols in 1..12usize, kinds in 3..=7usize, seed: u64) {
        let mut rng = Rng::new(seed);
        let unit = rng.choose(&[1.0, 1e-150, 1e150, 1e-200, 1e200]);
        let values = &[0.0, 1.0, -2.0, 3.5, 1e-90, INF, -INF][..kinds];
        let mut table = |rows| Matrix::from_fn(rows, cols, |_, _| unit * rng.choose(values));
        let (points, front, stop) = (table(rows), table(others), Stop::never());
        let length = |gaps: Vec<Option<f64>>| gaps.into_iter().flatten().fold(0.0, f64::hypot);
        let shortfall = |gaps: Vec<Option<f64>>| gaps.into_iter().flatten().map(|gap| gap.max(0.0)).fold(0.0, f64::hypot);
        let largest = |gaps: Vec<Option<f64>>| gaps.into_iter().flatten().fold(-INF, f64::max);
        let mean = |values: Vec<f64>| values.iter().sum::<f64>() / values.len() as f64;
        let rms = |values: Vec<f64>| values.iter().fold(0.0, |sum, x| x.hypot(sum)) / (values.len() as f64).sqrt();

        let (there, back) = (naive_nearest(&front, &points, length), naive_nearest(&points, &front, length));
        assert_close(gd(&points, &front, 1.0, stop)?, mean(there.clone()));
        assert_close(igd(&points, &front, 1.0, stop)?, mean(back.clone()));
        assert_close(averaged_hausdorff(&points, &front, 2.0, stop)?, rms(there).max(rms(back)));
        assert_close(igd_plus(&points, &front, stop)?, mean(naive_nearest(&points, &front, shortfall)));
        let shifts = naive_nearest(&points, &front, largest);
        assert_eq!(additive_epsilon(&points, front.values(), cols, stop)?, shifts.into_iter().fold(-INF, f64::max));
    }
}

#[test]
fn volumes_in_many_objectives() {
    let mut rng = Rng::new(4);
    for (rows, cols) in [
        (13, 9),
        (13, 12),
        (13, 16),
        (13, 17),
        (12, 33),
        (11, 70),
        (9, 300),
        (8, 3000),
    ] {
        let spread = 4.0 / cols as f64;
        let points = Matrix::from_fn(rows, cols, |_, _| -rng.between(1.0 - spread, 1.0 + spread));
        let total = inclusion_exclusion(&points);
        let without = |i| points.select(&(0..rows).filter(|&row| row != i).collect::<Vec<_>>());
        let shares = (0..rows)
            .map(|i| total - inclusion_exclusion(&without(i)))
            .collect();
        assert_volumes(&points, &vec![0.0; cols], (total, shares));
    }
}

#[test]
fn needles_fill_almost_none_of_their_bounding_box() {
    for cols in 2..8 {
        let needle = |i: usize, k: usize| match (k + cols - i) % cols {
            0 => -1e250,
            1 => -1e-250,
            _ => -1.0,
        };
        let points = Matrix::from_fn(cols, cols, needle);
        assert_volumes(&points, &vec![0.0; cols], (cols as f64, vec![1.0; cols]));
    }
}

#[test]
fn a_side_may_be_longer_than_the_largest_number() {
    for cols in 2..6 {
        let corner = |first, second| [first, second, 1.0, 1.0, 1.0][..cols].to_vec();
        let points = Matrix::from_fn(1, cols, |_, k| if k == 0 { -1e308 } else { 0.0 });
        assert_volumes(&points, &corner(1e308, 1e-300), (2e8, vec![2e8]));
    }
}
