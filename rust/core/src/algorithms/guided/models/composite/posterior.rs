//! A formula applied to the posterior of measured values (Astudillo and Frazier 2019). Fixed joint
//! samples go through the formula, and the normal distribution with their moments is its posterior.

use std::array::from_fn;
use std::iter::zip;
use std::sync::Arc;

use super::super::super::state::Warping;
use super::super::process::ProcessModel;
use super::super::{
    Detail, MIN_DEVIATION, Marginal, OutputModel, Place, Posterior, Slope, jacobian_by_gradients,
};
use crate::algorithms::Composition;
use crate::base::Matrix;
use crate::numerics::vector::{add_scaled, dot};
use crate::space::{Formula, Space, Tape};
use crate::surrogate::Transform;

/// The joint samples, which come in opposite pairs.
pub const SAMPLES: usize = 8;
pub type Samples = [f64; SAMPLES];

/// A column of the data, as a formula of measured values.
#[derive(Clone, Copy)]
pub struct Composed {
    pub column: usize,
    /// Its place in the composition, and the sign from the formula's value to the column's.
    pub output: usize,
    pub sign: f64,
    pub transform: Transform,
    /// The column's worst value, which stands for a sample that the formula cannot compute.
    pub worst: f64,
    /// By how much the formula misses the transformed column at the evaluations themselves, as it
    /// does on a thinned curve. No deviation is less.
    pub floor: f64,
}

impl Composed {
    pub fn formula<'a>(&self, composition: &'a Composition) -> &'a Formula {
        let formula = composition.formulas[self.output].as_ref();
        formula.expect("a composed column has a formula")
    }

    pub fn transformed(&self, value: f64) -> f64 {
        let value = if value.is_finite() {
            self.sign * value
        } else {
            self.worst
        };
        self.transform.apply(value)
    }
}

/// The posterior of one output's measured values.
pub struct Measured {
    pub model: ProcessModel,
    /// The place of its first value among the numbers of a formula.
    pub first: usize,
    /// For each of its values, the samples in standard deviations.
    pub normals: Vec<Samples>,
}

pub struct CompositeModel {
    pub composed: Vec<Composed>,
    pub measured: Vec<Measured>,
    pub composition: Arc<Composition>,
    pub space: Arc<Space>,
    pub warping: Warping,
}

impl CompositeModel {
    pub fn columns(&self) -> Vec<usize> {
        self.composed.iter().map(|own| own.column).collect()
    }
}

impl OutputModel for CompositeModel {
    /// The mean of a formula depends on the deviations of its operands, so they are always wanted.
    fn at<'a>(
        &'a self,
        place: Place,
        _: Detail,
        marginals: &mut Vec<Marginal>,
    ) -> Box<dyn Posterior + 'a> {
        let design = self
            .space
            .numbers_between_levels(&self.warping.point(place.position));
        let mut numbers = Vec::from_iter(design.into_iter().map(|number| [number; SAMPLES]));
        let mut stretches = numbers.clone();
        let posteriors = self.measured.iter().map(|measured| {
            let mut own = Vec::with_capacity(measured.normals.len());
            let posterior = measured.model.at(place, Detail::Deviation, &mut own);
            numbers.resize(measured.first, [0.0; SAMPLES]);
            stretches.resize(measured.first, [0.0; SAMPLES]);
            for (m, normals) in zip(own, &measured.normals) {
                let samples = normals.map(|z| m.transform.invert(m.mean + z * m.deviation));
                numbers.push(samples.map(|(value, _)| value));
                stretches.push(samples.map(|(_, stretch)| stretch));
            }
            posterior
        });
        let posteriors = posteriors.collect();
        let tapes = self.composed.iter().map(|composed| {
            let tape = composed.formula(&self.composition).tape(&numbers);
            let samples = tape.values().map(|value| composed.transformed(value));
            let mean = samples.iter().sum::<f64>() / SAMPLES as f64;
            let offsets = samples.map(|sample| sample - mean);
            let deviation = (dot(&offsets, &offsets) / SAMPLES as f64).sqrt();
            let marginal = Marginal {
                deviation: deviation.hypot(composed.floor).max(MIN_DEVIATION),
                transform: composed.transform,
                mean,
            };
            marginals.push(marginal);
            (tape, marginal, offsets)
        });
        Box::new(CompositePosterior {
            tapes: tapes.collect(),
            position: place.position.to_vec(),
            model: self,
            posteriors,
            stretches,
        })
    }

    fn cost(&self, _: Detail) -> usize {
        let of_model = |m: &Measured| {
            m.model.cost(Detail::Deviation) + m.normals.len() * m.model.process.rows()
        };
        let of_formula = |own: &Composed| SAMPLES * own.formula(&self.composition).cost();
        let models: usize = self.measured.iter().map(of_model).sum();
        models + self.composed.iter().map(of_formula).sum::<usize>()
    }
}

struct CompositePosterior<'a> {
    model: &'a CompositeModel,
    position: Vec<f64>,
    posteriors: Vec<Box<dyn Posterior + 'a>>,
    /// The derivative of each sample of a measured value along its transformed self.
    stretches: Vec<Samples>,
    /// For each column, with its samples less their mean.
    tapes: Vec<(Tape<'a, SAMPLES>, Marginal, Samples)>,
}

impl Posterior for CompositePosterior<'_> {
    fn gradient(&self, slopes: &[Slope]) -> Vec<f64> {
        let (model, mut along) = (self.model, vec![[0.0; SAMPLES]; self.stretches.len()]);
        for ((composed, (tape, m, offsets)), slope) in
            zip(zip(&model.composed, &self.tapes), slopes)
        {
            let weights = offsets.map(|offset| {
                let weight = slope.mean + slope.deviation * offset / m.deviation;
                composed.sign * weight / SAMPLES as f64 / m.transform.invert(m.mean + offset).1
            });
            if *slope != Slope::default() {
                tape.pull_back(weights, &mut along);
            }
        }
        let of_design = along[..model.space.width()]
            .iter()
            .map(|own| own.iter().sum());
        let point = model.warping.point(&self.position);
        let mut gradient = model.space.along_sides(&point, &Vec::from_iter(of_design));
        zip(&mut gradient, 0..).for_each(|(g, j)| *g /= model.warping.slope(j, self.position[j]));
        for (measured, posterior) in zip(&model.measured, &self.posteriors) {
            let slope = |(normals, j): (&Samples, usize)| {
                let own: Samples = from_fn(|k| along[j][k] * self.stretches[j][k]);
                Slope {
                    mean: own.iter().sum(),
                    deviation: dot(&own, normals),
                }
            };
            let slopes = Vec::from_iter(zip(&measured.normals, measured.first..).map(slope));
            if slopes.iter().any(|slope| *slope != Slope::default()) {
                add_scaled(&mut gradient, 1.0, &posterior.gradient(&slopes));
            }
        }
        gradient
    }

    fn mean_jacobian(&self) -> Matrix {
        jacobian_by_gradients(self, self.tapes.len())
    }
}
