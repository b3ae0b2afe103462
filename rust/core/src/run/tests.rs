use serde_json::{Value, json};

use super::*;
use crate::algorithms::State;
use crate::base::from_json;

const POPULATION: usize = 8;

fn real() -> Value {
    json!({"kind": "real", "low": 0.0, "high": 1.0, "log": false, "step": null, "when": []})
}

fn square() -> Value {
    json!({"variables": [real(), real()], "rules": []})
}

/// The square's half in which the first variable is at most 0.5.
fn half() -> Value {
    let excess = json!([{"variable": 0}, {"number": 0.5}, "subtract"]);
    let rule = json!({"text": "a <= 0.5", "excess": excess, "relation": "<="});
    json!({"variables": [real(), real()], "rules": [rule]})
}

/// NSGA-II, with a minimised and a maximised objective, and an output that must be at most 1.
fn new_run(space: &Value, budget: usize) -> Run {
    let space = Space::new(from_json(&space.to_string()).unwrap(), None).unwrap();
    let setup = Setup {
        costs: Vec::new(),
        tolerances: Vec::new(),
        reliability: 0.95,
        maximise: vec![false, true],
        near: Vec::new(),
        constraints: vec![(None, Some(1.0))],
        limited_objectives: Vec::new(),
        formulas: Vec::new(),
        budget,
        seed: 1,
        algorithm: "nsga2".into(),
    };
    let breeding = json!({
        "variation": "sbx", "crossover_index": 15, "mutation_index": 20, "difference_weight": 0.7
    });
    let settings = json!({"population": POPULATION, "breeding": breeding});
    Run::new(space, setup, &settings.to_string()).unwrap()
}

fn ask(run: &mut Run, count: usize) -> Vec<TrialId> {
    run.ask(count, Stop::never()).unwrap()
}

fn design(run: &Run, trial: TrialId) -> Vec<f64> {
    run.designs(&[trial]).row(0).to_vec()
}

fn answer(run: &mut Run, trial: TrialId) {
    let x = design(run, trial);
    run.tell(trial, &[x[0], x[0] - x[1]], &[x[0] + x[1]])
        .unwrap();
}

/// Evaluates `count` designs, three at a time, and gives them.
fn advance(run: &mut Run, count: usize) -> Vec<Vec<f64>> {
    let mut designs = Vec::new();
    for _ in 0..count / 3 {
        for trial in ask(run, 3) {
            answer(run, trial);
            designs.push(design(run, trial));
        }
    }
    designs
}

fn table(rows: &[&[f64]]) -> Matrix {
    Matrix::from_rows(rows[0].len(), rows.iter().copied())
}

fn add(run: &mut Run, x: &[f64], f: &[f64], output: f64) -> TrialId {
    let (x, f, outputs) = (table(&[x]), table(&[f]), table(&[&[output]]));
    run.add(&x, &f, &outputs, &[false], &[], &[]).unwrap()[0]
}

#[test]
fn failures_use_the_budget_and_rejections_and_added_results_do_not() {
    let mut run = new_run(&square(), 3);
    let trials = ask(&mut run, 9);
    assert_eq!((trials.len(), run.budget_left()), (3, 0));
    run.fail(trials[0]).unwrap();
    run.reject(trials[1]).unwrap();
    add(&mut run, &[0.5, 0.5], &[1.0, 1.0], 0.0);
    assert_eq!((run.evaluations(), run.budget_left()), (1, 1));
    assert_eq!(ask(&mut run, 9), [TrialId(4)]);
    assert_eq!(run.history(run.answers()), [TrialId(0), TrialId(3)]);
}

#[test]
fn a_refused_answer_changes_nothing() {
    let mut run = new_run(&square(), 9);
    let trial = ask(&mut run, 1)[0];
    assert!(run.tell(trial, &[1.0], &[0.0]).is_err());
    assert!(run.tell(trial, &[1.0, 2.0], &[]).is_err());
    assert!(run.tell(TrialId(1), &[1.0, 2.0], &[0.0]).is_err());
    assert_eq!((run.answers(), run.pending_trials()), (0, vec![trial]));
    assert!(run.tell(trial, &[1.0, 2.0], &[0.0]).unwrap());
    assert!(run.tell(trial, &[3.0, 4.0], &[0.0]).is_err());
    assert_eq!(run.rows(&[trial]).f.row(0), [1.0, 2.0]);
}

#[test]
fn an_answer_that_is_not_finite_is_a_failure() {
    let mut run = new_run(&square(), 9);
    let trial = ask(&mut run, 1)[0];
    assert!(!run.tell(trial, &[1.0, 2.0], &[f64::INFINITY]).unwrap());
    assert_eq!(run.rows(&[trial]).states, [Some(State::Failed)]);
}

