//! The posterior of one output from several sources: each is a multiple of an earlier one plus a
//! Gaussian process of its own (Kennedy and O'Hagan 2000; Le Gratiet and Garnier 2014).

use std::iter::zip;
use std::sync::Arc;

use super::super::process::ProcessModel;
use super::super::{Detail, MIN_DEVIATION, Marginal, OutputModel, Place, Posterior, Slope};
use crate::algorithms::Source;
use crate::base::Matrix;
use crate::numerics::vector::{add_scaled, dot};
use crate::surrogate::Transform;

/// One source's process, with its factor in the sum.
#[derive(Clone)]
struct Link {
    source: Option<Source>,
    factor: f64,
    model: Arc<ProcessModel>,
}

/// A sum of independent processes, in the units of the first one's transform.
#[derive(Clone)]
pub struct Chain {
    links: Vec<Link>,
    offset: f64,
}

impl Chain {
    /// A source that no other informs.
    pub fn new(source: Option<Source>, model: ProcessModel) -> Self {
        let (factor, model) = (1.0, model.into());
        Self {
            links: vec![Link {
                source,
                factor,
                model,
            }],
            offset: 0.0,
        }
    }

    /// `trust` times this chain, plus a `model` of the difference, whose transform is linear.
    pub fn extended(&self, trust: f64, source: Option<Source>, model: ProcessModel) -> Self {
        let (mut links, (offset, factor)) = (self.links.clone(), model.transform().invert(0.0));
        links.iter_mut().for_each(|link| link.factor *= trust);
        links.push(Link {
            source,
            factor,
            model: model.into(),
        });
        Self {
            offset: trust * self.offset + offset,
            links,
        }
    }

    pub fn transform(&self) -> Transform {
        self.links[0].model.transform()
    }

    pub fn mean(&self, features: &[f64]) -> f64 {
        let place = Place {
            position: &[],
            features,
        };
        self.posterior(place, Detail::Mean).0.mean
    }

    fn posterior(&self, place: Place, detail: Detail) -> (Marginal, ChainPosterior<'_>) {
        let mut own = Vec::with_capacity(self.links.len());
        let links = Vec::from_iter(
            self.links
                .iter()
                .map(|link| link.model.at(place, detail, &mut own)),
        );
        let means = zip(&self.links, &own).map(|(link, m)| link.factor * m.mean);
        let mut parts =
            Vec::from_iter(zip(&self.links, &own).map(|(link, m)| link.factor * m.deviation));
        let marginal = Marginal {
            mean: self.offset + means.sum::<f64>(),
            deviation: dot(&parts, &parts).sqrt().max(MIN_DEVIATION),
            transform: self.transform(),
        };
        parts
            .iter_mut()
            .for_each(|part| *part /= marginal.deviation);
        (
            marginal,
            ChainPosterior {
                chain: self,
                links,
                parts,
            },
        )
    }
}

impl OutputModel for Chain {
    fn at<'a>(
        &'a self,
        place: Place,
        detail: Detail,
        marginals: &mut Vec<Marginal>,
    ) -> Box<dyn Posterior + 'a> {
        let (marginal, posterior) = self.posterior(place, detail);
        marginals.push(marginal);
        Box::new(posterior)
    }

    fn cost(&self, detail: Detail) -> usize {
        self.links.iter().map(|link| link.model.cost(detail)).sum()
    }

    fn doubts(&self, place: Place) -> Vec<Vec<(Option<Source>, f64)>> {
        let parts = self.posterior(place, Detail::Deviation).1.parts;
        vec![
            zip(&self.links, parts)
                .map(|(link, part)| (link.source, part * part))
                .collect(),
        ]
    }
}

struct ChainPosterior<'a> {
    chain: &'a Chain,
    links: Vec<Box<dyn Posterior + 'a>>,
    /// Each link's deviation in the sum, over that of the sum.
    parts: Vec<f64>,
}

impl ChainPosterior<'_> {
    fn sum(&self, term: impl Fn(usize, &dyn Posterior) -> Vec<f64>) -> Vec<f64> {
        let mut sum = Vec::new();
        for (k, (link, posterior)) in zip(&self.chain.links, &self.links).enumerate() {
            let own = term(k, posterior.as_ref());
            sum.resize(own.len(), 0.0);
            add_scaled(&mut sum, link.factor, &own);
        }
        sum
    }
}

impl Posterior for ChainPosterior<'_> {
    fn gradient(&self, slopes: &[Slope]) -> Vec<f64> {
        let Slope { mean, deviation } = slopes[0];
        self.sum(|k, own| {
            own.gradient(&[Slope {
                mean,
                deviation: deviation * self.parts[k],
            }])
        })
    }

    fn mean_jacobian(&self) -> Matrix {
        let row = self.sum(|_, own| own.mean_jacobian().into_values());
        Matrix::new(1, row.len(), row)
    }
}
