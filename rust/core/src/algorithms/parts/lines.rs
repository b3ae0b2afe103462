//! Golden-section line searches that advance side by side (Hughes 2011, section 2).

use std::iter::zip;

use super::checks::{MAX_SIZE, within};
use super::scaling::Merit;
use crate::algorithms::{Archive, Context, Id};
use crate::base::Result;
use crate::numerics::GoldenSection;
use crate::numerics::vector::{add_scaled, difference, least, norm, normalise, scale};

const PROBE_DISTANCE: f64 = 1e-4;
const NEAR_A_BOUND: f64 = 0.01;
/// Late in a run the drawn length can underflow, and the line's points would all be its start.
const SHORTEST_SHARE: f64 = 1e-10;

#[derive(Debug, Clone, Copy)]
pub struct LineShape {
    /// The paper's `N_L`.
    pub line_points: usize,
    /// The paper's `K`.
    pub probes: usize,
}

impl LineShape {
    pub fn check(&self) -> Result<()> {
        within("line_points", self.line_points, 3..=MAX_SIZE)?;
        within("probes", self.probes, 0..=MAX_SIZE)
    }
}

/// Where a line begins, and for which of its owner's searches.
#[derive(Debug, Clone, Copy)]
pub struct Origin {
    pub search: usize,
    pub start: Id,
}

/// What the owner of the lines decides.
pub trait LineObjective {
    /// The next line's origin, and its direction unless probes or chance are to choose it.
    fn launch(&mut self, cx: &mut Context) -> (Origin, Option<Vec<f64>>);

    fn merit(&mut self, archive: &Archive, search: usize, id: Id) -> Merit;

    /// A downhill direction, from successful probes around the origin.
    fn heading(&mut self, archive: &Archive, origin: Origin, probes: &[Id]) -> Vec<f64> {
        steepest_probe(self, archive, origin, probes)
    }

    fn ended(&mut self, _origin: Origin) {}
}

/// The direction of the probe with the steepest change, reversed if that is uphill.
pub fn steepest_probe<L: LineObjective + ?Sized>(
    objective: &mut L,
    archive: &Archive,
    origin: Origin,
    probes: &[Id],
) -> Vec<f64> {
    let here = objective.merit(archive, origin.search, origin.start);
    let (mut steepest, mut heading) = (0.0, vec![0.0; archive.variables()]);
    for &probe in probes {
        let there = objective.merit(archive, origin.search, probe);
        let change = if here.violation > 0.0 {
            there.violation - here.violation
        } else {
            there.score - here.score
        };
        let mut offset = difference(archive.x(probe), archive.x(origin.start));
        let slope = change / norm(&offset);
        if slope.abs() > steepest {
            scale(&mut offset, -slope.signum());
            (steepest, heading) = (slope.abs(), offset);
        }
    }
    heading
}

enum Phase {
    Probing(Vec<Id>),
    Narrowing {
        /// From the start to the far end.
        span: Vec<f64>,
        section: GoldenSection<Id>,
        points_left: usize,
    },
}

struct Line {
    origin: Origin,
    phase: Phase,
}

pub struct Lines {
    shape: LineShape,
    open: Vec<Line>,
    point: Vec<f64>,
}

impl Lines {
    pub fn new(shape: LineShape) -> Self {
        let (open, point) = (Vec::new(), Vec::new());
        Self { shape, open, point }
    }

    /// Drops the open lines, whose searches are no more.
    pub fn abandon(&mut self) {
        self.open.clear();
    }

    /// Moves on every line whose answers are in. Then starts lines until `width` are open, and
    /// further ones until `wanted` points have been submitted.
    pub fn advance(
        &mut self,
        cx: &mut Context,
        objective: &mut impl LineObjective,
        width: usize,
        wanted: usize,
    ) {
        let enough = cx.committed() + wanted;
        let mut open = std::mem::take(&mut self.open);
        open.retain_mut(|line| {
            let goes_on = self.step(cx, objective, line);
            if !goes_on {
                objective.ended(line.origin);
            }
            goes_on
        });
        for _ in 0..width + wanted {
            if open.len() >= width && cx.committed() >= enough {
                break;
            }
            let (origin, direction) = objective.launch(cx);
            let phase = match direction {
                None if self.shape.probes > 0 => self.probe(cx, origin.start),
                _ => self.aim(cx, origin.start, direction.unwrap_or_default()),
            };
            open.push(Line { origin, phase });
        }
        self.open = open;
    }

