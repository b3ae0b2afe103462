use std::ops::RangeInclusive;

use serde::de::DeserializeOwned;

use super::*;
use crate::base::{Error, require};
use crate::targets::MAX_OBJECTIVES;

const ONE: RangeInclusive<usize> = 1..=1;
const ANY: RangeInclusive<usize> = 1..=MAX_OBJECTIVES;

/// Every algorithm, and what it can take.
pub const TABLE: &[Entry] = &[
    Entry::of::<guided::GuidedSettings>("guided", 1..=guided::MAX_OBJECTIVES)
        .with_own_models()
        .with_preferences()
        .with_jacobians(),
    Entry::of::<models::ModelsSettings>("models", ANY)
        .with_preferences()
        .with_jacobians(),
    Entry::of::<line_search::LineSearchSettings>("line-search", ONE),
    Entry::of::<msops::MsopsSettings<false>>("msops", ANY).with_preferences(),
    Entry::of::<msops::MsopsSettings<true>>("msops2", ANY).with_preferences(),
    Entry::of::<rso::RsoSettings>("rso", ANY),
    Entry::of::<nsga2::Nsga2Settings>("nsga2", ANY),
    Entry::of::<random::RandomSettings>("random", ANY),
    Entry::of::<moead::MoeadSettings>("moead", ANY),
    Entry::of::<moead::MoeadSettings>("moead-dds", ANY).with_jacobians(),
    Entry::of::<directed::DirectedSettings>("directed", ANY).with_jacobians(),
    Entry::of::<preference_ga::PreferenceGaSettings>("preference-ga", ANY).with_preferences(),
];

pub struct Entry {
    pub name: &'static str,
    pub objectives: RangeInclusive<usize>,
    pub takes_preferences: bool,
    pub takes_jacobians: bool,
    pub has_own_models: bool,
    /// Reads and checks settings given as JSON.
    pub settings: fn(&str) -> Result<Box<dyn Settings>>,
}

impl Entry {
    const fn of<S: Settings + DeserializeOwned + 'static>(
        name: &'static str,
        objectives: RangeInclusive<usize>,
    ) -> Self {
        Self {
            name,
            objectives,
            takes_preferences: false,
            takes_jacobians: false,
            has_own_models: false,
            settings: |json| {
                let settings: S = crate::base::from_json(json)?;
                settings.check()?;
                Units::read(json)?;
                Ok(Box::new(settings))
            },
        }
    }

    /// For an algorithm that follows [`Plan::preferences`], also when they change in mid-run.
    const fn with_preferences(mut self) -> Self {
        self.takes_preferences = true;
        self
    }

    /// For an algorithm that takes rows in [`State::Partial`], and follows [`Plan::baseline`] itself.
    const fn with_own_models(mut self) -> Self {
        self.has_own_models = true;
        self
    }

    /// For an algorithm that uses [`Archive::gradient`].
    const fn with_jacobians(mut self) -> Self {
        self.takes_jacobians = true;
        self
    }

    pub fn check_objectives(&self, objectives: usize) -> Result<()> {
        require(self.objectives.contains(&objectives), || {
            let (name, least, most) = (self.name, self.objectives.start(), self.objectives.end());
            if least == most {
                format!("algorithm \"{name}\" takes {least} objective, not {objectives}")
            } else {
                format!("algorithm \"{name}\" takes {least} to {most} objectives, not {objectives}")
            }
        })
    }
}

pub fn entry(name: &str) -> Result<&'static Entry> {
    let found = TABLE.iter().find(|entry| entry.name == name);
    found.ok_or_else(|| Error::Invalid(format!("there is no algorithm \"{name}\"")))
}
