//! The direction that lowers a search's score, from a Jacobian fitted to probes (equation 7).

use std::iter::zip;

use crate::algorithms::parts::lines::Origin;
use crate::algorithms::parts::searches::Searches;
use crate::algorithms::{Archive, Id};
use crate::base::Matrix;
use crate::numerics::vector::{largest, norm, normalise};
use crate::numerics::{common_descent, fit_jacobian};

/// A term, constraint or bound counts as active if a step of this length could make it so.
const STEP: f64 = 0.02;

pub fn downhill(
    searches: &mut Searches,
    archive: &Archive,
    origin: Origin,
    probes: &[Id],
) -> Vec<f64> {
    let x = archive.x(origin.start);
    let feasible = archive.is_feasible(origin.start);
    let mut outputs = |id| {
        let mut values = terms(searches, archive, origin.search, id, feasible);
        values.extend(archive.g(id));
        values
    };
    let here = outputs(origin.start);
    let around = probes.iter().map(|&id| (archive.x(id), outputs(id)));
    let jacobian = fit_jacobian(x, &here, around);

    let term_count = here.len() - archive.constraints();
    let top = largest(here[..term_count].iter().copied());
    let mut active = Matrix::empty(x.len());
    let mut weights = Vec::new();
    for (i, (gradient, value)) in zip(jacobian.iter(), &here).enumerate() {
        let is_term = i < term_count;
        let level = if is_term { top } else { 0.0 };
        let mut row = gradient.to_vec();
        if (is_term || feasible) && value + STEP * norm(gradient) >= level && normalise(&mut row) {
            active.push(&row);
            // The terms must fall; a constraint need only be kept at a slight distance.
            weights.push(if is_term { 1.0 } else { 0.1 });
        }
    }
    for (j, &u) in x.iter().enumerate() {
        if u.min(1.0 - u) < STEP && !weights.is_empty() {
            active.push_filled(0.0);
            active.row_mut(weights.len())[j] = (u - 0.5).signum();
            weights.push(0.01);
        }
    }
    common_descent(&active, &weights).0
}

/// Smooth functions whose largest is what the search minimises at this point.
fn terms(
    searches: &mut Searches,
    archive: &Archive,
    search: usize,
    id: Id,
    feasible: bool,
) -> Vec<f64> {
    let merit = searches.merit(archive, search, id);
    let (group, target) = searches.locate(search);
    match group.scorer.minmax_weights(target) {
        _ if !feasible => vec![merit.violation],
        None => vec![merit.score],
        Some(weights) => {
            let mut y = vec![0.0; weights.len()];
            group.measure(&searches.scaling, archive.f(id), &mut y);
            zip(y, weights).map(|(y, w)| y * w).collect()
        }
    }
}
