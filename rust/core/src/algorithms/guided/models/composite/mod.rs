//! Composite models: a column that is a formula of measured values, such as the peak of a curve or
//! the worst of some cases, is predicted from models of those values. It takes the place of the
//! column's own model only while its leave-one-out errors are clearly smaller.

mod posterior;

use std::array::from_fn;
use std::iter::zip;
use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::super::state::{Dataset, Row};
use super::sources::Fitted;
use super::training::{Fit, Regime, Training};
use crate::algorithms::{Context, Plan};
use crate::base::{Rng, threads};
use crate::numerics::vector::{dot, normalise};
use crate::surrogate::{Anchors, Shape, Transform};
use posterior::{Composed, CompositeModel, Measured, SAMPLES, Samples};

struct Options {
    /// Fewer rows than this say nothing of which model is better.
    min_rows: usize,
    /// A composite model's errors must be below this share of the other's. On the simulators of
    /// `benches/arena/stating.py` the ratio of two equal models strays about this far from 1.
    lead: f64,
    /// A positive column whose values differ by this factor is taken to near zero.
    wide_ratio: f64,
}

const OPTIONS: Options = Options {
    min_rows: 4,
    lead: 0.85,
    wide_ratio: 30.0,
};

/// A column that has a formula, and how well its own model does.
pub struct Rival {
    composed: Composed,
    /// For each row of that model, the value that it predicts from the other rows.
    predictions: Vec<(Row, f64)>,
}

impl Rival {
    pub fn has_formula(plan: &Plan, data: &Dataset, column: usize) -> bool {
        let formula = |(output, _): (usize, f64)| plan.composition.formulas.get(output)?.as_ref();
        data.output_of(column).and_then(formula).is_some()
    }

    /// `own` is the column's own model, of these `rows`.
    pub fn of(data: &Dataset, column: usize, rows: &[Row], own: &Fitted) -> Option<Self> {
        let ((output, sign), anchors) = (data.output_of(column)?, data.anchors[column]);
        // A misfit nears zero and never passes it, which only its logarithm can express.
        let nears_zero =
            anchors.lowest > 0.0 && anchors.highest > OPTIONS.wide_ratio * anchors.lowest;
        let transform = match nears_zero {
            true => Transform::new(Shape::Logarithm, anchors, &[anchors.lowest]),
            false => own.chain.transform(),
        };
        Some(Self {
            predictions: zip(rows.iter().copied(), own.predictions.clone()).collect(),
            composed: Composed {
                worst: anchors.highest,
                floor: 0.0,
                column,
                output,
                sign,
                transform,
            },
        })
    }

    /// The composed column, if it beats the column's own model. `numbers` has those of each of the
    /// `rows`: as they were measured, and as the other rows predict them.
    fn contest(
        &self,
        cx: &Context,
        data: &Dataset,
        rows: &[Row],
        numbers: &[Vec<[f64; 2]>],
    ) -> Option<Composed> {
        let (composed, formula) = (self.composed, self.composed.formula(&cx.plan.composition));
        let (mut errors, mut squares) = ([0.0; 2], 0.0);
        for (row, numbers) in zip(rows, numbers) {
            let (_, own) = self.predictions.iter().find(|(own, _)| own == row)?;
            let truth = data.measurements(&[*row], composed.column).1[0];
            let [exact, predicted] = formula.tape(numbers).values();
            squares += (composed.transformed(exact) - composed.transform.apply(truth)).powi(2);
            let lowest = data.anchors[composed.column].lowest;
            let seen = |value: f64| composed.transform.apply(value.max(lowest));
            let predicted = if predicted.is_finite() {
                composed.sign * predicted
            } else {
                composed.worst
            };
            errors[0] += (seen(predicted) - seen(truth)).abs();
            errors[1] += (seen(*own) - seen(truth)).abs();
        }
        let floor = (squares / rows.len() as f64).sqrt();
        (errors[0] < OPTIONS.lead * errors[1]).then_some(Composed { floor, ..composed })
    }
}

#[derive(Default, Serialize, Deserialize)]
pub struct CompositeTrainer {
    /// One for each measured output.
    fits: Vec<Fit>,
}

