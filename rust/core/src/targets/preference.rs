use std::iter::zip;

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::numerics::vector::normalise;

/// A region of the front that the user prefers (Wickramasinghe and Li 2009): the points whose
/// distance `max wᵢ (fᵢ - pointᵢ)` is within `spread` of the least.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Preference {
    /// NaN for an objective that the user has left out. No algorithm sees one.
    #[serde(deserialize_with = "with_gaps", serialize_with = "as_options")]
    pub point: Vec<f64>,
    pub direction: Direction,
    /// On scaled objectives.
    pub spread: f64,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Direction {
    /// A reference point's weights, on scaled objectives.
    Weights(Vec<f64>),
    /// The point that a light beam passes through.
    Reservation(Vec<f64>),
}

fn with_gaps<'de, D: Deserializer<'de>>(from: D) -> Result<Vec<f64>, D::Error> {
    let values = Vec::<Option<f64>>::deserialize(from)?;
    Ok(values.iter().map(|v| v.unwrap_or(f64::NAN)).collect())
}

fn as_options<S: Serializer>(point: &[f64], to: S) -> Result<S::Ok, S::Error> {
    to.collect_seq(point.iter().map(Some))
}

impl Preference {
    /// The weights `w` for objectives that have been divided by `spans`.
    pub fn weights(&self, spans: &[f64]) -> Vec<f64> {
        match &self.direction {
            Direction::Weights(weights) => weights.clone(),
            Direction::Reservation(reservation) => {
                let steps = zip(zip(&self.point, reservation), spans);
                let mut beam: Vec<f64> = steps.map(|((a, b), s)| (a - b).abs() / s).collect();
                // Only the beam's direction counts, so that `spread` means the same for any length.
                normalise(&mut beam);
                let diagonal = (beam.len() as f64).sqrt();
                beam.iter().map(|step| 1.0 / (step * diagonal)).collect()
            }
        }
    }
}
