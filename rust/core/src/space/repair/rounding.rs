//! From a solution of the continuous relaxation to one on the steps.

use std::iter::zip;

use super::Repair;
use crate::numerics::vector::argmin;
use crate::space::expression::Sum;
use crate::space::rules::{Rule, TIGHT_TOLERANCE};

/// Moves of the local search, beyond one for each variable.
const SPARE_MOVES: usize = 20;
/// A move goes straight to where its rule holds if that is further than this many levels. Shorter
/// ways are shared among the variables a level at a time, as by largest remainders.
const FAR: f64 = 4.0;
/// What a broken rule counts beyond its distance, since a strict one may be broken at none.
const BROKEN: f64 = 1e-3;

/// A rule during the local search.
struct Tracked<'a> {
    rule: &'a Rule,
    excess: Sum,
    /// By variable, where the search began.
    slopes: Vec<f64>,
    /// The length of the gradient in the unit cube.
    steepness: f64,
    weight: f64,
}

impl Tracked<'_> {
    fn penalty(&self, excess: Sum) -> f64 {
        match self.rule.admits(excess, TIGHT_TOLERANCE) {
            true => 0.0,
            false => self.weight * (BROKEN + (excess.value.abs() / self.steepness).min(1e6)),
        }
    }

    /// The excess now that the number `j` has changed by `change`.
    fn after(&self, numbers: &[f64], j: usize, change: f64) -> Sum {
        match self.rule.linear {
            Some(_) => Sum {
                value: self.excess.value + self.slopes[j] * change,
                ..self.excess
            },
            None => self.rule.excess(numbers),
        }
    }
}

