//! Climbs an acquisition within the constraints, the rules and a trust region: an augmented
//! Lagrangian (Nocedal and Wright 2006, section 17.4), maximised by L-BFGS.
//!
//! The acquisition and each constraint are divided by the lengths of their gradients. They are
//! then all distances, and one penalty suits every problem.

use std::iter::zip;

use super::super::acquisition::Acquisition;
use super::super::models::{Marginal, Slope};
use super::{Infill, Region};
use crate::numerics::Lbfgs;
use crate::numerics::vector::{add_scaled, difference, dot, norm, quantile};
use crate::space::LinearisedRule;

struct Options {
    /// The rounds of L-BFGS where there are constraints. The multipliers are updated between them.
    rounds: usize,
    /// The penalty is this over the region's radius, which counts as `max_radius` at most.
    penalty: f64,
    max_radius: f64,
    /// A round ends when its steps gain less than this share of what the whole radius might.
    tolerance: f64,
}

const OPTIONS: Options = Options {
    rounds: 2,
    penalty: 10.0,
    max_radius: 0.6,
    tolerance: 1e-3,
};

/// The function that one round maximises.
pub(super) struct Lagrangian<'a> {
    pub infill: &'a Infill<'a>,
    pub goal: &'a dyn Acquisition,
    pub region: Region<'a>,
    /// The position at which the `rules` were linearised.
    pub origin: Vec<f64>,
    pub rules: Vec<LinearisedRule>,
    /// The length of the gradient of each output's mean, and that of the goal.
    pub lengths: Vec<f64>,
    pub unit: f64,
    /// Of the constraints, the rules, and last the trust region. They start as an empty list.
    pub multipliers: Vec<f64>,
}

impl Lagrangian<'_> {
    fn penalty(&self) -> f64 {
        OPTIONS.penalty / self.region.radius.min(OPTIONS.max_radius)
    }

    /// `max(0, multiplier + penalty × distance)` for each constraint, each rule and the region.
    fn forces(&self, position: &[f64], marginals: &[Marginal]) -> Vec<f64> {
        let constraints = self.infill.models.outcome.constraints.iter().map(|term| {
            let (length, deviation) = (self.lengths[term.output], marginals[term.output].deviation);
            match length.is_normal() && !self.goal.weighs_feasibility() {
                true => (term.excess(marginals) + self.infill.back_off * deviation) / length,
                false => f64::NEG_INFINITY,
            }
        });
        let step = difference(position, &self.origin);
        let rules = self
            .rules
            .iter()
            .map(|rule| rule.value + dot(&rule.gradient, &step));
        let (offset, radius) = (difference(position, self.region.centre), self.region.radius);
        let outside = (dot(&offset, &offset) / radius - radius) / 2.0;
        let multipliers = self.multipliers.iter().chain(std::iter::repeat(&0.0));
        let distances = zip(constraints.chain(rules).chain([outside]), multipliers);
        distances
            .map(|(g, multiplier)| (multiplier + self.penalty() * g).max(0.0))
            .collect()
    }

    /// The value and its gradient; none where the goal has no worth.
    pub fn at(&self, position: &[f64]) -> Option<(f64, Vec<f64>)> {
        let (models, unit) = (self.infill.models, self.unit);
        let belief = models.at(position, self.goal.detail());
        let mut slopes = vec![Slope::default(); belief.marginals.len()];
        let worth = self
            .goal
            .worth(&models.outcome, &belief.marginals, Some(&mut slopes));
        let forces = worth
            .is_finite()
            .then(|| self.forces(position, &belief.marginals))?;
        for (term, force) in zip(&models.outcome.constraints, &forces).filter(|(_, f)| **f > 0.0) {
            let pull = unit * force / self.lengths[term.output];
            slopes[term.output].mean -= pull * term.sign;
            slopes[term.output].deviation -= pull * self.infill.back_off;
        }
        let mut gradient = belief.gradient(&slopes);
        for (rule, force) in zip(&self.rules, &forces[models.outcome.constraints.len()..]) {
            add_scaled(&mut gradient, -unit * force, &rule.gradient);
        }
        let inwards = -unit * forces[forces.len() - 1] / self.region.radius;
        add_scaled(
            &mut gradient,
            inwards,
            &difference(position, self.region.centre),
        );
        let value = worth - unit * dot(&forces, &forces) / (2.0 * self.penalty());
        (value.is_finite() && dot(&gradient, &gradient).is_finite()).then_some((value, gradient))
    }
}

