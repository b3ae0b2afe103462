//! The shape of the variables: their kinds, the conditions under which they exist, the rules that
//! tie them, and the candidates to choose from.
//!
//! Algorithms propose *points* of the unit cube. A space turns each into an allowed *design*, in
//! the user's units, with NaN for inactive variables.

mod candidates;
mod conditions;
mod derivatives;
mod domain;
mod effort;
mod expression;
mod feasibility;
mod formula;
mod grid;
mod positions;
mod projecting;
mod repair;
mod rules;
mod sampling;
mod tape;
mod tolerance;
mod variable;

use std::iter::zip;

use serde::Deserialize;

use crate::base::{Matrix, Result, require};
use candidates::Candidates;
use conditions::Conditions;
pub use derivatives::LinearisedRule;
use domain::{Domain, VariableSetup, between};
use effort::Effort;
pub use formula::Formula;
use rules::{Rule, RuleSetup, TIGHT_TOLERANCE, TOLERANCE};
pub(crate) use sampling::{Enumeration, Sampler};
pub use tape::Tape;
pub use tolerance::Tolerance;
pub use variable::Variable;

/// A space as the user states it. Python has checked each part, and can name it in an error.
#[derive(Debug, Clone, Deserialize)]
pub struct SpaceSetup {
    pub variables: Vec<VariableSetup>,
    #[serde(default)]
    pub rules: Vec<RuleSetup>,
}

/// A variable with only one value is left out of the cube, so no algorithm meets it.
#[derive(Debug, Clone)]
pub struct Space {
    domains: Vec<Domain>,
    free: Vec<Variable>,
    /// The variable of each side of the cube.
    sides: Vec<usize>,
    /// A design that has the value of each variable with only one.
    constants: Vec<f64>,
    /// The lower and the upper bounds, if all variables are plain reals: those decode side by side.
    linear: Option<(Vec<f64>, Vec<f64>)>,
    conditions: Conditions,
    rules: Vec<Rule>,
    in_rules: Vec<bool>,
    effort: Effort,
    candidates: Option<Candidates>,
    /// The values to which fixing holds a variable, or its parent.
    restrictions: Vec<Option<Vec<f64>>>,
    /// A design that is allowed.
    witness: Vec<f64>,
    is_box: bool,
}

impl Space {
    /// Refuses rules that allow nothing.
    pub fn new(setup: SpaceSetup, candidates: Option<Matrix>) -> Result<Self> {
        let domains: Vec<Domain> = setup.variables.iter().map(Domain::new).collect();
        let sides: Vec<usize> = (0..domains.len())
            .filter(|&j| domains[j].is_free())
            .collect();
        let rules: Vec<Rule> = setup
            .rules
            .into_iter()
            .map(Rule::new)
            .collect::<Result<_>>()?;
        let mut in_rules = vec![false; domains.len()];
        rules
            .iter()
            .flat_map(|rule| &rule.variables)
            .for_each(|&j| in_rules[j] = true);
        let mut space = Self {
            free: sides.iter().map(|&j| domains[j].variable).collect(),
            constants: setup
                .variables
                .iter()
                .map(|variable| variable.low)
                .collect(),
            linear: domains.iter().map(Domain::linear_bounds).collect(),
            conditions: Conditions::new(setup.variables.into_iter().map(|v| v.when).collect())?,
            restrictions: vec![None; domains.len()],
            effort: Effort::new(rules.len(), in_rules.iter().filter(|&&is| is).count()),
            candidates: None,
            witness: Vec::new(),
            is_box: false,
            domains,
            sides,
            rules,
            in_rules,
        };
        if let Some(mut designs) = candidates {
            require(designs.cols() == space.width(), || {
                "the candidates lack variables".into()
            })?;
            for row in 0..designs.rows() {
                space.canonicalise(designs.row_mut(row));
                require(space.contains(designs.row(row)), || {
                    format!("row {row} of candidates lies outside the bounds")
                })?;
            }
            space.candidates = Some(Candidates::new(designs, |design| space.encode(design)));
        }
        space.fixing(&[])
    }

    pub fn width(&self) -> usize {
        self.domains.len()
    }

    /// The sides of the cube.
    pub fn free(&self) -> &[Variable] {
        &self.free
    }

    /// Whether every point is allowed once each variable is snapped on its own.
    #[inline]
    pub fn is_box(&self) -> bool {
        self.is_box
    }

    pub fn has_rules(&self) -> bool {
        !self.rules.is_empty()
    }

