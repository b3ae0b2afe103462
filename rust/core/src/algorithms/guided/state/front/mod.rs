//! The front as hypervolumes, one in each box of the [`reference`] policy. It says what a point
//! would add, and where the next step should aim.

mod reference;
mod targets;

use std::iter::zip;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

pub use targets::Target;

use super::{Dataset, Row};
use crate::algorithms::{Context, Id};
use crate::base::Rng;
use crate::indicators::{RayHypervolume, Rays};
use crate::targets::Preference;
use reference::Policy;

struct Options {
    /// The shares of the wide box and of the probes at the start of a run, and what is left of them
    /// at its end. They find the front's edges, at the cost of filling it.
    wide_share: f64,
    probe_share: f64,
    last_exploration: f64,
    /// A young front may be a small patch of the true one. So the wide box has this share on top,
    /// which has halved after `young_until` evaluations for each variable.
    young_share: f64,
    young_until: f64,
    /// The wide box has this much more weight in an expected improvement, which looks for edges.
    wide_weight: f64,
    /// What is left in mid-run for the whole front when the user has preferences. Their scales come
    /// from the whole front.
    unpreferred_share: f64,
    /// The share of the designs that beat a baseline. It is divided by `1 + misses`, where a miss
    /// is a search of the models that found no such design. After `max_misses` the user is told.
    baseline_share: f64,
    max_misses: f64,
    /// The least lead over the baseline, in spans, against which a gain in its box is measured.
    least_lead: f64,
    /// There are this many rays for each evaluation, within `ray_counts`. More rays see smaller
    /// gaps, and make every improvement slower to compute.
    rays_per_evaluation: usize,
    ray_counts: [usize; 2],
    /// New rays keep the front from fitting the gaps between the old ones. They are drawn when the
    /// data have grown by this factor.
    redraw_growth: f64,
}

const OPTIONS: Options = Options {
    wide_share: 0.25,
    probe_share: 0.12,
    last_exploration: 0.4,
    young_share: 0.5,
    young_until: 12.0,
    wide_weight: 6.0,
    unpreferred_share: 0.12,
    baseline_share: 0.2,
    max_misses: 3.0,
    least_lead: 0.2,
    rays_per_evaluation: 8,
    ray_counts: [4 * Rays::GROUP, 16 * Rays::GROUP],
    redraw_growth: 1.2,
};

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
enum Kind {
    Tight,
    Wide,
    Preferred,
    Baseline,
}

/// A box, and the hypervolume in it.
#[derive(Serialize, Deserialize)]
struct Scope {
    kind: Kind,
    hypervolume: RayHypervolume,
    /// Its share of the targets. What the boxes leave goes to probes.
    share: f64,
    volume: f64,
}

#[derive(Default, Serialize, Deserialize)]
pub struct Front {
    /// The tight box, the wide one, and then any others.
    scopes: Vec<Scope>,
    /// With the number of evaluations at which they were drawn.
    rays: Option<(Arc<Rays>, usize)>,
    /// How often the boxes have been laid. Rows of the data may have moved each time.
    pub layings: usize,
    explores: bool,
    preferences: Vec<Preference>,
    baseline: Option<Id>,
    /// The searches that have found nothing to beat the baseline. One that has found something halves it.
    misses: f64,
    /// By id, how often a parent has had a child that was no improvement.
    failures: Vec<u16>,
}

impl Front {
    pub fn new(explores: bool) -> Self {
        Self {
            explores,
            ..Self::default()
        }
    }

    /// Takes over the run's preferences and baseline, and says whether they have changed.
    pub fn follow(&mut self, cx: &Context) -> bool {
        let has_changed =
            (&self.preferences, self.baseline) != (&cx.plan.preferences, cx.plan.baseline);
        if self.baseline != cx.plan.baseline {
            self.misses = 0.0;
        }
        (self.preferences, self.baseline) = (cx.plan.preferences.clone(), cx.plan.baseline);
        has_changed
    }

