use std::f64::consts::FRAC_PI_2;
use std::iter::zip;

use super::aggregation::{LANES, fold_block, in_blocks};
use super::{MAX_OBJECTIVES, MAX_TARGETS};
use crate::base::{Matrix, Result, Rng, Stop, require, simd, threads};
use crate::numerics::vector::{add_scaled, normalise};

const SAMPLES_PER_TARGET: usize = 50;
const ROUNDS: usize = 30;
/// Multiplications allowed in all, about a second's worth. Past it, samples and rounds are cut.
const MAX_WORK: f64 = 5e9;
const MAX_VALUES: usize = 10_000_000;
/// Blocks of samples in a task. Below this work, a round is too brief to wake threads for.
const TASK: usize = 32;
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
    let mut nearest = vec![[0; LANES]; blocks.len() / objectives];
    for _ in 0..part(ROUNDS) {
        threads::for_chunks(&mut nearest, TASK, work > PARALLEL_WORK, |task, nearest| {
            let blocks = blocks.chunks_exact(objectives).skip(task * TASK);
            for (nearest, block) in zip(nearest, blocks) {
                *nearest = nearest_centres(block, &centres);
            }
        });
        stop.check()?;
        let mut sums = Matrix::filled(count, objectives, 0.0);
        for (sample, &centre) in samples.iter().zip(nearest.as_flattened()) {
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

/// For each sample of a block, the first centre at the least angle.
fn nearest_centres(block: &[[f64; LANES]], centres: &Matrix) -> [usize; LANES] {
    simd::dispatch(
        #[inline(always)]
        || {
            let (mut tops, mut nearest) = ([f64::NEG_INFINITY; LANES], [0; LANES]);
            for (index, centre) in centres.iter().enumerate() {
                let dots = fold_block(block, centre, 0.0, |sum, term| sum + term);
                for lane in 0..LANES {
                    // A mask, since a branch would keep the lanes out of vector registers.
                    let is_top = usize::from(dots[lane] > tops[lane]).wrapping_neg();
                    nearest[lane] = (index & is_top) | (nearest[lane] & !is_top);
                    tops[lane] = simd::max(dots[lane], tops[lane]);
                }
            }
            nearest
        },
    )
}
