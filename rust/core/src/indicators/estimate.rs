//! The hypervolume from random rays (after Deng and Zhang 2019).
//!
//! Seen from the reference, each row is a box, which a ray leaves after some length r. The volume
//! is the integral of the largest r^m over all rays. Rays go through random points of one of:
//!
//! - the bounding box, which is best when the rows fill much of it;
//! - a row's box, chosen by volume (as in Karp and Luby's estimate of a union). The density of a
//!   ray is then the sum of r^m over the rows, so that no sample is more than n times another.
//!
//! A pilot picks the one with less variance. Lengths are held as logarithms to base 2, which keeps
//! any scale and any number of objectives within single precision.

use std::ops::Range;

use super::hypervolume::{empty_or_unbounded, inside};
use super::sobol::{self, Sobol};
use super::wide::Wide;
use crate::base::{Matrix, Result, Rng, Stop, require, simd, threads};
use crate::numerics::vector::add_scaled;
use crate::pareto::is_nondominated;

/// Rays that are cast together, one per lane.
const RAYS: usize = sobol::BATCH;
/// Rows whose overlaps are added in single precision, against one longest length.
const BATCH_ROWS: usize = 64;
/// Independent estimates, whose spread gives the standard error.
const REPLICATES: usize = 32;
const PILOT_RAYS: usize = 256;
const PARALLEL_WORK: usize = 1 << 21;

type EstimateLanes = [f32; RAYS];
type Traced = (EstimateLanes, [f64; RAYS]);

/// An unbiased estimate from `samples` rays, and its standard error.
pub fn hypervolume_estimate(
    points: &Matrix,
    reference: &[f64],
    samples: usize,
    seed: u64,
    stop: &Stop,
) -> Result<(f64, f64)> {
    require(samples >= 2, || {
        format!("samples must be at least 2, not {samples}")
    })?;
    let points = &*inside(points, reference)?;
    if let Some(volume) = empty_or_unbounded(points, reference) {
        return Ok((volume, 0.0));
    }
    let on_front = is_nondominated(points, stop)?;
    let front = points
        .iter()
        .zip(on_front)
        .filter_map(|(row, kept)| kept.then_some(row));
    let boxes = Boxes::new(&Matrix::from_rows(points.cols(), front), reference, stop)?;
    let mut rng = Rng::new(seed);
    let source = boxes.better_source(rng.bits(), stop)?;

    let replicates = REPLICATES.min(samples);
    let seeds: Vec<u64> = (0..replicates).map(|_| rng.bits()).collect();
    let parallel = samples.saturating_mul(boxes.log_sides.len() + 64) >= PARALLEL_WORK;
    let means = threads::map(replicates, parallel, |i| {
        let rays = samples / replicates + usize::from(i < samples % replicates);
        let mut sum = 0.0;
        boxes.cast(source, rays, seeds[i], &[], stop, |ray| {
            sum += ray.sample(source)
        })?;
        Ok(sum / rays as f64)
    });
    let means = means.into_iter().collect::<Result<Vec<f64>>>()?;
    let count = replicates as f64;
    let mean = means.iter().sum::<f64>() / count;
    let variance = means.iter().map(|x| (x - mean).powi(2)).sum::<f64>() / (count - 1.0);
    // The spread shows neither rounding to single precision nor a detail that no ray met.
    let unseen = reference.len() as f64 * f64::from(f32::EPSILON) + 1.0 / samples as f64;
    let error = (variance / count).sqrt().hypot(mean * unseen);
    Ok((boxes.volume(source, mean), boxes.volume(source, error)))
}

/// For each of the rising `ends`, an estimate for the rows before it. All meet the same rays, so
/// the curve never falls, and costs what its last point does. Rows are finite and inside `reference`.
pub fn hypervolume_curve(
    points: &Matrix,
    ends: &[usize],
    reference: &[f64],
    samples: usize,
    stop: &Stop,
) -> Result<Vec<f64>> {
    let mut curve = vec![0.0; ends.len()];
    if points.rows() == 0 {
        return Ok(curve);
    }
    let boxes = Boxes::new(points, reference, stop)?;
    let (source, rays) = (boxes.better_source(0, stop)?, samples.div_ceil(REPLICATES));
    let parts = threads::map(REPLICATES, true, |i| {
        let mut sums = vec![0.0; ends.len()];
        boxes.cast(source, rays, i as u64 + 1, ends, stop, |ray| {
            for (sum, log_reach) in sums.iter_mut().zip(&ray.earlier) {
                *sum += ray.sample(source) * (log_reach - ray.log_reach).exp2();
            }
        })?;
        Ok(sums)
    });
    for part in parts {
        add_scaled(&mut curve, 1.0 / (rays * REPLICATES) as f64, &part?);
    }
    Ok(curve
        .iter()
        .map(|&share| boxes.volume(source, share))
        .collect())
}

