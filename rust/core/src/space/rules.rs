//! What every design must satisfy, and is known without evaluating it.

use serde::Deserialize;

use super::expression::{Expression, Linear, Sum};
use crate::base::{Result, require};

/// A design obeys a rule that it misses by this share of the rule's terms.
pub const TOLERANCE: f64 = 1e-9;
/// New designs are held to this, so that they also obey when their terms are added up otherwise.
pub const TIGHT_TOLERANCE: f64 = 1e-13;
/// A share that was weighed may be off by this part of itself.
const WEIGHING_ERROR: f64 = 0.002;
/// Rounding explains at most this part of a share, so a 1 is not taken for a rounded 0.6.
const MAX_ROUNDING: f64 = 0.05;

/// How a rule's excess compares with zero.
#[derive(Debug, Clone, Copy, PartialEq, Deserialize)]
pub enum Relation {
    #[serde(rename = "==")]
    Equal,
    #[serde(rename = "<=")]
    AtMost,
    #[serde(rename = "<")]
    Below,
}

/// One comparison of a rule as the user states it.
#[derive(Debug, Clone, Deserialize)]
pub struct RuleSetup {
    /// How a message names it.
    pub text: String,
    pub excess: Expression,
    pub relation: Relation,
}

#[derive(Debug, Clone)]
pub struct Rule {
    pub text: String,
    pub relation: Relation,
    pub variables: Vec<usize>,
    pub linear: Option<Linear>,
    excess: Expression,
}

impl Rule {
    pub fn new(
        RuleSetup {
            text,
            excess,
            relation,
        }: RuleSetup,
    ) -> Result<Self> {
        let linear = excess.linear();
        require(linear.is_some() || relation != Relation::Equal, || {
            format!("{text} is not linear, as an equality must be; give a range with <= and >=")
        })?;
        let finite = |linear: &Linear| {
            linear.constant.is_finite() && linear.terms.iter().all(|term| term.1.is_finite())
        };
        require(linear.iter().all(finite), || {
            format!("{text} has a term that is not finite")
        })?;
        let variables = excess.variables();
        Ok(Self {
            text,
            relation,
            variables,
            linear,
            excess,
        })
    }

    pub fn is_equality(&self) -> bool {
        self.relation == Relation::Equal
    }

    /// About how many operations one evaluation takes.
    pub fn cost(&self) -> usize {
        4 + self
            .linear
            .as_ref()
            .map_or(4 * self.excess.length(), |linear| linear.terms.len())
    }

    pub fn excess(&self, numbers: &[f64]) -> Sum {
        match &self.linear {
            Some(linear) => linear.evaluate(numbers),
            None => self.excess.evaluate(numbers),
        }
    }

    pub fn holds(&self, numbers: &[f64], tolerance: f64) -> bool {
        self.admits(self.excess(numbers), tolerance)
    }

    /// Whether this is an equality that weighing, or rounding to the digits typed, keeps from
    /// holding. Only the variables that are `real` can be off.
    pub fn nearly_holds(&self, numbers: &[f64], real: impl Fn(usize) -> bool) -> bool {
        let Some(linear) = self.linear.as_ref().filter(|_| self.is_equality()) else {
            return false;
        };
        let terms = || linear.terms.iter().filter(|term| real(term.0));
        // A number does not keep its trailing zeros, so the longest shows how many were typed.
        let decimals = terms().map(|term| decimals(numbers[term.0])).max();
        let half_digit = 0.5 * 0.1_f64.powi(decimals.unwrap_or(0));
        let slack = |&(j, factor): &(usize, f64)| {
            let size = numbers[j].abs();
            let rounding = half_digit.min(MAX_ROUNDING * size);
            factor.abs() * rounding.max(WEIGHING_ERROR * size)
        };
        self.excess(numbers).value.abs() <= (1.0 + TOLERANCE) * terms().map(slack).sum::<f64>()
    }

    /// A rule that cannot be computed, such as the root of a negative number, does not hold.
    pub fn admits(&self, Sum { value, size }: Sum, tolerance: f64) -> bool {
        value.is_finite()
            && match self.relation {
                Relation::Equal => value.abs() <= tolerance * size,
                Relation::AtMost => value <= tolerance * size,
                Relation::Below => value < -TIGHT_TOLERANCE * size,
            }
    }

    /// Visits each variable with the derivative of the excess, whose `value` is given. Where the
    /// rule is not linear it is a finite difference, in proportion to the variable's `length`.
    pub fn gradient(
        &self,
        numbers: &mut [f64],
        value: f64,
        length: impl Fn(usize) -> f64,
        mut visit: impl FnMut(usize, f64),
    ) {
        if let Some(linear) = &self.linear {
            return linear
                .terms
                .iter()
                .for_each(|&(j, factor)| visit(j, factor));
        }
        for &j in &self.variables {
            let at = numbers[j];
            let mut slope = |step: f64| {
                numbers[j] = at + step * length(j);
                (self.excess.evaluate(numbers).value - value) / (numbers[j] - at)
            };
            let slopes = [1e-7, -1e-7].into_iter().map(&mut slope);
            let found = slopes.into_iter().find(|slope| slope.is_finite());
            numbers[j] = at;
            visit(j, found.unwrap_or(0.0));
        }
    }
}

/// The digits after the point, in the shortest decimal that reads back as this number.
fn decimals(number: f64) -> i32 {
    let text = number.to_string();
    text.split_once('.').map_or(0, |(_, end)| end.len() as i32)
}