    /// Lays new boxes over the front of the data.
    pub fn lay(&mut self, cx: &mut Context, data: &Dataset, evaluations: usize) {
        let feasible = Vec::from_iter(
            data.front
                .iter()
                .copied()
                .filter(|&row| data.is_feasible(row)),
        );
        let left = 1.0 - cx.progress();
        let policy = Policy::new(data, left);
        let exploring = OPTIONS.last_exploration + (1.0 - OPTIONS.last_exploration) * left;
        let age = evaluations as f64 / (OPTIONS.young_until * cx.archive.variables() as f64);
        let wide = OPTIONS.wide_share + OPTIONS.young_share / (1.0 + age * age);
        let [wide, probes] =
            [wide, OPTIONS.probe_share].map(|s| s * exploring * f64::from(self.explores));
        let mut boxes = vec![
            (Kind::Tight, 1.0 - wide - probes, policy.tight()),
            (Kind::Wide, wide, policy.wide(cx.rng)),
        ];
        if !self.preferences.is_empty() && !feasible.is_empty() {
            let unpreferred = OPTIONS.unpreferred_share * (0.5 + left);
            // The probes get three fifths of that.
            (boxes[0].1, boxes[1].1) = if self.explores {
                (0.2 * unpreferred, 0.2 * unpreferred)
            } else {
                (unpreferred, 0.0)
            };
            let share = (1.0 - unpreferred) / self.preferences.len() as f64;
            let preferred = self
                .preferences
                .iter()
                .map(|p| policy.preferred(p, &feasible));
            boxes.extend(preferred.map(|corner| (Kind::Preferred, share, corner)));
        }
        let baseline = self.baseline.and_then(|id| data.row_of(id));
        if let Some(row) = baseline.filter(|&row| data.is_whole(row) && !feasible.is_empty()) {
            let misses = if is_beaten(data, row) {
                0.0
            } else {
                self.misses
            };
            let taken = OPTIONS.baseline_share / (1.0 + misses);
            boxes
                .iter_mut()
                .for_each(|(_, share, _)| *share *= 1.0 - taken);
            boxes.push((Kind::Baseline, taken, policy.beating(data.z(row))));
        }
        let rays = self.rays(data.objectives(), evaluations, cx.rng);
        let scopes = boxes.into_iter().map(|(kind, share, (reference, sides))| {
            let mut hypervolume = RayHypervolume::new(rays.clone(), reference, sides);
            // The latest points are the best, and spare the others most of the work.
            feasible
                .iter()
                .rev()
                .for_each(|&row| hypervolume.add(row.0, data.z(row)));
            Scope {
                kind,
                share,
                volume: hypervolume.volume(),
                hypervolume,
            }
        });
        (self.scopes, self.layings) = (scopes.collect(), self.layings + 1);
    }

    /// Whether no feasible point lies in any box.
    pub fn is_empty(&self) -> bool {
        self.scopes.iter().all(|scope| scope.volume == 0.0)
    }

    /// The share by which a feasible point would add to the hypervolumes.
    pub fn improvement(&self, z: &[f64]) -> f64 {
        self.scopes
            .iter()
            .map(|scope| scope.gain(scope.hypervolume.improvement(z)))
            .sum()
    }

    /// The place of a box, drawn by the boxes' shares.
    pub fn draw_a_box(&self, rng: &mut Rng) -> usize {
        rng.weighted(&Vec::from_iter(self.scopes.iter().map(|scope| scope.share)))
    }

    /// The share by which a feasible point would add to one box's hypervolume.
    pub fn improvement_in(&self, index: usize, z: &[f64]) -> f64 {
        let scope = &self.scopes[index];
        scope.gain(scope.hypervolume.improvement(z)) / scope.share
    }

    /// Takes in a feasible point, and gives its [`Self::improvement`].
    pub fn add(&mut self, row: Row, z: &[f64]) -> f64 {
        let mut gain = 0.0;
        for scope in &mut self.scopes {
            let improvement = scope.hypervolume.improvement(z);
            if improvement > 0.0 {
                gain += scope.gain(improvement);
                scope.hypervolume.add(row.0, z);
                scope.volume += improvement;
            }
        }
        gain
    }

    /// Counts a pending point at its predicted value, so that the next one goes elsewhere.
    pub fn believe(&mut self, z: &[f64]) {
        self.scopes
            .iter_mut()
            .for_each(|scope| scope.hypervolume.believe(z));
    }

    pub fn forget_beliefs(&mut self) {
        self.scopes
            .iter_mut()
            .for_each(|scope| scope.hypervolume.forget_beliefs());
    }

    /// The boxes with their weights, for an expected improvement; none while nothing is feasible.
    /// The wide box takes in the predicted `ends`. A preference's or the baseline's box is drawn
    /// by its share, and then counts alone, since its gains and the others' do not compare.
    pub fn weighted_boxes(
        &self,
        data: &Dataset,
        believed: &[Vec<f64>],
        ends: &[Vec<f64>],
        rng: &mut Rng,
    ) -> Vec<(f64, RayHypervolume)> {
        // An expectation takes many improvements, so with many objectives it has fewer rays.
        let groups = if data.objectives() > 3 { 1 } else { 4 };
        let rays = Arc::new(Rays::new(groups * Rays::GROUP, data.objectives(), rng));
        let drawn = &self.scopes[self.draw_a_box(rng)];
        let is_whole = |scope: &Scope| matches!(scope.kind, Kind::Tight | Kind::Wide);
        let takes_the_whole = is_whole(drawn) || drawn.volume == 0.0;
        let counts =
            |scope: &&Scope| std::ptr::eq(*scope, drawn) || (takes_the_whole && is_whole(scope));
        let scopes = self
            .scopes
            .iter()
            .filter(counts)
            .filter(|scope| scope.share > 0.0 && !self.is_empty());
        let weighted = scopes.map(|scope| {
            let mut hypervolume = scope.hypervolume.emptied(rays.clone());
            if scope.kind == Kind::Wide {
                let (reference, sides) =
                    Policy::new(data, 0.0).around(&hypervolume.reference, ends);
                hypervolume = RayHypervolume::new(rays.clone(), reference, sides);
            }
            let feasible = data
                .front
                .iter()
                .rev()
                .filter(|&&row| data.is_feasible(row));
            feasible.for_each(|&row| hypervolume.add(row.0, data.z(row)));
            let volume = hypervolume.volume().max(scope.least_volume());
            believed.iter().for_each(|z| hypervolume.believe(z));
            let factor = if scope.kind == Kind::Wide {
                OPTIONS.wide_weight
            } else {
                1.0
            };
            (factor * scope.share / volume, hypervolume)
        });
        weighted.collect()
    }

