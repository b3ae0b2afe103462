use serde::de::DeserializeOwned;
use serde_path_to_error::Segment;

use super::{Error, Result};

/// Reads settings, which cross the language border as JSON. An error names the field at fault.
pub fn from_json<T: DeserializeOwned>(json: &str) -> Result<T> {
    // Going through a value keeps lines and columns, which no user wrote, out of the message.
    let value: serde_json::Value =
        serde_json::from_str(json).map_err(|error| Error::Invalid(error.to_string()))?;
    serde_path_to_error::deserialize(value).map_err(|error| {
        // Users know neither the groups that settings are nested in, nor Rust's names for types.
        let field = error.path().iter().rev().find_map(|segment| match segment {
            Segment::Map { key } => Some(format!("{key}: ")),
            _ => None,
        });
        let cause = (error.inner().to_string())
            .replace("expected usize", "expected an int of 0 or more")
            .replace("expected f64", "expected a number")
            .replace("unknown variant", "there is no");
        Error::Invalid(field.unwrap_or_default() + &cause)
    })
}
