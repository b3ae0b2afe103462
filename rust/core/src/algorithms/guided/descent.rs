//! Line searches on the model, along the directions that a quadratic programme takes from its slopes.

use std::iter::zip;

use super::aims::{Aim, Cover};
use super::model::Model;
use crate::base::Matrix;
use crate::numerics::vector::{add_scaled, argmin, difference, largest, norm, scale};
use crate::numerics::{GoldenSection, least_distance};

const LINES: usize = 4;
/// A line is this many times as long as the programme's step, which is then its first inner sample.
const LINE_LENGTH: f64 = 2.6;
/// A step back to feasibility goes this much further, since the constraints curve.
const OVERSHOOT: f64 = 1.2;

/// Less is better: first the violation, then the hypervolume forgone, then the aim's score.
#[derive(Debug, Clone, Copy, PartialEq, PartialOrd)]
struct Cost(f64, f64, f64);

/// A position, and what the model expects of it.
#[derive(Debug, Clone)]
pub struct Guess {
    pub position: Vec<f64>,
    pub objectives: Vec<f64>,
    constraints: Vec<f64>,
    cost: Cost,
}

impl Guess {
    pub fn beats(&self, other: &Self) -> bool {
        self.cost < other.cost
    }

    pub fn is_feasible(&self) -> bool {
        self.cost.0 == 0.0
    }

    fn gains(&self) -> bool {
        self.cost.1 < 0.0
    }
}

pub struct Descent<'a> {
    pub model: &'a Model,
    pub aim: &'a Aim,
    pub cover: Option<&'a Cover>,
    /// The variables that may move.
    pub free: Vec<bool>,
}

impl Descent<'_> {
    pub fn guess(&self, position: Vec<f64>) -> Guess {
        let constraints = self.model.constraints(&position, 0.0);
        self.complete(position, constraints)
    }

    /// The best point that a few line searches find within `radius` of the start.
    pub fn descend(&self, start: Guess, radius: f64) -> Guess {
        let centre = start.position.clone();
        let (mut here, mut stride) = (start, radius);
        let mut earlier: Option<Vec<f64>> = None;
        for _ in 0..LINES {
            let walls = self.freed(self.model.constraint_slopes(&here.position));
            let Some(step) = self.step(&here, &walls, stride) else {
                break;
            };
            let line = Line {
                descent: self,
                centre: &centre,
                radius,
                walls: &walls,
            };
            let before = here.position.clone();
            let Some((length, better)) = line.search(&here, &step) else {
                stride *= 0.15;
                continue;
            };
            (here, stride) = (better, stride * length);
            // Across two steps the zigzag cancels (Shah's parallel tangents).
            if let Some(earlier) = earlier.replace(before) {
                let mut onwards = difference(&here.position, &earlier);
                scale(&mut onwards, 0.7);
                if let Some((_, better)) = line.search(&here, &onwards) {
                    here = better;
                }
            }
        }
        here
    }

    /// Backs away from the constraints by `caution` times the model's doubt about each.
    /// The flag says whether any was that close.
    pub fn secure(&self, guess: Guess, caution: f64, radius: f64) -> (Guess, bool) {
        let cautious = self.model.constraints(&guess.position, caution);
        let mut margins = difference(&cautious, &guess.constraints);
        if zip(&guess.constraints, &margins).all(|(g, margin)| g + margin <= 0.0) {
            return (guess, false);
        }
        let walls = self.freed(self.model.constraint_slopes(&guess.position));
        // A thin feasible region has no room for whole margins.
        for _ in 0..3 {
            let safer = self.restore(guess.position.clone(), &walls, &margins, radius);
            if safer.cost.0 <= guess.cost.0 && safer.position != guess.position {
                return (safer, true);
            }
            scale(&mut margins, 0.3);
        }
        (guess, false)
    }

    fn complete(&self, position: Vec<f64>, constraints: Vec<f64>) -> Guess {
        let objectives = self.model.objectives(&position);
        let violation: f64 = constraints.iter().map(|g| g.max(0.0)).sum();
        let cover = self.cover.filter(|_| violation == 0.0);
        let gain = cover.map_or(0.0, |cover| cover.gain(&objectives));
        Guess {
            cost: Cost(violation, -gain, self.aim.score(&objectives)),
            position,
            objectives,
            constraints,
        }
    }

    /// Takes the shortest way to where the model's constraints hold with their margins.
    fn restore(&self, mut at: Vec<f64>, walls: &Matrix, margins: &[f64], most: f64) -> Guess {
        let mut constraints = self.model.constraints(&at, 0.0);
        for _ in 0..3 {
            let excess = zip(&constraints, margins).map(|(g, margin)| g + margin);
            if excess.clone().all(|excess| excess <= 0.0) {
                break;
            }
            let room: Vec<f64> = excess.map(|e| (-e).min(-OVERSHOOT * e - 1e-12)).collect();
            let Some(step) = shortest_inside(&at, walls.clone(), &room) else {
                break;
            };
            add_scaled(&mut at, (most / norm(&step)).min(1.0), &step);
            at.iter_mut().for_each(|at| *at = at.clamp(0.0, 1.0));
            constraints = self.model.constraints(&at, 0.0);
        }
        self.complete(at, constraints)
    }

    /// Towards feasibility; then towards the aim until the hypervolume grows; then up its gradient.
    fn step(&self, here: &Guess, walls: &Matrix, stride: f64) -> Option<Vec<f64>> {
        let (at, n) = (&here.position, here.position.len());
        if !here.is_feasible() {
            return min_max_step(
                at,
                (&here.constraints, walls),
                (&[], &Matrix::empty(n)),
                stride,
            );
        }
        let (z, aim) = (&here.objectives, self.aim);
        let (levels, blends) = if let Some(cover) = self.cover.filter(|_| here.gains()) {
            (vec![0.0], Matrix::new(1, z.len(), cover.pull(z)))
        } else {
            let share =
                |i: usize, j: usize| f64::from(i == j) * aim.weights[i] + aim.augmentation[j];
            (
                aim.terms(z).collect(),
                Matrix::from_fn(z.len(), z.len(), share),
            )
        };
        let rows = self.freed(self.model.objective_slopes(at, &blends));
        min_max_step(at, (&levels, &rows), (&here.constraints, walls), stride)
    }

    fn freed(&self, mut slopes: Matrix) -> Matrix {
        for j in (0..self.free.len()).filter(|&j| !self.free[j]) {
            freeze(&mut slopes, j);
        }
        slopes
    }
}

