//! One output of one design, over the misses of its variables.
//!
//! A parabola along each miss gives the output at thousands of draws in the time of a few
//! predictions. Some further draws show how far the parabolas err, and the draws that lie within
//! that of a limit are predicted in full.

use std::iter::zip;

use super::response::Response;
use crate::base::Matrix;
use crate::numerics::vector::{add_scaled, dot, largest, normalise, scale};
use crate::space::{Formula, Space, Tolerance};
use crate::surrogate::{Encoder, Posterior};

/// The opposite pairs of draws that check the parabolas: for each of many designs, and otherwise.
const PAIRS: [usize; 2] = [2, 32];
/// A draw is predicted in full within this many times the largest error that they have shown.
const BAND: f64 = 1.5;
/// The model's error is taken at this many of the draws nearest to a limit.
const CRITICAL: [usize; 2] = [1, 6];

/// The fixed misses of all designs, in standard deviations.
pub struct Misses<'a> {
    tolerances: &'a [Tolerance],
    is_thorough: bool,
    draws: Matrix,
    /// For each tolerance, its misses in the draws, and their squares.
    columns: Vec<[Vec<f64>; 2]>,
    /// For each tolerance, the outer nodes of Gauss's three-point rule for its distribution.
    nodes: Vec<f64>,
    /// Each node upwards and downwards, and then the checks.
    probes: Matrix,
}

impl<'a> Misses<'a> {
    pub fn new(tolerances: &'a [Tolerance], count: usize, is_thorough: bool) -> Self {
        let (draws, t) = (Tolerance::draws(tolerances, count), tolerances.len());
        let powers = |j| [1, 2].map(|p| Vec::from_iter(draws.column(j).map(|u| u.powi(p))));
        let columns = Vec::from_iter((0..t).map(powers));
        let node = |own: &Tolerance| if own.is_normal { 3f64 } else { 1.8 }.sqrt();
        let nodes = Vec::from_iter(tolerances.iter().map(node));
        // With uncorrelated checks of unit variance, the mean of any quadratic is exact.
        let pairs = if is_thorough {
            PAIRS[1].max(2 * t).min(count)
        } else {
            PAIRS[0]
        };
        let mut checks = Vec::from_iter(columns.iter().map(|own| own[0][..pairs].to_vec()));
        for j in (0..t).filter(|_| is_thorough) {
            let (earlier, own) = checks.split_at_mut(j);
            for other in earlier {
                let overlap = dot(&own[0], other) / pairs as f64;
                add_scaled(&mut own[0], -overlap, other);
            }
            normalise(&mut own[0]);
            scale(&mut own[0], (pairs as f64).sqrt());
        }
        let probe = |i: usize, j: usize| {
            let size = match (i / 2).checked_sub(t) {
                None => nodes[j] * f64::from(i / 2 == j),
                Some(pair) => checks[j][pair],
            };
            size * [1.0, -1.0][i % 2]
        };
        Self {
            probes: Matrix::from_fn(2 * (t + pairs), t, probe),
            tolerances,
            is_thorough,
            draws,
            columns,
            nodes,
        }
    }
}

/// A design with its misses.
pub struct Site<'a> {
    space: &'a Space,
    encoder: &'a Encoder,
    misses: &'a Misses<'a>,
    design: &'a [f64],
    /// The models' inputs at the design, and at each probe.
    centre: Vec<f64>,
    probes: Vec<Vec<f64>>,
}

impl<'a> Site<'a> {
    pub fn new(
        space: &'a Space,
        encoder: &'a Encoder,
        misses: &'a Misses,
        design: &'a [f64],
    ) -> Self {
        let mut site = Self {
            centre: Vec::new(),
            probes: Vec::new(),
            space,
            encoder,
            misses,
            design,
        };
        site.centre = site.input(&[]);
        site.probes = misses.probes.iter().map(|miss| site.input(miss)).collect();
        site
    }

    fn input(&self, miss: &[f64]) -> Vec<f64> {
        self.encoder.input(
            &self
                .space
                .missed_position(self.design, self.misses.tolerances, miss),
        )
    }
}

/// What gives an output away from its design.
#[derive(Clone, Copy)]
pub enum Source<'a> {
    Formula(&'a Formula),
    Model(&'a Response),
}

impl Source<'_> {
    fn value(self, site: &Site, miss: &[f64]) -> f64 {
        match self {
            Self::Model(response) => response.value(&site.input(miss)),
            Self::Formula(formula) => formula.of_numbers(&site.space.missed_numbers(
                site.design,
                site.misses.tolerances,
                miss,
            )),
        }
    }
}

/// An output's change from its value at the design. So a model gives only differences, and the
/// design's own measurement gives the level.
pub struct Scatter<'a> {
    site: &'a Site<'a>,
    source: Source<'a>,
    at_centre: f64,
    /// For each miss `u`, the `a` and `b` of its parabola `a u + b u²`.
    parabolas: Vec<[f64; 2]>,
    /// What the parabolas leave out at each check. It is infinite where a formula has no value.
    residuals: Vec<f64>,
}

