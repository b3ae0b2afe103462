//! A golden-section search on the model, along one direction.

use super::{InfillSearch, Prediction};
use crate::base::{Matrix, threads};
use crate::numerics::GoldenSection;
use crate::numerics::vector::{add_scaled, difference, norm};

/// Golden sections after the first three samples. Each costs a prediction.
const SECTIONS: usize = 2;
/// A line is this many times as long as the programme's step, which is then its first inner sample.
const LINE_LENGTH: f64 = 2.6;
/// A step back to feasibility goes no further than this share of the trust region's radius.
const MAX_RESTORATION: f64 = 0.5;

/// A line that is projected on to the cube, the trust region and the constraints.
pub struct ProjectedLine<'a> {
    pub infill: &'a InfillSearch<'a>,
    pub centre: &'a [f64],
    pub radius: f64,
    pub jacobian: &'a Matrix,
}

impl ProjectedLine<'_> {
    /// A better point than `from`, and how many steps away it lies.
    pub fn search(&self, from: &Prediction, step: &[f64]) -> Option<(f64, Prediction)> {
        let mut seen = vec![(0.0, from.clone())];
        let sample = |seen: &mut Vec<(f64, Prediction)>, t: f64| {
            seen.push((LINE_LENGTH * t, self.at(from, step, LINE_LENGTH * t)));
            seen.len() - 1
        };
        let mut first = Vec::new();
        let mut section = GoldenSection::new(0, |t| {
            first.push(LINE_LENGTH * t);
            first.len()
        });
        let parallel = threads::pays(first.len() * self.infill.model.cost());
        let predict = |k: usize| (first[k], self.at(from, step, first[k]));
        seen.extend(threads::map(first.len(), parallel, predict));
        for _ in 0..SECTIONS {
            let [start, near, far, end] = section.samples().map(|i| &seen[i].1);
            if end.beats(far) && end.beats(start) {
                break;
            }
            let keep_near_end = !far.beats(near) || !far.beats(start);
            section.narrow(keep_near_end, |t| sample(&mut seen, t));
        }
        let best = seen
            .into_iter()
            .reduce(|a, b| if b.1.beats(&a.1) { b } else { a });
        best.filter(|(length, _)| *length > 0.0)
    }

    fn at(&self, from: &Prediction, step: &[f64], length: f64) -> Prediction {
        let mut at = from.position.clone();
        add_scaled(&mut at, length, step);
        at.iter_mut().for_each(|at| *at = at.clamp(0.0, 1.0));
        let away = difference(&at, self.centre);
        if norm(&away) > self.radius {
            add_scaled(&mut at, self.radius / norm(&away) - 1.0, &away);
        }
        let margins = vec![0.0; self.jacobian.rows()];
        self.infill
            .restore(at, self.jacobian, &margins, MAX_RESTORATION * self.radius)
    }
}
