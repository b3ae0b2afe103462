use super::steps::TABLE;
use super::testing::{Bench, bowls, settings};
use super::*;
use crate::algorithms::Settings;

/// Evaluates `count` proposals, two at a time.
fn advance(search: &mut dyn Algorithm, bench: &mut Bench, count: usize) {
    for _ in 0..count / 2 {
        search.propose(&mut bench.cx(), 2);
        let ids = Vec::from_iter(bench.archive.unfinished());
        ids.iter()
            .for_each(|&id| bench.answer(id, bowls(bench.archive.x(id))));
        search.absorb(&mut bench.cx(), &ids);
    }
}

fn started(bench: &mut Bench, without: &[&str]) -> Box<dyn Algorithm> {
    let ids = Vec::from_iter(bench.archive.ids());
    let mut search = settings(without).start(&mut bench.cx()).unwrap();
    search.absorb(&mut bench.cx(), &ids);
    search
}

#[test]
fn each_step_that_needs_only_values_improves_the_front_alone() {
    for name in ["global", "regional", "local", "evolution"] {
        let others = Vec::from_iter(
            TABLE
                .iter()
                .map(|step| step.name)
                .filter(|&other| other != name),
        );
        let mut bench = Bench::new(12, bowls);
        let mut search = started(&mut bench, &others);
        advance(&mut *search, &mut bench, 30);
        let archive = &bench.archive;
        assert!((12..42).all(|id| archive.origin(id) == Some(name)));
        let front = archive.front(&archive.feasible(archive.ids()));
        assert!(front.iter().filter(|&&id| id >= 12).count() >= 4, "{name}");
    }
}

#[test]
fn a_restored_search_goes_on_as_the_saved_one() {
    let [unbroken, restored] = [false, true].map(|restores| {
        let mut bench = Bench::new(28, bowls);
        let mut search = started(&mut bench, &[]);
        for _ in 0..5 {
            advance(&mut *search, &mut bench, 8);
            if restores {
                search = settings(&[]).restore(&search.save().unwrap()).unwrap();
            }
        }
        Vec::from_iter(bench.archive.ids().map(|id| bench.archive.x(id).to_vec()))
    });
    assert_eq!(unbroken, restored);
}