impl<'a> Scatter<'a> {
    pub fn new(site: &'a Site, source: Source<'a>) -> Self {
        let (at_centre, Misses { probes, nodes, .. }) = (source.value(site, &[]), site.misses);
        let change = |i: usize| match source {
            Source::Model(response) => response.value(&site.probes[i]) - at_centre,
            Source::Formula(_) => source.value(site, probes.row(i)) - at_centre,
        };
        let parabola = |(j, node): (usize, &f64)| {
            let [up, down] = [2 * j, 2 * j + 1].map(|i| change(i) / 2.0);
            [(up - down) / node, (up + down) / node.powi(2)]
                .map(|c| if c.is_finite() { c } else { 0.0 })
        };
        let parabolas = Vec::from_iter(nodes.iter().enumerate().map(parabola));
        let residual = |i: usize| {
            let terms = zip(&parabolas, probes.row(i)).map(|([a, b], u)| (a + b * u) * u);
            Some(change(i) - terms.sum::<f64>())
                .filter(|r| !r.is_nan())
                .unwrap_or(f64::INFINITY)
        };
        Self {
            residuals: (2 * nodes.len()..probes.rows()).map(residual).collect(),
            site,
            source,
            at_centre,
            parabolas,
        }
    }

    /// The mean change, and its standard error.
    pub fn mean(&self) -> (f64, f64) {
        let Site {
            misses,
            centre,
            probes,
            ..
        } = self.site;
        let rest = self
            .residuals
            .iter()
            .filter(|r| misses.is_thorough && r.is_finite());
        let mean = self.parabolas.iter().map(|[_, b]| b).sum::<f64>()
            + rest.sum::<f64>() / self.residuals.len() as f64;
        let moved = Vec::from_iter((0..2 * misses.nodes.len()).filter(|&i| probes[i] != *centre));
        let (Source::Model(response), false) = (self.source, moved.is_empty()) else {
            return (mean, 0.0);
        };
        let at = |&i: &usize| (0.5 / misses.nodes[i / 2].powi(2), response.at(&probes[i]));
        let (here, others) = (response.at(centre), Vec::from_iter(moved.iter().map(at)));
        let mut terms: Vec<(f64, &Posterior)> =
            vec![(-others.iter().map(|t| t.0).sum::<f64>(), &here)];
        terms.extend(others.iter().map(|(weight, at)| (*weight, at)));
        let roughness = response.roughness(centre, &probes[probes.len() - 1]);
        (mean, response.error_of_sum(&terms, roughness))
    }

    /// Each tolerance's share of the variance, by the parabolas.
    pub fn shares(&self) -> Vec<f64> {
        // The variance of `u²` is the square of the node, less 1.
        let pairs = zip(&self.parabolas, &self.site.misses.nodes);
        let mut sizes = Vec::from_iter(pairs.map(|([a, b], n)| a.hypot(b * (n * n - 1.0).sqrt())));
        normalise(&mut sizes);
        sizes.iter().map(|size| size * size).collect()
    }

    /// For each draw, the `margin` that its change leaves to a limit; and the error of those near it.
    pub fn margins(&self, margin: impl Fn(f64) -> f64) -> (Vec<f64>, f64) {
        let (site, misses) = (self.site, self.site.misses);
        let mut margins = vec![0.0; misses.draws.rows()];
        for (factor, column) in zip(self.parabolas.as_flattened(), misses.columns.as_flattened()) {
            add_scaled(&mut margins, *factor, column);
        }
        margins
            .iter_mut()
            .for_each(|change| *change = margin(*change));
        let stray = largest(self.residuals.iter().map(|residual| residual.abs()));
        let is_refined = misses.is_thorough || matches!(self.source, Source::Formula(_));
        for (own, miss) in zip(&mut margins, misses.draws.iter()).filter(|_| is_refined) {
            if own.abs() < BAND * stray {
                *own = margin(self.source.value(site, miss) - self.at_centre);
            }
        }
        let Source::Model(response) = self.source else {
            return (margins, 0.0);
        };
        let count = CRITICAL[usize::from(misses.is_thorough)];
        let mut order = Vec::from_iter(zip(margins.iter().map(|own| own.abs().to_bits()), 0..));
        order.select_nth_unstable(count);
        let here = response.at(&site.centre);
        let errors = order[..count].iter().map(|&(_, draw)| {
            let input = site.input(misses.draws.row(draw));
            let terms = [(1.0, &response.at(&input)), (-1.0, &here)];
            let error = response.error_of_sum(&terms, response.roughness(&site.centre, &input));
            if input == site.centre { 0.0 } else { error }
        });
        let error = errors.fold(0.0, f64::hypot) / (count as f64).sqrt();
        (
            margins,
            error.hypot(if is_refined { 0.0 } else { stray / 2.0 }),
        )
    }
}
