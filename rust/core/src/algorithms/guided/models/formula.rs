//! An output that is a known formula of the variables. Its posterior has no doubt.

use std::sync::Arc;

use super::super::state::{Dataset, Warping};
use super::{Detail, MIN_DEVIATION, Marginal, OutputModel, Place, Posterior, Slope};
use crate::algorithms::Context;
use crate::base::Matrix;
use crate::numerics::vector::scale;
use crate::space::{Formula, Space};
use crate::surrogate::{Shape, Transform};

pub struct FormulaModel {
    formula: Formula,
    /// From the formula's value to the column's, in the units of the posterior.
    sign: f64,
    transform: Transform,
    space: Arc<Space>,
    warping: Warping,
}

impl FormulaModel {
    /// None unless the column is known.
    pub fn of(cx: &Context, data: &Dataset, column: usize) -> Option<Self> {
        let (output, sign) = data.output_of(column).filter(|_| data.is_known(column))?;
        let anchors = data.anchors[column];
        // The unit is of the size of the values, also if they are all equal.
        let size = anchors.highest + anchors.highest.abs().max(1e-100);
        Some(Self {
            formula: cx.plan.formulas[output].clone()?,
            transform: Transform::new(Shape::Linear, anchors, &[size]),
            space: cx.registry.space().clone(),
            warping: data.warping.clone(),
            sign,
        })
    }
}

impl OutputModel for FormulaModel {
    fn at<'a>(
        &'a self,
        place: Place,
        _: Detail,
        marginals: &mut Vec<Marginal>,
    ) -> Box<dyn Posterior + 'a> {
        let value = self.sign
            * self
                .formula
                .value(&self.space, &self.warping.point(place.position));
        marginals.push(Marginal {
            // A design whose formula cannot be computed would fail, so it is the worst of all.
            mean: self
                .transform
                .apply(if value.is_finite() { value } else { f64::MAX }),
            deviation: MIN_DEVIATION,
            transform: self.transform,
        });
        Box::new(FormulaPosterior(self, place.position.to_vec()))
    }

    fn cost(&self, _: Detail) -> usize {
        self.formula.cost()
    }
}

struct FormulaPosterior<'a>(&'a FormulaModel, Vec<f64>);

impl Posterior for FormulaPosterior<'_> {
    fn gradient(&self, slopes: &[Slope]) -> Vec<f64> {
        let Self(model, position) = self;
        let mut gradient = model
            .formula
            .gradient(&model.space, &model.warping.point(position));
        scale(
            &mut gradient,
            slopes[0].mean * model.sign / model.transform.invert(0.0).1,
        );
        (0..gradient.len())
            .map(|j| gradient[j] / model.warping.slope(j, position[j]))
            .collect()
    }

    fn mean_jacobian(&self) -> Matrix {
        Matrix::new(
            1,
            self.1.len(),
            self.gradient(&[Slope {
                mean: 1.0,
                deviation: 0.0,
            }]),
        )
    }
}
