//! The values `low + k step`, as they would be typed: 0.3, not 0.30000000000000004.

/// Up to here a float holds every whole number, and every power of ten.
const EXACT_DIGITS: i128 = 1 << 53;
const EXACT_POWER: i32 = 22;

#[derive(Debug, Clone)]
pub struct Grid {
    pub low: f64,
    pub step: f64,
    pub levels: f64,
    high: f64,
    /// `low` and `step` as whole multiples of a power of ten, if they are short decimals.
    decimal: Option<(i128, i128, i32)>,
}

impl Grid {
    pub fn new(low: f64, high: f64, step: f64) -> Self {
        let mut grid = Self {
            low,
            step,
            levels: 0.0,
            high: f64::INFINITY,
            decimal: common_decimal(low, step),
        };
        let last = ((high / 2.0 - low / 2.0) / step * 2.0).round();
        let fits = grid.value(last) <= high + 1e-9 * step;
        (grid.levels, grid.high) = (last + f64::from(fits), high);
        grid
    }

    #[inline]
    pub fn value(&self, level: f64) -> f64 {
        let value = match self.decimal {
            Some((low, step, power)) if power != 0 => scaled(low + level as i128 * step, power),
            _ => self.low + level * self.step,
        };
        value.min(self.high)
    }

    /// A fraction for a value between two steps.
    pub fn level(&self, value: f64) -> f64 {
        let level = (value / 2.0 - self.low / 2.0) / self.step * 2.0;
        if self.value(level.round()) == value {
            level.round()
        } else {
            level
        }
    }
}

/// The float nearest to `digits` times ten to the `power`.
fn scaled(digits: i128, power: i32) -> f64 {
    if digits.abs() < EXACT_DIGITS && (-EXACT_POWER..0).contains(&power) {
        return digits as f64 / 10i128.pow(power.unsigned_abs()) as f64;
    }
    format!("{digits}e{power}").parse().unwrap_or(f64::NAN)
}

fn common_decimal(low: f64, step: f64) -> Option<(i128, i128, i32)> {
    let ((a, p), (b, q)) = (decimal(low)?, decimal(step)?);
    let power = if a == 0 { q } else { p.min(q) };
    let widen = |digits: i128, own: i32| match digits {
        0 => Some(0),
        _ => {
            let wide = digits.checked_mul(10i128.checked_pow((own - power) as u32)?)?;
            (wide.abs() < 1 << 64).then_some(wide)
        }
    };
    // Whole numbers add up exactly as they are.
    let whole = power >= 0 && low.abs().max(step) < EXACT_DIGITS as f64;
    Some((widen(a, p)?, widen(b, q)?, power)).filter(|_| !whole)
}

/// The shortest digits that give this float, and their power of ten; none for the likes of 1/3.
fn decimal(value: f64) -> Option<(i128, i32)> {
    let text = format!("{value:e}");
    let (mantissa, power) = text.split_once('e')?;
    let places = mantissa.split_once('.').map_or(0, |(_, rest)| rest.len());
    let digits = mantissa.replace('.', "").parse().ok()?;
    Some((digits, power.parse::<i32>().ok()? - places as i32)).filter(|_| places < 15)
}
