//! The algorithms: state machines that work in the unit cube, with everything minimised.

mod archive;
mod context;
mod parts;
mod table;

mod directed;
mod guided;
mod line_search;
mod models;
mod moead;
mod msops;
mod nsga2;
mod preference_ga;
mod random;
mod rso;

pub use archive::{Archive, Id, Source, State};
pub use context::Composition;
pub(crate) use context::{Context, Limit, Plan, Registry, Units};
pub(crate) use parts::checks::one_or_each;
pub(crate) use parts::violation::{median_violation, total_violation};
pub use table::{Entry, TABLE, entry};

use crate::base::{Error, Result};

/// Evaluations live in the shared [`Archive`]; an algorithm holds only their ids.
pub trait Algorithm: Send {
    /// Submits points through the context: at least `wanted` new ones if it can, and more if they
    /// form one round. Earlier ones may still be pending, and some may never be answered.
    fn propose(&mut self, cx: &mut Context, wanted: usize);

    /// Takes in evaluations that have succeeded or failed, each once, whoever proposed them.
    /// The first call brings the initial design and all earlier results, with at least one success.
    fn absorb(&mut self, cx: &mut Context, finished: &[Id]);

    /// The algorithm's own set of successful evaluations.
    fn population(&self, archive: &Archive) -> Vec<Id>;

    /// Whether its models expect no design to beat [`Plan::baseline`] in every objective.
    fn has_given_up_on_the_baseline(&self) -> bool {
        false
    }

    /// Its whole state, for [`Settings::restore`]. With none, a resumed run is replayed.
    fn save(&self) -> Option<Vec<u8>> {
        None
    }
}

/// An algorithm's settings, which exist before the number of objectives is known.
pub trait Settings: Send {
    /// Refuses settings that are wrong in themselves.
    fn check(&self) -> Result<()>;

    /// Refuses settings that do not fit the problem.
    fn check_objectives(&self, _objectives: usize) -> Result<()> {
        Ok(())
    }

    fn initial_design(&self, plan: &Plan) -> InitialDesign;

    /// The space-filling points that it wants of a cheaper fidelity with this cost.
    fn survey(&self, _plan: &Plan, _cost: f64) -> usize {
        0
    }

    fn start(&self, cx: &mut Context) -> Result<Box<dyn Algorithm>>;

    /// The algorithm as it was at [`Algorithm::save`].
    fn restore(&self, _bytes: &[u8]) -> Result<Box<dyn Algorithm>> {
        Err(Error::Invalid("this algorithm keeps no snapshot".into()))
    }
}

/// The space-filling points that come before an algorithm starts. Earlier results count as such.
#[derive(Debug, Clone, Copy)]
pub enum InitialDesign {
    Uniform(usize),
    Sobol(usize),
    /// None at all if the user gives designs or results. The algorithm then opens from those.
    SobolUnlessGiven(usize),
}
