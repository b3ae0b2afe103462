//! What a method that follows derivatives needs to know of a space.

use std::iter::zip;

use super::{Space, Variable};

/// A rule near a point: it holds where `value + gradient · step <= 0`.
pub struct LinearisedRule {
    pub value: f64,
    pub gradient: Vec<f64>,
}

impl Space {
    /// For each side of the cube, its variable and that one's derivative by the side. This is NaN
    /// for an integer, a choice and an inactive variable.
    pub fn chain_rule(&self, design: &[f64]) -> Vec<(usize, f64)> {
        let of = |&j: &usize| (j, self.domains[j].derivative(design[j]));
        self.sides.iter().map(of).collect()
    }

    /// For each side of the cube, the ratio of its upper to its lower bound, if it is linear in a
    /// positive quantity. For any other side it is 1.
    pub fn ratios(&self) -> Vec<f64> {
        let ratio = |&j: &usize| {
            let domain = &self.domains[j];
            let is_logarithmic =
                domain.is_logarithmic() || matches!(domain.variable, Variable::Logarithmic { .. });
            let (low, high) = domain.range();
            match low > 0.0 && !is_logarithmic && !domain.is_choice() {
                true => (high / low).min(1e12),
                false => 1.0,
            }
        };
        self.sides.iter().map(ratio).collect()
    }

    /// For each side of the cube, whether a move along it changes the design at this point.
    pub fn mobile(&self, point: &[f64]) -> Vec<bool> {
        let design = self.design_at(point);
        let is_mobile = |&j: &usize| !design[j].is_nan() && self.restrictions[j].is_none();
        self.sides.iter().map(is_mobile).collect()
    }

    /// An equality gives two, of opposite signs. Steps are ignored, and choices count as held.
    pub fn linearised_rules(&self, point: &[f64]) -> Vec<LinearisedRule> {
        let mut linearised = Vec::new();
        if self.rules.is_empty() {
            return linearised;
        }
        let design = self.design_at(point);
        let (mut numbers, mut chain) = (self.numbers(&design), self.chain_rule(&design));
        for ((j, factor), &u) in zip(&mut chain, point) {
            let domain = &self.domains[*j];
            if !(domain.is_choice() || design[*j].is_nan()) {
                numbers[*j] = domain.relaxed(u);
                *factor = if factor.is_nan() {
                    domain.length(numbers[*j])
                } else {
                    *factor
                };
            }
        }
        let lengths = zip(&self.domains, &numbers).map(|(domain, &at)| domain.length(at));
        let lengths: Vec<f64> = lengths.collect();
        for rule in &self.rules {
            let (value, mut slopes) = (rule.excess(&numbers).value, vec![0.0; self.width()]);
            rule.gradient(&mut numbers, value, |j| lengths[j], |j, s| slopes[j] += s);
            for sign in [1.0, -1.0]
                .into_iter()
                .take(1 + usize::from(rule.is_equality()))
            {
                let slope = |&(j, factor): &(usize, f64)| match factor.is_nan() {
                    true => 0.0,
                    false => sign * slopes[j] * factor,
                };
                linearised.push(LinearisedRule {
                    value: sign * value,
                    gradient: chain.iter().map(slope).collect(),
                });
            }
        }
        linearised
    }
}
