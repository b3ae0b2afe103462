//! The kinds of variable. Each has three coordinates: `u` in the unit cube, the *value* that a
//! design holds, and the *number* that rules see. The last two differ only for a choice, whose
//! value is an index.

use serde::Deserialize;

use super::Variable;
use super::grid::Grid;
use crate::base::simd;

#[derive(Debug, Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Kind {
    Real,
    Integer,
    /// An index into the user's list.
    Choice,
}

/// A variable as the user states it.
#[derive(Debug, Clone, Deserialize)]
pub struct VariableSetup {
    pub kind: Kind,
    pub low: f64,
    pub high: f64,
    #[serde(default)]
    pub log: bool,
    pub step: Option<f64>,
    #[serde(default)]
    pub ordered: bool,
    /// The options of a choice, if all are numbers.
    pub numbers: Option<Vec<f64>>,
    /// It exists only where each of these variables has one of the values beside it.
    #[serde(default)]
    pub when: Vec<(usize, Vec<f64>)>,
}

#[derive(Debug, Clone)]
enum Spacing {
    Linear,
    Log,
    Steps(Box<Grid>),
    Options(Box<Options>),
}

#[derive(Debug, Clone)]
struct Options {
    /// Ascending.
    numbers: Vec<f64>,
    /// The index of each of the numbers, and the reverse.
    indices: Vec<usize>,
    ranks: Vec<usize>,
}

#[derive(Debug, Clone)]
pub struct Domain {
    pub variable: Variable,
    low: f64,
    high: f64,
    whole: bool,
    spacing: Spacing,
}

impl Domain {
    pub fn new(setup: &VariableSetup) -> Self {
        let (low, high, whole) = (setup.low, setup.high, setup.kind != Kind::Real);
        let (variable, spacing) = match (setup.kind, setup.step.or(whole.then_some(1.0))) {
            (Kind::Choice, _) => {
                let levels = high + 1.0;
                let variable = match setup.ordered {
                    true => Variable::Ordered { levels },
                    false => Variable::Unordered { levels },
                };
                let places = || (0..levels as usize).map(|k| k as f64).collect();
                let numbers = setup.numbers.clone().unwrap_or_else(places);
                (variable, Spacing::Options(Options::new(&numbers).into()))
            }
            (_, Some(step)) => {
                let grid = Grid::new(low, high, step);
                let (levels, first) = (grid.levels, low / step);
                let variable = match setup.log {
                    true => Variable::Logarithmic { levels, first },
                    false => Variable::Ordered { levels },
                };
                (variable, Spacing::Steps(grid.into()))
            }
            _ if setup.log => (Variable::Real, Spacing::Log),
            _ => (Variable::Real, Spacing::Linear),
        };
        Self {
            variable,
            low,
            high,
            whole,
            spacing,
        }
    }

    /// Whether it has more than one value.
    #[inline]
    pub fn is_free(&self) -> bool {
        self.low < self.high && self.variable.levels() != Some(1.0)
    }

    pub fn is_choice(&self) -> bool {
        matches!(self.spacing, Spacing::Options(_))
    }

    pub fn is_logarithmic(&self) -> bool {
        matches!(self.spacing, Spacing::Log)
            || matches!(self.variable, Variable::Logarithmic { .. })
    }

    /// Whether a design may hold this value. It may lie between two steps.
    pub fn contains(&self, value: f64) -> bool {
        (self.low..=self.high).contains(&value) && (!self.whole || value.fract() == 0.0)
    }

    pub fn is_on_a_step(&self, value: f64) -> bool {
        match &self.spacing {
            Spacing::Steps(grid) => {
                grid.value(grid.level(value).round()) == value && grid.level(value) < grid.levels
            }
            _ => true,
        }
    }

    #[inline]
    pub fn decode(&self, u: f64) -> f64 {
        let Self { low, high, .. } = *self;
        let value = match &self.spacing {
            Spacing::Linear => return between(low, high, u),
            Spacing::Log if u == 0.0 => low,
            Spacing::Log if u == 1.0 => high,
            Spacing::Log => ((1.0 - u) * low.ln() + u * high.ln()).exp(),
            _ => self.value_of_level(self.variable.level(u)),
        };
        value.clamp(low, high)
    }

    /// The bounds of a free real without steps or a log scale.
    pub fn linear_bounds(&self) -> Option<(f64, f64)> {
        (matches!(self.spacing, Spacing::Linear) && self.is_free()).then_some((self.low, self.high))
    }

    /// An inactive variable, which is NaN, lies in the middle.
    pub fn encode(&self, value: f64) -> f64 {
        Variable::Real.snap(self.position(value))
    }

    /// The same, but outside the cube for a value beyond the bounds.
    pub fn position(&self, value: f64) -> f64 {
        let Self {
            low,
            high,
            variable,
            ..
        } = *self;
        match &self.spacing {
            _ if value.is_nan() => variable.snap(0.5),
            Spacing::Linear => (value / 2.0 - low / 2.0) / (high / 2.0 - low / 2.0),
            Spacing::Log => (value.ln() - low.ln()) / (high.ln() - low.ln()),
            Spacing::Steps(grid) => variable.centre(grid.level(value)),
            Spacing::Options(options) if variable.is_ordered() => {
                variable.centre(options.ranks[value as usize] as f64)
            }
            Spacing::Options(_) => variable.centre(value),
        }
    }

