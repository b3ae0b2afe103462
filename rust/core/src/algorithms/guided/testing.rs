//! What the search's unit tests share: posteriors by hand, and a run without its `Run`.

use std::sync::Arc;

use serde_json::json;

use super::models::Marginal;
use super::{GuidedSettings, State};
use crate::algorithms::{self, Archive, Context, Id, Limit, Plan, Registry, Source};
use crate::base::{Rng, Stop, from_json};
use crate::space::Space;
use crate::surrogate::{Anchors, Shape, Transform};

pub const VARIABLES: usize = 3;

/// From a mean and a deviation for each output. The transform is curved, so that it needs the chain rule.
pub fn marginals(pairs: &[f64]) -> Vec<Marginal> {
    let anchors = Anchors {
        lowest: 0.0,
        highest: 2.0,
        limit: None,
    };
    let transform = Transform::new(Shape::UpperTail(0.6), anchors, &[2.0]);
    let marginal = |pair: &[f64]| Marginal {
        mean: pair[0],
        deviation: pair[1],
        transform,
    };
    pairs.chunks(2).map(marginal).collect()
}

/// Two bowls, and a constraint that cuts off their front where the first variable exceeds 0.6.
pub fn bowls(x: &[f64]) -> [f64; 3] {
    let bowl = |centre: f64| x.iter().map(|x| (x - centre).powi(2)).sum();
    [bowl(0.3), bowl(0.7), x[0].powi(3) - 0.216]
}

pub fn settings(without: &[&str]) -> GuidedSettings {
    from_json(&json!({ "without": without }).to_string()).unwrap()
}

struct Cube(Arc<Space>);

impl Registry for Cube {
    fn register(&mut self, archive: &mut Archive, point: &[f64]) -> Id {
        let known = archive.ids().find(|&id| archive.x(id) == point);
        known.unwrap_or_else(|| archive.push(point))
    }

    fn register_cheap(
        &mut self,
        archive: &mut Archive,
        point: &[f64],
        fidelity: usize,
    ) -> Option<Id> {
        let id = archive.push(point);
        archive.sources.insert(id, Source::Fidelity(fidelity));
        Some(id)
    }

    fn committed(&self) -> usize {
        0
    }

    fn space(&self) -> &Arc<Space> {
        &self.0
    }

    fn random_point(&mut self, rng: &mut Rng) -> Vec<f64> {
        rng.point(VARIABLES)
    }

    fn candidates_near(&self, _: &Archive, _: &[f64], _: usize) -> Vec<Vec<f64>> {
        Vec::new()
    }

    fn random_candidates(&self, _: &Archive, _: usize, _: &mut Rng) -> Vec<Vec<f64>> {
        Vec::new()
    }
}

/// A run with two objectives and one constraint. Its variables go from 1 to 10, so they offer a
/// logarithmic scale.
pub struct Bench {
    pub archive: Archive,
    pub plan: Plan,
    rng: Rng,
    cube: Cube,
}

impl Bench {
    /// With `count` random evaluations of `function`.
    pub fn new(count: usize, function: impl Fn(&[f64]) -> [f64; 3]) -> Self {
        let real = json!({"kind": "real", "low": 1, "high": 10, "log": false, "when": []});
        let setup = json!({"variables": vec![real; VARIABLES], "rules": []});
        let space = Space::new(from_json(&setup.to_string()).unwrap(), None).unwrap();
        let plan = Plan {
            variables: space.free().to_vec(),
            budget: 100,
            costs: Vec::new(),
            has_prior: false,
            tolerances: Vec::new(),
            reliability: 0.95,
            noisy: false,
            units: Default::default(),
            preferences: Vec::new(),
            maximise: Vec::new(),
            near: Vec::new(),
            formulas: Vec::new(),
            composition: Default::default(),
            limits: vec![Limit {
                output: 0,
                bound: 0.0,
                sign: 1.0,
                objective: None,
            }],
            baseline: None,
            has_jacobians: false,
        };
        let (archive, cube) = (Archive::new(VARIABLES, 1), Cube(Arc::new(space)));
        let mut bench = Self {
            archive,
            plan,
            rng: Rng::new(1),
            cube,
        };
        bench.archive.set_objectives(2);
        for _ in 0..count {
            let point = bench.rng.point(VARIABLES);
            bench.add(&point, function(&point));
        }
        bench
    }

    pub fn add(&mut self, point: &[f64], outputs: [f64; 3]) -> Id {
        let id = self.archive.push(point);
        self.answer(id, outputs);
        id
    }

    /// An answer with a NaN is partial.
    pub fn answer(&mut self, id: Id, outputs: [f64; 3]) {
        let (f, g) = self.archive.outputs_mut(id);
        f.copy_from_slice(&outputs[..2]);
        g[0] = outputs[2];
        let is_partial = outputs.iter().any(|output| output.is_nan());
        let state = if is_partial {
            algorithms::State::Partial
        } else {
            algorithms::State::Ok
        };
        self.archive.set_state(id, state);
    }

    pub fn cx(&mut self) -> Context<'_> {
        Context {
            archive: &mut self.archive,
            plan: &self.plan,
            rng: &mut self.rng,
            stop: Stop::never(),
            registry: &mut self.cube,
        }
    }

    /// The search's state once it has taken in all evaluations.
    pub fn state(&mut self) -> State {
        let (ids, mut cx) = (Vec::from_iter(self.archive.ids()), self.cx());
        let mut state = State::new(&cx, settings(&[]));
        state.absorb(&mut cx, &ids);
        state.follow_wishes(&mut cx);
        state
    }
}
