//! "hole": looks for what the models cannot foresee, such as a narrow basin, in the holes between
//! the data. It is asked when little improvement is expected, and yet the models predict badly.

use std::iter::zip;

use serde::{Deserialize, Serialize};

use super::super::acquisition::Chebyshev;
use super::super::infill::Infill;
use super::{Context, Proposal, State, Step};
use crate::numerics::vector::{largest, least, squared_distance};

struct Options {
    /// With more variables, no budget that a global model can hold would close the holes.
    max_variables: usize,
    /// A hole is worth `value × unexplained^power` of the hypervolume, where the models leave the
    /// share `unexplained` of the objectives' variance. More finds a hidden basin sooner, and
    /// wastes more where there is none.
    value: f64,
    power: f64,
    /// While that is more than the last expected improvement, the step gets this share of the
    /// turns, over the number of variables.
    share: f64,
    /// Of so many random points, the models choose among those whose holes have this share of the
    /// widest one's width, by the objectives at `optimism` standard deviations below their medians.
    candidates: usize,
    wide_enough: f64,
    optimism: f64,
}

const OPTIONS: Options = Options {
    max_variables: 6,
    value: 0.1,
    power: 1.5,
    share: 1.3,
    candidates: 300,
    wide_enough: 0.5,
    optimism: 2.0,
};

#[derive(Default, Serialize, Deserialize)]
pub struct Hole;

impl Step for Hole {
    fn readiness(&self, state: &State, cx: &Context) -> f64 {
        let (n, unexplained) = (
            cx.archive.variables(),
            state.global.unexplained(&state.data),
        );
        let can_close =
            n <= OPTIONS.max_variables && state.evaluations <= state.settings.effort().rows;
        let is_stalled = state.expected_gain < OPTIONS.value * unexplained.powf(OPTIONS.power);
        let is_ready = can_close && is_stalled && !cx.registry.space().has_candidates();
        f64::from(is_ready) * OPTIONS.share / n.max(2) as f64
    }

    fn propose(&mut self, state: &mut State, cx: &mut Context) -> Option<Proposal> {
        let data = &state.data;
        let points = Vec::from_iter((0..OPTIONS.candidates).map(|_| cx.random_point()));
        let pending = Vec::from_iter(
            cx.archive
                .unfinished()
                .map(|id| data.features_of(cx.archive.x(id))),
        );
        let known = data
            .rows()
            .map(|row| data.features(row))
            .chain(pending.iter().map(Vec::as_slice));
        // A face counts as data, since half of what a point there could see lies outside.
        let width = |point: &Vec<f64>| {
            let (features, to_a_face) = (
                data.features_of(point),
                least(point.iter().map(|u| u.min(1.0 - u))),
            );
            let to_the_data = least(
                known
                    .clone()
                    .map(|other| squared_distance(other, &features)),
            )
            .sqrt();
            to_the_data.min(point.len() as f64 * to_a_face)
        };
        let widths = Vec::from_iter(points.iter().map(width));
        let enough = OPTIONS.wide_enough * largest(widths.iter().copied());
        let holes = zip(&points, widths).filter(|(_, width)| *width >= enough);
        let holes = Vec::from_iter(holes.map(|(point, _)| data.warping.position(point)));
        let (rows, _) = super::global::neighbourhood(state, state.settings.effort().rows, cx.rng);
        let models = state.global.models(cx, data, &rows, &state.settings);
        let hope = Chebyshev::equally_weighted(&vec![0.0; data.objectives()])
            .with_optimism(OPTIONS.optimism);
        let infill = Infill {
            models: &models,
            space: cx.registry.space(),
            goals: &[&hope],
            back_off: 0.0,
            iterations: 0,
        };
        let (_, best) = infill.screen(&holes).into_iter().next()?;
        Some(Proposal::blind(data.warping.point(&best.position)))
    }
}
