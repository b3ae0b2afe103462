use std::iter::zip;

use super::super::state::Row;
use super::super::testing::{Bench, VARIABLES, bowls};
use super::*;
use crate::numerics::assert_gradient_within;

const AT: [f64; VARIABLES] = [0.45, 0.55, 0.35];

fn wavy(x: &[f64]) -> [f64; 3] {
    [
        (5.0 * x[0] * x[1]).sin(),
        (4.0 * x[2] - x[0]).exp(),
        (6.0 * x[1]).cos() + x[2],
    ]
}

/// A power law of the variables, which go from 1 to 10.
fn power_law(x: &[f64]) -> [f64; 3] {
    let [a, b, c] = [0, 1, 2].map(|j| 1.0 + 9.0 * x[j]);
    [a * b * c, 1.0 / (a * b.powi(3)), c - 5.0]
}

fn global(bench: &mut Bench) -> Models {
    let mut state = bench.state();
    let rows = Vec::from_iter(state.data.rows());
    state
        .global
        .models(&bench.cx(), &state.data, &rows, &state.settings)
}

fn median(models: &Models, output: usize) -> f64 {
    let marginal = models.at(&AT, Detail::Mean).marginals[output];
    marginal.transform.invert(marginal.mean).0
}

#[track_caller]
fn check_gradients(models: &Models) {
    let belief = models.at(&AT, Detail::Deviation);
    let slope = |k: usize| Slope {
        mean: 1.0 - k as f64,
        deviation: 0.5 + k as f64,
    };
    let slopes = Vec::from_iter((0..belief.marginals.len()).map(slope));
    assert_gradient_within(1e-4, 2e-3, &belief.gradient(&slopes), &AT, |at| {
        let terms = zip(models.at(at, Detail::Deviation).marginals, &slopes);
        terms
            .map(|(m, slope)| slope.mean * m.mean + slope.deviation * m.deviation)
            .sum()
    });
    for (k, row) in belief.mean_jacobian(&[true; VARIABLES]).iter().enumerate() {
        assert_gradient_within(1e-4, 2e-3, row, &AT, |at| {
            models.at(at, Detail::Mean).marginals[k].mean
        });
    }
}

#[test]
fn the_gradients_of_global_and_local_models_match_finite_differences() {
    for function in [wavy, power_law] {
        let mut bench = Bench::new(15, function);
        check_gradients(&global(&mut bench));
        check_gradients(&bench.state().local_models(&bench.cx(), Row(0), false).0);
    }
}

#[test]
fn the_gradients_of_quadratic_models_match_finite_differences() {
    let mut bench = Bench::new(8, wavy);
    for id in bench.archive.ids() {
        let x = bench.archive.x(id).to_vec();
        let derivative = |i: usize, j: usize| {
            let moved = Vec::from_iter((0..VARIABLES).map(|k| x[k] + 1e-7 * f64::from(k == j)));
            (wavy(&moved)[i] - wavy(&x)[i]) / 1e-7
        };
        bench
            .archive
            .set_jacobian(id, Matrix::from_fn(3, VARIABLES, derivative));
    }
    let state = bench.state();
    check_gradients(&quadratic_models(&bench.cx(), &state.data, Row(0)));
}

#[test]
fn a_known_formula_is_exact_from_the_start() {
    let mut bench = Bench::new(3, power_law);
    let product = r#"[{"variable": 0}, {"variable": 1}, "multiply", {"variable": 2}, "multiply"]"#;
    bench.plan.formulas = vec![Some(crate::base::from_json(product).unwrap()), None, None];
    let models = global(&mut bench);
    let output = models.outcome.objectives[0].output;
    assert!((median(&models, output) / power_law(&AT)[0] - 1.0).abs() < 1e-12);
    check_gradients(&models);
}

#[test]
fn a_dozen_evaluations_teach_a_power_law() {
    let models = global(&mut Bench::new(12, power_law));
    for output in 0..2 {
        assert!((median(&models, output) / power_law(&AT)[output] - 1.0).abs() < 0.01);
    }
}

#[test]
fn a_model_takes_just_the_rows_that_have_its_output() {
    let mut bench = Bench::new(6, bowls);
    let before = global(&mut bench);
    for k in 0..30 {
        let point = [2.0, 3.0, 5.0].map(|prime: f64| (f64::from(k + 1) * prime.sqrt()).fract());
        bench.add(&point, [bowls(&point)[0], f64::NAN, f64::NAN]);
    }
    let after = global(&mut bench);
    assert!((median(&after, 0) - bowls(&AT)[0]).abs() < 1e-3);
    assert!((median(&after, 1) - median(&before, 1)).abs() < 1e-9);
}

