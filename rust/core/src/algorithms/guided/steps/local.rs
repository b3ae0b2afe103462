//! "local": improves the front near one of its points, greedily, on a model of the neighbours.
//!
//! The model screens the children of a parent, and the best may then climb. Bandits choose the
//! operator, the size of the step and the model's hyperparameters, by what each has lately earned.

use serde::{Deserialize, Serialize};

use super::super::acquisition::Acquisition;
use super::super::bandit::Bandit;
use super::super::infill::{BackOff, Infill, Region};
use super::super::settings::Effort;
use super::variation::{Offspring, Operator};
use super::{Archive, Context, Feedback, Proposal, State, Step};

struct Options {
    /// The step gets its full odds at this share of the evaluations for which the effort affords a
    /// global model, and their cube until then. A global model makes better use of few evaluations.
    ready_at: f64,
    /// Where a step starts, whether it then climbs, and the prior reward. `None` is the parent itself.
    moves: [(Option<Operator>, bool, f64); 8],
    /// The children that are screened before a climb, and without one. More exploit the model
    /// further, its errors too.
    children: [usize; 2],
    /// The range of a mutation's length before a climb, in spacings of the evaluations.
    mutation: [f64; 2],
    /// The least radius of each class, in spacings, with its prior reward. A class reaches up to
    /// three times its least.
    radii: [(f64, f64); 4],
    /// The pulls of each arm that a bandit remembers.
    memory: f64,
}

const OPTIONS: Options = Options {
    ready_at: 0.8,
    moves: [
        (None, true, 2.0),
        (Some(Operator::Crossover), true, 1.0),
        (Some(Operator::Differential), true, 1.0),
        (Some(Operator::Gaussian), true, 1.0),
        (Some(Operator::Boundary), true, 1.0),
        (Some(Operator::Crossover), false, 1.0),
        (Some(Operator::Differential), false, 1.0),
        (Some(Operator::Gaussian), false, 1.0),
    ],
    children: [32, 96],
    mutation: [0.3, 1.5],
    radii: [(0.035, 0.6), (0.105, 0.8), (0.315, 1.2), (0.945, 1.2)],
    memory: 40.0,
};

#[derive(Serialize, Deserialize)]
pub struct Local {
    moves: Bandit,
    /// For climbs from the parent, for climbs from a child, and for mutations.
    radii: [Bandit; 3],
    /// The second arm is the model with untrained hyperparameters.
    training: Bandit,
    back_off: BackOff,
}

impl Default for Local {
    fn default() -> Self {
        let bandit = |priors: &[f64]| Bandit::new(priors, OPTIONS.memory);
        Self {
            moves: bandit(&OPTIONS.moves.map(|(_, _, prior)| prior)),
            radii: [(); 3].map(|()| bandit(&OPTIONS.radii.map(|(_, prior)| prior))),
            training: bandit(&[1.0; 2]),
            back_off: BackOff(1.0),
        }
    }
}

/// The place of the bandit that chooses a move's radius, if the move has a radius.
fn radius_bandit(arm: usize) -> Option<usize> {
    match OPTIONS.moves[arm] {
        (None, ..) => Some(0),
        (_, true, _) => Some(1),
        (Some(Operator::Gaussian), ..) => Some(2),
        _ => None,
    }
}

/// Steps without a global model wait for enough evaluations, but are there if all others fail.
pub fn readiness(state: &State) -> f64 {
    let Effort {
        global_until, rows, ..
    } = state.settings.effort();
    let ready_at = OPTIONS.ready_at * global_until.min(rows as f64);
    (state.evaluations as f64 / ready_at)
        .powi(3)
        .clamp(1e-6, 1.0)
}

impl Step for Local {
    fn readiness(&self, state: &State, _: &Context) -> f64 {
        readiness(state)
    }

    fn propose(&mut self, state: &mut State, cx: &mut Context) -> Option<Proposal> {
        state.train_local_models(cx);
        state.believe_pending(cx);
        let (data, rng, space) = (&state.data, &mut *cx.rng, cx.registry.space().clone());
        let (target, arm, untrained) = (
            state.front.draw(data, rng),
            self.moves.draw(rng),
            self.training.draw(rng),
        );
        let class = radius_bandit(arm).map_or(0, |k| self.radii[k].draw(rng));
        let (models, spacing) = state.local_models(cx, target.parent, untrained == 1);
        let rng = &mut *cx.rng;
        let radius = spacing * OPTIONS.radii[class].0 * 3f64.powf(rng.uniform());
        let (operator, climbs, _) = OPTIONS.moves[arm];
        let climbs = climbs && state.settings.has("descent");

        let improvement = state.front.improvement_for(&target);
        let mut goals: Vec<&dyn Acquisition> = vec![&target.guide];
        goals.extend(improvement.iter().map(|goal| goal as &dyn Acquisition));
        let infill = Infill {
            iterations: state.settings.effort().iterations[1] * usize::from(climbs),
            back_off: self.back_off.0,
            models: &models,
            space: &space,
            goals: &goals,
        };
        let parent = data.position(target.parent);
        let mutation = if climbs {
            spacing * rng.within(OPTIONS.mutation)
        } else {
            radius
        };
        let offspring = Offspring::new(data, parent, mutation, rng);
        let children = operator
            .iter()
            .flat_map(|&operator| vec![operator; OPTIONS.children[usize::from(!climbs)]]);
        let children = children
            .map(|operator| offspring.draw(operator, rng))
            .filter(|child| child != parent);
        let child = infill
            .screen(&Vec::from_iter(children))
            .into_iter()
            .next()
            .map(|(_, child)| child);
        // A child that improves the front needs no guide to a gap.
        let is_led = child
            .as_ref()
            .is_none_or(|child| child.violation > 0.0 || !child.worth.is_finite());
        let start = child.as_ref().map_or(parent, |child| &child.position);
        let region = Region {
            centre: start,
            radius: if climbs { radius } else { spacing },
        };
        let goals = &goals[if is_led { 0 } else { goals.len() - 1 }..];
        let best = infill.among_candidates(Infill { goals, ..infill }.optimise(start, region), cx);

        let point = data.point(cx.archive, &best.position, target.parent);
        let improves = best.violation == 0.0 && best.worth.is_finite();
        if state.front.seeks_to_beat_the_baseline(&target) {
            state.front.judge_baseline(improves);
            improves.then_some(())?;
        }
        Some(Proposal {
            choices: vec![arm, class, untrained],
            ..Proposal::rated(state, target.parent, point, best)
        })
    }

    fn learn(&mut self, state: &mut State, _: &Archive, feedback: &Feedback) {
        let [arm, class, untrained] = feedback.ticket.proposal.choices[..] else {
            return;
        };
        self.moves.reward(arm, feedback.reward);
        self.training.reward(untrained, feedback.reward);
        radius_bandit(arm).inspect(|&k| self.radii[k].reward(class, feedback.reward));
        feedback
            .has_kept_inside(state)
            .inspect(|&inside| self.back_off.adapt(inside));
    }
}
