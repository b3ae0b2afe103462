//! Fixing variables, and finding out whether any design is left.

use super::repair::Work;
use super::sampling::may_hold;
use super::{Enumeration, Space};
use crate::base::{Error, Result, Rng, require};

/// Random starts of the search for a design.
const MAX_STARTS: usize = 20_000;
/// A space of up to this many designs is enumerated sooner than searched.
const MAX_ENUMERATED: f64 = 20_000.0;

impl Space {
    /// The same space with only these variables fixed, each at the value beside it. The parents of
    /// a fixed variable are held to the values for which it exists.
    pub fn fixing(&self, fixed: &[(usize, f64)]) -> Result<Self> {
        let mut space = self.clone();
        space.restrictions.fill(None);
        for &(j, value) in fixed {
            let domain = &self.domains[j];
            require(domain.contains(value), || {
                format!("{value} lies outside the bounds")
            })?;
            let on_step = domain.decode(domain.encode(value));
            let is_exact = self.has_candidates() || domain.is_on_a_step(value);
            require(
                is_exact || (on_step - value).abs() < 1e-12 * domain.length(value),
                || format!("{value} lies between the steps, of which {on_step} is the nearest"),
            )?;
            space.restrictions[j] = Some(vec![if is_exact { value } else { on_step }]);
        }
        for &j in self.conditions.order().iter().rev() {
            let exists = space.restrictions[j].is_some();
            for (parent, values) in self.conditions.of(j).iter().filter(|_| exists) {
                let held = space.restrictions[*parent].get_or_insert_with(|| values.clone());
                held.retain(|value| values.contains(value));
                require(!held.is_empty(), || {
                    "their conditions exclude each other".into()
                })?;
            }
        }
        space.is_box = fixed.is_empty() && !self.conditions.any() && !self.needs_sampler();
        if let Some(candidates) = &self.candidates {
            let matches = |design: &[f64]| fixed.iter().all(|&(j, value)| design[j] == value);
            let open = candidates.filtered(|design| matches(design) && self.obeys_rules(design));
            require(open.count() > 0, || match fixed {
                [] => "no candidate obeys the rules".into(),
                _ => "no candidate has these values and obeys the rules".into(),
            })?;
            space.candidates = Some(open);
        } else {
            space.witness = space.any_design()?;
        }
        Ok(space)
    }

    /// The least and the largest that a variable can count as in a rule.
    pub(super) fn number_range(&self, j: usize) -> (f64, f64) {
        let domain = &self.domains[j];
        match (self.restrictions[j].as_deref(), domain.range()) {
            (Some(&[value]), _) => [domain.number(value); 2].into(),
            (_, range) if self.conditions.of(j).is_empty() => range,
            (_, (low, high)) => (low.min(0.0), high.max(0.0)),
        }
    }

    fn any_design(&self) -> Result<Vec<f64>> {
        let ranges: Vec<(f64, f64)> = (0..self.width()).map(|j| self.number_range(j)).collect();
        if let Some(rule) = self.rules.iter().find(|rule| !may_hold(rule, &ranges)) {
            let text = &rule.text;
            return Err(Error::Invalid(format!(
                "{text} allows nothing within the bounds"
            )));
        }
        let is_large = self.size() > MAX_ENUMERATED;
        let found = is_large.then(|| self.search(self.effort.search)).flatten();
        let found = found.or_else(|| Enumeration::default().next(self));
        found.ok_or_else(|| Error::Invalid(self.conflict()))
    }

    fn search(&self, operations: usize) -> Option<Vec<f64>> {
        let (mut rng, work) = (Rng::new(0), Work::new(operations));
        for start in 0..MAX_STARTS {
            // The first starts may take long; the many that follow are for curved rules.
            let allowance =
                (work.left() / if start < 4 { 4 } else { 50 }).max(self.effort.repair / 20);
            let attempt = Work::new(allowance);
            if let Some(design) = self.repaired(&rng.point(self.free.len()), &attempt) {
                return Some(design);
            }
            work.spend(5_000 + 100 * self.width() + allowance - attempt.left())?;
        }
        None
    }

    /// Names the first rule that leaves nothing, by bisection.
    fn conflict(&self) -> String {
        let counts: Vec<usize> = (1..self.rules.len()).collect();
        let admitted = counts.partition_point(|&count| {
            let fewer = Self {
                rules: self.rules[..count].to_vec(),
                ..self.clone()
            };
            fewer.search(self.effort.repair).is_some()
        });
        let others = if admitted > 0 {
            " and the rules before it"
        } else {
            ""
        };
        let text = &self.rules[admitted].text;
        format!("the rules allow nothing: no design was found that obeys {text}{others}")
    }
}
