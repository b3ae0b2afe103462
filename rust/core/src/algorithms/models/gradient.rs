//! The direction that lowers a search's score, from the user's Jacobian or one fitted to probes
//! (equations 6 and 7).

use std::iter::zip;

use crate::algorithms::parts::jacobians::within_bounds;
use crate::algorithms::parts::lines::Origin;
use crate::algorithms::parts::searches::Searches;
use crate::algorithms::{Archive, Id};
use crate::base::Matrix;
use crate::numerics::vector::{add_scaled, largest, norm, normalise};
use crate::numerics::{common_descent, fit_jacobian};

/// A term, constraint or bound counts as active if a step of this length could make it so.
const STEP: f64 = 0.02;
const ON_A_BOUND: f64 = 1e-3;
/// The share of a span by which an objective moves, to differentiate an aggregation.
const DIFFERENCE: f64 = 1e-7;

pub fn from_probes(
    searches: &Searches,
    archive: &Archive,
    origin: Origin,
    probes: &[Id],
) -> Vec<f64> {
    let x = archive.x(origin.start);
    let feasible = archive.is_feasible(origin.start);
    let outputs = |id| {
        let mut values = match feasible {
            true => terms(searches, origin.search, archive.f(id)),
            false => vec![searches.scaling.violation(archive, id)],
        };
        values.extend(archive.g(id));
        values
    };
    let here = outputs(origin.start);
    let around = probes.iter().map(|&id| (archive.x(id), outputs(id)));
    let jacobian = fit_jacobian(x, &here, around);
    let term_count = here.len() - archive.constraints();
    let counted = if feasible { here.len() } else { term_count };
    let (mut active, mut weights) = active_rows(&here[..counted], &jacobian, term_count);
    for (j, &u) in x.iter().enumerate() {
        if u.min(1.0 - u) < STEP && !weights.is_empty() {
            active.push_filled(0.0);
            active.row_mut(weights.len())[j] = (u - 0.5).signum();
            weights.push(0.01);
        }
    }
    common_descent(&active, &weights).0
}

/// None if the derivatives that it takes are not given.
pub fn from_given(searches: &Searches, archive: &Archive, origin: Origin) -> Option<Vec<f64>> {
    let (id, m) = (origin.start, archive.objectives());
    let (x, g) = (archive.x(id), archive.g(id));
    let (active, weights) = if archive.is_feasible(id) {
        let (mut values, mut jacobian) = differentiated_terms(searches, archive, origin)?;
        let term_count = values.len();
        for (k, &value) in g.iter().enumerate() {
            if let Some(row) = archive.jacobian(id, [m + k]) {
                values.push(value);
                jacobian.push(row.row(0));
            }
        }
        active_rows(&values, &jacobian, term_count)
    } else {
        let violated = (0..g.len()).filter(|&k| g[k] > 0.0);
        let jacobian = archive.jacobian(id, violated.map(|k| m + k))?;
        active_rows(&vec![0.0; jacobian.rows()], &jacobian, jacobian.rows())
    };
    // A line seldom ends right on a bound, so a variable that is nearly there counts as on it.
    let snapped = |&u: &f64| {
        if u.min(1.0 - u) < ON_A_BOUND {
            u.round()
        } else {
            u
        }
    };
    let x: Vec<f64> = x.iter().map(snapped).collect();
    Some(within_bounds(&x, active, |rows| {
        common_descent(rows, &weights).0
    }))
}

/// The gradients of the largest terms, which come first, and of the constraints that are nearly
/// active, at unit length; and the ratios in which they should fall.
fn active_rows(values: &[f64], jacobian: &Matrix, term_count: usize) -> (Matrix, Vec<f64>) {
    let top = largest(values[..term_count].iter().copied());
    let (mut active, mut weights) = (Matrix::empty(jacobian.cols()), Vec::new());
    for (i, (gradient, value)) in zip(jacobian.iter(), values).enumerate() {
        let is_term = i < term_count;
        let level = if is_term { top } else { 0.0 };
        let mut row = gradient.to_vec();
        if value + STEP * norm(gradient) >= level && normalise(&mut row) {
            active.push(&row);
            // The terms must fall; a constraint need only be kept at a slight distance.
            weights.push(if is_term { 1.0 } else { 0.1 });
        }
    }
    (active, weights)
}

/// The terms, and their Jacobian by the chain rule.
fn differentiated_terms(
    searches: &Searches,
    archive: &Archive,
    origin: Origin,
) -> Option<(Vec<f64>, Matrix)> {
    let f = archive.f(origin.start);
    let objectives = archive.jacobian(origin.start, 0..f.len())?;
    let here = terms(searches, origin.search, f);
    let mut jacobian = Matrix::filled(here.len(), archive.variables(), 0.0);
    for (i, gradient) in objectives.iter().enumerate() {
        let mut moved = f.to_vec();
        moved[i] = (f[i] + DIFFERENCE * searches.scaling.spans[i]).next_up();
        for (k, there) in terms(searches, origin.search, &moved).iter().enumerate() {
            let slope = (there - here[k]) / (moved[i] - f[i]);
            add_scaled(jacobian.row_mut(k), slope, gradient);
        }
    }
    Some((here, jacobian))
}

/// Smooth functions of the objectives, whose largest is what the search minimises.
fn terms(searches: &Searches, search: usize, f: &[f64]) -> Vec<f64> {
    let (group, target) = searches.locate(search);
    let mut y = vec![0.0; f.len()];
    group.measure(&searches.scaling, f, &mut y);
    match group.scorer.minmax_weights(target) {
        None => vec![group.scorer.key(&y, target)],
        Some(weights) => zip(y, weights).map(|(y, w)| y * w).collect(),
    }
}