    /// The position of any number, also one between or beyond the options of a choice.
    pub fn position_of_number(&self, number: f64) -> f64 {
        match &self.spacing {
            Spacing::Options(options) => self.variable.centre(options.rank(number)),
            _ => self.position(number),
        }
    }

    pub fn value_of_level(&self, level: f64) -> f64 {
        match &self.spacing {
            Spacing::Steps(grid) => grid.value(level),
            Spacing::Options(options) if self.variable.is_ordered() => {
                options.indices[level as usize] as f64
            }
            Spacing::Options(_) => level,
            _ => self.decode(0.5),
        }
    }

    /// Whether it is neither an integer nor a choice.
    pub fn is_real(&self) -> bool {
        !self.whole
    }

    /// An inactive variable counts as 0.
    pub fn number(&self, value: f64) -> f64 {
        match &self.spacing {
            _ if value.is_nan() => 0.0,
            Spacing::Options(options) => options.numbers[options.ranks[value as usize]],
            _ => value,
        }
    }

    /// The inverse of [`Self::number`], for one that the variable can take.
    pub fn value(&self, number: f64) -> f64 {
        match &self.spacing {
            Spacing::Options(options) => options.indices[self.rank(number).round() as usize] as f64,
            _ => number,
        }
    }

    /// The number at `u` if there were no steps.
    pub fn relaxed(&self, u: f64) -> f64 {
        match &self.spacing {
            Spacing::Steps(grid) => grid.low + self.variable.fractional_level(u) * grid.step,
            _ => self.number(self.decode(u)),
        }
    }

    /// The number at `u`, on the straight line between the two nearest levels if there are levels.
    pub fn between_levels(&self, u: f64) -> f64 {
        let Some(levels) = self
            .variable
            .levels()
            .filter(|_| self.variable.is_ordered())
        else {
            return self.number(self.decode(u));
        };
        let level = self.variable.fractional_level(u);
        let lower = level.floor().min(levels - 2.0).max(0.0);
        let [from, to] = [lower, lower + 1.0].map(|level| self.number(self.value_of_level(level)));
        from + (level - lower) * (to - from)
    }

    /// The least and the largest number.
    pub fn range(&self) -> (f64, f64) {
        match self.variable.levels() {
            Some(levels) => (self.ranked(0.0), self.ranked(levels - 1.0)),
            None => (self.low, self.high),
        }
    }

    /// The change of the number, near this one, for a unit step in the cube.
    pub fn length(&self, number: f64) -> f64 {
        let (low, high) = self.range();
        match self.is_logarithmic() {
            true => number.max(low) * (high / low).ln(),
            false => (high - low).min(f64::MAX),
        }
    }

    /// Of the value by `u`, as if there were no steps. NaN for whole numbers, and at a NaN.
    pub fn derivative(&self, value: f64) -> f64 {
        const STEP: f64 = 1e-5;
        match self.spacing {
            _ if self.whole || value.is_nan() => f64::NAN,
            Spacing::Steps(_) => {
                let u = self.encode(value);
                (self.relaxed(u + STEP) - self.relaxed(u - STEP)) / (2.0 * STEP)
            }
            _ => self.length(value),
        }
    }

    /// The `rank`-th least number of a discrete variable, or the nearer end.
    pub fn ranked(&self, rank: f64) -> f64 {
        let rank = rank.clamp(
            0.0,
            self.variable.levels().map_or(0.0, |levels| levels - 1.0),
        );
        match &self.spacing {
            Spacing::Steps(grid) => grid.value(rank),
            Spacing::Options(options) => options.numbers[rank as usize],
            _ => self.low,
        }
    }

    /// The inverse of [`Self::ranked`]: a fraction between two numbers.
    pub fn rank(&self, number: f64) -> f64 {
        match &self.spacing {
            Spacing::Steps(grid) => grid.level(number),
            Spacing::Options(options) if options.numbers.len() > 1 => options
                .rank(number)
                .clamp(0.0, options.numbers.len() as f64 - 1.0),
            _ => 0.0,
        }
    }
}

impl Options {
    /// Linear between two or more numbers, and beyond their ends.
    fn rank(&self, number: f64) -> f64 {
        let numbers = &self.numbers;
        let above = numbers.partition_point(|&other| other <= number);
        let k = above.clamp(1, numbers.len() - 1) - 1;
        k as f64 + (number - numbers[k]) / (numbers[k + 1] - numbers[k])
    }

    fn new(numbers: &[f64]) -> Self {
        let mut indices: Vec<usize> = (0..numbers.len()).collect();
        indices.sort_by(|&a, &b| numbers[a].total_cmp(&numbers[b]));
        let mut ranks = vec![0; numbers.len()];
        indices
            .iter()
            .enumerate()
            .for_each(|(rank, &index)| ranks[index] = rank);
        let numbers = indices.iter().map(|&index| numbers[index]).collect();
        Self {
            numbers,
            indices,
            ranks,
        }
    }
}

/// Exact at both ends, and safe where `high - low` would overflow.
#[inline(always)]
pub fn between(low: f64, high: f64, u: f64) -> f64 {
    simd::min(high, simd::max(low, (1.0 - u) * low + u * high))
}
