use super::super::testing::{Bench, bowls};
use super::*;
use crate::algorithms::Limit;

#[test]
fn rejected_and_partial_rows_are_no_progress() {
    let mut bench = Bench::new(5, bowls);
    let rejected = bench.archive.push(&[0.1; 3]);
    bench
        .archive
        .set_state(rejected, algorithms::State::Rejected);
    bench.add(&[0.2; 3], [0.0, f64::NAN, f64::NAN]);
    let state = bench.state();
    assert_eq!(
        (
            state.evaluations,
            state.data.len(),
            state.data.whole().count()
        ),
        (5, 7, 5)
    );
}

#[test]
fn a_pending_proposal_counts_at_its_prediction_until_its_answer_comes() {
    let mut bench = Bench::new(10, bowls);
    let (mut state, z) = (bench.state(), vec![0.01, 0.01]);
    let worth = |state: &State| {
        state.front.weighted_boxes(
            &state.data,
            &state.beliefs(),
            &[],
            &mut crate::base::Rng::new(1),
        )[0]
        .1
        .improvement(&z)
    };
    let before = worth(&state);
    let proposal = Proposal {
        predicted: Some(z.clone()),
        seems_feasible: true,
        ..Proposal::blind(vec![0.9; 3])
    };
    let id = state.submit(&mut bench.cx(), 0, proposal).unwrap();
    assert!(before > 0.0 && worth(&state) < 1e-6 * before);
    bench.answer(id, bowls(&[0.9; 3]));
    let feedback = state.absorb(&mut bench.cx(), &[id]);
    assert_eq!(
        (feedback.len(), feedback[0].gain, worth(&state)),
        (1, 0.0, before)
    );
}

#[test]
fn a_limit_on_an_objective_is_its_reference_value() {
    let mut bench = Bench::new(30, |x| [bowls(x)[0], bowls(x)[1], bowls(x)[0] - 0.4]);
    bench.plan.limits = vec![Limit {
        output: 0,
        bound: 0.4,
        sign: 1.0,
        objective: Some(0),
    }];
    let state = bench.state();
    let reference = state.data.outcome.objectives[0].restored(state.front.wide_reference()[0]);
    assert!((reference - 0.4).abs() < 1e-4);
}

#[test]
fn a_known_design_is_not_proposed_again() {
    let mut bench = Bench::new(5, bowls);
    let (mut state, known) = (bench.state(), bench.archive.x(2).to_vec());
    assert!(
        state
            .submit(&mut bench.cx(), 0, Proposal::blind(known))
            .is_err()
    );
}