    pub fn has_candidates(&self) -> bool {
        self.candidates.is_some()
    }

    /// Whether the allowed designs fill so little of the cube that its points, once projected,
    /// would not be spread evenly.
    pub fn needs_sampler(&self) -> bool {
        self.has_candidates() || self.has_rules()
    }

    /// Whether this side of the cube can always be moved, and moves no other.
    pub fn is_independent(&self, side: usize) -> bool {
        let (j, conditions) = (self.sides[side], &self.conditions);
        let tied = self.in_rules[j] || conditions.is_parent(j) || !conditions.of(j).is_empty();
        !(tied || self.has_candidates() || self.restrictions[j].is_some())
    }

    /// At least the number of designs; infinite with any free real variable.
    pub fn size(&self) -> f64 {
        let levels = self.free.iter().map(|variable| variable.levels());
        levels
            .map(|levels| levels.unwrap_or(f64::INFINITY))
            .product()
    }

    /// Whether a design's active variables lie within their bounds. It may be off a step, break a
    /// rule or be no candidate.
    pub fn contains(&self, design: &[f64]) -> bool {
        let inside = |j: usize| self.domains[j].contains(design[j]);
        if !self.conditions.any() {
            return (0..self.width()).all(inside);
        }
        let mut canonical = design.to_vec();
        self.canonicalise(&mut canonical);
        (0..self.width()).all(|j| inside(j) || !self.conditions.is_active(j, &canonical))
    }

    /// Whether a design is one of those that [`Self::size`] counts.
    pub fn is_on_the_steps(&self, design: &[f64]) -> bool {
        zip(&self.domains, design).all(|(domain, &v)| v.is_nan() || domain.is_on_a_step(v))
    }

    /// For a design that the space contains.
    pub fn obeys_rules(&self, design: &[f64]) -> bool {
        self.obeys(design, TOLERANCE)
    }

    /// Whether an evaluated design may be on the front: it obeys each rule, or misses an equality
    /// only as far as weighing or rounding explains.
    pub fn nearly_obeys_rules(&self, design: &[f64]) -> bool {
        self.rules.is_empty() || {
            let numbers = self.numbers(design);
            let real = |j: usize| self.domains[j].is_real();
            self.rules
                .iter()
                .all(|rule| rule.holds(&numbers, TOLERANCE) || rule.nearly_holds(&numbers, real))
        }
    }

    /// Sets inactive variables to NaN, so that equal designs are seen to be equal.
    #[inline]
    fn canonicalise(&self, design: &mut [f64]) {
        self.conditions.deactivate(design);
    }

    /// Writes the nearest point that each variable on its own can take.
    #[inline]
    pub fn snap(&self, point: &[f64], snapped: &mut [f64]) {
        let pairs = zip(snapped, point);
        match self.linear {
            Some(_) => pairs.for_each(|(snapped, &u)| *snapped = Variable::Real.snap(u)),
            None => zip(pairs, &self.free).for_each(|((snapped, &u), v)| *snapped = v.snap(u)),
        }
    }

    /// The design at a point, whatever the rules say of it.
    #[inline]
    pub fn decode(&self, point: &[f64], design: &mut [f64]) {
        self.decode_all(point, design);
        self.canonicalise(design);
    }

    pub fn encode(&self, design: &[f64]) -> Vec<f64> {
        self.sides
            .iter()
            .map(|&j| self.domains[j].encode(design[j]))
            .collect()
    }

    #[inline]
    fn decode_all(&self, point: &[f64], design: &mut [f64]) {
        if let Some((lows, highs)) = &self.linear {
            for (value, (&u, (&low, &high))) in zip(design, zip(point, zip(lows, highs))) {
                *value = between(low, high, u);
            }
            return;
        }
        if self.sides.len() < design.len() {
            design.copy_from_slice(&self.constants);
        }
        zip(&self.sides, point).for_each(|(&j, &u)| design[j] = self.domains[j].decode(u));
    }

    pub fn numbers(&self, design: &[f64]) -> Vec<f64> {
        zip(&self.domains, design)
            .map(|(domain, &value)| domain.number(value))
            .collect()
    }

    fn obeys(&self, design: &[f64], tolerance: f64) -> bool {
        self.rules.is_empty() || {
            let numbers = self.numbers(design);
            self.rules
                .iter()
                .all(|rule| rule.holds(&numbers, tolerance))
        }
    }

    fn obeys_tightly(&self, design: &[f64]) -> bool {
        self.obeys(design, TIGHT_TOLERANCE)
    }
}
