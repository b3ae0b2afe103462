//! The translation between the user's variables and the unit cube.

mod variable;

use std::iter::zip;

use serde::Deserialize;

pub use variable::Variable;

#[derive(Debug, Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Kind {
    Real,
    Log,
    Integer,
    /// An index into the user's list.
    Choice,
}

#[derive(Debug, Clone, Copy, Deserialize)]
pub struct Domain {
    pub kind: Kind,
    pub low: f64,
    pub high: f64,
}

impl Domain {
    fn levels(&self) -> f64 {
        self.high - self.low + 1.0
    }

    fn variable(&self) -> Variable {
        let levels = self.levels();
        match self.kind {
            Kind::Real | Kind::Log => Variable::Real,
            Kind::Integer => Variable::Ordered { levels },
            Kind::Choice => Variable::Unordered { levels },
        }
    }

    #[inline]
    fn decode(&self, u: f64) -> f64 {
        let Self { kind, low, high } = *self;
        let value = match kind {
            // Exact at both ends, and safe where `high - low` would overflow.
            Kind::Real => (1.0 - u) * low + u * high,
            Kind::Log if u == 0.0 => low,
            Kind::Log if u == 1.0 => high,
            Kind::Log => ((1.0 - u) * low.ln() + u * high.ln()).exp(),
            Kind::Integer | Kind::Choice => low + (u * self.levels()).floor(),
        };
        value.clamp(low, high)
    }

    fn encode(&self, value: f64) -> f64 {
        let Self { kind, low, high } = *self;
        self.variable().snap(match kind {
            Kind::Real => (value / 2.0 - low / 2.0) / (high / 2.0 - low / 2.0),
            Kind::Log => (value.ln() - low.ln()) / (high.ln() - low.ln()),
            Kind::Integer | Kind::Choice => (value - low + 0.5) / self.levels(),
        })
    }

    fn contains(&self, value: f64) -> bool {
        let whole = self.variable() == Variable::Real || value.fract() == 0.0;
        whole && (self.low..=self.high).contains(&value)
    }
}

/// Fixed variables are left out of the cube, so no algorithm meets them.
#[derive(Debug, Clone)]
pub struct Space {
    domains: Vec<Domain>,
    free: Vec<Variable>,
}

impl Space {
    pub fn new(domains: Vec<Domain>) -> Self {
        let free = domains.iter().filter(|domain| domain.low < domain.high);
        let free = free.map(Domain::variable).collect();
        Self { domains, free }
    }

    pub fn width(&self) -> usize {
        self.domains.len()
    }

    pub fn free(&self) -> &[Variable] {
        &self.free
    }

    /// How many designs there are; infinite with any free real variable.
    pub fn size(&self) -> f64 {
        let levels = self.free.iter().map(|variable| variable.levels());
        levels
            .map(|levels| levels.unwrap_or(f64::INFINITY))
            .product()
    }

    /// The point numbered `index` of a finite space.
    pub fn nth(&self, index: usize) -> Vec<f64> {
        let mut rest = index as f64;
        let digit = |variable: &Variable| {
            let levels = variable.levels().unwrap_or(1.0);
            let digit = rest % levels;
            rest = (rest / levels).floor();
            (digit + 0.5) / levels
        };
        self.free.iter().map(digit).collect()
    }

    pub fn contains(&self, design: &[f64]) -> bool {
        zip(&self.domains, design).all(|(domain, &value)| domain.contains(value))
    }

    #[inline]
    pub fn decode(&self, point: &[f64], design: &mut [f64]) {
        let mut free = 0;
        for (value, domain) in zip(design, &self.domains) {
            *value = domain.low;
            if domain.low < domain.high {
                *value = domain.decode(point[free]);
                free += 1;
            }
        }
    }

    pub fn encode(&self, design: &[f64]) -> Vec<f64> {
        let free = zip(&self.domains, design).filter(|(domain, _)| domain.low < domain.high);
        free.map(|(domain, &value)| domain.encode(value)).collect()
    }
}
