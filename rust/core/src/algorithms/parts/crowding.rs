//! NSGA-II's order: by front, and within a front the least crowded first.

use crate::algorithms::{Archive, Id};
use crate::base::{Matrix, Stop};
use crate::pareto::order::ascending;
use crate::pareto::rank;

/// The first `size` of `ids` in that order.
pub fn by_front_and_crowding(archive: &Archive, ids: &[Id], size: usize) -> Vec<Id> {
    let points = archive.objectives_of(ids);
    let fronts = rank(&points, Stop::never()).unwrap_or_default();
    // A counting sort by front, which keeps the order of the rows within each.
    let mut places = vec![0; ids.len() + 1];
    fronts.iter().for_each(|&front| places[front + 1] += 1);
    (1..ids.len()).for_each(|front| places[front] += places[front - 1]);
    let mut rows = vec![0; ids.len()];
    for (row, &front) in fronts.iter().enumerate() {
        rows[places[front]] = row;
        places[front] += 1;
    }
    let mut ordered = Vec::with_capacity(ids.len());
    for front in rows.chunk_by(|&a, &b| fronts[a] == fronts[b]) {
        if ordered.len() >= size {
            break;
        }
        let room = crowding_distances(&points.select(front));
        let roomiest = ascending(room.iter().map(|room| -room));
        ordered.extend(roomiest.iter().map(|&k| ids[front[k as usize]]));
    }
    ordered.truncate(size);
    ordered
}

/// The gaps between each point's neighbours, summed over the objectives in units of their ranges.
fn crowding_distances(front: &Matrix) -> Vec<f64> {
    let mut room = vec![0.0; front.rows()];
    for objective in 0..front.cols() {
        // Halving keeps the differences finite.
        let value = |row: u32| front.row(row as usize)[objective] / 2.0;
        let order = ascending(front.column(objective));
        let (first, last) = (order[0], order[order.len() - 1]);
        let range = value(last) - value(first);
        if range > 0.0 {
            for trio in order.windows(3) {
                room[trio[1] as usize] += (value(trio[2]) - value(trio[0])) / range;
            }
            room[first as usize] = f64::INFINITY;
            room[last as usize] = f64::INFINITY;
        }
    }
    room
}