#[derive(Clone, Copy, PartialEq)]
enum Source {
    Bounds,
    Rows,
}

/// What one ray meets.
struct Ray {
    /// log2 of the largest r^m, where the bounding box has r = 1.
    log_reach: f64,
    /// The sum of r^m over the largest r^m; only for `Source::Rows`.
    overlap: f64,
    /// `log_reach` among the rows before each of some ends.
    earlier: Vec<f64>,
}

impl Ray {
    /// As a share of the bounding volume, or of the summed volume.
    #[inline(always)]
    fn sample(&self, source: Source) -> f64 {
        match source {
            Source::Bounds => self.log_reach.exp2(),
            Source::Rows => 1.0 / self.overlap,
        }
    }
}

struct Boxes {
    objectives: usize,
    /// Row by row, relative to the bounding box.
    log_sides: Vec<f32>,
    /// Running sums of the boxes' volumes, relative to the largest.
    cumulative: Vec<f64>,
    bounding_volume: Wide,
    summed_volume: Wide,
}

impl Boxes {
    fn new(points: &Matrix, reference: &[f64], stop: &Stop) -> Result<Self> {
        let longest = |k| Wide::side(points.column(k).fold(f64::INFINITY, f64::min), reference[k]);
        let bounds: Vec<Wide> = (0..points.cols()).map(longest).collect();
        let (mut log_sides, mut volumes) = (Vec::with_capacity(points.values().len()), Vec::new());
        for row in points.iter() {
            stop.check()?;
            let sides = row
                .iter()
                .zip(reference)
                .map(|(&low, &high)| Wide::side(low, high));
            log_sides.extend(
                sides
                    .clone()
                    .zip(&bounds)
                    .map(|(side, &bound)| side.over(bound).log2() as f32),
            );
            volumes.push(sides.fold(Wide::ONE, Wide::times));
        }
        let exponent = volumes
            .iter()
            .map(|volume| volume.exponent)
            .max()
            .unwrap_or(0);
        let mut sum = 0.0;
        let add = |volume: &Wide| {
            sum += Wide::new(volume.mantissa, volume.exponent - exponent).value();
            sum
        };
        Ok(Self {
            objectives: points.cols(),
            log_sides,
            cumulative: volumes.iter().map(add).collect(),
            bounding_volume: bounds.into_iter().fold(Wide::ONE, Wide::times),
            summed_volume: Wide::new(sum, exponent),
        })
    }

    /// The volume that a mean of samples stands for.
    fn volume(&self, source: Source, share: f64) -> f64 {
        let unit = match source {
            Source::Bounds => self.bounding_volume,
            Source::Rows => self.summed_volume,
        };
        unit.times(Wide::new(share, 0)).value()
    }

    /// Both variances are judged from rays through the rows' boxes, which miss no rare large term.
    fn better_source(&self, seed: u64, stop: &Stop) -> Result<Source> {
        let log_ratio = self.bounding_volume.over(self.summed_volume).log2();
        let (mut rows, mut bounds) = (0.0, 0.0);
        self.cast(Source::Rows, PILOT_RAYS, seed, &[], stop, |ray| {
            let sample = ray.sample(Source::Rows);
            rows += sample * sample;
            bounds += sample * (ray.log_reach + log_ratio).exp2();
        })?;
        Ok(if bounds < rows {
            Source::Bounds
        } else {
            Source::Rows
        })
    }

    fn cast(
        &self,
        source: Source,
        rays: usize,
        seed: u64,
        ends: &[usize],
        stop: &Stop,
        mut take: impl FnMut(Ray),
    ) -> Result<()> {
        // One more dimension, the first, chooses the row.
        let mut uniforms = vec![[0.0; RAYS]; self.objectives + 1];
        let mut earlier = vec![[0.0; RAYS]; ends.len()];
        let mut sobol = Sobol::new(uniforms.len(), seed);
        for first in (0..rays).step_by(RAYS) {
            stop.check()?;
            let (lengths, overlaps) = simd::dispatch(
                #[inline(always)]
                || {
                    sobol.fill(&mut uniforms);
                    let (choices, directions) = uniforms.split_at_mut(1);
                    self.aim(source, &choices[0], directions);
                    let (mut found, mut start) = (([f32::MIN; RAYS], [0.0; RAYS]), 0);
                    for (&end, lengths) in ends.iter().zip(&mut earlier) {
                        found = self.trace(source, directions, start..end, found);
                        (start, *lengths) = (end, found.0);
                    }
                    self.trace(source, directions, start..self.cumulative.len(), found)
                },
            );
            for lane in 0..RAYS.min(rays - first) {
                let log_reach =
                    |lengths: &EstimateLanes| f64::from(lengths[lane]) * self.objectives as f64;
                take(Ray {
                    log_reach: log_reach(&lengths),
                    earlier: earlier.iter().map(log_reach).collect(),
                    overlap: overlaps[lane],
                });
            }
        }
        Ok(())
    }

