//! Chooses the fidelity of an evaluation. A step chooses its design for the truth, and the design is
//! then run at the cheapest fidelity that is still unsure there (Kandasamy et al. 2016; Folch et al.
//! 2023). A fidelity that the models do not trust adds no doubt, and so is not run.

use super::models::Models;
use crate::algorithms::{Context, Plan, Source, State};
use crate::numerics::vector::argmin;

/// The values were set by trial on `benches/arena/fidelities.py`, where halving any loses a little.
struct Options {
    /// The surveys take this share of the budget, and each has at most this many points for each
    /// variable, and 4 more.
    survey_share: f64,
    survey_points: usize,
    /// The share of the budget that the cheaper fidelities may have had, at its start and at its end.
    /// Only the truth's evaluations reach the front, so most of it must be theirs.
    shares: [f64; 2],
    /// They get at most `counts[0]` evaluations, and `counts[1]` more for each of the truth. However
    /// little they cost, each takes a proposal, and their models hold few rows.
    counts: [usize; 2],
    /// A fidelity is run if it accounts for this share of the variances, and for twice its cost.
    least_doubt: f64,
    /// None is run while this many of the truth's latest evaluations have failed. It is not tuned.
    failures: usize,
}

const OPTIONS: Options = Options {
    survey_share: 0.08,
    survey_points: 3,
    shares: [0.12, 0.2],
    counts: [100, 10],
    least_doubt: 0.2,
    failures: 2,
};

/// The space-filling points that a fidelity with this cost gets before any model.
pub fn survey(plan: &Plan, cost: f64) -> usize {
    let affordable = OPTIONS.survey_share * plan.budget as f64 / plan.costs.len() as f64 / cost;
    (affordable as usize).min(OPTIONS.survey_points * plan.variables.len() + 4)
}

/// None for the truth.
pub fn choose(models: &Models, position: &[f64], cx: &Context) -> Option<usize> {
    let (costs, archive, [first, last]) = (&cx.plan.costs, &cx.archive, OPTIONS.shares);
    (!costs.is_empty() && cx.committed() + 1 < cx.plan.budget).then_some(())?;
    // A cheap success would not explain why the truth fails, and would hide the truth's outage.
    let latest = archive.ids().rev();
    let latest = latest.filter(|&id| archive.source(id).is_none() && archive.is_finished(id));
    let failures = latest.take_while(|&id| archive.state(id) == State::Failed);
    (failures.count() < OPTIONS.failures).then_some(())?;
    let counts = (0..costs.len()).map(|k| archive.ids_of(Source::Fidelity(k)).count());
    let truths = archive.ids().len() - archive.sources.len();
    (counts.clone().sum::<usize>() < OPTIONS.counts[0] + OPTIONS.counts[1] * truths)
        .then_some(())?;
    let spent: f64 = counts
        .zip(costs)
        .map(|(count, cost)| count as f64 * cost)
        .sum();
    let left = (first + (last - first) * cx.progress()) * cx.plan.budget as f64 - spent;
    let doubts = models.shares_of_doubt(position, costs.len());
    let pays = |&k: &usize| doubts[k] > OPTIONS.least_doubt.max(2.0 * costs[k]) && costs[k] <= left;
    argmin((0..costs.len()).filter(pays), |k| costs[k])
}
