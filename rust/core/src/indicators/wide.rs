//! Products that neither overflow nor underflow on the way.

const BIAS: i64 = 1023;
/// A power of two this far from 1, either way, is still a normal number.
pub(super) const SAFE_EXPONENT: i64 = 1000;

#[inline(always)]
pub(super) fn power_of_two(exponent: i64) -> f64 {
    f64::from_bits(((exponent + BIAS) as u64) << 52)
}

/// `mantissa * 2^exponent`, with a mantissa in [1, 2) unless it is zero or infinite.
#[derive(Clone, Copy)]
pub(super) struct Wide {
    pub mantissa: f64,
    pub exponent: i64,
}

impl Wide {
    pub const ONE: Self = Self {
        mantissa: 1.0,
        exponent: 0,
    };

    /// `value * 2^exponent`, for a value that is not negative.
    #[inline]
    pub fn new(value: f64, exponent: i64) -> Self {
        if value.is_normal() {
            let own = (value.to_bits() >> 52) as i64 - BIAS;
            let mantissa = f64::from_bits(value.to_bits().wrapping_sub((own << 52) as u64));
            Self {
                mantissa,
                exponent: exponent + own,
            }
        } else if value.is_subnormal() {
            Self::new(value * power_of_two(64), exponent - 64)
        } else {
            Self {
                mantissa: value,
                exponent,
            }
        }
    }

    /// `high - low`, for `low < high`.
    #[inline]
    pub fn side(low: f64, high: f64) -> Self {
        if (high - low).is_finite() {
            Self::new(high - low, 0)
        } else {
            Self::new(high / 2.0 - low / 2.0, 1)
        }
    }

    #[inline]
    pub fn times(self, other: Self) -> Self {
        Self::new(
            self.mantissa * other.mantissa,
            self.exponent + other.exponent,
        )
    }

    pub fn over(self, other: Self) -> Self {
        Self::new(
            self.mantissa / other.mantissa,
            self.exponent - other.exponent,
        )
    }

    pub fn log2(self) -> f64 {
        self.mantissa.log2() + self.exponent as f64
    }

    #[inline]
    pub fn value(self) -> f64 {
        let exponent = self.exponent.clamp(-2 * SAFE_EXPONENT, 2 * SAFE_EXPONENT);
        self.mantissa * power_of_two(exponent / 2) * power_of_two(exponent - exponent / 2)
    }
}

/// The volume of the box from `low` to `high`. A flat box has none, however long it is.
#[inline(always)]
pub(super) fn box_volume(low: &[f64], high: &[f64]) -> f64 {
    let (mut volume, mut least) = (1.0, 1.0);
    for (low, high) in low.iter().zip(high) {
        volume *= high - low;
        least = crate::base::simd::min(least, volume);
    }
    if least >= f64::MIN_POSITIVE && volume <= f64::MAX {
        volume
    } else {
        extreme_volume(low, high)
    }
}

#[inline(never)]
fn extreme_volume(low: &[f64], high: &[f64]) -> f64 {
    let sides = low.iter().zip(high);
    if sides.clone().any(|(low, high)| low >= high) {
        return 0.0;
    }
    sides
        .fold(Wide::ONE, |volume, (&low, &high)| {
            volume.times(Wide::side(low, high))
        })
        .value()
}