impl Infill<'_> {
    /// A local maximum of `goal`, near `position`. Only the `free` variables move.
    pub(super) fn climb(
        &self,
        goal: &dyn Acquisition,
        mut position: Vec<f64>,
        region: Region,
        free: &[bool],
    ) -> Vec<f64> {
        let (outcome, mut multipliers) = (&self.models.outcome, Vec::new());
        for _ in 0..OPTIONS.rounds * usize::from(free.contains(&true)) {
            let belief = self.models.at(&position, goal.detail());
            let mut slopes = vec![Slope::default(); belief.marginals.len()];
            if !goal
                .worth(outcome, &belief.marginals, Some(&mut slopes))
                .is_finite()
            {
                break;
            }
            let lengths = Vec::from_iter(belief.mean_jacobian(free).iter().map(norm));
            // At a Pareto-optimal point the pulls of the objectives cancel, so they add by size.
            let pulls = zip(&slopes, &lengths).map(|(slope, length)| slope.mean.abs() * length);
            let unit = pulls.sum::<f64>().max(norm(&belief.gradient(&slopes)));
            let lagrangian = Lagrangian {
                unit: if unit.is_normal() { unit } else { 1.0 },
                rules: self.rules(&position, free),
                origin: position.clone(),
                infill: self,
                goal,
                region,
                lengths,
                multipliers,
            };
            position = self.maximise(&lagrangian, free, &slopes);
            let marginals = self.models.at(&position, goal.detail()).marginals;
            multipliers = lagrangian.forces(&position, &marginals);
            if multipliers[..multipliers.len() - 1]
                .iter()
                .all(|&force| force == 0.0)
            {
                break;
            }
        }
        position
    }

    /// One round of L-BFGS, in units of each variable that even out the goal's curvatures.
    fn maximise(&self, lagrangian: &Lagrangian, free: &[bool], slopes: &[Slope]) -> Vec<f64> {
        let start = &lagrangian.origin;
        let units = self
            .models
            .curvatures(slopes)
            .map_or(vec![1.0; start.len()], preconditioner);
        let scaled = |v: &[f64]| Vec::from_iter(zip(v, &units).map(|(v, unit)| v * unit));
        let bounds = |j: usize| match free[j] {
            true => self.models.warping.ends(j).map(|end| end / units[j]),
            false => [start[j] / units[j]; 2],
        };
        let radius = lagrangian.region.radius;
        let search = Lbfgs {
            max_iterations: self.iterations,
            tolerance: OPTIONS.tolerance
                * (lagrangian.unit * radius.min(OPTIONS.max_radius)).min(10.0),
            max_step: (radius / (start.len() as f64).powf(0.25)).min(0.3),
        };
        let from = zip(start, &units).map(|(at, unit)| at / unit).collect();
        let (best, _) =
            search.maximise(from, &Vec::from_iter((0..start.len()).map(bounds)), |at| {
                let (value, mut gradient) = lagrangian.at(&scaled(at))?;
                zip(&mut gradient, free).for_each(|(slope, &free)| *slope *= f64::from(free));
                Some((value, scaled(&gradient)))
            });
        scaled(&best)
    }
}

/// Each variable's unit, from its curvature. Units are powers of two, so that a bound is met exactly.
fn preconditioner(curvatures: Vec<f64>) -> Vec<f64> {
    let usual = quantile(curvatures.iter().copied(), 0.5);
    let unit = |curvature: f64| {
        (usual / (curvature + usual / 2.0))
            .sqrt()
            .log2()
            .round()
            .exp2()
    };
    let units = curvatures.into_iter().map(unit);
    units
        .map(|unit| if unit.is_normal() { unit } else { 1.0 })
        .collect()
}