    /// Advances a line until it has to wait. False when it has ended.
    fn step(
        &mut self,
        cx: &mut Context,
        objective: &mut impl LineObjective,
        line: &mut Line,
    ) -> bool {
        let Origin { search, start } = line.origin;
        loop {
            match &mut line.phase {
                Phase::Probing(probes) => {
                    if !probes.iter().all(|&id| cx.archive.is_finished(id)) {
                        return true;
                    }
                    probes.retain(|&id| cx.archive.is_ok(id));
                    let heading = objective.heading(cx.archive, line.origin, probes);
                    line.phase = self.aim(cx, start, heading);
                }
                Phase::Narrowing {
                    span,
                    section,
                    points_left,
                } => {
                    let samples = section.samples();
                    if !samples.iter().all(|&id| cx.archive.is_finished(id)) {
                        return true;
                    }
                    if *points_left == 0 {
                        return false;
                    }
                    *points_left -= 1;
                    let [near, far] = section
                        .ends()
                        .map(|id| objective.merit(cx.archive, search, id));
                    section.narrow(near <= far, |t| self.submit(cx, start, t, span));
                }
            }
        }
    }

    fn probe(&mut self, cx: &mut Context, start: Id) -> Phase {
        let count = self.shape.probes;
        let probe = |_| {
            let offset = inward_direction(cx, start, Vec::new());
            self.submit(cx, start, PROBE_DISTANCE, &offset)
        };
        Phase::Probing((0..count).map(probe).collect())
    }

    /// Draws the line's length from Beta(β, 1): long lines early in the run, short ones late.
    fn aim(&mut self, cx: &mut Context, start: Id, direction: Vec<f64>) -> Phase {
        let mut span = inward_direction(cx, start, direction);
        extend_to_bounds(cx.archive.x(start), &mut span);
        let beta = 2.0 * (1.0 - cx.progress());
        let share = cx.rng.uniform().powf(1.0 / beta).max(SHORTEST_SHARE);
        scale(&mut span, share);
        Phase::Narrowing {
            section: GoldenSection::new(start, |t| self.submit(cx, start, t, &span)),
            span,
            points_left: self.shape.line_points - 3,
        }
    }

    fn submit(&mut self, cx: &mut Context, start: Id, t: f64, span: &[f64]) -> Id {
        self.point.clear();
        self.point.extend_from_slice(cx.archive.x(start));
        add_scaled(&mut self.point, t, span);
        cx.submit(&self.point)
    }
}

/// `direction` at unit length, or a random one if it has none, turned back from any bound that
/// `start` lies on.
fn inward_direction(cx: &mut Context, start: Id, mut direction: Vec<f64>) -> Vec<f64> {
    while !normalise(&mut direction) {
        direction = cx.rng.normals(cx.archive.variables());
    }
    for (v, &x) in zip(&mut direction, cx.archive.x(start)) {
        if (x <= 0.0 && *v < 0.0) || (x >= 1.0 && *v > 0.0) {
            *v = -*v;
        }
    }
    direction
}

/// Stretches `direction` from `x` to the box. A bound that is about to be met would leave hardly
/// any line, and no way along it, so the line is tilted to meet that bound only at its far end.
fn extend_to_bounds(x: &[f64], direction: &mut [f64]) {
    let room = |x: f64, v: f64| if v > 0.0 { 1.0 - x } else { x };
    let pairs = || zip(x, &*direction).map(|(&x, &v)| (room(x, v), v.abs()));
    let far = least(
        pairs()
            .filter(|(room, _)| *room > NEAR_A_BOUND)
            .map(|(room, v)| room / v),
    );
    let length = if far.is_finite() {
        far
    } else {
        least(pairs().map(|(room, v)| room / v))
    };
    for (v, &x) in zip(direction, x) {
        *v = (v.abs() * length).min(room(x, *v)).copysign(*v);
    }
}
