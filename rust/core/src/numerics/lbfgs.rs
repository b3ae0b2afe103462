//! Limited-memory BFGS in a box (Nocedal and Wright 2006, algorithm 7.4), with steps projected on
//! to the box and shortened until Armijo's condition holds.

use std::collections::VecDeque;
use std::iter::zip;

use super::vector::{add_scaled, difference, dot, largest, scale};

const MEMORY: usize = 12;
const ARMIJO: f64 = 1e-4;
const BACKTRACK: f64 = 0.3;
const MAX_BACKTRACKS: usize = 8;

#[derive(Debug, Clone, Copy)]
pub struct Lbfgs {
    pub max_iterations: usize,
    /// The search ends when two steps in a row gain less than this.
    pub tolerance: f64,
    /// No variable moves further in one step.
    pub max_step: f64,
}

impl Lbfgs {
    /// A local maximum within `bounds`, and its value. `f` gives a value and its gradient, or
    /// `None` where it has none.
    pub fn maximise(
        &self,
        mut x: Vec<f64>,
        bounds: &[[f64; 2]],
        mut f: impl FnMut(&[f64]) -> Option<(f64, Vec<f64>)>,
    ) -> (Vec<f64>, f64) {
        let Some((mut value, mut gradient)) = f(&x) else {
            return (x, f64::NEG_INFINITY);
        };
        let (mut pairs, mut small_gains) = (VecDeque::new(), 0);
        for _ in 0..self.max_iterations {
            let hold = |mut step: Vec<f64>| {
                for (j, [low, high]) in bounds.iter().enumerate() {
                    if (x[j] <= *low && gradient[j] < 0.0) || (x[j] >= *high && gradient[j] > 0.0) {
                        step[j] = 0.0;
                    }
                }
                step
            };
            let mut direction = hold(two_loops(hold(gradient.clone()), &pairs));
            let length = largest(direction.iter().map(|d| d.abs()));
            if !length.is_normal() {
                break;
            }
            if pairs.is_empty() || length > self.max_step {
                scale(&mut direction, self.max_step / length);
            }
            let found = (0..MAX_BACKTRACKS).find_map(|_| {
                let moved = zip(zip(&x, &direction), bounds);
                let next: Vec<f64> = moved.map(|((x, d), b)| (x + d).clamp(b[0], b[1])).collect();
                scale(&mut direction, BACKTRACK);
                let enough = value + ARMIJO * dot(&gradient, &difference(&next, &x)).max(0.0);
                let answer = f(&next).filter(|(value, _)| *value > enough)?;
                Some((next, answer))
            });
            let Some((next, (next_value, next_gradient))) = found else {
                if pairs.is_empty() {
                    break;
                }
                pairs.clear();
                continue;
            };
            let step = difference(&next, &x);
            let change = hold(difference(&gradient, &next_gradient));
            if dot(&step, &change) > 1e-10 * dot(&change, &change) {
                pairs.push_front((step, change));
                pairs.truncate(MEMORY);
            }
            let small = next_value - value < self.tolerance;
            small_gains = if small { small_gains + 1 } else { 0 };
            (x, value, gradient) = (next, next_value, next_gradient);
            if small_gains == 2 {
                break;
            }
        }
        (x, value)
    }
}

/// The inverse Hessian times `q`, from pairs of a step and its change of gradient, latest first.
fn two_loops(mut q: Vec<f64>, pairs: &VecDeque<(Vec<f64>, Vec<f64>)>) -> Vec<f64> {
    let mut alphas = Vec::with_capacity(pairs.len());
    for (s, y) in pairs {
        let alpha = dot(s, &q) / dot(s, y);
        add_scaled(&mut q, -alpha, y);
        alphas.push(alpha);
    }
    if let Some((s, y)) = pairs.front() {
        scale(&mut q, dot(s, y) / dot(y, y));
    }
    for ((s, y), alpha) in zip(pairs, alphas).rev() {
        let beta = dot(y, &q) / dot(s, y);
        add_scaled(&mut q, alpha - beta, s);
    }
    q
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_finds_the_top_of_rosenbrocks_ridge_inside_the_box_and_on_its_face() {
        let ridge = |x: &[f64]| {
            let (off, along) = (x[1] - x[0] * x[0], 1.0 - x[0]);
            let gradient = vec![400.0 * off * x[0] + 2.0 * along, -200.0 * off];
            Some((-100.0 * off * off - along * along, gradient))
        };
        let search = Lbfgs {
            max_iterations: 200,
            tolerance: 1e-14,
            max_step: 0.5,
        };
        for (high, top) in [(2.0, 1.0), (0.5, 0.5)] {
            let (x, _) = search.maximise(vec![-1.2, 1.0], &[[-2.0, high], [-2.0, 2.0]], ridge);
            assert!(
                (x[0] - top).abs() + (x[1] - top * top).abs() < 1e-4,
                "{x:?}"
            );
        }
    }
}
