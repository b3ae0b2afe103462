//! "evolution": one child of a point of the front, chosen by no model. It earns its turns where the
//! models mislead, and makes most proposals of a very long run, since it takes next to no time.

use serde::{Deserialize, Serialize};

use super::super::bandit::Bandit;
use super::variation::{Offspring, Operator};
use super::{Archive, Context, Feedback, Proposal, State, Step, local};

struct Options {
    operators: [Operator; 4],
    /// The pulls of each operator that the bandit remembers.
    memory: f64,
}

const OPTIONS: Options = Options {
    operators: [
        Operator::Crossover,
        Operator::Differential,
        Operator::Boundary,
        Operator::OneVariable,
    ],
    memory: 40.0,
};

#[derive(Serialize, Deserialize)]
pub struct Evolution(Bandit);

impl Default for Evolution {
    fn default() -> Self {
        Self(Bandit::new(&OPTIONS.operators.map(|_| 1.0), OPTIONS.memory))
    }
}

impl Step for Evolution {
    fn readiness(&self, state: &State, _: &Context) -> f64 {
        local::readiness(state)
    }

    fn propose(&mut self, state: &mut State, cx: &mut Context) -> Option<Proposal> {
        let (data, arm) = (&state.data, self.0.draw(cx.rng));
        let parent = state.front.draw(data, cx.rng).parent;
        let offspring = Offspring::new(data, data.position(parent), 0.0, cx.rng);
        let child = offspring.draw(OPTIONS.operators[arm], cx.rng);
        Some(Proposal {
            parent: Some(data.id(parent)),
            choices: vec![arm],
            ..Proposal::blind(data.point(cx.archive, &child, parent))
        })
    }

    fn learn(&mut self, _: &mut State, _: &Archive, feedback: &Feedback) {
        self.0
            .reward(feedback.ticket.proposal.choices[0], feedback.reward);
    }
}
