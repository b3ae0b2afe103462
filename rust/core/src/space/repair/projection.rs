//! The nearest point of a polytope, by the dual active-set method of Goldfarb and Idnani (1983).
//!
//! Unlike `numerics::least_distance` it takes equalities and bounds, and drops a constraint by
//! Givens rotations, which matters at a vertex of 50 variables.

use std::iter::zip;

use super::Work;
use crate::base::Matrix;
use crate::numerics::vector::{add_scaled, back_substitute, dot, norm, scale};

/// A normal with less than this outside the span of the active ones depends on them.
const DEPENDENT: f64 = 1e-10;
/// Dependent constraints may disagree by this much, from rounding.
const ROUNDING: f64 = 1e-11;

/// The `d` with `normals · d <= limits`, or equal where `equal`, and within `bounds`.
pub struct Polytope {
    /// Of length 1.
    pub normals: Matrix,
    pub limits: Vec<f64>,
    pub equal: Vec<bool>,
    pub bounds: Vec<(f64, f64)>,
}

/// The active constraints, with a QR factorisation of their normals.
#[derive(Default)]
struct ActiveSet {
    /// Each one's number and multiplier.
    members: Vec<(usize, f64)>,
    orthonormal: Vec<Vec<f64>>,
    /// By column.
    triangle: Vec<Vec<f64>>,
}

impl Polytope {
    /// Its point nearest to the origin; none if it is empty, or the work runs out.
    pub fn nearest(&self, work: &Work) -> Option<Vec<f64>> {
        let (rows, n) = (self.limits.len(), self.bounds.len());
        let (mut point, mut active) = (vec![0.0; n], ActiveSet::default());
        let mut settled = vec![false; rows + n];
        while let Some((entering, mut excess, normal)) = self.most_violated(&point, &settled) {
            let mut multiplier = 0.0;
            settled[entering] = true;
            loop {
                work.spend((rows / 2 + 2 * active.members.len() + 8) * n)?;
                let (mut shares, mut step) = active.split(&normal);
                let rates = back_substitute(&active.triangle, shares.clone());
                let length = norm(&step);
                let independent = length > DEPENDENT;
                if !independent && multiplier == 0.0 && excess < ROUNDING {
                    break;
                }
                let full = if independent {
                    excess / (length * length)
                } else {
                    f64::INFINITY
                };
                let (mut size, mut leaving) = (full, None);
                for (k, (&(member, held), &rate)) in zip(&active.members, &rates).enumerate() {
                    if rate > DEPENDENT
                        && held < size * rate
                        && self.equal.get(member) != Some(&true)
                    {
                        (size, leaving) = (held / rate, Some(k));
                    }
                }
                if !size.is_finite() {
                    return None;
                }
                add_scaled(&mut point, -size, &step);
                zip(&mut active.members, rates).for_each(|(member, rate)| member.1 -= size * rate);
                multiplier += size;
                excess -= size * length * length;
                let Some(k) = leaving else {
                    scale(&mut step, 1.0 / length);
                    shares.push(length);
                    active.members.push((entering, multiplier));
                    active.orthonormal.push(step);
                    active.triangle.push(shares);
                    break;
                };
                settled[active.remove(k)] = false;
            }
        }
        Some(point)
    }

    /// Its number (the bounds come after the rows), its excess and its outward normal.
    fn most_violated(&self, point: &[f64], settled: &[bool]) -> Option<(usize, f64, Vec<f64>)> {
        let rows = self.limits.len();
        let signed_excess = |i: usize| match i.checked_sub(rows) {
            Some(j) => point[j] - point[j].max(self.bounds[j].0).min(self.bounds[j].1),
            None => match dot(self.normals.row(i), point) - self.limits[i] {
                excess if self.equal[i] => excess,
                excess => excess.max(0.0),
            },
        };
        let (mut worst, mut excess) = (None, 1e-15 * norm(point));
        for i in (0..settled.len()).filter(|&i| !settled[i]) {
            let other = signed_excess(i);
            if other.abs() > excess.abs() {
                (worst, excess) = (Some(i), other);
            }
        }
        let (worst, mut normal) = (worst?, vec![0.0; point.len()]);
        match worst.checked_sub(rows) {
            Some(j) => normal[j] = excess.signum(),
            None => add_scaled(&mut normal, excess.signum(), self.normals.row(worst)),
        }
        Some((worst, excess.abs(), normal))
    }
}

