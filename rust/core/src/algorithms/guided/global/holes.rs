//! Looks for what the models cannot foresee, such as a narrow basin, in the holes between the data.

use super::super::dataset::Dataset;
use super::models::{GlobalModels, input};
use crate::base::Rng;
use crate::numerics::vector::{argmin, least, squared_distance};

const CANDIDATES: usize = 400;
/// The models choose among the holes that are this wide, as a share of the widest. Less trusts
/// them more.
const WIDE_ENOUGH: f64 = 0.4;
/// They choose by the objectives' sum at so many standard deviations below the means. Less passes
/// over the flank of a basin that one point has touched.
const OPTIMISM: f64 = 2.0;
/// A hole counts as infeasible if a constraint is expected so many standard deviations too high.
const HOPELESS: f64 = 1.0;

/// The share of the objectives' variance over the space that their models fail to predict: by
/// leave-one-out errors, with each row weighted by the squared distance to its nearest neighbour.
pub fn unexplained(data: &Dataset, models: &GlobalModels) -> f64 {
    let isolation = |row| {
        let others = data.measured().filter(|&other| other != row);
        least(others.map(|other| squared_distance(data.features(row), data.features(other))))
    };
    let weights: Vec<f64> = data.measured().map(isolation).collect();
    let shares = models
        .objectives
        .iter()
        .map(|model| model.unexplained(&weights));
    shares.sum::<f64>() / data.objectives as f64
}

/// A position far from the data, and among those a promising one. A face counts as data, since
/// half of what a point there could see lies outside.
pub fn promising_hole(
    data: &Dataset,
    models: &GlobalModels,
    pending: &[Vec<f64>],
    rng: &mut Rng,
) -> Option<Vec<f64>> {
    let warping = &data.warping;
    let pending: Vec<Vec<f64>> = pending.iter().map(|at| warping.features(at)).collect();
    let hole = |_| {
        let mut position = rng.point(warping.variables().len());
        let to_face = least(position.iter().map(|x| x.min(1.0 - x)));
        warping.snap(&mut position);
        let features = warping.features(&position);
        let known = data
            .rows()
            .map(|row| data.features(row))
            .chain(pending.iter().map(Vec::as_slice));
        let to_data = least(known.map(|other| squared_distance(other, &features))).sqrt();
        (to_data.min(position.len() as f64 * to_face), position)
    };
    let holes: Vec<(f64, Vec<f64>)> = (0..CANDIDATES).map(hole).collect();
    let widest = argmin(&holes, |(width, _)| -width)?.0;
    let wide = holes
        .iter()
        .filter(|(width, _)| *width > WIDE_ENOUGH * widest);
    let best = argmin(wide, |(_, position)| {
        let at = input(warping, position);
        let hopeless = models
            .constraints
            .iter()
            .any(|model| model.at(&at).margin() < -HOPELESS);
        if hopeless {
            f64::INFINITY
        } else {
            let (bounds, _) = models.outcome(&models.marginals(&at), |_| -OPTIMISM);
            bounds.iter().sum()
        }
    });
    Some(best?.1.clone())
}