#[test]
fn the_order_of_answers_between_two_asks_makes_no_difference() {
    let next_designs = |reversed: bool| {
        let mut run = new_run(&square(), 99);
        let mut trials = ask(&mut run, POPULATION);
        if reversed {
            trials.reverse();
        }
        trials.iter().for_each(|&trial| answer(&mut run, trial));
        advance(&mut run, 12)
    };
    assert_eq!(next_designs(false), next_designs(true));
}

#[test]
fn a_finite_space_is_handed_out_once_and_then_exhausted() {
    let integer =
        json!({"kind": "integer", "low": 1, "high": 5, "log": false, "step": 1, "when": []});
    let mut run = new_run(&json!({"variables": [integer, integer], "rules": []}), 99);
    let designs = advance(&mut run, 60);
    let distinct: std::collections::HashSet<_> =
        designs.iter().map(|x| (x[0] as u8, x[1] as u8)).collect();
    assert_eq!((designs.len(), distinct.len()), (25, 25));
    assert!(run.is_exhausted());
}

#[test]
fn the_front_holds_the_feasible_designs_that_none_beats_in_the_users_signs() {
    let mut run = new_run(&square(), 9);
    let beaten = add(&mut run, &[0.1, 0.0], &[2.0, 2.0], 0.0);
    let best = add(&mut run, &[0.2, 0.0], &[1.0, 3.0], 1.0);
    add(&mut run, &[0.3, 0.0], &[0.0, 9.0], 1.5);
    let mut front = |answers| run.known_front(answers, Stop::never()).unwrap();
    assert_eq!(front(3), Some(vec![best]));
    assert_eq!(front(1), Some(vec![beaten]));
}

#[test]
fn queued_designs_come_first_and_obey_the_rules_but_for_the_baseline() {
    let mut run = new_run(&half(), 99);
    run.set_baseline(vec![0.9, 0.9]).unwrap();
    let queued = table(&[&[0.9, 0.9], &[0.8, 0.8], &[0.1, 0.1], &[0.1, 0.1]]);
    run.enqueue(&queued).unwrap();
    let designs = advance(&mut run, 30);
    assert_eq!(designs[..2], [[0.9, 0.9], [0.1, 0.1]]);
    assert!(
        designs[2..]
            .iter()
            .all(|x| x[0] <= 0.5 && x[..] != [0.1, 0.1])
    );
}

#[test]
fn each_trial_has_its_origin() {
    let mut run = new_run(&square(), 99);
    add(&mut run, &[0.5, 0.5], &[1.0, 1.0], 0.0);
    run.set_baseline(vec![0.9, 0.9]).unwrap();
    run.enqueue(&table(&[&[0.9, 0.9]])).unwrap();
    advance(&mut run, 12);
    let origins: Vec<&str> = run.all_trials().iter().map(|&t| run.origin(t)).collect();
    let expected = [&["added", "baseline"][..], &["initial"; 6], &["nsga2"; 5]];
    assert_eq!(origins, expected.concat());
}

#[test]
fn a_saved_run_goes_on_as_the_original() {
    for (space, before) in [(square(), 3), (square(), 30), (half(), 30)] {
        let mut run = new_run(&space, 50);
        run.set_budget(90);
        advance(&mut run, before);
        run.fix(&[(1, 0.25)]).unwrap();
        let pending = ask(&mut run, 1)[0];
        let mut twin = new_run(&space, 50);
        twin.load(&run.save().unwrap()).unwrap();
        let [ours, theirs] = [&mut run, &mut twin].map(|run| {
            answer(run, pending);
            (advance(run, 90), run.population(), run.evaluations())
        });
        assert_eq!(ours, theirs);
        assert_eq!(ours.2, 90);
    }
}

#[test]
fn a_snapshot_that_is_cut_short_is_refused() {
    let mut run = new_run(&square(), 50);
    advance(&mut run, 30);
    let bytes = run.save().unwrap();
    for length in [0, 1, bytes.len() / 2, bytes.len() - 1] {
        assert!(new_run(&square(), 50).load(&bytes[..length]).is_err());
    }
}

#[test]
fn repeats_of_a_design_are_averaged() {
    let designs = table(&[&[0.0, f64::NAN], &[1.0, 1.0], &[-0.0, f64::NAN]]);
    let (firsts, means) = means(&designs, &table(&[&[1.0], &[7.0], &[2.0]]));
    assert_eq!(firsts, [0, 1]);
    assert_eq!(means.column(0).collect::<Vec<_>>(), [1.5, 7.0]);
}
