//! The part of the front that a preference asks for, and targets that cover it.
//!
//! The points within `spread` of the least distance fill a box. Min-max from that box's worst
//! corner finds only points inside it, and a fan of targets finds them all, on any shape of front.

use std::iter::zip;

use super::scaling::Scaling;
use super::searches::Group;
use crate::algorithms::{Context, Id};
use crate::base::{Matrix, Stop};
use crate::numerics::vector::{argmin, largest, normalise};
use crate::targets::{Aggregation, Direction, Preference, uniform};

/// The light beam's `ρ`.
const AUGMENTATION: f64 = 1e-6;
/// An anchor's target has this in all objectives but its own. At zero it would accept any loss in
/// that one for a trifle in the others.
const OFF_AXIS: f64 = 0.02;
/// What the anchors get, as a share of what the regions get.
const ANCHOR_EFFORT: f64 = 0.4;

#[derive(Debug, Clone)]
pub struct Region {
    point: Vec<f64>,
    spans: Vec<f64>,
    weights: Vec<f64>,
    augmentation: f64,
    pub spread: f64,
}

impl Region {
    pub fn new(preference: &Preference, scaling: &Scaling) -> Self {
        Self {
            point: preference.point.clone(),
            spans: scaling.spans.clone(),
            weights: preference.weights(&scaling.spans),
            augmentation: match preference.direction {
                Direction::Weights(_) => 0.0,
                Direction::Reservation(_) => AUGMENTATION,
            },
            spread: preference.spread,
        }
    }

    /// A region among objectives that are scaled already.
    pub fn normalised(point: Vec<f64>, weights: Vec<f64>, spread: f64) -> Self {
        Self {
            spans: vec![1.0; point.len()],
            point,
            weights,
            augmentation: 0.0,
            spread,
        }
    }

    /// Signed: below zero, the reference point is beaten in every objective.
    pub fn distance(&self, f: &[f64]) -> f64 {
        let shortfalls = || zip(zip(f, &self.point), &self.spans).map(|((f, r), s)| (f - r) / s);
        let worst = largest(zip(shortfalls(), &self.weights).map(|(y, w)| y * w));
        (worst + self.augmentation * shortfalls().sum::<f64>()).min(f64::MAX)
    }

    /// The worst corner of the region, when the closest point is at the distance `least`.
    pub fn corner(&self, least: f64) -> Vec<f64> {
        let sides = zip(&self.point, zip(&self.spans, &self.weights));
        let reach = least + self.spread;
        sides.map(|(r, (span, w))| r + span * (reach / w)).collect()
    }

    /// Whether two corners are further apart than a trifle of the spread.
    pub fn tells_apart(&self, a: &[f64], b: &[f64]) -> bool {
        let gap = |i: usize| (a[i] - b[i]).abs() / self.spans[i] * self.weights[i];
        (0..a.len()).any(|i| gap(i) > 0.01 * self.spread)
    }

    /// The searches that cover the region, one for each row of a [`fan`].
    pub fn searches(&self, corner: Vec<f64>, fan: &Matrix) -> Group {
        let (count, m) = (fan.rows(), fan.cols());
        let mut targets = Matrix::from_fn(count, m, |i, j| fan.row(i)[j] / self.weights[j]);
        (0..count).for_each(|row| _ = normalise(targets.row_mut(row)));
        Group::new(Aggregation::Goal, &targets, Some(corner))
    }
}

/// `count` well-spread targets. The first is the diagonal, which finds a region's closest point.
pub fn fan(cx: &mut Context, count: usize) -> Matrix {
    let m = cx.archive.objectives();
    let spread = uniform(count, m, cx.rng, Stop::never());
    let mut fan = spread.unwrap_or_else(|_| Matrix::filled(1, m, 1.0));
    let central = argmin(0..fan.rows(), |i| -fan.row(i).iter().sum::<f64>()).unwrap_or(0);
    fan.values_mut().copy_within(..m, central * m);
    fan.row_mut(0).fill(1.0);
    fan
}

/// Searches for each end of the front, unless the user has given the scales. Without them the
/// scales would shrink to the preferred region, and its place and size would drift with them.
///
/// Min-max pushes an end outwards. With many objectives it stalls, and VADS finds the way.
pub fn anchors(cx: &Context, scaling: &Scaling, copies: usize) -> Vec<Group> {
    let m = cx.archive.objectives();
    if cx.plan.units.scale.is_some() || m == 1 {
        return Vec::new();
    }
    let axes = Matrix::from_fn(
        copies * m,
        m,
        |i, j| if i % m == j { 1.0 } else { OFF_AXIS },
    );
    vec![
        Group::new(Aggregation::MinMax, &axes, None),
        Group::new(Aggregation::Vads, &axes, Some(scaling.ideal.clone())),
    ]
}

/// Those of `pool` that are best for one of the [`anchors`], and are not `members` already.
pub fn anchor_points(cx: &Context, scaling: &Scaling, pool: &[Id], members: &[Id]) -> Vec<Id> {
    let groups = anchors(cx, scaling, 1).into_iter();
    let mut points: Vec<Id> = groups
        .flat_map(|group| group.winners(cx.archive, scaling, pool))
        .collect();
    points.sort_unstable();
    points.dedup();
    points.retain(|id| !members.contains(id));
    points
}

/// How often each of `anchors` counts, so that they get their share of the effort beside `others`.
pub fn anchor_copies(anchors: usize, others: usize) -> usize {
    ((ANCHOR_EFFORT * others as f64) as usize / anchors.max(1)).max(1)
}
