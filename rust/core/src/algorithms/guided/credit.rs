//! What an evaluation teaches about the step that made it.

use std::iter::zip;

use super::Guided;
use super::pending::{PendingProposal, StepKind};
use super::selection::Strategy;
use super::settings::Component;
use crate::algorithms::{Archive, Id};
use crate::numerics::vector::least;

/// The back-off from a constraint adapts so that this share of the steps up to it cross it. Fewer
/// waste fewer evaluations, and stay further from a front that lies on the constraint.
const TOLERATED_VIOLATIONS: f64 = 0.15;
const BACK_OFF_RATE: f64 = 0.2;
const BACK_OFF_RANGE: [f64; 2] = [0.1, 4.0];
/// While nothing is feasible, removing all of the violation counts as adding this share
/// of the hypervolume. More persists longer in one infeasible basin.
const VIOLATION_REWARD: f64 = 0.1;

impl Guided {
    /// `improvement` is the share of hypervolume that the evaluation has added.
    pub(super) fn assign_credit(
        &mut self,
        archive: &Archive,
        id: Id,
        proposal: &PendingProposal,
        improvement: f64,
    ) {
        // A strategy has done well if it beats its parent. The run has gained only if it beats all.
        let (mut reward, mut gain) = (improvement, improvement);
        if self.targeting.is_empty() && archive.is_ok(id) {
            let violation = |id| self.data.normalisation.violation(archive, id);
            let eased = |before: f64| VIOLATION_REWARD * (1.0 - violation(id) / before).max(0.0);
            let others = self.data.measured().filter(|&row| self.data.id(row) != id);
            reward += eased(violation(proposal.parent));
            gain += eased(least(others.map(|row| self.data.violation(row))));
        }
        let is_understated = proposal.near_repeat && self.extends_a_sparse_front(archive, id);
        self.near_repeats
            .record(proposal.near_repeat, gain, is_understated);
        match &proposal.kind {
            StepKind::Global => self.allocation.record_global(gain),
            StepKind::Niche => {
                let improved = self.niches.credit(&self.data, proposal.parent, id);
                self.allocation.record_niche(improved);
            }
            StepKind::NewStart(expected) => self.niches.weigh_surprise(&self.data, id, expected),
            StepKind::Front(strategy) => {
                self.allocation.record_front(gain);
                self.credit_front(proposal.parent, strategy, reward);
                if proposal.backed_off && archive.is_ok(id) {
                    let excess = f64::from(!archive.is_feasible(id)) - TOLERATED_VIOLATIONS;
                    let [low, high] = BACK_OFF_RANGE;
                    self.back_off = (self.back_off + BACK_OFF_RATE * excess).clamp(low, high);
                }
            }
        }
    }

    /// Whether the front has too few points to set the spans, and none of them is as good as `id`.
    fn extends_a_sparse_front(&self, archive: &Archive, id: Id) -> bool {
        let front = self.data.front.iter().map(|&row| self.data.id(row));
        let mut others = front.filter(|&other| other != id && archive.is_feasible(other));
        let is_as_good = |other| zip(archive.f(other), archive.f(id)).all(|(a, b)| a <= b);
        archive.is_feasible(id)
            && others.clone().count() <= archive.objectives()
            && !others.any(is_as_good)
    }

    pub(super) fn credit_front(&mut self, parent: Id, strategy: &Strategy, reward: f64) {
        if reward == 0.0 {
            self.targeting.record_failure(parent);
        }
        if self.settings.has(Component::Bandit) {
            self.selection.reward(strategy, reward);
        }
    }
}
