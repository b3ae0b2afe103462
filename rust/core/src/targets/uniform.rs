use std::f64::consts::FRAC_PI_2;
use std::iter::zip;

use super::{MAX_OBJECTIVES, MAX_TARGETS};
use crate::base::{Matrix, Result, Rng, Stop, require, simd, threads};
use crate::numerics::vector::{add_scaled, argmin, normalise};

const SAMPLES_PER_TARGET: usize = 50;
const ROUNDS: usize = 30;
/// Multiplications allowed in all, about a second's worth. Past it, samples and rounds are cut.
const MAX_WORK: f64 = 5e9;
const MAX_VALUES: usize = 10_000_000;
/// Samples in a block, each in a SIMD lane.
const LANES: usize = 32;
/// Blocks of samples in a task. Below this work, a round is too brief to wake threads for.
const TASK: usize = 16;
const PARALLEL_WORK: f64 = 2e5;

/// `count` well-spread unit vectors with no negative entry: the centres that k-means finds on the
/// sphere. With many objectives these steer far better than a lattice, which lies on the edges.
pub fn uniform(count: usize, objectives: usize, rng: &mut Rng, stop: &Stop) -> Result<Matrix> {
    check_size(count, objectives)?;
    match objectives {
        1 => Ok(Matrix::filled(count, 1, 1.0)),
        2 => Ok(Matrix::from_fn(count, 2, |i, j| {
            let angle = FRAC_PI_2 * (i as f64 + 0.5) / count as f64;
            [angle.cos(), angle.sin()][j]
        })),
        _ => k_means(count, objectives, rng, stop),
    }
}

pub fn check_size(count: usize, objectives: usize) -> Result<()> {
    require(count <= MAX_TARGETS, || {
        format!("{count} targets are past the limit of {MAX_TARGETS}")
    })?;
    require(
        objectives <= MAX_OBJECTIVES && count * objectives <= MAX_VALUES,
        || {
            format!(
                "{count} targets of {objectives} objectives are past the limit of \
                 {MAX_OBJECTIVES} objectives or {MAX_VALUES} values"
            )
        },
    )
}

fn k_means(count: usize, objectives: usize, rng: &mut Rng, stop: &Stop) -> Result<Matrix> {
    let work = (count * count * objectives) as f64;
    let share = (MAX_WORK / (work * (SAMPLES_PER_TARGET * ROUNDS) as f64)).min(1.0);
    let part = |whole: usize| (whole as f64 * share.sqrt()) as usize;
    let mut samples = Matrix::empty(objectives);
    while samples.rows() < count * part(SAMPLES_PER_TARGET).max(1) {
        let mut sample: Vec<f64> = (0..objectives).map(|_| rng.normal().abs()).collect();
        if normalise(&mut sample) {
            samples.push(&sample);
        }
    }
    let mut centres = Matrix::from_rows(objectives, samples.iter().take(count));
    let blocks = in_blocks(&samples);
    let mut nearest = vec![0; samples.rows()];
    for _ in 0..part(ROUNDS) {
        let rough: Vec<f32> = centres.values().iter().map(|&x| x as f32).collect();
        let parallel = work > PARALLEL_WORK;
        threads::for_chunks(&mut nearest, TASK * LANES, parallel, |task, nearest| {
            for (index, nearest) in zip(task * TASK.., nearest.chunks_mut(LANES)) {
                let clear = clearly_nearest(&blocks[index * objectives..][..objectives], &rough);
                for (lane, (nearest, clear)) in zip(nearest, clear).enumerate() {
                    *nearest = match clear {
                        IN_DOUBT => nearest_centre(samples.row(index * LANES + lane), &centres),
                        centre => centre as usize,
                    };
                }
            }
        });
        stop.check()?;
        let mut sums = Matrix::filled(count, objectives, 0.0);
        for (sample, &centre) in samples.iter().zip(&nearest) {
            add_scaled(sums.row_mut(centre), 1.0, sample);
        }
        for centre in 0..count {
            if normalise(sums.row_mut(centre)) {
                centres.row_mut(centre).copy_from_slice(sums.row(centre));
            }
        }
    }
    Ok(centres)
}