impl CompositeTrainer {
    /// The model of those `rivals` that are better composed, if any is.
    pub fn model(
        &mut self,
        cx: &Context,
        data: &Dataset,
        rows: &[Row],
        regime: &Regime,
        rivals: Vec<Rival>,
        believed: &[&[f64]],
    ) -> Option<CompositeModel> {
        let (composition, space) = (&cx.plan.composition, cx.registry.space());
        let whole = rows.iter().filter(|&&row| data.is_whole(row));
        let (rows, values): (Vec<Row>, Vec<&[f64]>) = whole
            .filter_map(|&row| Some((row, cx.archive.measured(data.id(row))?)))
            .unzip();
        (!rivals.is_empty() && rows.len() >= OPTIONS.min_rows).then_some(())?;
        self.fits.resize(composition.ends.len(), regime.unfitted());
        let features = Vec::from_iter(rows.iter().map(|&row| data.features(row)));
        let outputs = needed(cx, rivals.iter().map(|rival| &rival.composed));
        let work = 20 * rows.len().pow(2) * features[0].len();
        let fitted = threads::map(outputs.len(), threads::pays(work), |k| {
            let ((output, places), mut fit) = (&outputs[k], self.fits[outputs[k].0].clone());
            let series = places
                .clone()
                .map(|j| values.iter().map(|row| row[j]).collect());
            let training = Training::new(regime, &features, series.collect(), Anchors::NONE);
            training.update(&mut fit, data.len(), true);
            (*output, training.model(&fit), fit, training)
        });

        let numbers = zip(&rows, &values).map(|(&row, values)| {
            let design = space.numbers_between_levels(cx.archive.x(data.id(row)));
            Vec::from_iter(design.iter().chain(*values).map(|&number| [number; 2]))
        });
        let (mut numbers, mut normals) = (Vec::from_iter(numbers), Vec::new());
        let draws: [_; SAMPLES / 2] =
            from_fn(|k| Rng::new((data.len() * SAMPLES + k) as u64).normals(rows.len()));
        for ((_, places), (output, model, fit, _)) in zip(&outputs, &fitted) {
            self.fits[*output] = fit.clone();
            let series = zip(places.clone(), model.process.leave_one_out_of_each());
            let transform = model.transform();
            normals.push(Vec::from_iter(series.map(|(j, errors)| {
                for (row, (error, _)) in zip(&mut numbers, &errors) {
                    let [exact, predicted] = &mut row[space.width() + j];
                    *predicted = transform.invert(transform.apply(*exact) - error).0;
                }
                samples_like(&errors, &draws)
            })));
        }
        let winners = rivals
            .iter()
            .filter_map(|rival| rival.contest(cx, data, &rows, &numbers));
        let composed = Vec::from_iter(winners);
        let kept = needed(cx, composed.iter());
        let measured =
            zip(fitted, normals).filter_map(|((output, mut model, fit, training), normals)| {
                let first = space.width() + kept.iter().find(|own| own.0 == output)?.1.start;
                training.believe(&fit, &mut model, believed);
                Some(Measured {
                    model,
                    first,
                    normals,
                })
            });
        (!composed.is_empty()).then(|| CompositeModel {
            measured: measured.collect(),
            composition: composition.clone(),
            space: space.clone(),
            warping: data.warping.clone(),
            composed,
        })
    }
}

/// The measured outputs that these columns use, each with the places of its values.
fn needed<'a>(
    cx: &Context,
    columns: impl Iterator<Item = &'a Composed>,
) -> Vec<(usize, Range<usize>)> {
    let (composition, width) = (&cx.plan.composition, cx.registry.space().width());
    let operands = columns.flat_map(|own| own.formula(composition).operands());
    let used = Vec::from_iter(operands.filter_map(|j| j.checked_sub(width)));
    let starts = [0].into_iter().chain(composition.ends.iter().copied());
    let places = zip(starts, &composition.ends).map(|(start, &end)| start..end);
    places
        .enumerate()
        .filter(|(_, own)| used.iter().any(|j| own.contains(j)))
        .collect()
}

/// Samples of unit variance for a value with these leave-one-out errors. All values weigh their
/// rows by the same `draws`, so their samples are correlated as their errors are.
fn samples_like(errors: &[(f64, f64)], draws: &[Vec<f64>; SAMPLES / 2]) -> Samples {
    let standard = Vec::from_iter(
        errors
            .iter()
            .map(|(error, variance)| error / variance.sqrt()),
    );
    let mut half = draws.each_ref().map(|draw| dot(draw, &standard));
    if !normalise(&mut half) {
        return [0.0; SAMPLES];
    }
    from_fn(|k| half[k / 2] * (half.len() as f64).sqrt() * [1.0, -1.0][k % 2])
}