impl Repair<'_> {
    /// Rounds the discrete variables, and mends what that breaks. A failure changes nothing.
    pub fn round(&self, numbers: &mut [f64]) -> bool {
        let discrete = self.discrete();
        let mut rounded = numbers.to_vec();
        for &j in &discrete {
            rounded[j] = self.at_rank(j, self.domains[j].rank(numbers[j]).round());
        }
        let complete = |rounded: &[f64], numbers: &mut [f64]| {
            let (mut rest, mut found) = (self.clone(), rounded.to_vec());
            discrete
                .iter()
                .for_each(|&j| rest.bounds[j] = (rounded[j], rounded[j]));
            let solved = rest.relax(&mut found, 0.0);
            if solved {
                numbers.copy_from_slice(&found);
            }
            solved
        };
        complete(&rounded, numbers) || {
            self.local_search(&mut rounded, numbers, &discrete);
            complete(&rounded, numbers)
        }
    }

    /// Depth-first branch and bound, the nearer side first, up to the first solution.
    pub(super) fn branch(&self, numbers: &mut [f64]) -> bool {
        let mut open = vec![(self.clone(), numbers.to_vec())];
        while let Some((node, mut at)) = open.pop() {
            if self.work.spend(200 + 20 * at.len()).is_none() {
                break;
            }
            if !node.relax(&mut at, 0.0) {
                continue;
            }
            let rank = |j: usize| self.domains[j].rank(at[j]);
            let fraction = |j: usize| (rank(j) - rank(j).round()).abs();
            let furthest = argmin(node.discrete(), |j| -fraction(j));
            numbers.copy_from_slice(&at);
            if furthest.is_none_or(|j| fraction(j) < 1e-6) && node.round(numbers) {
                return true;
            }
            let Some(j) = furthest else { continue };
            let below = rank(j)
                .floor()
                .min(self.domains[j].rank(node.bounds[j].1) - 1.0);
            let mut sides = [(node.clone(), at.clone()), (node.clone(), at.clone())];
            sides[0].0.bounds[j].1 = node.at_rank(j, below);
            sides[1].0.bounds[j].0 = node.at_rank(j, below + 1.0);
            if rank(j) - below < 0.5 {
                sides.reverse();
            }
            open.extend(sides);
        }
        false
    }

    fn discrete(&self) -> Vec<usize> {
        let mut movable = self.movable();
        movable.retain(|&j| !self.domains[j].variable.is_continuous());
        movable
    }

    fn at_rank(&self, j: usize, rank: f64) -> f64 {
        self.domains[j]
            .ranked(rank)
            .clamp(self.bounds[j].0, self.bounds[j].1)
    }

    /// Changes one variable at a time to mend the worst rule, staying near `target`. A rule that
    /// stays broken weighs more each time, which leads out of local minima (Morris's breakout).
    fn local_search(&self, numbers: &mut [f64], target: &[f64], discrete: &[usize]) -> Option<()> {
        let lengths = self.lengths(numbers);
        let mut rules = self.tracked(numbers, &lengths);
        let cost = |tracked: &Tracked| {
            tracked
                .rule
                .linear
                .as_ref()
                .map_or(tracked.rule.cost(), |_| 4)
        };
        let (cost, mut last): (usize, _) = (rules.iter().map(cost).sum(), None);
        for _ in 0..discrete.len() + SPARE_MOVES {
            let worst = argmin(0..rules.len(), |i| -rules[i].penalty(rules[i].excess))?;
            (rules[worst].penalty(rules[worst].excess) > 0.0).then_some(())?;
            self.work.spend(cost * discrete.len())?;
            let involved = |j: &&usize| rules[worst].rule.variables.binary_search(j).is_ok();
            let moves = discrete
                .iter()
                .filter(involved)
                .filter(|&&j| Some(j) != last);
            let moves: Vec<_> = moves
                .flat_map(|&j| self.changes(&rules[worst], j, numbers[j]))
                .collect();
            let best = argmin(moves, |(j, number)| {
                let old = std::mem::replace(&mut numbers[j], number);
                let after = |rule: &Tracked| rule.penalty(rule.after(numbers, j, number - old));
                let penalty: f64 = rules.iter().map(after).sum();
                numbers[j] = old;
                let distance = |number: f64| ((number - target[j]) / lengths[j]).powi(2);
                penalty + BROKEN * (distance(number) - distance(old))
            });
            last = best.map(|(j, _)| j);
            best.inspect(|&(j, number)| numbers[j] = number);
            for rule in &mut rules {
                rule.excess = rule.rule.excess(numbers);
                rule.weight += f64::from(rule.penalty(rule.excess) > 0.0);
            }
        }
        None
    }

    /// All rules but the equalities that a continuous variable can mend afterwards.
    fn tracked(&self, numbers: &mut [f64], lengths: &[f64]) -> Vec<Tracked<'_>> {
        let absorbs = |&j: &usize| lengths[j] > 0.0 && self.domains[j].variable.is_continuous();
        let rules = self.rules.iter();
        let rules =
            rules.filter(|rule| !(rule.is_equality() && rule.variables.iter().any(absorbs)));
        let track = |rule| {
            let (excess, mut slopes) = (Rule::excess(rule, numbers), vec![0.0; lengths.len()]);
            rule.gradient(
                numbers,
                excess.value,
                |j| lengths[j],
                |j, slope| slopes[j] = slope,
            );
            let square: f64 = zip(&slopes, lengths)
                .map(|(s, length)| (s * length).powi(2))
                .sum();
            let steepness = if square > 0.0 {
                square.sqrt()
            } else {
                excess.size.max(1.0)
            };
            Tracked {
                rule,
                excess,
                slopes,
                steepness,
                weight: 1.0,
            }
        };
        rules.map(track).collect()
    }

    /// The changes of one variable that may mend a rule.
    fn changes(&self, broken: &Tracked, j: usize, at: f64) -> impl Iterator<Item = (usize, f64)> {
        let (domain, shift) = (&self.domains[j], -broken.excess.value / broken.slopes[j]);
        let rank = domain.rank(at);
        let levels = if shift.is_finite() {
            domain.rank(at + shift) - rank
        } else {
            0.0
        };
        let forwards = if levels.abs() > FAR {
            levels.round()
        } else {
            1f64.copysign(shift)
        };
        let backwards = broken.rule.linear.is_none().then_some(-forwards.signum());
        let numbers = [forwards].into_iter().chain(backwards);
        let numbers = numbers.map(move |levels| (j, self.at_rank(j, rank + levels)));
        numbers.filter(move |&(_, number)| number != at)
    }
}
