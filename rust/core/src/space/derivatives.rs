//! What a method that follows derivatives needs to know of a space.

use std::iter::zip;

use super::Space;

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

    /// For each side of the cube, whether a move along it changes the design at this point.
    pub fn mobile(&self, point: &[f64]) -> Vec<bool> {
        let design = self.design_at(point);
        let is_mobile = |&j: &usize| !design[j].is_nan() && self.restrictions[j].is_none();
        self.sides.iter().map(is_mobile).collect()
    }

    /// The gradient of each equality along the sides of the cube.
    pub fn equalities(&self, point: &[f64]) -> Vec<Vec<f64>> {
        let equalities = self.rules.iter().filter(|rule| rule.is_equality());
        let gradient = |terms: &[(usize, f64)]| {
            let mut gradient = vec![0.0; point.len()];
            for &(j, factor) in terms {
                if let Ok(side) = self.sides.binary_search(&j) {
                    let domain = &self.domains[j];
                    gradient[side] = factor * domain.length(domain.relaxed(point[side]));
                }
            }
            gradient
        };
        equalities
            .filter_map(|rule| Some(gradient(&rule.linear.as_ref()?.terms)))
            .collect()
    }

    /// An equality gives two, of opposite signs. Variables without a derivative count as held.
    pub fn linearised_rules(&self, point: &[f64]) -> Vec<LinearisedRule> {
        let mut linearised = Vec::new();
        if self.rules.is_empty() {
            return linearised;
        }
        let design = self.design_at(point);
        let (mut numbers, chain) = (self.numbers(&design), self.chain_rule(&design));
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