#[test]
fn a_pending_point_takes_the_doubt_from_its_place() {
    let mut bench = Bench::new(8, wavy);
    let mut state = bench.state();
    let rows = Vec::from_iter(state.data.rows());
    let mut deviation = |bench: &mut Bench| {
        let models = state
            .global
            .models(&bench.cx(), &state.data, &rows, &state.settings);
        models.at(&AT, Detail::Deviation).marginals[0].deviation
    };
    let before = deviation(&mut bench);
    bench.archive.push(&AT);
    assert!(deviation(&mut bench) < 0.2 * before);
}

/// The first objective is the larger of two planes, which are measured.
fn creased(count: usize) -> Bench {
    let planes = |x: &[f64]| vec![x[0] + x[1] - x[2], 0.9 - x[0] + x[2] * x[1]];
    let mut bench = Bench::new(count, |x| {
        let larger = planes(x)[0].max(planes(x)[1]);
        [larger * (1.0 + 9.0 * x[2]), x[1], x[0] - 0.5]
    });
    let text = r#"{"ends": [2], "formulas": [
        [{"variable": 3}, {"variable": 4}, "max", {"variable": 2}, "multiply"]]}"#;
    bench.plan.composition = Arc::new(crate::base::from_json(text).unwrap());
    for id in bench.archive.ids() {
        bench
            .archive
            .measured
            .insert(id, planes(bench.archive.x(id)));
    }
    bench
}

#[test]
fn a_formula_of_measured_values_follows_a_crease_that_one_process_cannot() {
    let error =
        |models: Models| (median(&models, models.outcome.objectives[0].output) - 0.65 * 4.15).abs();
    let planes = [AT[0] + AT[1] - AT[2], 0.9 - AT[0] + AT[2] * AT[1]];
    assert!((planes[0] - 0.65).abs() < 1e-12 && (planes[1] - 0.65).abs() < 0.01);
    let (mut composed, mut direct) = (creased(20), creased(20));
    direct.archive.measured.clear();
    assert!(error(global(&mut composed)) < 0.1 * error(global(&mut direct)));
    check_gradients(&global(&mut creased(9)));
}

/// `count` evaluations of `wavy`, and eighty of a cheaper fidelity that gives `coarse`.
fn with_a_coarse_model(count: usize, coarse: impl Fn(&[f64]) -> [f64; 3]) -> Models {
    let mut bench = Bench::new(count, wavy);
    bench.plan.costs = vec![0.01];
    for k in 0..80 {
        let point = [2.0, 3.0, 5.0].map(|prime: f64| (f64::from(k + 1) * prime.sqrt()).fract());
        let id = bench.add(&point, coarse(&point));
        bench.archive.sources.insert(id, Source::Fidelity(0));
        bench
            .archive
            .set_state(id, crate::algorithms::State::Approximate);
    }
    global(&mut bench)
}

#[test]
fn a_coarse_model_teaches_the_truth_as_far_as_it_follows_it() {
    let faithful = with_a_coarse_model(6, |x| wavy(x).map(|y| 0.8 * y + 0.1));
    let error = |models: &Models| (median(models, 0) - wavy(&AT)[0]).abs();
    assert!(error(&faithful) < 0.1 * error(&global(&mut Bench::new(6, wavy))));
    assert!(faithful.shares_of_doubt(&AT, 1)[0] > 0.5);
    check_gradients(&faithful);

    // Six evaluations may fit any source by chance, but twenty show that this one says nothing.
    let unrelated = with_a_coarse_model(20, |x| [(20.0 * x[0] * x[2]).cos(); 3]);
    let share = unrelated.shares_of_doubt(&AT, 1)[0];
    assert!(share < 0.1, "{share}");
}

#[test]
fn tolerances_average_an_objective_and_move_a_constraint_to_its_quantile() {
    let mut bench = Bench::new(30, |x| [bowls(x)[0], bowls(x)[1], x[0] - 0.5]);
    // A tenth of the cube's side, either way.
    bench.plan.tolerances = vec![crate::space::Tolerance {
        variable: 0,
        size: 0.9,
        is_relative: false,
        is_normal: false,
    }];
    let models = global(&mut bench);
    assert!((median(&models, 0) - bowls(&AT)[0] - 0.01 / 3.0).abs() < 2e-4);
    assert!((median(&models, 2) - (AT[0] - 0.5 + 0.0915)).abs() < 1e-3);
    check_gradients(&models);
}
