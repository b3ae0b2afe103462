use std::iter::zip;

use super::{Aggregation, Scorer, check_targets};
use crate::base::{Matrix, Result, Stop, require};
use crate::numerics::vector::{add_scaled, difference, norm, normalise, squared_distance};

/// The angle in degrees between each target and the point that is best for it by min-max, seen
/// from `ideal` (Hughes 2005, section 2.4). Of equally good points, the closest in angle counts.
pub fn angles(points: &Matrix, targets: &Matrix, ideal: &[f64], stop: &Stop) -> Result<Vec<f64>> {
    let m = points.cols();
    check_targets(targets, m)?;
    require(ideal.len() == m, || {
        format!("ideal has {} values for {m} objectives", ideal.len())
    })?;
    require(points.rows() > 0, || "F has no rows".into())?;
    let scorer = Scorer::new(Aggregation::MinMax, targets);
    let mut keys = vec![0.0; targets.rows()];
    let mut best = vec![(f64::INFINITY, f64::INFINITY); targets.rows()];
    for point in points.iter() {
        stop.check()?;
        let y = difference(point, ideal);
        scorer.keys(&y, &mut keys);
        for (target, (&key, best)) in zip(targets.iter(), zip(&keys, &mut best)) {
            if key <= best.0 {
                let candidate = (key, angle_between(&y, target));
                if candidate < *best {
                    *best = candidate;
                }
            }
        }
    }
    Ok(best.iter().map(|(_, angle)| angle.to_degrees()).collect())
}

/// Unlike the arc cosine, exact for small angles too. The origin lies on every target.
fn angle_between(y: &[f64], target: &[f64]) -> f64 {
    let mut a: Vec<f64> = y.iter().map(|y| y.clamp(f64::MIN, f64::MAX)).collect();
    let mut b = target.to_vec();
    if !normalise(&mut a) || !normalise(&mut b) {
        return 0.0;
    }
    let chord = squared_distance(&a, &b).sqrt();
    add_scaled(&mut a, 1.0, &b);
    2.0 * chord.atan2(norm(&a))
}