/// The first centre at the least angle.
fn nearest_centre(sample: &[f64], centres: &Matrix) -> usize {
    let cosine = |row| zip(centres.row(row), sample).fold(0.0, |sum, (c, x)| sum + c * x);
    argmin(0..centres.rows(), |row| -cosine(row)).unwrap_or(0)
}

/// One objective of a block of samples, in single precision.
#[repr(align(64))]
struct Column([f32; LANES]);

const IN_DOUBT: u32 = u32::MAX;

/// The last sample fills up the last block.
fn in_blocks(samples: &Matrix) -> Vec<Column> {
    let (count, m) = (samples.rows(), samples.cols());
    let column = |index: usize| {
        let row = |lane: usize| samples.row((index / m * LANES + lane).min(count - 1));
        Column(std::array::from_fn(|lane| row(lane)[index % m] as f32))
    };
    (0..count.div_ceil(LANES) * m).map(column).collect()
}

/// The nearest centre of each sample of a block, or `IN_DOUBT` if rounding could have chosen it.
#[expect(clippy::needless_range_loop, reason = "an iterator may not be inlined")]
fn clearly_nearest(block: &[Column], centres: &[f32]) -> [u32; LANES] {
    // The cosine of two unit vectors is off by less than half of this.
    let margin = (block.len() + 4) as f32 * f32::EPSILON;
    simd::dispatch_widest(
        #[inline(always)]
        || {
            let (mut tops, mut seconds) = ([-1.0f32; LANES], [-1.0f32; LANES]);
            let mut nearest = [0; LANES];
            for (index, centre) in zip(0u32.., centres.chunks_exact(block.len())) {
                let mut cosines = [0.0; LANES];
                for (column, &x) in zip(block, centre) {
                    for lane in 0..LANES {
                        cosines[lane] += x * column.0[lane];
                    }
                }
                for lane in 0..LANES {
                    // A mask, since a branch would keep the lanes out of vector registers.
                    let is_top = u32::from(cosines[lane] > tops[lane]).wrapping_neg();
                    nearest[lane] = (index & is_top) | (nearest[lane] & !is_top);
                    seconds[lane] = simd::max(simd::min(cosines[lane], tops[lane]), seconds[lane]);
                    tops[lane] = simd::max(cosines[lane], tops[lane]);
                }
            }
            for lane in 0..LANES {
                nearest[lane] |= u32::from(tops[lane] - seconds[lane] <= margin).wrapping_neg();
            }
            nearest
        },
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn single_precision_finds_the_nearest_centre_or_admits_doubt() {
        let mut rng = Rng::new(1);
        for (m, spread) in [(3, 1.0), (3, 3e-3), (10, 1.0), (10, 1e-2), (200, 0.1)] {
            let mut vectors = |count| {
                let mut rows = Matrix::from_fn(count, m, |_, _| 1.0 - spread * rng.uniform());
                (0..count).for_each(|row| _ = normalise(rows.row_mut(row)));
                rows
            };
            let (samples, centres) = (vectors(1000), vectors(30));
            let rough: Vec<f32> = centres.values().iter().map(|&x| x as f32).collect();
            let blocks = in_blocks(&samples);
            let found = blocks
                .chunks(m)
                .flat_map(|block| clearly_nearest(block, &rough));
            let clear: Vec<_> = zip(samples.iter(), found)
                .filter(|f| f.1 != IN_DOUBT)
                .collect();
            assert!(spread < 1.0 || clear.len() > 990);
            for (sample, centre) in clear {
                assert_eq!(centre as usize, nearest_centre(sample, &centres));
            }
        }
    }
}