impl ActiveSet {
    /// The coordinates of `normal` in the span of the members, and what lies outside it.
    fn split(&self, normal: &[f64]) -> (Vec<f64>, Vec<f64>) {
        let (mut shares, mut rest) = (vec![0.0; self.members.len()], normal.to_vec());
        // Where most of it cancels, a second pass removes what rounding left of the first.
        for _ in 0..2 {
            for (share, axis) in zip(&mut shares, &self.orthonormal) {
                let along = dot(axis, &rest);
                add_scaled(&mut rest, -along, axis);
                *share += along;
            }
            if norm(&rest) > 0.1 {
                break;
            }
        }
        (shares, rest)
    }

    /// Drops the `k`-th member, and gives its number.
    fn remove(&mut self, k: usize) -> usize {
        self.triangle.remove(k);
        for i in k..self.triangle.len() {
            let (a, b) = (self.triangle[i][i], self.triangle[i][i + 1]);
            let length = (a * a + b * b).sqrt();
            let rotated = |x: f64, y: f64| ((a * x + b * y) / length, (a * y - b * x) / length);
            for column in &mut self.triangle[i..] {
                (column[i], column[i + 1]) = rotated(column[i], column[i + 1]);
            }
            self.triangle[i].pop();
            let (upper, lower) = self.orthonormal.split_at_mut(i + 1);
            let (cos, sin) = (a / length, b / length);
            for (x, y) in zip(&mut upper[i], &mut lower[0]) {
                (*x, *y) = (cos * *x + sin * *y, cos * *y - sin * *x);
            }
        }
        self.orthonormal.pop();
        self.members.remove(k).0
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::Rng;
    use crate::numerics::least_distance;
    use crate::numerics::vector::{difference, normalise};

    #[test]
    fn it_agrees_with_least_distance() {
        let (mut rng, mut empty) = (Rng::new(1), 0);
        for _ in 0..500 {
            let (n, rows) = (1 + rng.below(8), 1 + rng.below(12));
            let unit = |_| {
                let mut normal = rng.normals(n);
                normalise(&mut normal);
                normal
            };
            let polytope = Polytope {
                normals: Matrix::from_rows(n, (0..rows).map(unit)),
                limits: (0..rows).map(|_| rng.between(-0.5, 1.0)).collect(),
                equal: (0..rows).map(|_| rng.chance(0.1)).collect(),
                bounds: (0..n).map(|_| (-rng.uniform(), rng.uniform())).collect(),
            };
            let (mut normals, mut limits) = (polytope.normals.clone(), polytope.limits.clone());
            for i in (0..rows).filter(|&i| polytope.equal[i]) {
                normals.push(&difference(&vec![0.0; n], polytope.normals.row(i)));
                limits.push(1e-9 - polytope.limits[i]);
            }
            for (j, &(low, high)) in polytope.bounds.iter().enumerate() {
                for (sign, limit) in [(-1.0, -low), (1.0, high)] {
                    normals.push(&Vec::from_iter((0..n).map(|k| sign * f64::from(k == j))));
                    limits.push(limit);
                }
            }
            match (
                polytope.nearest(&Work::new(1 << 30)),
                least_distance(&normals, &limits),
            ) {
                (Some(found), Some(twin)) => assert!(norm(&difference(&found, &twin)) < 1e-6),
                (None, None) => empty += 1,
                other => panic!("{other:?}"),
            }
        }
        assert!((50..450).contains(&empty));
    }
}
