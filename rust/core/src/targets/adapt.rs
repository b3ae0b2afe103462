use crate::base::Matrix;
use crate::numerics::vector::{dot, least_by, normalise};

/// MSOPS-II's targets: pools them with the directions of `points`, then drops the most crowded
/// vectors until as many remain as there were. A target that stays keeps its row.
pub fn adapt(targets: &Matrix, points: &Matrix) -> Matrix {
    let mut pool = targets.clone();
    for point in points.iter() {
        let mut direction: Vec<f64> = point.iter().map(|y| y.max(0.0)).collect();
        if normalise(&mut direction) {
            pool.push(&direction);
        }
    }
    let mut alive: Vec<usize> = (0..pool.rows()).collect();
    // The nearest other vector, `except` apart, and the cosine of the angle to it.
    let nearest = |alive: &[usize], i: usize, except: usize| {
        let cosine = |j| dot(pool.row(i), pool.row(j));
        let others = alive.iter().copied().filter(|&j| j != i && j != except);
        least_by(others, |j| -cosine(j)).map_or((i, -1.0), |j| (j, cosine(j)))
    };
    let mut neighbour: Vec<_> = alive.iter().map(|&i| nearest(&alive, i, i)).collect();
    while alive.len() > targets.rows() {
        let a = least_by(alive.iter().copied(), |i| -neighbour[i].1).unwrap_or_default();
        let b = neighbour[a].0;
        let a_is_more_crowded = nearest(&alive, a, b).1 > nearest(&alive, b, a).1;
        let dropped = if a_is_more_crowded { a } else { b };
        alive.retain(|&i| i != dropped);
        for &i in &alive {
            if neighbour[i].0 == dropped {
                neighbour[i] = nearest(&alive, i, i);
            }
        }
    }
    let (kept, new) = alive.split_at(alive.partition_point(|&i| i < targets.rows()));
    let vacant = (0..targets.rows()).filter(|i| kept.binary_search(i).is_err());
    let mut adapted = targets.clone();
    for (row, &newcomer) in vacant.zip(new) {
        adapted.row_mut(row).copy_from_slice(pool.row(newcomer));
    }
    adapted
}
