//! Arithmetic on slices.

use std::iter::zip;

/// Four running sums, so that the additions overlap.
#[inline(always)]
fn sum_pairs(a: &[f64], b: &[f64], term: impl Fn(f64, f64) -> f64) -> f64 {
    let ((a_quads, a_rest), (b_quads, b_rest)) = (a.as_chunks::<4>(), b.as_chunks::<4>());
    let mut sums = [0.0; 4];
    for (a, b) in zip(a_quads, b_quads) {
        for lane in 0..4 {
            sums[lane] += term(a[lane], b[lane]);
        }
    }
    let rest: f64 = zip(a_rest, b_rest).map(|(&a, &b)| term(a, b)).sum();
    (sums[0] + sums[2]) + (sums[1] + sums[3]) + rest
}

#[inline(always)]
pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    sum_pairs(a, b, |a, b| a * b)
}

#[inline(always)]
pub fn squared_distance(a: &[f64], b: &[f64]) -> f64 {
    sum_pairs(a, b, |a, b| (a - b) * (a - b))
}

#[inline(always)]
pub fn norm(a: &[f64]) -> f64 {
    dot(a, a).sqrt()
}

pub fn difference(a: &[f64], b: &[f64]) -> Vec<f64> {
    zip(a, b).map(|(a, b)| a - b).collect()
}

/// `to += factor * step`.
#[inline(always)]
pub fn add_scaled(to: &mut [f64], factor: f64, step: &[f64]) {
    zip(to, step).for_each(|(to, step)| *to += factor * step);
}

pub fn scale(a: &mut [f64], factor: f64) {
    a.iter_mut().for_each(|value| *value *= factor);
}

/// `R⁻¹ b` for an upper triangle `R`, given as each column down to its diagonal.
pub fn back_substitute(columns: &[Vec<f64>], mut b: Vec<f64>) -> Vec<f64> {
    for (k, column) in columns.iter().enumerate().rev() {
        b[k] /= column[k];
        let known = b[k];
        add_scaled(&mut b[..k], -known, &column[..k]);
    }
    b
}

/// Scales to length 1. A vector without a direction is left alone, and gives `false`.
pub fn normalise(a: &mut [f64]) -> bool {
    // Dividing by the largest entry first keeps the squares from overflowing or vanishing.
    let size = largest(a.iter().map(|value| value.abs()));
    let usable = size > 0.0 && a.iter().all(|value| value.is_finite());
    if usable {
        a.iter_mut().for_each(|value| *value /= size);
        let length = norm(a);
        a.iter_mut().for_each(|value| *value /= length);
    }
    usable
}

#[inline(always)]
pub fn largest(values: impl IntoIterator<Item = f64>) -> f64 {
    values.into_iter().fold(f64::NEG_INFINITY, f64::max)
}

#[inline(always)]
pub fn least(values: impl IntoIterator<Item = f64>) -> f64 {
    values.into_iter().fold(f64::INFINITY, f64::min)
}

/// The first item with the least key. NaN counts as worst.
pub fn argmin<T: Copy>(
    items: impl IntoIterator<Item = T>,
    mut key: impl FnMut(T) -> f64,
) -> Option<T> {
    let mut best: Option<(T, f64)> = None;
    for item in items {
        let value = key(item).min(f64::INFINITY);
        if best.is_none_or(|(_, least)| value < least) {
            best = Some((item, value));
        }
    }
    best.map(|(item, _)| item)
}

/// The value below which `share` of them lie; NaN if there are none.
pub fn quantile(values: impl IntoIterator<Item = f64>, share: f64) -> f64 {
    let mut values: Vec<f64> = values.into_iter().collect();
    if values.is_empty() {
        return f64::NAN;
    }
    let position = (share * (values.len() - 1) as f64).round() as usize;
    *values.select_nth_unstable_by(position, f64::total_cmp).1
}
