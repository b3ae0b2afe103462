//! How long the searches for an allowed design may take, in arithmetic operations. A core does
//! about one per nanosecond.

#[derive(Debug, Clone, Copy)]
pub struct Effort {
    /// About what one projection takes.
    pub projection: usize,
    /// To repair a point that may never be proposed.
    pub screening: usize,
    /// To repair a proposal.
    pub repair: usize,
    /// To find any design at all.
    pub search: usize,
}

impl Effort {
    /// Each is at least a few projections, however many rules and variables they name.
    pub fn new(rules: usize, variables: usize) -> Self {
        let active = rules.min(variables);
        let projection = variables * (active + 50) * (rules / 2 + active + 8);
        Self {
            projection,
            screening: projection.max(1_000_000),
            repair: (8 * projection).max(20_000_000),
            search: (32 * projection).max(500_000_000),
        }
    }
}
