//! The models of the whole cube: a Gaussian process for each column of the data, or the column's
//! formula on processes of what was measured, whichever has predicted the column better.

use std::iter::zip;

use serde::{Deserialize, Serialize};

use super::super::settings::GuidedSettings;
use super::super::state::{Dataset, Row};
use super::composite::{CompositeTrainer, Rival};
use super::process::Frame;
use super::sources::{ColumnFits, Level, SourceRows};
use super::training::Regime;
use super::{Models, OutputModel, priors};
use crate::algorithms::Context;
use crate::base::threads;
use crate::surrogate::Ridge;

struct Options {
    /// A variable has a logarithmic scale to offer if its bounds differ by this factor.
    min_ratio: f64,
    /// The most constrained outputs that get a model. Each costs a fit.
    max_constraints: usize,
    /// A constraint is modelled if it has come within this many times its range of its limit.
    reach: f64,
    /// Beyond this many length scales in all, fits are rarer in proportion: few rows say little of each.
    many_length_scales: f64,
    /// The most pending points and failures at which the models believe their own predictions.
    max_believed: usize,
    /// The model of another source holds this many times the rows of the truth's. More would take a
    /// proposal with 10 outputs past 0.2 s.
    source_rows: f64,
}

const OPTIONS: Options = Options {
    min_ratio: 1.5,
    max_constraints: 14,
    reach: 2.0,
    many_length_scales: 400.0,
    max_believed: 64,
    source_rows: 1.25,
};

#[derive(Default, Serialize, Deserialize)]
pub struct GlobalTrainer {
    /// One for each column of the data.
    fits: Vec<ColumnFits>,
    composite: CompositeTrainer,
}

impl GlobalTrainer {
    /// The share of the objectives' variance over the space that their models fail to predict.
    pub fn unexplained(&self, data: &Dataset) -> f64 {
        let shares = self
            .fits
            .iter()
            .take(data.objectives())
            .map(ColumnFits::unexplained);
        shares.sum::<f64>() / data.objectives() as f64
    }

    /// Models of the evaluations in `rows`. Each output's model takes the rows that have that output.
    pub fn models(
        &mut self,
        cx: &Context,
        data: &Dataset,
        rows: &[Row],
        settings: &GuidedSettings,
    ) -> Models {
        let mut columns = data.unknown_objectives();
        columns.extend(
            data.nearly_active(rows, OPTIONS.reach)
                .take(OPTIONS.max_constraints),
        );
        let failed = Vec::from_iter(rows.iter().filter(|&&row| data.has_failed(row)));
        let risky = !failed.is_empty() && settings.has("risk");
        columns.extend(risky.then_some(data.failure_column()));
        let regime = regime(cx, data, columns.len(), settings);
        self.fits
            .resize(data.failure_column() + 1, ColumnFits::default());

        let pending = cx.archive.unfinished();
        let pending = Vec::from_iter(pending.map(|id| data.features_of(cx.archive.x(id))));
        let believed = pending.iter().rev().map(Vec::as_slice);
        let believed = believed.chain(failed.iter().rev().map(|&&row| data.features(row)));
        let believed = Vec::from_iter(believed.take(OPTIONS.max_believed));
        let sources = SourceRows::all(
            cx,
            data,
            rows,
            (OPTIONS.source_rows * settings.effort().rows as f64) as usize,
        );
        // A source's doubt is of no account where the truth is known.
        let settled = rows
            .iter()
            .rev()
            .filter(|&&row| !data.has_failed(row))
            .map(|&row| data.features(row));
        let settled = Vec::from_iter(
            believed
                .iter()
                .copied()
                .chain(settled)
                .take(OPTIONS.max_believed),
        );
        let unshaped = Regime {
            learns_warps: false,
            ..regime.clone()
        };
        let work = 20 * (rows.len() + 100 * sources.len()).pow(2) * regime.frames[0].centre.len();
        let fitted = threads::map(columns.len(), threads::pays(work), |k| {
            let (column, mut fits) = (columns[k], self.fits[columns[k]].clone());
            let ((known, values), is_failure) = (
                data.measurements(rows, column),
                column == data.failure_column(),
            );
            let sources = sources.iter().filter(|_| !is_failure);
            let mut levels = Vec::from_iter(sources.map(|source| source.level(column, &settled)));
            let count = if is_failure {
                pending.len()
            } else {
                believed.len()
            };
            levels.push(Level {
                source: None,
                features: known.iter().map(|&row| data.features(row)).collect(),
                believed: believed.iter().copied().take(count).collect(),
                size: data.len(),
                errors: known
                    .iter()
                    .map(|&row| data.known_error(cx.archive, row, column))
                    .collect(),
                values,
            });
            let has_formula =
                settings.has("composite") && Rival::has_formula(cx.plan, data, column);
            let regime = if is_failure { &unshaped } else { &regime };
            let fitted = fits.model(regime, &levels, data.anchors[column], has_formula);
            let rival = has_formula.then(|| Rival::of(data, column, &known, &fitted));
            (fits, fitted.chain, rival.flatten())
        });
        let (mut direct, mut rivals) = (Vec::new(), Vec::new());
        for (column, (fit, model, rival)) in zip(columns, fitted) {
            self.fits[column] = fit;
            direct.push((column, Box::new(model) as Box<dyn OutputModel>));
            rivals.extend(rival);
        }
        let composite = self
            .composite
            .model(cx, data, rows, &regime, rivals, &believed);
        let composed = composite
            .as_ref()
            .map_or(Vec::new(), |model| model.columns());
        direct.retain(|(column, _)| !composed.contains(column));
        let (mut columns, mut parts): (Vec<_>, Vec<_>) = direct.into_iter().unzip();
        columns.extend(composed);
        parts.extend(composite.map(|model| Box::new(model) as Box<dyn OutputModel>));
        Models::of(cx, data, &data.outcome_with_risk(0.5), parts, columns)
    }
}

fn regime<'a>(
    cx: &Context<'a>,
    data: &Dataset,
    models: usize,
    settings: &GuidedSettings,
) -> Regime<'a> {
    let frames = frames(cx, data);
    let rarity = ((models * frames[0].centre.len()) as f64 / OPTIONS.many_length_scales).max(1.0);
    Regime {
        growth: settings.effort().growth.map(|growth| growth.powf(rarity)),
        stop: cx.stop,
        learns: settings.has("learning"),
        priors: priors(cx.plan.noisy),
        learns_warps: settings.has("warps"),
        frames,
    }
}

fn frames(cx: &Context, data: &Dataset) -> Vec<Frame> {
    let encoder = &data.warping.encoder;
    let frame = |stretches| Frame {
        centre: encoder.centre().to_vec(),
        factor: encoder.factor(),
        stretches,
        ridge: Ridge::default(),
    };
    let ratios = cx.registry.space().ratios().into_iter();
    let stretches = Vec::from_iter(ratios.map(|r| (r - 1.0) * f64::from(r > OPTIONS.min_ratio)));
    let is_stretched = stretches.iter().any(|&stretch| stretch > 0.0);
    [frame(Vec::new())]
        .into_iter()
        .chain(is_stretched.then(|| frame(stretches)))
        .collect()
}
