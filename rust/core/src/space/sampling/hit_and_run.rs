//! A Markov chain whose states are uniform over the continuous relaxation of the rules: hit-and-run
//! (Smith 1984) along sparse directions, with slice sampling (Neal 2003) for curved rules and log
//! scales.

use std::iter::zip;

use serde::{Deserialize, Serialize};

use crate::base::Rng;
use crate::numerics::vector::{add_scaled, argmin, dot, norm, scale};
use crate::space::repair::Repair;
use crate::space::rules::TIGHT_TOLERANCE;
use crate::space::{Space, rules::Rule};

/// Steps for each degree of freedom, before the first sample and between two. The tests compare the
/// result with the Dirichlet distribution, up to 50 parts.
const BURN_IN: usize = 50;
const THINNING: usize = 8;
const MAX_SHRINKS: usize = 30;
/// The margins tried for a start, since a chain leaves a corner slowly.
const MARGINS: [f64; 6] = [0.1, 0.03, 0.01, 3e-3, 1e-3, 1e-5];

/// The rates at which entries of the state change, by ascending place, and without the zeros.
type Direction = Vec<(usize, f64)>;

#[derive(Serialize, Deserialize)]
pub struct Chain {
    numbers: Vec<f64>,
    movable: Vec<usize>,
    /// For each of those, whether it is on a log scale.
    logarithmic: Vec<bool>,
    /// The movable numbers, then the excess of each linear inequality; and the limits of each.
    state: Vec<f64>,
    limits: Vec<(f64, f64)>,
    /// A basis of the changes of `state` that keep the equalities.
    directions: Vec<Direction>,
    /// The variables that the equalities determine.
    pivots: Vec<usize>,
}

impl Chain {
    /// `numbers` obey the rules.
    pub fn new(space: &Space, repair: &Repair, mut numbers: Vec<f64>, rng: &mut Rng) -> Self {
        let inside = MARGINS.into_iter().find_map(|margin| {
            let mut inside = numbers.clone();
            repair.relax(&mut inside, margin).then_some(inside)
        });
        numbers = inside.unwrap_or(numbers);
        let movable = repair.movable();
        let row = |rule: &Rule| {
            let mut row = vec![0.0; numbers.len()];
            rule.linear
                .as_ref()?
                .terms
                .iter()
                .for_each(|&(j, factor)| row[j] = factor);
            Some(movable.iter().map(|&j| row[j]).collect::<Vec<f64>>())
        };
        let linear = space.rules.iter().filter(|rule| rule.linear.is_some());
        let (equal, unequal): (Vec<&Rule>, Vec<&Rule>) =
            linear.partition(|rule| rule.is_equality());
        let width = |&j: &usize| (repair.bounds[j].1 - repair.bounds[j].0).min(f64::MAX);
        let widths: Vec<f64> = movable.iter().map(width).collect();
        let (basis, pivots) = null_space(equal.into_iter().filter_map(row).collect(), &widths);
        let normals: Vec<Vec<f64>> = unequal.iter().copied().filter_map(row).collect();
        let extended = |direction: Vec<f64>| {
            let rates: Vec<f64> = normals
                .iter()
                .map(|normal| dot(normal, &direction))
                .collect();
            let entries = direction.into_iter().chain(rates).enumerate();
            entries.filter(|&(_, rate)| rate != 0.0).collect()
        };
        let excesses = unequal
            .iter()
            .map(|rule| rule.excess(&numbers).value.min(0.0));
        let cells = movable
            .iter()
            .map(|&j| with_half_cells(space, j, repair.bounds[j]));
        let is_log = |k: usize| space.domains[movable[k]].is_logarithmic();
        let mut chain = Self {
            logarithmic: (0..movable.len()).map(is_log).collect(),
            state: movable
                .iter()
                .map(|&j| numbers[j])
                .chain(excesses)
                .collect(),
            limits: cells
                .chain(unequal.iter().map(|_| (f64::NEG_INFINITY, 0.0)))
                .collect(),
            directions: basis.into_iter().map(extended).collect(),
            numbers,
            movable,
            pivots,
        };
        chain.advance(space, BURN_IN, rng);
        chain
    }

    /// Writes the next sample's movable numbers.
    pub fn next(&mut self, space: &Space, numbers: &mut [f64], rng: &mut Rng) {
        self.advance(space, THINNING, rng);
        zip(&self.movable, &self.state).for_each(|(&j, &number)| numbers[j] = number);
    }

    fn advance(&mut self, space: &Space, sweeps: usize, rng: &mut Rng) {
        let curved: Vec<&Rule> = space
            .rules
            .iter()
            .filter(|rule| rule.linear.is_none())
            .collect();
        let mut direction = Direction::new();
        for _ in 0..sweeps * self.directions.len() {
            self.draw_direction(&mut direction, rng);
            self.step(&direction, &curved, rng);
        }
    }

