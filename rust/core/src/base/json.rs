use serde::de::DeserializeOwned;

use super::{Error, Result};

/// Reads settings, which cross the language border as JSON. An error names the field at fault.
pub fn from_json<T: DeserializeOwned>(json: &str) -> Result<T> {
    // Going through a value keeps lines and columns, which no user wrote, out of the message.
    let value: serde_json::Value =
        serde_json::from_str(json).map_err(|error| Error::Invalid(error.to_string()))?;
    serde_path_to_error::deserialize(value).map_err(|error| Error::Invalid(error.to_string()))
}
