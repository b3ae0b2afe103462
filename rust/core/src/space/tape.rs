//! A formula computed for several samples at once, and differentiated backwards through its
//! operations (Griewank and Walther 2008).

use std::array::from_fn;

use super::expression::{Expression, Operation};

/// Each operation's values, and the place of its first operand. The second comes just before it.
pub struct Tape<'a, const N: usize> {
    operations: &'a [Operation],
    nodes: Vec<([f64; N], usize)>,
}

impl<'a, const N: usize> Tape<'a, N> {
    pub(super) fn new(expression: &'a Expression, numbers: &[[f64; N]]) -> Self {
        let operations = &expression.0[..];
        let mut nodes: Vec<([f64; N], usize)> = Vec::with_capacity(operations.len());
        let mut stack = Vec::new();
        for (place, &operation) in operations.iter().enumerate() {
            nodes.push(match operation {
                Operation::Number(number) => ([number; N], place),
                Operation::Variable(j) => (numbers[j], place),
                _ => {
                    stack.truncate(stack.len() - usize::from(operation.is_binary()));
                    let first: usize = stack.pop().expect("an operation has its operands");
                    let (a, b) = (&nodes[first].0, &nodes[place - 1].0);
                    (from_fn(|k| operation.apply(a[k], b[k])), first)
                }
            });
            stack.push(place);
        }
        Self { operations, nodes }
    }

    pub fn values(&self) -> [f64; N] {
        self.nodes[self.nodes.len() - 1].0
    }

    /// Adds `weights` times the derivatives of the values to the `slopes` along each number.
    pub fn pull_back(&self, weights: [f64; N], slopes: &mut [[f64; N]]) {
        // Backwards through a postfix order, each operation finds its weights on top of the stack.
        let mut stack = vec![weights];
        for (place, &operation) in self.operations.iter().enumerate().rev() {
            let weights = stack.pop().expect("an operation has a parent");
            match operation {
                Operation::Number(_) => {}
                Operation::Variable(j) => slopes[j] = from_fn(|k| slopes[j][k] + weights[k]),
                _ => {
                    let (values, first) = &self.nodes[place];
                    let (a, b) = (&self.nodes[*first].0, &self.nodes[place - 1].0);
                    let own: [_; N] = from_fn(|k| derivatives(operation, a[k], b[k], values[k]));
                    for operand in (0..2).skip(usize::from(!operation.is_binary())) {
                        let slope = |k: usize| weights[k] * own[k][operand];
                        // A root at zero has no finite slope, and must not spoil the others.
                        stack.push(from_fn(
                            |k| if slope(k).is_finite() { slope(k) } else { 0.0 },
                        ));
                    }
                }
            }
        }
    }
}

/// Along `a` and along `b`, where the operation gives `value`.
#[inline(always)]
fn derivatives(operation: Operation, a: f64, b: f64, value: f64) -> [f64; 2] {
    match operation {
        Operation::Add => [1.0, 1.0],
        Operation::Subtract | Operation::Negate => [1.0, -1.0],
        Operation::Multiply => [b, a],
        Operation::Divide => [1.0 / b, -value / b],
        Operation::Power if b == 2.0 => [2.0 * a, 0.0],
        Operation::Power => [b * a.powf(b - 1.0), value * a.ln()],
        Operation::Min | Operation::Max => [f64::from(value == a), f64::from(value != a)],
        Operation::Abs => [0.0, b.signum()],
        Operation::Sqrt => [0.0, 0.5 / value],
        Operation::Exp => [0.0, value],
        Operation::Log => [0.0, 1.0 / b],
        Operation::Log10 => [0.0, std::f64::consts::LOG10_E / b],
        Operation::Number(_) | Operation::Variable(_) => [0.0; 2],
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numerics::assert_gradient;

    #[test]
    fn every_operation_has_its_value_and_its_derivatives() {
        use Operation::*;
        let operations = [Add, Subtract, Multiply, Divide, Power, Min, Max]
            .into_iter()
            .chain([Negate, Abs, Sqrt, Exp, Log, Log10]);
        for operation in operations {
            let mut program = vec![Variable(0), Variable(1), Variable(0), Multiply, operation];
            program.extend((!operation.is_binary()).then_some(Divide));
            let (expression, at) = (Expression(program), [0.7, 1.9]);
            let tape = Tape::new(&expression, &at.map(|number| [number]));
            assert_eq!(tape.values(), [expression.evaluate(&at).value]);
            let mut slopes = [[0.0]; 2];
            tape.pull_back([1.0], &mut slopes);
            assert_gradient(slopes.as_flattened(), &at, |at| {
                expression.evaluate(at).value
            });
        }
    }
}
