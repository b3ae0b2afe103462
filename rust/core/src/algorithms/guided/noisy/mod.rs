//! Proposals under noise. The other parts measure improvement against the front as it was observed,
//! which luck inflates. These measure it against the front of posterior means (the plug-in of
//! Picheny, Wagner and Ginsbourger 2013), and are optimistic while evaluations are few.
//!
//! The values were set by trial on the problems of `benches/noise.py`.

mod candidates;
mod model;

use crate::algorithms::{Context, Id};
use crate::base::Matrix;
use crate::surrogate::{Encoder, Smoother};
use candidates::jitter;
use model::NoisyModel;

/// The successes between which it works: before, a model is guesswork, and after, too slow.
const SUCCESSES: std::ops::Range<usize> = 8..5_000;
const MIN_PER_VARIABLE: usize = 4;
/// It makes all proposals up to this many designs, and then this share. The rest keep up the
/// operators that need no global model.
const ALONE_UNTIL: usize = 100;
const SHARE: f64 = 0.8;
/// A model of few noisy values is too smooth, and sure of it. So this share of those first
/// proposals, in this part of the budget, is moved at random.
const JITTERED_SHARE: f64 = 0.35;
const JITTERED_PART: f64 = 0.8;
/// One model serves until the data have grown by one part in so many, and its hyperparameters
/// until they have by this factor.
const BATCH_GROWTH: usize = 20;
const REFIT_GROWTH: f64 = 1.3;
/// In standard deviations at the start of a run; it falls with the budget left. It
/// costs a variance for each candidate, so it ends at this many successes.
const OPTIMISM: f64 = 1.5;
const OPTIMISTIC_UNTIL: usize = 200;
#[derive(Default)]
pub struct NoisySearch {
    /// With the successes that it was fitted to.
    smoother: Option<(Smoother, usize)>,
    /// The best last.
    planned: Vec<Vec<f64>>,
    /// No new plan is made before the archive has this many rows.
    resting_until: usize,
}

/// A point, and its objectives as the model has them.
type Scored = (Vec<f64>, Vec<f64>);

impl NoisySearch {
    /// Whether it has submitted a new design.
    pub fn propose(&mut self, cx: &mut Context) -> bool {
        let rows = cx.archive.ids().end;
        if !cx.plan.noisy || (rows > ALONE_UNTIL && !cx.rng.chance(SHARE)) {
            return false;
        }
        if self.planned.is_empty() && rows >= self.resting_until {
            let count = (rows / BATCH_GROWTH).max(1);
            self.planned = self.plan(cx, count).unwrap_or_default();
            self.planned.reverse();
            self.resting_until = rows + count;
        }
        let point = self.planned.pop();
        point.is_some_and(|mut point| {
            if rows < ALONE_UNTIL && cx.progress() < JITTERED_PART && cx.rng.chance(JITTERED_SHARE)
            {
                jitter(cx, &mut point);
            }
            cx.submit_new(&point).is_some()
        })
    }

    fn plan(&mut self, cx: &mut Context, count: usize) -> Option<Vec<Vec<f64>>> {
        let ids = cx.archive.successes(cx.archive.ids());
        if !SUCCESSES.contains(&ids.len()) || ids.len() < MIN_PER_VARIABLE * cx.archive.variables()
        {
            return None;
        }
        let mut model = self.model(cx, &ids)?;
        model.note_unusable(cx);
        let known = ids
            .iter()
            .filter(|&&id| !cx.archive.breaks_a_rule(id) && !model.is_unusable(cx, id));
        let known: Vec<&[f64]> = known.map(|&id| cx.archive.x(id)).collect();
        model.set_margins(&model.front(&known));
        let front = model.front(&known);
        let hypervolume = model.hypervolume(cx, &front)?;
        let left = 1.0 - cx.progress();
        let optimism = OPTIMISM * left * f64::from(ids.len() < OPTIMISTIC_UNTIL);
        Some(model.improve(cx, &front, hypervolume, optimism, count))
    }

    fn model(&mut self, cx: &Context, ids: &[Id]) -> Option<NoisyModel> {
        let (archive, encoder) = (&*cx.archive, Encoder::new(&cx.plan.variables));
        let points = Matrix::from_rows(archive.variables(), ids.iter().map(|&id| archive.x(id)));
        let outputs = ids
            .iter()
            .map(|&id| [archive.f(id), archive.g(id)].concat());
        let values = Matrix::from_rows(archive.objectives() + archive.constraints(), outputs);
        let inputs = encoder.inputs(&points);
        self.smoother
            .take_if(|(_, fitted)| ids.len() as f64 > REFIT_GROWTH * *fitted as f64);
        if self.smoother.is_none() {
            self.smoother = Some((Smoother::fit(&inputs, &values, cx.stop).ok()?, ids.len()));
        }
        let posteriors = self.smoother.as_ref()?.0.posteriors(&inputs, &values);
        Some(NoisyModel::new(cx, encoder, posteriors))
    }
}
