//! The standard normal distribution.

use std::f64::consts::{SQRT_2, TAU};

/// Below this, `Φ` underflows and its asymptote is good to a part in a thousand.
const FAR_TAIL: f64 = -30.0;

/// `ln Φ(x)`, and its derivative.
pub fn log_cdf(x: f64) -> (f64, f64) {
    let log_density = -0.5 * (x * x + TAU.ln());
    if x < FAR_TAIL {
        return (log_density - (-x).ln(), -x - x.recip());
    }
    let cdf = 0.5 * libm::erfc(-x / SQRT_2);
    (cdf.ln(), log_density.exp() / cdf)
}

/// `Φ⁻¹(p)` for `0 < p < 1`, by Newton's method on the concave `ln Φ`.
pub fn inverse_cdf(p: f64) -> f64 {
    (0..20).fold(0.0, |x, _| {
        let (log, derivative) = log_cdf(x);
        x - (log - p.ln()) / derivative
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quantiles_are_the_tables_and_the_tail_joins_up() {
        for (p, x) in [(0.5, 0.0), (0.975, 1.959_963_985), (0.001, -3.090_232_306)] {
            assert!((inverse_cdf(p) - x).abs() < 1e-8);
        }
        let [inner, outer] = [1e-9, -1e-9].map(|step| log_cdf(FAR_TAIL + step));
        assert!((inner.0 - outer.0).abs() < 2e-3 && (inner.1 - outer.1).abs() < 1e-3);
    }
}
