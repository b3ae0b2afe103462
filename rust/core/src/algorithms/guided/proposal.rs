//! One new point from a parent and a strategy.

use super::acquisition::Acquisition;
use super::dataset::{Dataset, Row};
use super::infill::{InfillSearch, Prediction};
use super::model::LocalModel;
use super::selection::{ModelUse, Scope, Strategy};
use super::variation::{Offspring, Operator};
use crate::algorithms::Context;
use crate::base::Rng;
use crate::space::Variable;

/// Candidates that the model screens, alone and before a descent. More exploit the model further,
/// its errors too, and cost time.
const CANDIDATES: usize = 96;
const CANDIDATES_BEFORE_DESCENT: usize = 32;
/// The range of a mutation's length before a descent, in spacings.
const MUTATION_BEFORE_DESCENT: [f64; 2] = [0.3, 1.5];
/// The share of the radius in which the reals make up for rounded integers.
const RADIUS_AFTER_ROUNDING: f64 = 0.5;

pub struct Proposal {
    pub position: Vec<f64>,
    /// The normalised objectives that the model expects, if it expects the point to be feasible.
    pub predicted: Option<Vec<f64>>,
    /// Whether it was moved away from a constraint.
    pub backed_off: bool,
}

/// Where a strategy starts, and what it may change.
pub struct StartingPoint<'a> {
    data: &'a Dataset,
    parent: Row,
    /// The unit of the step size, if not the spacing of the evaluations around the parent.
    pub spacing: Option<f64>,
    strategy: Strategy,
    position: Vec<f64>,
    free: Vec<usize>,
}

impl<'a> StartingPoint<'a> {
    /// `distance_variables` come with their best values; at least one variable is not among them.
    pub fn new(
        data: &'a Dataset,
        parent: Row,
        strategy: Strategy,
        distance_variables: &[(usize, f64)],
    ) -> Self {
        let mut position = data.position(parent).to_vec();
        let mut free = vec![true; position.len()];
        for &(j, best) in distance_variables
            .iter()
            .filter(|_| strategy.scope != Scope::All)
        {
            free[j] = false;
            if strategy.scope == Scope::PositionAtBestDistance {
                position[j] = data.warping.warp(j, best);
            }
        }
        Self {
            data,
            parent,
            spacing: None,
            strategy,
            position,
            free: (0..free.len()).filter(|&j| free[j]).collect(),
        }
    }

    pub fn without_model(&self, rng: &mut Rng) -> Proposal {
        let offspring = Offspring::new(self.data, &self.position, &self.free, 0.0, rng);
        Proposal {
            position: offspring.draw(self.strategy.operator, rng),
            predicted: None,
            backed_off: false,
        }
    }

    pub fn with_model(
        &self,
        model: &LocalModel,
        acquisition: &dyn Acquisition,
        back_off: f64,
        cx: &mut Context,
    ) -> Proposal {
        let rng = &mut *cx.rng;
        let mut search = InfillSearch {
            model,
            acquisition,
            free: self.free_among(Variable::is_ordered),
        };
        let spacing = self.spacing.unwrap_or_else(|| model.spacing());
        let radius = self.strategy.step_size * spacing;
        let descends = self.strategy.model_use == ModelUse::Descent;
        let mut best = if descends {
            let mutation = spacing * rng.within(MUTATION_BEFORE_DESCENT);
            search.descend(
                self.screen(&search, CANDIDATES_BEFORE_DESCENT, mutation, rng),
                radius,
            )
        } else {
            self.screen(&search, CANDIDATES, radius, rng)
        };

        // Integers descend as reals. Once they are rounded, the true reals make up for it.
        let reals = self.free_among(Variable::is_continuous);
        let rounded = descends && reals != search.free;
        search.free = reals;
        if rounded {
            self.data.warping.snap(&mut best.position);
            best = search.descend(
                search.predict(best.position),
                RADIUS_AFTER_ROUNDING * radius,
            );
        }
        let (mut best, backed_off) = search.back_off(best, back_off, spacing);
        if self.data.warping.project(&mut best.position) {
            best = search.predict(best.position);
        }
        let shortlist = self.data.warping.shortlist(cx, &best.position);
        let best = search.best_of(&shortlist).unwrap_or(best);
        Proposal {
            backed_off: backed_off && best.is_feasible(),
            predicted: best.is_feasible().then_some(best.objectives),
            position: best.position,
        }
    }

    /// The best of `count` candidates, other than the parent itself.
    fn screen(
        &self,
        search: &InfillSearch,
        count: usize,
        mutation: f64,
        rng: &mut Rng,
    ) -> Prediction {
        let offspring = Offspring::new(self.data, &self.position, &self.free, mutation, rng);
        let (operator, parent) = (self.strategy.operator, self.data.position(self.parent));
        let count = if operator == Operator::Identity {
            0
        } else {
            count
        };
        let candidates =
            (0..self.data.warping.affordable(count)).map(|_| offspring.draw(operator, rng));
        let candidates: Vec<Vec<f64>> = candidates.filter(|at| at != parent).collect();
        let best = search.best_of(&candidates);
        best.unwrap_or_else(|| search.predict(self.position.clone()))
    }

    fn free_among(&self, admit: impl Fn(Variable) -> bool) -> Vec<bool> {
        let mut free = vec![false; self.position.len()];
        for &j in &self.free {
            free[j] = admit(self.data.warping.variables()[j]);
        }
        free
    }
}