/// Lines bend to stay inside the cube, the ball that the model is trusted in, and the constraints.
struct Line<'a> {
    descent: &'a Descent<'a>,
    centre: &'a [f64],
    radius: f64,
    walls: &'a Matrix,
}

impl Line<'_> {
    /// A better point than `from`, and how many steps away it lies.
    fn search(&self, from: &Guess, step: &[f64]) -> Option<(f64, Guess)> {
        let mut seen = vec![(0.0, from.clone())];
        let sample = |seen: &mut Vec<(f64, Guess)>, t: f64| {
            seen.push((LINE_LENGTH * t, self.at(from, step, LINE_LENGTH * t)));
            seen.len() - 1
        };
        let mut section = GoldenSection::new(0, |t| sample(&mut seen, t));
        for _ in 0..2 {
            let [start, near, far, end] = section.samples().map(|i| &seen[i].1);
            if end.beats(far) && end.beats(start) {
                break;
            }
            let keep_near_end = !far.beats(near) || !far.beats(start);
            section.narrow(keep_near_end, |t| sample(&mut seen, t));
        }
        let best = seen
            .into_iter()
            .reduce(|a, b| if b.1.beats(&a.1) { b } else { a });
        best.filter(|(length, _)| *length > 0.0)
    }

    fn at(&self, from: &Guess, step: &[f64], length: f64) -> Guess {
        let mut at = from.position.clone();
        add_scaled(&mut at, length, step);
        at.iter_mut().for_each(|at| *at = at.clamp(0.0, 1.0));
        let away = difference(&at, self.centre);
        if norm(&away) > self.radius {
            add_scaled(&mut at, self.radius / norm(&away) - 1.0, &away);
        }
        let margins = vec![0.0; self.walls.rows()];
        self.descent
            .restore(at, self.walls, &margins, 0.5 * self.radius)
    }
}

/// Values at a point, and their slopes.
type Planes<'a> = (&'a [f64], &'a Matrix);

/// A step of up to about `stride` that lowers the highest of the `goals`, and keeps the `walls`
/// at or below zero: a least-distance programme in the step and the level reached.
fn min_max_step(at: &[f64], goals: Planes, walls: Planes, stride: f64) -> Option<Vec<f64>> {
    let top = argmin(0..goals.0.len(), |i| -goals.0[i])?;
    let unit = 2.0 * norm(goals.1.row(top));
    let (mut normals, mut limits) = (Matrix::empty(at.len() + 1), Vec::new());
    for (value, slope) in zip(goals.0, goals.1.iter()) {
        let row = slope.iter().map(|slope| slope / unit).chain([-1.0]);
        normals.push(&row.collect::<Vec<f64>>());
        limits.push((goals.0[top] - value) / (unit * stride) - 1.0);
    }
    for (value, slope) in zip(walls.0, walls.1.iter()) {
        normals.push(&[slope, &[0.0]].concat());
        limits.push(-value / stride);
    }
    let mut step = shortest_inside(at, normals, &limits)?;
    step.truncate(at.len());
    scale(&mut step, stride);
    (largest(step.iter().map(|step| step.abs())) > 1e-14).then_some(step)
}

/// The shortest `d` with `normals · d <= limits` that leads out of the cube through no face that
/// `at` lies on.
fn shortest_inside(at: &[f64], mut normals: Matrix, limits: &[f64]) -> Option<Vec<f64>> {
    if !normals.values().iter().chain(limits).all(|v| v.is_finite()) {
        return None;
    }
    loop {
        let step = least_distance(&normals, limits)?;
        let leaves = |&j: &usize| {
            (at[j] <= 1e-12 && step[j] < 0.0) || (at[j] >= 1.0 - 1e-12 && step[j] > 0.0)
        };
        let leaving: Vec<usize> = (0..at.len()).filter(leaves).collect();
        if leaving.is_empty() {
            return step.iter().all(|v| v.is_finite()).then_some(step);
        }
        leaving.iter().for_each(|&j| freeze(&mut normals, j));
    }
}

fn freeze(slopes: &mut Matrix, variable: usize) {
    (0..slopes.rows()).for_each(|i| slopes.row_mut(i)[variable] = 0.0);
}
