//! The reference point of a step's hypervolume.
//!
//! Steps on derivatives reach the front within a few evaluations, long before its extent is known.
//! A box that is tight around the front so far would have them fill that small part. So each
//! reference point is drawn between the nadir and the worst values seen.

use super::super::dataset::Dataset;
use crate::base::Rng;
use crate::numerics::vector::{largest, least, quantile};

/// The range of the way from the nadir to the worst values, in logarithms, before it is cut to
/// [0, 1]. Early in a run it is further, by a share that has halved after this many evaluations.
const WIDTHS: [f64; 2] = [-0.5, 1.0];
const HALF_LIFE: f64 = 30.0;
/// The factor beyond that point: its least, and what the width and an early run add.
const MARGINS: [f64; 3] = [1.1, 0.3, 0.5];
/// The worst values are those on the front, or this quantile of the first evaluations.
const FIRST: usize = 4;
const FIRST_QUANTILE: f64 = 0.7;
const MAX_WIDENING: f64 = 1e6;

pub fn draw(data: &Dataset, rng: &mut Rng) -> Vec<f64> {
    let early = HALF_LIFE / (HALF_LIFE + data.len() as f64);
    let width = (rng.within(WIDTHS) + early).clamp(0.0, 1.0);
    let margin = MARGINS[0] + MARGINS[1] * width + MARGINS[2] * early;
    let column = |i: usize| data.measured().map(move |row| data.z(row)[i]);
    let worst = |i: usize| {
        let on_front = largest(data.front.iter().map(|&row| data.z(row)[i]));
        quantile(column(i).take(FIRST), FIRST_QUANTILE)
            .max(on_front)
            .clamp(1.0, MAX_WIDENING)
    };
    // An objective whose span has shrunk far more than another's has hardly been explored.
    let highest = |i: usize| largest(column(i)).clamp(1.0, MAX_WIDENING);
    let least_shrunk = least((0..data.objectives).map(highest));
    let corner = |i: usize| margin * worst(i).powf(width).max(highest(i) / least_shrunk);
    (0..data.objectives).map(corner).collect()
}
