//! The model of one column from all its sources: a prior, the cheaper fidelities, and last the truth.
//!
//! Each source has a process of its own rows, and one for its difference from each earlier source.
//! That with the least leave-one-out errors counts, so a source that misleads is dropped.

mod chain;

use std::collections::BTreeMap;
use std::iter::zip;

use serde::{Deserialize, Serialize};

pub use chain::Chain;

use super::super::state::{Dataset, Row};
use super::training::{Fit, Regime, Training};
use crate::algorithms::{Context, Source};
use crate::numerics::vector::{add_scaled, dot, least, squared_distance};
use crate::surrogate::{Anchors, GaussianProcess};

struct Options {
    /// The factor by which a source follows an earlier one has a normal prior about 1, of this precision.
    trust_precision: f64,
    /// A difference below this share of the earlier source's own variation says no more of that factor.
    resolution: f64,
    /// With fewer rows than this, a source is taken to follow an earlier one.
    min_rows: usize,
}

const OPTIONS: Options = Options {
    trust_precision: 4.0,
    resolution: 0.02,
    min_rows: 4,
};

/// The evaluations of a source other than the truth that a model takes.
pub struct SourceRows {
    source: Source,
    features: Vec<Vec<f64>>,
    /// Each with a value for every column, or NaN.
    values: Vec<Vec<f64>>,
    /// The number of all its evaluations.
    size: usize,
}

impl SourceRows {
    /// Of a source with more than `most` rows, half are the nearest to the truth's latest `rows`,
    /// and the others are spread over its history.
    pub fn all(cx: &Context, data: &Dataset, rows: &[Row], most: usize) -> Vec<Self> {
        let fidelities = (0..cx.plan.costs.len()).map(Source::Fidelity);
        let of = |source: Source| {
            let ids = cx
                .archive
                .ids_of(source)
                .filter(|&id| cx.archive.is_finished(id));
            let mut all = Vec::from_iter(ids.map(|id| (id, data.features_of(cx.archive.x(id)))));
            let size = Some(all.len()).filter(|&size| size > 0)?;
            if size > most {
                let distance = |features: &[f64]| {
                    least(
                        rows.iter()
                            .map(|&row| squared_distance(data.features(row), features)),
                    )
                };
                // The latest rows are where the steps have been asking, so they come first.
                let latest = all[size - most / 4].0;
                all.sort_by_cached_key(|(id, features)| {
                    (*id < latest, distance(features).to_bits())
                });
                let mut far = all.split_off(most / 2);
                far.sort_by_key(|(id, _)| *id);
                let count = most - all.len();
                all.extend((0..count).map(|k| far[k * far.len() / count].clone()));
            }
            let (ids, features): (Vec<_>, _) = all.into_iter().unzip();
            let values = ids.iter().map(|&id| data.cleaned(cx.archive, id)).collect();
            Some(Self {
                source,
                features,
                values,
                size,
            })
        };
        [Source::Prior]
            .into_iter()
            .chain(fidelities)
            .filter_map(of)
            .collect()
    }

    /// The model believes its own predictions where the source has failed, so that it is not asked again.
    pub fn level<'a>(&'a self, column: usize, believed: &[&'a [f64]]) -> Level<'a> {
        let rows = zip(&self.features, &self.values).map(|(f, values)| (&f[..], values[column]));
        let (known, lacking): (Vec<_>, Vec<_>) = rows.partition(|(_, value)| !value.is_nan());
        let (features, values) = known.into_iter().unzip();
        let failed = lacking
            .into_iter()
            .map(|(f, _)| f)
            .filter(|_| self.source != Source::Prior);
        Level {
            source: Some(self.source),
            believed: believed.iter().copied().chain(failed).collect(),
            size: self.size,
            errors: Vec::new(),
            features,
            values,
        }
    }
}

/// What one source says of one column.
pub struct Level<'a> {
    pub source: Option<Source>,
    pub features: Vec<&'a [f64]>,
    pub values: Vec<f64>,
    /// The values' known standard errors, with NaN for the others. It may be empty.
    pub errors: Vec<f64>,
    /// Where its model is to be as sure as if it had been evaluated.
    pub believed: Vec<&'a [f64]>,
    /// The size of its data, by which fits are renewed.
    pub size: usize,
}

/// A column's model, and what it predicts for each row of its last source from the other rows.
pub struct Fitted {
    pub chain: Chain,
    pub predictions: Vec<f64>,
}

