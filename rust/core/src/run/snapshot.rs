//! A run as bytes, so that a study need not replay it. Only the same release can read them, into
//! a new run of the same setup.

use super::Run;
use crate::base::{Result, from_bytes, to_bytes};

/// Gives a struct `save_fields` and `load_fields`. Every field must be in one of the two lists, so
/// a new one cannot be forgotten.
macro_rules! saved_fields {
    ($type:ident { $($field:ident),* } except { $($other:ident),* }) => {
        impl $type {
            fn save_fields(&self) -> Vec<Vec<u8>> {
                let Self { $($field,)* $($other: _,)* } = self;
                vec![$(crate::base::to_bytes($field)),*]
            }

            fn load_fields(&mut self, fields: &[Vec<u8>]) -> crate::base::Result<()> {
                let mut fields = fields.iter().map(Vec::as_slice);
                $(self.$field = crate::base::from_bytes(fields.next().unwrap_or_default())?;)*
                Ok(())
            }
        }
    };
}
pub(super) use saved_fields;

// The others come from the setup, are saved apart, or are rebuilt when they are next needed.
saved_fields!(Run {
    rng, archive, outputs, trials, rolled_back, trial_of, answered, unabsorbed, counts, sampling,
    verification, unchecked, contradicted, resampling, preferences
} except {
    entry, settings, seed, limits, algorithm, plan, designs, front, imputation
});

impl Run {
    /// None if the algorithm cannot save its state.
    pub fn save(&self) -> Option<Vec<u8>> {
        if self.has_imputed() {
            return None;
        }
        let algorithm = match &self.algorithm {
            Some(algorithm) => Some(algorithm.save()?),
            None => None,
        };
        let plan = &self.plan;
        let plan = (
            plan.budget,
            plan.noisy,
            &plan.preferences,
            plan.has_jacobians,
            plan.has_prior,
        );
        let parts = (self.save_fields(), self.designs.save(), plan, algorithm);
        Some(to_bytes(&parts))
    }

    /// Takes the state that [`Self::save`] gave. After an error the run is of no use.
    pub fn load(&mut self, bytes: &[u8]) -> Result<()> {
        let (fields, designs, plan, algorithm): (Vec<_>, _, _, Option<Vec<u8>>) =
            from_bytes(bytes)?;
        self.load_fields(&fields)?;
        self.designs.load(designs)?;
        let ours = &mut self.plan;
        (
            ours.budget,
            ours.noisy,
            ours.preferences,
            ours.has_jacobians,
            ours.has_prior,
        ) = plan;
        self.algorithm = algorithm
            .map(|state| self.settings.restore(&state))
            .transpose()?;
        Ok(())
    }
}