    /// Turns uniform numbers into the logarithms of points on the far faces of the bounding box.
    #[inline(always)]
    fn aim(&self, source: Source, choices: &EstimateLanes, directions: &mut [EstimateLanes]) {
        for uniform in directions.as_flattened_mut() {
            *uniform = log2(*uniform + f32::EPSILON / 2.0);
        }
        if source == Source::Rows {
            let (&total, earlier) = self.cumulative.split_last().expect("there is a row");
            for (lane, &choice) in choices.iter().enumerate() {
                let row = earlier.partition_point(|&sum| sum <= f64::from(choice) * total);
                for (direction, side) in directions
                    .iter_mut()
                    .zip(&self.log_sides[row * self.objectives..])
                {
                    direction[lane] += side;
                }
            }
        }
        let mut largest = [f32::NEG_INFINITY; RAYS];
        for direction in directions.iter() {
            (0..RAYS).for_each(|lane| largest[lane] = simd::max(largest[lane], direction[lane]));
        }
        for direction in directions {
            (0..RAYS).for_each(|lane| direction[lane] -= largest[lane]);
        }
    }

    /// Each ray's largest log r, and its overlap, with `rows` added to those found so far.
    #[inline(always)]
    fn trace(
        &self,
        source: Source,
        directions: &[EstimateLanes],
        rows: Range<usize>,
        (mut longest, mut overlaps): Traced,
    ) -> Traced {
        let log_sides = &self.log_sides[rows.start * self.objectives..rows.end * self.objectives];
        let (mut lengths, power) = ([[0.0; RAYS]; BATCH_ROWS], self.objectives as f32);
        for batch in log_sides.chunks(BATCH_ROWS * self.objectives) {
            let (earlier, rows) = (longest, batch.chunks_exact(self.objectives));
            let lengths = &mut lengths[..rows.len()];
            for (sides, lengths) in rows.zip(lengths.iter_mut()) {
                let mut own = [f32::INFINITY; RAYS];
                for (side, direction) in sides.iter().zip(directions) {
                    for lane in 0..RAYS {
                        own[lane] = simd::min(own[lane], side - direction[lane]);
                    }
                }
                (0..RAYS).for_each(|lane| longest[lane] = simd::max(longest[lane], own[lane]));
                *lengths = own;
            }
            if source == Source::Bounds {
                continue;
            }
            let mut sums = [0.0; RAYS];
            for own in lengths.iter() {
                for lane in 0..RAYS {
                    sums[lane] += exp2((own[lane] - longest[lane]) * power);
                }
            }
            for lane in 0..RAYS {
                let shrunk = f64::from(exp2((earlier[lane] - longest[lane]) * power));
                overlaps[lane] = overlaps[lane] * shrunk + f64::from(sums[lane]);
            }
        }
        (longest, overlaps)
    }
}

/// For a positive normal number, to single precision, in operations that vectorise.
#[inline(always)]
fn log2(x: f32) -> f32 {
    let exponent = (x.to_bits() as i32 - std::f32::consts::FRAC_1_SQRT_2.to_bits() as i32) >> 23;
    let mantissa = f32::from_bits((x.to_bits() as i32 - (exponent << 23)) as u32);
    let t = (mantissa - 1.0) / (mantissa + 1.0);
    let s = t * t;
    let atanh = t * (1.0 + s * (1.0 / 3.0 + s * (1.0 / 5.0 + s * (1.0 / 7.0 + s * (1.0 / 9.0)))));
    exponent as f32 + atanh * (2.0 * std::f32::consts::LOG2_E)
}

/// For `x <= 0`, to single precision, in operations that vectorise. Never below 2^-100.
#[inline(always)]
fn exp2(x: f32) -> f32 {
    // Adding this leaves the nearest integer in the low bits.
    const ROUNDER: f32 = (3 << 22) as f32;
    let x = simd::max(x, -100.0);
    let rounded = x + ROUNDER;
    let t = (x - (rounded - ROUNDER)) * std::f32::consts::LN_2;
    let tail = 1.0 / 6.0 + t * (1.0 / 24.0 + t * (1.0 / 120.0 + t * (1.0 / 720.0)));
    let series = 1.0 + t * (1.0 + t * (0.5 + t * tail));
    f32::from_bits(series.to_bits().wrapping_add(rounded.to_bits() << 23))
}

#[cfg(test)]
mod tests {
    #[test]
    fn vector_functions_match_the_standard_ones() {
        for x in (1..=4000).map(|i| i as f32 / 4000.0) {
            assert!((super::log2(x) - x.log2()).abs() <= 3e-7 * x.log2().abs().max(1.0));
            assert!((super::exp2(-40.0 * x) / (-40.0 * x).exp2() - 1.0).abs() <= 4e-7);
        }
    }
}
