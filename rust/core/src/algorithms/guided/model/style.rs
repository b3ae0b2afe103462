//! What is known of a surface from one neighbourhood to the next: the kernel's parameters.

use std::iter::zip;

use super::kernel::TERMS;

/// A parameter that climbs a noisy gradient in steps of a steady size (Kingma and Ba's Adam).
#[derive(Debug, Clone, Default)]
pub struct Climber {
    pub value: f64,
    trend: f64,
    energy: f64,
    weight: f64,
}

impl Climber {
    pub fn climb(&mut self, slope: f64, stride: f64) {
        self.trend += 0.4 * (slope - self.trend);
        self.energy += 0.1 * (slope * slope - self.energy);
        self.weight += 0.1 * (1.0 - self.weight);
        self.value += stride * self.trend / ((self.energy / self.weight).sqrt() + 0.1);
    }
}

/// A log's first value, the pull back to it, its stride, and its range.
struct Prior(f64, f64, f64, [f64; 2]);

const AMPLITUDES: [f64; 2] = [-16.0, 5.0];
const PRIORS: [Prior; TERMS + 3] = [
    Prior(0.0, 0.1, 0.4, AMPLITUDES),
    Prior(-1.5, 0.05, 0.5, AMPLITUDES),
    Prior(-2.0, 0.05, 0.5, AMPLITUDES),
    Prior(-2.0, 0.05, 0.5, AMPLITUDES),
    Prior(-1.2, 0.05, 0.5, AMPLITUDES),
    Prior(0.0, 0.05, 0.5, AMPLITUDES),
    Prior(0.3, 1.0, 0.15, [-2.0, 3.5]),
    Prior(-9.0, 0.02, 0.6, [-22.0, 2.0]),
    Prior(-7.0, 0.02, 0.6, [-22.0, 2.0]),
];
const SCALE_PRIOR: Prior = Prior(0.0, 0.7, 0.15, [-6.0, 3.0]);

/// Logs of the terms' amplitudes, the decay, the noise, the noise far out, and each feature's scale.
#[derive(Debug, Clone)]
pub struct Style {
    logs: Vec<Climber>,
}

impl Style {
    pub fn new(features: usize) -> Self {
        let start = |prior: &Prior| Climber {
            value: prior.0,
            ..Climber::default()
        };
        let logs = priors().take(PRIORS.len() + features).map(start).collect();
        Self { logs }
    }

    pub fn amplitudes(&self) -> [f64; TERMS] {
        let mut amplitudes: [f64; TERMS] = std::array::from_fn(|term| self.exp(term));
        // A sum of fourth powers falls with the number of features.
        amplitudes[1] *= (self.logs.len() - PRIORS.len()) as f64;
        amplitudes
    }

    pub fn decay(&self) -> f64 {
        self.exp(TERMS)
    }

    pub fn noises(&self) -> [f64; 2] {
        [self.exp(TERMS + 1), self.exp(TERMS + 2)]
    }

    pub fn scales(&self) -> Vec<f64> {
        (PRIORS.len()..self.logs.len())
            .map(|i| self.exp(i))
            .collect()
    }

    /// One step up the gradient of the log likelihood, held back by the priors.
    pub fn learn(&mut self, slopes: &[f64]) {
        for (log, (slope, prior)) in zip(&mut self.logs, zip(slopes, priors())) {
            let &Prior(start, pull, stride, [low, high]) = prior;
            log.climb(slope - pull * (log.value - start), stride);
            log.value = log.value.clamp(low, high);
        }
    }

    fn exp(&self, index: usize) -> f64 {
        self.logs[index].value.exp()
    }
}

fn priors() -> impl Iterator<Item = &'static Prior> {
    PRIORS.iter().chain(std::iter::repeat(&SCALE_PRIOR))
}