    /// One of the basis, or two combined so as to leave a pivot or an inequality as it is: a
    /// narrow range of either would otherwise keep all steps short.
    fn draw_direction(&self, direction: &mut Direction, rng: &mut Rng) {
        let [i, k] = [(); 2].map(|()| rng.below(self.directions.len()));
        let (a, b) = (&self.directions[i], &self.directions[k]);
        let inequalities = self.state.len() - self.movable.len();
        let kept = match rng.below(3) {
            0 if !self.pivots.is_empty() => rng.choose(&self.pivots),
            1 if inequalities > 0 => self.movable.len() + rng.below(inequalities),
            _ => return direction.clone_from(a),
        };
        let rate = |of: &Direction| {
            of.binary_search_by_key(&kept, |entry| entry.0)
                .map_or(0.0, |at| of[at].1)
        };
        if i == k || rate(b).abs() <= 1e-6 * rate(a).abs() {
            return direction.clone_from(a);
        }
        let (factor, mut rest) = (-rate(a) / rate(b), b.iter().peekable());
        direction.clear();
        for &(place, rate) in a {
            while let Some(&(before, other)) = rest.next_if(|entry| entry.0 < place) {
                direction.push((before, factor * other));
            }
            let other = rest
                .next_if(|entry| entry.0 == place)
                .map_or(0.0, |entry| entry.1);
            direction.extend((place != kept).then_some((place, rate + factor * other)));
        }
        direction.extend(rest.map(|&(place, other)| (place, factor * other)));
    }

    /// The steps back and forth to the nearest limits.
    fn chord(&self, direction: &Direction) -> (f64, f64) {
        // Their inverses, and without branches: the signs of the rates cannot be predicted.
        let larger = |a: f64, b: f64| if b > a { b } else { a };
        let mut inverses = [0.0; 2];
        for &(k, rate) in direction {
            let (at, (low, high)) = (self.state[k], self.limits[k]);
            let [down, up] =
                [at - low, high - at].map(|room| rate / larger(f64::MIN_POSITIVE, room));
            inverses = [
                larger(inverses[0], larger(down, -up)),
                larger(inverses[1], larger(-down, up)),
            ];
        }
        (-1.0 / inverses[0], 1.0 / inverses[1])
    }

    fn step(&mut self, direction: &Direction, curved: &[&Rule], rng: &mut Rng) {
        let ((mut back, mut forth), level) = (self.chord(direction), rng.uniform());
        let variables =
            &direction[..direction.partition_point(|entry| entry.0 < self.movable.len())];
        for _ in 0..if back < forth { MAX_SHRINKS } else { 0 } {
            // On a log scale, equal shares of the cube have a density of one over the number.
            let (t, mut density) = (rng.between(back, forth), 1.0);
            for &(k, rate) in variables {
                let number = self.state[k] + t * rate;
                density *= if self.logarithmic[k] {
                    self.state[k] / number
                } else {
                    1.0
                };
                self.numbers[self.movable[k]] = number;
            }
            let holds = |rule: &&Rule| rule.holds(&self.numbers, TIGHT_TOLERANCE);
            if t.is_finite() && density >= level && curved.iter().all(holds) {
                return direction
                    .iter()
                    .for_each(|&(k, rate)| self.state[k] += t * rate);
            }
            (back, forth) = if t < 0.0 { (t, forth) } else { (back, t) };
        }
        variables
            .iter()
            .for_each(|&(k, _)| self.numbers[self.movable[k]] = self.state[k]);
    }
}

/// The bounds widened by half a step, so that rounding gives the ends their full share.
fn with_half_cells(space: &Space, j: usize, (low, high): (f64, f64)) -> (f64, f64) {
    let domain = &space.domains[j];
    let Some(levels) = domain.variable.levels() else {
        return (low, high);
    };
    let below = low - (domain.ranked(1.0) - low) / 2.0;
    let floor = if domain.is_logarithmic() {
        low / 2.0
    } else {
        below
    };
    (
        below.max(floor),
        high + (high - domain.ranked(levels - 2.0)) / 2.0,
    )
}

/// A basis of the null space with one vector for each variable that is no pivot, and the pivots, by
/// Gauss-Jordan elimination. The variables with most influence over their `widths` become pivots.
fn null_space(mut rows: Vec<Vec<f64>>, widths: &[f64]) -> (Vec<Vec<f64>>, Vec<usize>) {
    for row in &mut rows {
        zip(row.iter_mut(), widths).for_each(|(factor, width)| *factor *= width);
        let length = norm(row).max(f64::MIN_POSITIVE);
        scale(row, 1.0 / length);
    }
    let mut reduced: Vec<(usize, Vec<f64>)> = Vec::new();
    while let Some(mut row) = rows.pop() {
        let largest = argmin(0..row.len(), |k| -row[k].abs());
        let Some(pivot) = largest.filter(|&k| row[k].abs() > 1e-10) else {
            continue;
        };
        let factor = 1.0 / row[pivot];
        scale(&mut row, factor);
        for other in rows
            .iter_mut()
            .chain(reduced.iter_mut().map(|(_, other)| other))
        {
            let factor = other[pivot];
            add_scaled(other, -factor, &row);
        }
        reduced.push((pivot, row));
    }
    let pivots: Vec<usize> = reduced.iter().map(|&(pivot, _)| pivot).collect();
    let vector = |k: usize| {
        let mut vector = vec![0.0; widths.len()];
        vector[k] = widths[k];
        for (pivot, row) in reduced.iter().filter(|(_, row)| row[k].abs() > 1e-14) {
            vector[*pivot] = -row[k] * widths[*pivot];
        }
        vector
    };
    let basis = (0..widths.len())
        .filter(|k| !pivots.contains(k))
        .map(vector);
    (basis.collect(), pivots)
}
