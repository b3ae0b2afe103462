use super::super::acquisition::Chebyshev;
use super::super::testing::{Bench, VARIABLES, bowls};
use super::climb::Lagrangian;
use super::*;
use crate::numerics::assert_gradient_within;
use crate::numerics::vector::squared_distance;

const MIDDLE: [f64; VARIABLES] = [0.5; VARIABLES];

/// Calls `check` with a search for the least of the second bowl, which lies beyond the constraint.
fn with_infill(evaluations: usize, check: impl FnOnce(&Infill)) {
    let mut bench = Bench::new(evaluations, bowls);
    let mut state = bench.state();
    let (rows, cx) = (Vec::from_iter(state.data.rows()), bench.cx());
    check(&Infill {
        models: &state
            .global
            .models(&cx, &state.data, &rows, &state.settings),
        space: cx.registry.space(),
        goals: &[&Chebyshev::equally_weighted(&[10.0, -10.0]).with_optimism(0.5)],
        back_off: 2.0,
        iterations: 40,
    });
}

#[test]
fn a_climb_lands_just_inside_an_active_constraint() {
    with_infill(40, |infill| {
        let best = infill.optimise(
            &MIDDLE,
            Region {
                centre: &MIDDLE,
                radius: 1.0,
            },
        );
        assert!(
            (0.59..=0.6).contains(&best.position[0]),
            "{:?}",
            best.position
        );
        assert!(best.position[1..].iter().all(|x| (x - 0.68).abs() < 0.03));
    });
}

#[test]
fn a_climb_stays_near_its_trust_region() {
    with_infill(40, |infill| {
        let best = infill.optimise(
            &MIDDLE,
            Region {
                centre: &MIDDLE,
                radius: 0.05,
            },
        );
        assert!((0.04..0.06).contains(&squared_distance(&best.position, &MIDDLE).sqrt()));
    });
}

#[test]
fn the_lagrangians_gradient_matches_finite_differences() {
    with_infill(8, |infill| {
        let lagrangian = Lagrangian {
            infill,
            goal: infill.goals[0],
            region: Region {
                centre: &MIDDLE,
                radius: 0.2,
            },
            origin: MIDDLE.to_vec(),
            rules: vec![LinearisedRule {
                value: 0.1,
                gradient: vec![0.6, 0.0, -0.8],
            }],
            lengths: vec![1.0, 2.0, 3.0],
            unit: 1.5,
            multipliers: vec![0.3, 0.2, 0.1],
        };
        let at = [0.8, 0.4, 0.45];
        let (_, gradient) = lagrangian.at(&at).unwrap();
        assert_gradient_within(1e-4, 2e-3, &gradient, &at, |at| {
            lagrangian.at(at).unwrap().0
        });
    });
}

#[test]
fn the_margin_grows_after_a_violation_and_else_shrinks() {
    let [mut missed, mut met] = [BackOff(1.0); 2];
    missed.adapt(false);
    met.adapt(true);
    assert!(met.0 < 1.0 && 1.0 / met.0 < missed.0);
}