    /// The reference point of the wide box.
    pub fn wide_reference(&self) -> &[f64] {
        &self.scopes[1].hypervolume.reference
    }

    /// The points that own a ray of any box.
    pub fn owners(&self, data: &Dataset) -> Vec<Row> {
        self.owners_in(data, |_| true)
    }

    /// The same, of the preferences' boxes if there are any.
    pub fn preferred(&self, data: &Dataset) -> Vec<Row> {
        let has_any = self
            .scopes
            .iter()
            .any(|scope| scope.kind == Kind::Preferred);
        self.owners_in(data, |kind| kind == Kind::Preferred || !has_any)
    }

    /// The baseline's normalised objectives, while no evaluation beats them all.
    pub fn unbeaten_baseline(&self) -> Option<&[f64]> {
        let scope = self
            .scopes
            .last()
            .filter(|s| s.kind == Kind::Baseline && s.volume == 0.0);
        scope.map(|scope| &scope.hypervolume.reference[..])
    }

    /// Learns whether a search of the models has found a design that may beat the baseline.
    pub fn judge_baseline(&mut self, may_be_beaten: bool) {
        self.misses = if may_be_beaten {
            self.misses / 2.0
        } else {
            self.misses + 1.0
        };
    }

    pub fn has_given_up_on_the_baseline(&self, data: &Dataset) -> bool {
        let row = self.baseline.and_then(|id| data.row_of(id));
        self.misses >= OPTIONS.max_misses && row.is_some_and(|row| !is_beaten(data, row))
    }

    pub fn record_failure(&mut self, parent: Id) {
        self.failures.resize(self.failures.len().max(parent + 1), 0);
        self.failures[parent] = self.failures[parent].saturating_add(1);
    }

    fn failures(&self, id: Id) -> f64 {
        self.failures
            .get(id)
            .map_or(0.0, |&failures| failures.into())
    }

    fn owners_in(&self, data: &Dataset, admit: impl Fn(Kind) -> bool) -> Vec<Row> {
        let mut owns = vec![false; data.len()];
        for scope in self.scopes.iter().filter(|scope| admit(scope.kind)) {
            scope.hypervolume.owners().for_each(|row| owns[row] = true);
        }
        data.rows().filter(|row| owns[row.0]).collect()
    }

    fn rays(&mut self, objectives: usize, evaluations: usize, rng: &mut Rng) -> Arc<Rays> {
        self.rays
            .take_if(|(_, at)| evaluations as f64 > OPTIONS.redraw_growth * *at as f64);
        let (rays, _) = self.rays.get_or_insert_with(|| {
            let [fewest, most] = OPTIONS.ray_counts;
            let count = (OPTIONS.rays_per_evaluation * evaluations).next_power_of_two();
            let count = if objectives == 1 {
                Rays::GROUP
            } else {
                count.clamp(fewest, most)
            };
            (Arc::new(Rays::new(count, objectives, rng)), evaluations)
        });
        rays.clone()
    }
}

/// Whether a feasible design dominates the `baseline`.
fn is_beaten(data: &Dataset, baseline: Row) -> bool {
    let mut feasible = data.front.iter().filter(|&&row| data.is_feasible(row));
    let today = data.z(baseline);
    feasible.any(|&row| data.z(row) != today && zip(data.z(row), today).all(|(z, b)| z <= b))
}

impl Scope {
    /// The least volume against which an improvement is measured. The baseline's box may be empty,
    /// and a sliver of it is worth little, so it counts as if the baseline were beaten by this much.
    fn least_volume(&self) -> f64 {
        let objectives = self.hypervolume.reference.len() as i32;
        if self.kind == Kind::Baseline {
            OPTIONS.least_lead.powi(objectives)
        } else {
            1e-300
        }
    }

    fn gain(&self, improvement: f64) -> f64 {
        self.share * improvement / (self.volume.max(self.least_volume()) + improvement)
    }
}
