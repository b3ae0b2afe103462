//! The generator's streams are pinned, and it and the variation operators have their distributions.

use moels_core::base::Rng;
use moels_core::operators::{
    exponential_crossover, polynomial_mutation, simulated_binary_crossover,
};

const DRAWS: usize = 100_000;

fn mean(mut draw: impl FnMut(&mut Rng) -> f64) -> f64 {
    let rng = &mut Rng::new(1);
    (0..DRAWS).map(|_| draw(rng)).sum::<f64>() / DRAWS as f64
}

#[track_caller]
fn assert_odds(expected: f64, mut event: impl FnMut(&mut Rng) -> bool) {
    let found = mean(|rng| f64::from(event(rng)));
    let error = (expected * (1.0 - expected) / DRAWS as f64).sqrt();
    assert!(
        (found - expected).abs() <= 4.0 * error,
        "{found} is not {expected}"
    );
}

/// A change here changes every seeded run, and no stored study would replay.
#[test]
fn the_streams_are_pinned() {
    assert_eq!(Rng::new(0).bits(), 0x53175d61490b23df);
    assert_eq!(Rng::new(0).uniform(), 0.3245752680314067);
    assert_eq!(Rng::new(0).below(1000), 324);
    let normals = Rng::new(0).normals(2);
    assert!(
        (normals[0] + 1.5411826072231).abs() < 1e-12
            && (normals[1] + 1.0345790242567).abs() < 1e-12
    );
    let mut items = [0, 1, 2, 3, 4, 5];
    Rng::new(0).shuffle(&mut items);
    assert_eq!(items, [3, 2, 0, 4, 5, 1]);
}

#[test]
fn draws_have_their_distributions() {
    assert_odds(0.25, |rng| rng.between(2.0, 6.0) < 3.0);
    assert_odds(1.0 / 7.0, |rng| rng.below(7) == 6);
    assert_odds(0.75, |rng| rng.weighted(&[1.0, 0.0, 3.0]) == 2);
    assert_odds(0.841_345, |rng| rng.normal() < 1.0);
    assert_odds(0.25, |rng| rng.normal() < 0.0 && rng.normal() < 0.0);
    assert_odds(1.0 / 6.0, |rng| {
        let mut items = [0, 1, 2];
        rng.shuffle(&mut items);
        items == [0, 1, 2]
    });
}

#[test]
fn crossover_spreads_children_as_its_index_says() {
    // 15 takes a path of its own, without `powf`.
    for index in [2.0, 15.0, 20.0] {
        assert_odds(0.25 * 0.9f64.powf(index + 1.0), |rng| {
            let (mut a, mut b) = ([0.499], [0.501]);
            simulated_binary_crossover(&mut a, &mut b, index, rng);
            assert!((a[0] + b[0] - 1.0).abs() < 1e-9);
            (a[0] - b[0]).abs() < 0.9 * 0.002
        });
    }
}

#[test]
fn mutation_steps_as_its_index_says_and_never_lands_on_a_bound() {
    for index in [15.0, 20.0] {
        let odds = 0.5 * 0.95f64.powf(index + 1.0);
        assert_odds(odds, |rng| polynomial_mutation(0.5, index, rng) > 0.55);
        assert_odds(1.0, |rng| polynomial_mutation(0.01, index, rng) > 0.0);
    }
}

#[test]
fn exponential_crossover_copies_a_run_of_geometric_length() {
    for (length, odds) in [(1, 1.0), (3, 0.49), (5, 0.2401)] {
        assert_odds(odds, |rng| {
            let mut child = [0.0; 5];
            exponential_crossover(&mut child, &[1.0; 5], 0.7, rng);
            child.iter().sum::<f64>() >= f64::from(length)
        });
    }
}
