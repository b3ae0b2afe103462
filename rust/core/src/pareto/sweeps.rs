//! Two and three objectives: sweep the first, and search the fronts by bisection (Jensen 2003).

use crate::base::{Result, Stop};

pub(super) fn two_objectives(rows: &[&[f64]], last: u32, stop: &Stop) -> Result<Vec<u32>> {
    let mut least: Vec<f64> = Vec::new();
    let mut fronts = Vec::with_capacity(rows.len());
    for row in rows {
        stop.check()?;
        let front = least.partition_point(|&y| y <= row[1]);
        if front < least.len() {
            least[front] = row[1];
        } else if front < last as usize {
            least.push(row[1]);
        }
        fronts.push(front as u32);
    }
    Ok(fronts)
}

pub(super) fn three_objectives(rows: &[&[f64]], last: u32, stop: &Stop) -> Result<Vec<u32>> {
    // Gathered first, so that cache misses overlap.
    let steps: Vec<Step> = rows.iter().map(|row| (row[1], row[2])).collect();
    let mut staircases: Vec<Staircase> = Vec::new();
    let mut fronts = Vec::with_capacity(rows.len());
    for step in steps {
        stop.check()?;
        let front = staircases.partition_point(|staircase| staircase.covers(step));
        if front < staircases.len() {
            staircases[front].insert(step);
        } else if front < last as usize {
            staircases.push(Staircase(vec![vec![step]]));
        }
        fronts.push(front as u32);
    }
    Ok(fronts)
}

type Step = (f64, f64);

/// Steps with x ascending and y descending, in short flights so that an insertion moves little.
/// No flight is empty.
struct Staircase(Vec<Vec<Step>>);

impl Staircase {
    const LONGEST_FLIGHT: usize = 256;

    #[inline(always)]
    fn flight_at(&self, x: f64) -> usize {
        self.0[1..].partition_point(|flight| flight[0].0 <= x)
    }

    #[inline(always)]
    fn covers(&self, (x, y): Step) -> bool {
        let flight = &self.0[self.flight_at(x)];
        let after = flight.partition_point(|step| step.0 <= x);
        after > 0 && flight[after - 1].1 <= y
    }

    /// Adds a step that is not covered, and removes those that it covers.
    fn insert(&mut self, (x, y): Step) {
        let covered = |steps: &[Step]| steps.iter().take_while(|step| step.1 >= y).count();
        let at = self.flight_at(x);
        while let Some(next) = self.0.get_mut(at + 1)
            && next[0].1 >= y
        {
            next.drain(..covered(next));
            if next.is_empty() {
                self.0.remove(at + 1);
            }
        }
        let flight = &mut self.0[at];
        let start = flight.partition_point(|step| step.0 < x);
        match covered(&flight[start..]) {
            0 => flight.insert(start, (x, y)),
            count => {
                flight[start] = (x, y);
                flight.drain(start + 1..start + count);
            }
        }
        if flight.len() > Self::LONGEST_FLIGHT {
            let upper = flight.split_off(Self::LONGEST_FLIGHT / 2);
            self.0.insert(at + 1, upper);
        }
    }
}