/// By source, and by the earlier source that it follows. `None` is the truth, and no earlier source.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct ColumnFits(BTreeMap<[Option<Source>; 2], Fit>);

impl ColumnFits {
    /// The share of the truth's variance that its own process fails to predict.
    pub fn unexplained(&self) -> f64 {
        self.0.get(&[None; 2]).map_or(0.0, |fit| fit.unexplained)
    }

    /// The last of the `levels` is the truth's, and has a row. There are predictions if it has rivals.
    pub fn model(
        &mut self,
        regime: &Regime,
        levels: &[Level],
        anchors: Anchors,
        has_rivals: bool,
    ) -> Fitted {
        let mut earlier: Vec<(Option<Source>, Fitted)> = Vec::new();
        for level in levels.iter().filter(|level| !level.values.is_empty()) {
            let judged = has_rivals || levels.len() > 1;
            let own = self.fitted(regime, level, None, anchors, judged);
            let transform = own.chain.transform();
            let error = |fitted: &Fitted| -> f64 {
                let pairs = zip(&fitted.predictions, &level.values);
                pairs
                    .map(|(&a, &b)| (transform.apply(a) - transform.apply(b)).abs())
                    .sum()
            };
            let mut best = (
                if level.values.len() < OPTIONS.min_rows {
                    f64::INFINITY
                } else {
                    error(&own)
                },
                own,
            );
            for (source, base) in &earlier {
                let informed =
                    self.fitted(regime, level, Some((*source, &base.chain)), anchors, true);
                if error(&informed) <= best.0 {
                    best = (error(&informed), informed);
                }
            }
            earlier.push((level.source, best.1));
        }
        earlier.pop().expect("the truth has a row").1
    }

    fn fitted(
        &mut self,
        regime: &Regime,
        level: &Level,
        base: Option<(Option<Source>, &Chain)>,
        anchors: Anchors,
        is_judged: bool,
    ) -> Fitted {
        let key = [level.source, base.and_then(|(source, _)| source)];
        let fit = self.0.entry(key).or_insert_with(|| regime.unfitted());
        let training =
            |values, anchors| Training::new(regime, &level.features, vec![values], anchors);
        let (training, trust) = match base {
            None => (training(level.values.clone(), anchors), 0.0),
            Some((_, chain)) => {
                let mut values =
                    Vec::from_iter(level.values.iter().map(|&y| chain.transform().apply(y)));
                let means = Vec::from_iter(level.features.iter().map(|f| chain.mean(f)));
                let kernel = training(values.clone(), Anchors::NONE).process(fit, &[]);
                let trust = trust(&kernel, &values, &means);
                add_scaled(&mut values, -trust, &means);
                (training(values, Anchors::NONE), trust)
            }
        };
        let training = training.with_errors(&level.errors);
        training.update(fit, level.size, base.is_none());
        let mut model = training.model(fit);
        let errors = if is_judged {
            model.process.leave_one_out(0)
        } else {
            Vec::new()
        };
        training.believe(fit, &mut model, &level.believed);
        let (chain, unit) = match base {
            None => (Chain::new(level.source, model), 1.0),
            Some((_, chain)) => {
                let unit = model.transform().invert(0.0).1;
                (chain.extended(trust, level.source, model), unit)
            }
        };
        let transform = chain.transform();
        let predict = |(&y, (error, _))| transform.invert(transform.apply(y) - unit * error).0;
        Fitted {
            predictions: zip(&level.values, errors).map(predict).collect(),
            chain,
        }
    }
}

/// The likeliest `ρ` in `values = ρ means + δ`, where `δ` is a process with this `kernel`: generalised
/// least squares with a prior, in turns with the variance of `δ`.
fn trust(kernel: &GaussianProcess, values: &[f64], means: &[f64]) -> f64 {
    let [y, m] = [values, means].map(|series| {
        let centre = series.iter().sum::<f64>() / series.len() as f64;
        kernel.decorrelated(series.iter().map(|value| value - centre).collect())
    });
    let (yy, ym, mm, prior) = (
        dot(&y, &y),
        dot(&y, &m),
        dot(&m, &m),
        OPTIONS.trust_precision,
    );
    let trust = (0..10).fold(1.0, |trust: f64, _| {
        let squares = yy - 2.0 * trust * ym + (trust * trust + OPTIONS.resolution.powi(2)) * mm;
        let precision = (y.len() - 1) as f64 / squares;
        (precision * ym + prior) / (precision * mm + prior)
    });
    if trust.is_finite() { trust } else { 1.0 }
}
