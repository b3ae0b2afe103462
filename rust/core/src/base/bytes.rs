//! State as bytes, for the snapshot in a study. Only the release that wrote them can read them.

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::{Error, Result};

/// Every float keeps its bits, a NaN too.
pub fn to_bytes(value: &impl Serialize) -> Vec<u8> {
    postcard::to_allocvec(value).expect("plain data can be written")
}

pub fn from_bytes<T: DeserializeOwned>(bytes: &[u8]) -> Result<T> {
    postcard::from_bytes(bytes)
        .map_err(|error| Error::Invalid(format!("the snapshot cannot be read: {error}")))
}
