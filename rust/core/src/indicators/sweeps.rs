//! Hypervolume and contributions in two and three objectives, as sums of disjoint boxes.
//! All points lie strictly inside the reference.

use super::bit_tree::BitTree;
use super::wide::box_volume;
use crate::base::{Matrix, Result, Stop, simd};
use crate::pareto::order::ascending;

/// Each point's row, and its first two objectives, by ascending first objective.
fn from_the_left(points: &Matrix) -> Vec<(usize, f64, f64)> {
    let entry = |i: u32| {
        (
            i as usize,
            points.row(i as usize)[0],
            points.row(i as usize)[1],
        )
    };
    ascending(points.column(0)).into_iter().map(entry).collect()
}

pub(super) fn area(points: &Matrix, reference: &[f64]) -> f64 {
    let (mut area, mut lowest) = (0.0, reference[1]);
    for (_, x, y) in from_the_left(points) {
        if y < lowest {
            area += box_volume(&[x, y], &[reference[0], lowest]);
            lowest = y;
        }
    }
    area
}

/// Above some stretch of x: the lowest point so far, which alone covers from `low` to `high`.
#[derive(Clone, Copy, PartialEq)]
struct CoveredArea {
    owner: usize,
    low: f64,
    high: f64,
}

impl CoveredArea {
    fn empty(top: f64) -> Self {
        Self {
            owner: 0,
            low: top,
            high: top,
        }
    }

    #[inline(always)]
    fn with(self, row: usize, y: f64) -> Self {
        if y < self.low {
            Self {
                owner: row,
                low: y,
                high: self.low,
            }
        } else {
            Self {
                high: simd::min(y, self.high),
                ..self
            }
        }
    }
}

pub(super) fn exclusive_areas(points: &Matrix, reference: &[f64]) -> Vec<f64> {
    let mut areas = vec![0.0; points.rows()];
    let mut cover = CoveredArea::empty(reference[1]);
    let sorted = from_the_left(points);
    for (position, &(row, x, y)) in sorted.iter().enumerate() {
        cover = cover.with(row, y);
        let right = sorted.get(position + 1).map_or(reference[0], |next| next.1);
        areas[cover.owner] += box_volume(&[x, cover.low], &[right, cover.high]);
    }
    areas
}

/// A plane cut into strips, each from one point's x to the next strip. A strip's key is the rank
/// of that x, from 1. Key 0 is the strip left of all points, and the last key is the reference.
struct Strips<T> {
    keys: BitTree,
    strips: Vec<Strip<T>>,
}

#[derive(Clone, Copy)]
struct Strip<T> {
    x: f64,
    next: usize,
    content: T,
}

/// A point as the sweep along z meets it.
struct Arrival {
    row: usize,
    key: usize,
    y: f64,
    z: f64,
}

impl<T: Copy> Strips<T> {
    fn new(points: &Matrix, reference: &[f64], content: T) -> (Self, Vec<Arrival>) {
        let end = points.rows() + 1;
        let mut strips = vec![
            Strip {
                x: reference[0],
                next: end,
                content
            };
            end + 1
        ];
        let mut key_of = vec![0; points.rows()];
        for (row, key) in ascending(points.column(0)).into_iter().zip(1..) {
            strips[key].x = points.row(row as usize)[0];
            key_of[row as usize] = key;
        }
        let arrival = |row: u32| {
            let (row, point) = (row as usize, points.row(row as usize));
            Arrival {
                row,
                key: key_of[row],
                y: point[1],
                z: point[2],
            }
        };
        let arrivals = ascending(points.column(2))
            .into_iter()
            .map(arrival)
            .collect();
        let mut keys = BitTree::new(end);
        keys.insert(0);
        (Self { keys, strips }, arrivals)
    }

    #[inline(always)]
    fn is_end(&self, key: usize) -> bool {
        key == self.strips.len() - 1
    }

    /// Cuts the strip `whole` in two, of which the right one starts at `key`.
    #[inline(always)]
    fn cut(&mut self, whole: usize, key: usize) {
        self.strips[key] = Strip {
            x: self.strips[key].x,
            ..self.strips[whole]
        };
        self.strips[whole].next = key;
        self.keys.insert(key);
    }

    #[inline(always)]
    fn absorb_next(&mut self, key: usize) {
        let next = self.strips[key].next;
        self.strips[key].next = self.strips[next].next;
        self.keys.remove(next);
    }
}

/// Each strip holds the lowest y so far. What a point newly covers reaches to the reference in z.
pub(super) fn volume(points: &Matrix, reference: &[f64], stop: &Stop) -> Result<f64> {
    let (mut plane, arrivals) = Strips::new(points, reference, reference[1]);
    let mut volume = 0.0;
    for Arrival { key, y, z, .. } in arrivals {
        stop.check()?;
        let whole = plane.keys.before(key);
        let Strip {
            content: mut lowest,
            ..
        } = plane.strips[whole];
        if lowest <= y {
            continue;
        }
        plane.cut(whole, key);
        plane.strips[key].content = y;
        let mut left = plane.strips[key].x;
        loop {
            let next = plane.strips[key].next;
            let Strip {
                x: right, content, ..
            } = plane.strips[next];
            volume += box_volume(&[left, y, z], &[right, lowest, reference[2]]);
            if plane.is_end(next) || content < y {
                break;
            }
            (left, lowest) = (right, content);
            plane.absorb_next(key);
        }
    }
    Ok(volume)
}

/// Each strip holds its cover and the z since which it has had it. Tracking the second lowest
/// point as well as the lowest makes dominated and equal rows no special case.
pub(super) fn exclusive_volumes(
    points: &Matrix,
    reference: &[f64],
    stop: &Stop,
) -> Result<Vec<f64>> {
    let (mut plane, arrivals) = Strips::new(
        points,
        reference,
        (CoveredArea::empty(reference[1]), reference[2]),
    );
    let mut volumes = vec![0.0; points.rows()];
    let mut credit = |plane: &mut Strips<(CoveredArea, f64)>, key: usize, z: f64| {
        let Strip {
            x,
            next,
            content: (cover, since),
        } = plane.strips[key];
        if since < z {
            let right = plane.strips[next].x;
            volumes[cover.owner] += box_volume(&[x, cover.low, since], &[right, cover.high, z]);
        }
        plane.strips[key].content.1 = z;
        cover
    };
    for Arrival { row, mut key, y, z } in arrivals {
        stop.check()?;
        let whole = plane.keys.before(key);
        if plane.strips[whole].content.0.high <= y {
            continue;
        }
        plane.cut(whole, key);
        let mut cover = credit(&mut plane, key, z).with(row, y);
        loop {
            plane.strips[key].content.0 = cover;
            let next = plane.strips[key].next;
            if plane.is_end(next) || plane.strips[next].content.0.high <= y {
                break;
            }
            let next_cover = credit(&mut plane, next, z).with(row, y);
            if next_cover == cover {
                plane.absorb_next(key);
            } else {
                (key, cover) = (next, next_cover);
            }
        }
    }
    let mut key = plane.strips[0].next;
    while !plane.is_end(key) {
        credit(&mut plane, key, reference[2]);
        key = plane.strips[key].next;
    }
    Ok(volumes)
}
