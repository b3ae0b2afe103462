//! A short cut for many variables under few rules, as in a large mixture. Most of the active
//! constraints are then bounds, which an active-set method would find one at a time.

use std::iter::zip;

use super::Work;
use super::projection::Polytope;
use crate::base::Matrix;
use crate::numerics::vector::{add_scaled, dot, norm, scale};

/// It pays from about this many variables for each rule, and this many in all.
const VARIABLES_PER_RULE: usize = 4;
const MIN_VARIABLES: usize = 24;
const SWEEPS: usize = 4;
const NEWTON_STEPS: usize = 20;

impl Polytope {
    /// A point near [`Self::nearest`], or that point itself where there is one rule.
    pub fn near(&self, work: &Work) -> Option<Vec<f64>> {
        let n = self.bounds.len();
        let pays = n >= MIN_VARIABLES.max(VARIABLES_PER_RULE * self.limits.len());
        pays.then(|| self.with_bounds_screened(work))
            .flatten()
            .or_else(|| self.nearest(work))
    }

    /// Holds the variables that dual coordinate ascent (Hildreth 1957) puts on a bound, and
    /// projects the others.
    fn with_bounds_screened(&self, work: &Work) -> Option<Vec<f64>> {
        let (mut free, mut multipliers) =
            (vec![0.0; self.bounds.len()], vec![0.0; self.limits.len()]);
        for i in (0..SWEEPS).flat_map(|_| 0..self.limits.len()) {
            for _ in 0..NEWTON_STEPS {
                work.spend(4 * free.len())?;
                let (mut excess, mut slope) = (-self.limits[i], 0.0);
                for ((&a, &at), &(low, high)) in zip(zip(self.normals.row(i), &free), &self.bounds)
                {
                    excess += a * f64::max(at, low).min(high);
                    slope += if (low..=high).contains(&at) {
                        a * a
                    } else {
                        0.0
                    };
                }
                let step = excess / if slope > 0.0 { slope } else { 1.0 };
                let step = if self.equal[i] {
                    step
                } else {
                    step.max(-multipliers[i])
                };
                if step.abs() < 1e-12 {
                    break;
                }
                multipliers[i] += step;
                add_scaled(&mut free, -step, self.normals.row(i));
            }
        }
        let mut point: Vec<f64> = zip(&free, &self.bounds)
            .map(|(at, b)| at.max(b.0).min(b.1))
            .collect();
        let inside: Vec<usize> = (0..point.len()).filter(|&j| point[j] == free[j]).collect();
        inside.iter().for_each(|&j| point[j] = 0.0);
        let mut rest = Self {
            normals: Matrix::from_fn(self.limits.len(), inside.len(), |i, k| {
                self.normals.row(i)[inside[k]]
            }),
            limits: self.limits.clone(),
            equal: self.equal.clone(),
            bounds: inside.iter().map(|&j| self.bounds[j]).collect(),
        };
        for (i, limit) in rest.limits.iter_mut().enumerate() {
            // A rule on held variables alone keeps a normal of zero, and holds or fails as it is.
            let length = Some(norm(rest.normals.row(i)))
                .filter(|&length| length > 0.0)
                .unwrap_or(1.0);
            *limit = (*limit - dot(self.normals.row(i), &point)) / length;
            scale(rest.normals.row_mut(i), 1.0 / length);
        }
        zip(inside, rest.nearest(work)?).for_each(|(j, at)| point[j] = at);
        Some(point)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::Rng;
    use crate::numerics::vector::difference;

    #[test]
    fn on_a_simplex_it_is_the_nearest_point() {
        let (mut rng, work) = (Rng::new(1), Work::new(usize::MAX));
        for n in MIN_VARIABLES..100 {
            let (at, root) = (rng.point(n), (n as f64).sqrt());
            let polytope = Polytope {
                normals: Matrix::filled(1, n, 1.0 / root),
                limits: vec![(1.0 - at.iter().sum::<f64>()) / root],
                equal: vec![true],
                bounds: at.iter().map(|at| (-at, 1.0 - at)).collect(),
            };
            let [quick, twin] = [
                polytope.with_bounds_screened(&work),
                polytope.nearest(&work),
            ];
            assert!(norm(&difference(&quick.unwrap(), &twin.unwrap())) < 1e-9);
        }
    }
}
