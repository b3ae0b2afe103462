//! Checks on settings, with messages that name them.

use std::fmt::Display;
use std::ops::RangeInclusive;

use crate::base::{Result, require};

/// The limit on a population, or on any other count among the settings.
pub const MAX_SIZE: usize = 100_000;

pub fn within<T: PartialOrd + Display>(
    name: &str,
    value: T,
    range: RangeInclusive<T>,
) -> Result<()> {
    require(range.contains(&value), || {
        let (least, most) = (range.start(), range.end());
        format!("{name} must be from {least} to {most}, not {value}")
    })
}

/// A list with one value for each of `count` things, or one for all.
pub fn one_or_each(name: &str, values: &[f64], count: usize, things: &str) -> Result<()> {
    require(values.len() == 1 || values.len() == count, || {
        format!("{name} has {} values for {count} {things}", values.len())
    })
}
