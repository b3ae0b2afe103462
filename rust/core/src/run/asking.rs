//! Handing designs out: first the user's, then the initial design, then the algorithm's.

use super::designs::same_design;
use super::{Run, TrialId, origin};
use crate::algorithms::{Context, Id, Source, State};
use crate::base::{Matrix, Result, Stop, require};

/// Until something succeeds, rounds are this small, so that a broken function costs little.
const FIRST_ROUND: usize = 20;
/// Calls in a row in which the algorithm finds nothing new, before the run tops it up.
const PATIENCE: usize = 3;
/// Rejections in a row, after which the algorithm counts as stuck where nothing is allowed.
const MAX_REJECTIONS: usize = 1_000;
/// Points, and points times variables times outputs, that may take "guided" a tenth of a second.
const MANY_POINTS: usize = 8;
const MUCH_WORK: usize = 2_000;
const MAX_VALUES_PER_ASK: usize = 500_000_000;

impl Run {
    /// Queues the user's designs, to be handed out before any others. Known ones are skipped, and
    /// so are those that break a rule, but for the baseline.
    pub fn enqueue(&mut self, designs: &Matrix) -> Result<()> {
        self.check_designs(designs)?;
        for design in designs.iter() {
            let baseline = self.preferences.baseline.as_ref();
            let is_baseline = baseline.is_some_and(|baseline| same_design(baseline, design));
            let is_allowed = is_baseline || self.designs.space.obeys_rules(design);
            if is_allowed && self.designs.find(&self.archive, design).is_none() {
                let id = self.designs.queue_design(&mut self.archive, design);
                self.designs.given.insert(id);
                let origin = if is_baseline {
                    origin::BASELINE
                } else {
                    origin::INITIAL
                };
                self.archive.set_origin(id, origin);
            }
        }
        Ok(())
    }

    /// Holds variables, each given by its place, in all new designs. It replaces the last call.
    pub fn fix(&mut self, fixed: &[(usize, f64)]) -> Result<()> {
        self.designs.fix(&self.archive, fixed)?;
        (self.sampling.enumeration, self.sampling.exhausted) = Default::default();
        Ok(())
    }

    /// Hands out `count` new designs; fewer only if the budget or the space is used up.
    pub fn ask(&mut self, count: usize, stop: &Stop) -> Result<Vec<TrialId>> {
        self.next_trials(count, count, stop)
    }

    /// Hands out a round: all that the algorithm has ready, and enough for the `workers`.
    pub fn ask_round(&mut self, workers: usize, stop: &Stop) -> Result<Vec<TrialId>> {
        let most = match self.counts.succeeded {
            0 => FIRST_ROUND.next_multiple_of(workers.max(1)),
            _ => usize::MAX,
        };
        self.next_trials(workers, most, stop)
    }

    fn next_trials(&mut self, count: usize, most: usize, stop: &Stop) -> Result<Vec<TrialId>> {
        self.update_preferences();
        let room = self.room_for_new_designs();
        self.stock(count.min(room), stop)?;
        let mut trials = self.hand_out(most.min(room));
        self.resample(&mut trials, count, stop)?;
        Ok(trials)
    }

    /// Takes designs as handed out, at the cost of budget: how a stored run is taken over.
    pub fn adopt(
        &mut self,
        designs: &Matrix,
        fidelities: &[Option<usize>],
    ) -> Result<Vec<TrialId>> {
        self.check_designs(designs)?;
        self.check_fidelities(fidelities)?;
        let adopt = |row: usize| {
            let id = self.row_for(designs.row(row), fidelities.get(row).copied().flatten());
            self.charge(id)
        };
        Ok((0..designs.rows()).map(adopt).collect())
    }

    /// Whether asking for `count` designs may take long enough to be worth interrupting.
    pub fn may_ask_slowly(&self, count: usize) -> bool {
        let outputs = self.archive.objectives() + self.archive.constraints();
        let work = count.saturating_mul(self.archive.variables() * outputs);
        self.designs.queue.len() < count && (count > MANY_POINTS || work > MUCH_WORK)
    }

    /// The evaluations of the truth that the budget still pays for.
    pub fn budget_left(&self) -> usize {
        self.plan.budget.saturating_sub(self.designs.spent())
    }

    /// Whether every design of the space has been handed out, and no repeat will be.
    pub fn is_exhausted(&self) -> bool {
        let all_known = self.designs.fill_the_space() || self.sampling.exhausted;
        all_known && self.designs.queue.is_empty() && !self.may_repeat()
    }

    pub(super) fn check_designs(&self, designs: &Matrix) -> Result<()> {
        let outside = self.inside(designs)?.iter().position(|inside| !inside);
        require(outside.is_none(), || {
            format!("row {} lies outside the bounds", outside.unwrap_or(0))
        })
    }

    /// The queued row that holds this design, taken off the queue, or else a new row.
    pub(super) fn row_for(&mut self, design: &[f64], fidelity: Option<usize>) -> Id {
        if let Some(k) = fidelity {
            return self
                .designs
                .insert_of(&mut self.archive, design, Source::Fidelity(k));
        }
        match self.designs.find(&self.archive, design) {
            Some(id) if self.archive.state(id) == State::Queued => {
                self.designs.queue.retain(|&queued| queued != id);
                id
            }
            _ => self.designs.insert(&mut self.archive, design),
        }
    }

    pub(super) fn hand_out(&mut self, most: usize) -> Vec<TrialId> {
        let mut trials = Vec::with_capacity(most.min(self.designs.queue.len()));
        while trials.len() < most
            && self.budget_left() > 0
            && let Some(id) = self.designs.queue.pop_front()
        {
            trials.push(self.charge(id));
        }
        trials
    }

    pub(super) fn charge(&mut self, id: Id) -> TrialId {
        self.archive.set_state(id, State::Pending);
        self.designs.charge(&self.archive, id, 1);
        self.counts.pending += 1;
        self.new_trial(id, false)
    }

    /// Fills the queue with at least `count` designs, if budget and space allow.
    pub(super) fn stock(&mut self, count: usize, stop: &Stop) -> Result<()> {
        let count = count.min(self.budget_left());
        let most = MAX_VALUES_PER_ASK / (self.designs.space.width() + 10);
        require(count <= most, || {
            format!("n = {count} is past the limit of {most} points in one ask")
        })?;
        self.queue_initial_design();
        let mut fruitless = 0;
        while self.designs.queue.len() < count && !self.sampling.exhausted {
            stop.check()?;
            if self.sampling.rejections >= MAX_REJECTIONS {
                self.top_up();
                continue;
            }
            self.update_algorithm()?;
            let before = self.designs.queue.len();
            match &mut self.algorithm {
                Some(algorithm) if fruitless < PATIENCE => {
                    let mut cx = Context {
                        archive: &mut self.archive,
                        plan: &self.plan,
                        rng: &mut self.rng,
                        stop,
                        registry: &mut self.designs,
                    };
                    algorithm.propose(&mut cx, count - before);
                    stop.check()?;
                    let found_nothing = self.designs.queue.len() == before;
                    fruitless = if found_nothing { fruitless + 1 } else { 0 };
                }
                _ => self.top_up(),
            }
        }
        Ok(())
    }
}
