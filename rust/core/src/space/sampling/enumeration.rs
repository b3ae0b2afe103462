//! Every design of a finite space in turn, to find the last few that random draws miss.

use serde::{Deserialize, Serialize};

use crate::space::Space;
use crate::space::repair::Work;
use crate::space::rules::{Rule, TOLERANCE};

/// A depth-first walk over the levels, which skips branches that a linear rule excludes. A
/// continuous variable has one level, from which the design is repaired.
#[derive(Default, Serialize, Deserialize)]
pub struct Enumeration {
    /// The next level of each variable down to the current one, in the order of the conditions.
    levels: Vec<f64>,
    design: Vec<f64>,
    /// The range of each variable's number, given the levels so far.
    ranges: Vec<(f64, f64)>,
    candidate: usize,
}

impl Enumeration {
    /// None at the end, or if the search for the next is past its limit.
    pub fn next(&mut self, space: &Space) -> Option<Vec<f64>> {
        if let Some(candidates) = &space.candidates {
            self.candidate += 1;
            let left = self.candidate <= candidates.count();
            return left.then(|| candidates.design(self.candidate - 1).to_vec());
        }
        if self.design.is_empty() {
            self.design = vec![f64::NAN; space.width()];
            self.ranges = (0..space.width()).map(|j| space.number_range(j)).collect();
            self.levels.push(0.0);
        }
        let work = Work::new(space.effort.search);
        let cost: usize = space.rules.iter().map(Rule::cost).sum();
        loop {
            work.spend(50 + 4 * cost)?;
            let depth = self.levels.len().checked_sub(1)?;
            let j = space.conditions.order()[depth];
            self.ranges[j] = space.number_range(j);
            let Some(value) = self.value(space, j, self.levels[depth]) else {
                self.levels.pop();
                continue;
            };
            self.levels[depth] += 1.0;
            self.design[j] = value;
            if !is_continuous(space, j, value) {
                self.ranges[j] = [space.domains[j].number(value); 2].into();
            }
            if !space.rules.iter().all(|rule| may_hold(rule, &self.ranges)) {
                continue;
            }
            if depth + 1 < space.width() {
                self.levels.push(0.0);
            } else if space.obeys_tightly(&self.design) {
                return Some(self.design.clone());
            } else if (0..=depth).any(|j| is_continuous(space, j, self.design[j])) {
                let attempt = Work::new(space.effort.repair);
                let repaired = space.repaired(&space.encode(&self.design), &attempt);
                if repaired.is_some() {
                    return repaired;
                }
                work.spend(2000 + space.effort.repair - attempt.left())?;
            }
        }
    }

    fn value(&self, space: &Space, j: usize, level: f64) -> Option<f64> {
        let domain = &space.domains[j];
        match &space.restrictions[j] {
            _ if !space.conditions.is_active(j, &self.design) => (level == 0.0).then_some(f64::NAN),
            Some(values) => values.get(level as usize).copied(),
            None => (level < domain.variable.levels().unwrap_or(1.0))
                .then(|| domain.value_of_level(level)),
        }
    }
}

fn is_continuous(space: &Space, j: usize, value: f64) -> bool {
    space.domains[j].variable.is_continuous() && space.restrictions[j].is_none() && !value.is_nan()
}

/// False only if the rule holds nowhere within these ranges.
pub fn may_hold(rule: &Rule, ranges: &[(f64, f64)]) -> bool {
    let Some(linear) = &rule.linear else {
        return true;
    };
    let (mut least, mut most, mut size) = (linear.constant, linear.constant, linear.constant.abs());
    for &(j, factor) in &linear.terms {
        let (a, b) = (factor * ranges[j].0, factor * ranges[j].1);
        (least, most, size) = (
            least + a.min(b),
            most + a.max(b),
            size + a.abs().max(b.abs()),
        );
    }
    !(least > TOLERANCE * size || rule.is_equality() && most < -TOLERANCE * size)
}
