use crate::base::Matrix;
use crate::numerics::vector::{argmin, dot, normalise, squared_distance};

/// The squared distance below which two unit vectors count as one.
const SAME_DIRECTION: f64 = 1e-18;

/// MSOPS-II's targets: pools them with the directions of `points`, then drops vectors until as many
/// remain as there were. A target that stays keeps its row.
///
/// The most crowded vectors go, but first the targets that no point is nearest to: a narrow front
/// would otherwise never gain a target, since all its directions are crowded.
pub fn adapt(targets: &Matrix, points: &Matrix) -> Matrix {
    let mut pool = targets.clone();
    let mut wanted = vec![false; targets.rows()];
    for point in points.iter() {
        let mut direction: Vec<f64> = point.iter().map(|y| y.max(0.0)).collect();
        if normalise(&mut direction) {
            let cosine = |k| dot(targets.row(k), &direction);
            let nearest = argmin(0..targets.rows(), |k| -cosine(k)).unwrap_or(0);
            wanted[nearest] = true;
            if squared_distance(targets.row(nearest), &direction) > SAME_DIRECTION {
                pool.push(&direction);
            }
        }
    }
    // The outermost targets are what makes the front grow.
    for axis in 0..targets.cols() {
        wanted[argmin(0..targets.rows(), |k| -targets.row(k)[axis]).unwrap_or(0)] = true;
    }
    let mut spare = pool.rows() - targets.rows();
    let mut alive: Vec<usize> = (0..pool.rows()).collect();
    alive.retain(|&i| {
        let goes = spare > 0 && wanted.get(i) == Some(&false);
        spare -= usize::from(goes);
        !goes
    });
    // The nearest other vector, `except` apart, and the cosine of the angle to it.
    let nearest = |alive: &[usize], i: usize, except: usize| {
        let cosine = |j| dot(pool.row(i), pool.row(j));
        let others = alive.iter().copied().filter(|&j| j != i && j != except);
        argmin(others, |j| -cosine(j)).map_or((i, -1.0), |j| (j, cosine(j)))
    };
    let mut neighbour: Vec<_> = (0..pool.rows()).map(|i| nearest(&alive, i, i)).collect();
    while alive.len() > targets.rows() {
        let a = argmin(alive.iter().copied(), |i| -neighbour[i].1).unwrap_or_default();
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
