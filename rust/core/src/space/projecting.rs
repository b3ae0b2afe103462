//! From any point of the cube to an allowed design near it.

use std::iter::zip;

use super::repair::{Repair, Work};
use super::{Space, Variable};
use crate::base::Rng;

/// Values closer than this in the cube differ only by the rounding of a repair.
const RESOLUTION: f64 = 1.0 / (1u64 << 32) as f64;
/// With more levels, two might lie as close.
const MAX_COARSE_LEVELS: f64 = 1e6;

impl Space {
    /// Moves a point to where it would be evaluated, candidates aside. False if a quick repair
    /// fails, and the point is then unchanged.
    pub fn project(&self, point: &mut [f64]) -> bool {
        let design = self.repaired(point, &Work::new(self.effort.screening));
        design
            .map(|design| point.copy_from_slice(&self.encode(&design)))
            .is_some()
    }

    /// About how many arithmetic operations it takes to project a point on to the rules.
    pub fn projection_cost(&self) -> usize {
        self.effort.projection
    }

    /// The design to evaluate for a point, candidates aside.
    pub fn resolve(&self, point: &[f64]) -> Vec<f64> {
        if self.has_candidates() {
            return self.design_at(point);
        }
        let repaired = self.repaired(point, &Work::new(self.effort.repair));
        repaired.map_or_else(|| self.witness.clone(), |design| self.tidied(design))
    }

    /// The `count` candidates nearest to a point, of those that `admit` takes.
    pub fn nearest_candidates(
        &self,
        point: &[f64],
        count: usize,
        admit: impl Fn(&[f64]) -> bool,
    ) -> Vec<&[f64]> {
        let candidates = self.candidates.as_ref();
        candidates.map_or(Vec::new(), |table| {
            table.nearest(&self.free, point, count, admit)
        })
    }

    /// `count` different candidates at random, or all if there are no more.
    pub fn random_candidates(&self, count: usize, rng: &mut Rng) -> Vec<&[f64]> {
        let Some(table) = &self.candidates else {
            return Vec::new();
        };
        // One from each of as many equal parts of the table.
        let parts = count.min(table.count());
        let edge = |part: usize| part * table.count() / parts;
        let draw = |part| table.design(edge(part) + rng.below(edge(part + 1) - edge(part)));
        (0..parts).map(draw).collect()
    }

    /// The design without the digits in which two repairs that end at one vertex may differ.
    pub fn coarsened(&self, design: &[f64]) -> Vec<f64> {
        let mut coarse = design.to_vec();
        for &j in self.sides.iter().filter(|&&j| !design[j].is_nan()) {
            if self.domains[j]
                .variable
                .levels()
                .is_none_or(|levels| levels < MAX_COARSE_LEVELS)
            {
                coarse[j] = (self.domains[j].encode(design[j]) / RESOLUTION).round();
            }
        }
        coarse
    }

    /// The design at a point, with the fixed values, whatever the rules say of it.
    pub(super) fn design_at(&self, point: &[f64]) -> Vec<f64> {
        let mut design = self.values_at(point);
        self.canonicalise(&mut design);
        design
    }

    pub(super) fn repaired(&self, point: &[f64], work: &Work) -> Option<Vec<f64>> {
        let mut values = self.values_at(point);
        // Moving a parent changes which variables count. The second pass then holds the parents.
        for parents_move in [true, false] {
            let mut design = values.clone();
            self.canonicalise(&mut design);
            if self.obeys_tightly(&design) {
                return Some(design);
            }
            let (repair, mut numbers) = (
                self.repair_of(&design, parents_move, work),
                self.numbers(&design),
            );
            // Starting from before the snap, rounding follows the proposal and breaks no ties by place.
            zip(&self.sides, point)
                .filter(|(j, _)| repair.moves(**j))
                .for_each(|(&j, &u)| numbers[j] = self.domains[j].relaxed(Variable::Real.snap(u)));
            repair.run(&mut numbers).then_some(())?;
            repair
                .movable()
                .into_iter()
                .for_each(|j| values[j] = self.domains[j].value(numbers[j]));
        }
        self.canonicalise(&mut values);
        Some(values)
    }

    /// The problem of moving a design's active variables to where the rules hold.
    pub(super) fn repair_of<'a>(
        &'a self,
        design: &[f64],
        parents_move: bool,
        work: &'a Work,
    ) -> Repair<'a> {
        let bounds = |j: usize| {
            let is_held =
                self.restrictions[j].is_some() || self.conditions.is_parent(j) && !parents_move;
            match self.in_rules[j] && !is_held && !design[j].is_nan() {
                true => self.domains[j].range(),
                false => [self.domains[j].number(design[j]); 2].into(),
            }
        };
        Repair {
            domains: &self.domains,
            rules: &self.rules,
            bounds: (0..self.width()).map(bounds).collect(),
            work,
        }
    }

    /// Inactive variables too have a value here.
    fn values_at(&self, point: &[f64]) -> Vec<f64> {
        let inside: Vec<f64> = point.iter().map(|&u| Variable::Real.snap(u)).collect();
        let mut values = vec![0.0; self.width()];
        self.decode_all(&inside, &mut values);
        for (&j, u) in zip(&self.sides, inside) {
            if let Some(held) = self.restrictions[j]
                .as_ref()
                .filter(|held| !held.contains(&values[j]))
            {
                // The later digits of `u` favour none of the values.
                values[j] = held[(u * 1e6) as usize % held.len()];
            }
        }
        values
    }

    /// 40 in place of 40.00000000000001, if the rules admit that too.
    fn tidied(&self, design: Vec<f64>) -> Vec<f64> {
        let tidy = |j: usize| {
            let (domain, value) = (&self.domains[j], design[j]);
            let moved = self.in_rules[j]
                && self.restrictions[j].is_none()
                && domain.variable.is_continuous();
            let short = moved
                .then(|| format!("{value:.9e}").parse::<f64>().ok())
                .flatten();
            let same = |short: &f64| {
                (short - value).abs() < 1e-14 * value.abs() && domain.contains(*short)
            };
            short.filter(same).unwrap_or(value)
        };
        let tidied: Vec<f64> = (0..design.len()).map(tidy).collect();
        if self.obeys_tightly(&tidied) {
            tidied
        } else {
            design
        }
    }
}
