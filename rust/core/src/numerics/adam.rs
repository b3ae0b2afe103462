//! Stochastic gradient ascent in steps of a steady size (Kingma and Ba 2015).

/// `1 - β₁` and `1 - β₂`. They are far above the paper's, since callers take tens of steps, not
/// thousands: higher rates follow a changing gradient sooner, and average out less of its noise.
const MEAN_RATE: f64 = 0.4;
const SQUARE_RATE: f64 = 0.1;
/// A gradient far below this gives a short step. It suits log likelihoods.
const EPSILON: f64 = 0.1;

/// The state of one parameter. Only the second moment is corrected for its start at zero, so the
/// first steps are short.
#[derive(Debug, Clone, Default, serde::Serialize, serde::Deserialize)]
pub struct Adam {
    mean: f64,
    square: f64,
    correction: f64,
}

impl Adam {
    /// What to add to the parameter: about `rate` if the gradients keep their sign.
    pub fn step(&mut self, gradient: f64, rate: f64) -> f64 {
        self.mean += MEAN_RATE * (gradient - self.mean);
        self.square += SQUARE_RATE * (gradient * gradient - self.square);
        self.correction += SQUARE_RATE * (1.0 - self.correction);
        rate * self.mean / ((self.square / self.correction).sqrt() + EPSILON)
    }
}
