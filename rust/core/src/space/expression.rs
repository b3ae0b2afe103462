//! Arithmetic on a design's numbers. Python parses the text, and sends it in postfix order.

use std::collections::BTreeMap;

use serde::Deserialize;

#[derive(Debug, Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Operation {
    Number(f64),
    Variable(usize),
    Add,
    Subtract,
    Multiply,
    Divide,
    Power,
    Min,
    Max,
    Negate,
    Abs,
    Sqrt,
    Exp,
    Log,
    Log10,
}

impl Operation {
    pub(super) fn is_binary(self) -> bool {
        use Operation::*;
        matches!(self, Add | Subtract | Multiply | Divide | Power | Min | Max)
    }

    /// A function of one argument takes `b`.
    #[inline(always)]
    pub(super) fn apply(self, a: f64, b: f64) -> f64 {
        match self {
            Self::Add => a + b,
            Self::Subtract => a - b,
            Self::Multiply => a * b,
            Self::Divide => a / b,
            Self::Power if b == 2.0 => a * a,
            Self::Power => a.powf(b),
            Self::Min | Self::Max if a.is_nan() || b.is_nan() => f64::NAN,
            Self::Min => a.min(b),
            Self::Max => a.max(b),
            Self::Negate => -b,
            Self::Abs => b.abs(),
            Self::Sqrt => b.sqrt(),
            Self::Exp => b.exp(),
            Self::Log => b.ln(),
            Self::Log10 => b.log10(),
            Self::Number(_) | Self::Variable(_) => b,
        }
    }
}

/// A value, and the size of the terms that were added up to it, by which rounding is judged.
#[derive(Debug, Clone, Copy, Default)]
pub struct Sum {
    pub value: f64,
    pub size: f64,
}

#[derive(Debug, Clone, Default)]
pub struct Linear {
    pub terms: Vec<(usize, f64)>,
    pub constant: f64,
}

impl Linear {
    pub fn evaluate(&self, numbers: &[f64]) -> Sum {
        let (mut value, mut size) = (self.constant, self.constant.abs());
        for &(j, factor) in &self.terms {
            value += factor * numbers[j];
            size += (factor * numbers[j]).abs();
        }
        Sum { value, size }
    }
}

#[derive(Debug, Clone, Deserialize)]
pub struct Expression(pub(super) Vec<Operation>);

impl Expression {
    /// Each once, ascending.
    pub fn variables(&self) -> Vec<usize> {
        let variable = |operation: &Operation| match *operation {
            Operation::Variable(j) => Some(j),
            _ => None,
        };
        let mut variables: Vec<usize> = self.0.iter().filter_map(variable).collect();
        variables.sort_unstable();
        variables.dedup();
        variables
    }

    pub fn length(&self) -> usize {
        self.0.len()
    }

    pub fn evaluate(&self, numbers: &[f64]) -> Sum {
        let plain = |value: f64| Sum {
            value,
            size: value.abs(),
        };
        let leaf = |j: Option<usize>, number| plain(j.map_or(number, |j| numbers[j]));
        let combine = |operation: Operation, a: Sum, b: Sum| {
            let value = operation.apply(a.value, b.value);
            Some(match operation {
                Operation::Add | Operation::Subtract => Sum {
                    value,
                    size: a.size + b.size,
                },
                Operation::Negate | Operation::Abs => Sum {
                    value,
                    size: b.size,
                },
                _ => plain(value),
            })
        };
        self.fold(leaf, combine).unwrap_or(plain(f64::NAN))
    }

    /// The same as a constant plus multiples of variables, if it is one.
    pub fn linear(&self) -> Option<Linear> {
        type Form = (BTreeMap<usize, f64>, f64);
        let mapped = |(terms, constant): Form, f: &dyn Fn(f64) -> f64| -> Form {
            (
                terms.into_iter().map(|(j, c)| (j, f(c))).collect(),
                f(constant),
            )
        };
        let leaf = |j: Option<usize>, number| -> Form {
            (j.map(|j| (j, 1.0)).into_iter().collect(), number)
        };
        let combine = |operation: Operation, mut a: Form, b: Form| match operation {
            _ if a.0.is_empty() && b.0.is_empty() => Some((a.0, operation.apply(a.1, b.1))),
            Operation::Add | Operation::Subtract | Operation::Negate => {
                let sign = if operation == Operation::Add {
                    1.0
                } else {
                    -1.0
                };
                b.0.iter()
                    .for_each(|(&j, c)| *a.0.entry(j).or_default() += sign * c);
                Some((a.0, a.1 + sign * b.1))
            }
            Operation::Multiply if a.0.is_empty() => Some(mapped(b, &|c| a.1 * c)),
            Operation::Multiply | Operation::Divide if b.0.is_empty() => {
                Some(mapped(a, &|c| operation.apply(c, b.1)))
            }
            Operation::Power if b.0.is_empty() && b.1 == 1.0 => Some(a),
            _ => None,
        };
        let (terms, constant) = self.fold(leaf, combine)?;
        Some(Linear {
            terms: terms.into_iter().collect(),
            constant,
        })
    }

    fn fold<T: Default>(
        &self,
        leaf: impl Fn(Option<usize>, f64) -> T,
        combine: impl Fn(Operation, T, T) -> Option<T>,
    ) -> Option<T> {
        let mut stack = Vec::with_capacity(8);
        for &operation in &self.0 {
            let result = match operation {
                Operation::Number(number) => leaf(None, number),
                Operation::Variable(j) => leaf(Some(j), 0.0),
                _ => {
                    let b = stack.pop()?;
                    let a = if operation.is_binary() {
                        stack.pop()?
                    } else {
                        T::default()
                    };
                    combine(operation, a, b)?
                }
            };
            stack.push(result);
        }
        stack.pop()
    }
}
