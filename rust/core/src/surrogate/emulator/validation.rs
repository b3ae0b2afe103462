//! Cross-validation by neighbourhoods. A search's designs are clustered, so one that is left out
//! alone is predicted by its twin, and flatters the model (Roberts et al. 2017).

use std::iter::zip;

use crate::surrogate::GaussianProcess;
use crate::surrogate::cholesky::Cholesky;
use crate::surrogate::kriging::{Kriging, NoisePrior, Samples};
use crate::surrogate::subsets::{farthest, nearest};

/// The neighbourhoods are the Voronoi cells of well-spread designs: this many at most, and about
/// one for so many designs.
const MAX_CELLS: usize = 40;
const DESIGNS_PER_CELL: usize = 4;
/// Up to this many designs, hyperparameters can fit chance, so they too are fitted anew, in so
/// many folds.
const FEW: usize = 120;
const FOLDS: usize = 8;

/// For each row, its value less what the designs outside its neighbourhood predict, and the
/// variance of that error. `process` is the posterior of all the samples.
pub fn held_out_errors(
    samples: &Samples,
    process: &GaussianProcess,
    noise_prior: NoisePrior,
) -> Vec<(f64, f64)> {
    let count = samples.rows.len();
    let cells = (count / DESIGNS_PER_CELL).clamp(FOLDS, MAX_CELLS);
    let centres = samples.inputs.select(&farthest(&samples.inputs, cells));
    let folds = if count <= FEW { FOLDS } else { cells };
    let fold_of = |input| nearest(&centres, input, 1)[0] % folds;
    let fold_of: Vec<usize> = samples.inputs.iter().map(fold_of).collect();
    let negated_inverse = (count > FEW).then(|| process.cholesky.negated_inverse());
    let mut errors = vec![(0.0, 1.0); count];
    for fold in 0..folds {
        let (out, kept): (Vec<usize>, Vec<usize>) = (0..count).partition(|&i| fold_of[i] == fold);
        if out.is_empty() || kept.is_empty() {
            continue;
        }
        let found = match &negated_inverse {
            Some(negated) => block_errors(process, &out, |i, j| -negated.row(i)[j]),
            None => refitted_errors(&samples.select(&kept), &samples.select(&out), noise_prior),
        };
        zip(out, found).for_each(|(row, error)| errors[row] = error);
    }
    errors
}

fn refitted_errors(kept: &Samples, out: &Samples, noise_prior: NoisePrior) -> Vec<(f64, f64)> {
    let kriging = Kriging::fit(kept, noise_prior);
    let process = kriging.process(kept, &kriging.noise_at(&kept.inputs));
    zip(
        zip(&out.rows, out.inputs.iter()),
        kriging.noise_at(&out.inputs),
    )
    .map(|((row, input), noise)| {
        let posterior = process.at(input);
        let rest = kriging.nugget_variance() + row.variance(noise);
        (row.mean - posterior.mean(0), posterior.variance(0) + rest)
    })
    .collect()
}

/// With `P` the block of `K⁻¹` for the rows left out, the errors are `P⁻¹ α`, and their covariance
/// is `σ² P⁻¹` (Ginsbourger and Schärer 2021).
fn block_errors(
    process: &GaussianProcess,
    out: &[usize],
    inverse: impl Fn(usize, usize) -> f64 + Sync,
) -> Vec<(f64, f64)> {
    let block = Cholesky::new(out.len(), out.len(), false, |i, jitter, row| {
        zip(&mut *row, out).for_each(|(entry, &j)| *entry = inverse(out[i], j));
        row[i] *= 1.0 + jitter;
    });
    let mut errors: Vec<f64> = out.iter().map(|&i| process.solutions[0].alpha[i]).collect();
    block.solve_lower(&mut errors);
    block.solve_upper(&mut errors);
    let negated = block.negated_inverse();
    let variances = (0..out.len()).map(|i| -negated.row(i)[i] * process.signal_variance(0));
    zip(errors, variances).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::{Matrix, Rng};
    use crate::surrogate::kriging::Groups;

    #[test]
    fn the_errors_of_a_block_are_those_of_a_process_without_it() {
        let mut rng = Rng::new(1);
        let inputs = Matrix::from_fn(40, 3, |_, _| rng.between(-1.0, 1.0));
        let values = inputs
            .iter()
            .map(|x| (3.0 * x[0]).sin() + 0.1 * rng.normal());
        let samples = Samples::new(&Groups::new(&inputs), values);
        let kriging = Kriging::fit(&samples, NoisePrior::Noisy);
        let noise = kriging.noise_at(&inputs);
        let process = kriging.process(&samples, &noise);
        let (out, kept): (Vec<usize>, Vec<usize>) = (0..40).partition(|i| i % 7 == 2);
        let negated = process.cholesky.negated_inverse();
        let without = kriging.process(&samples.select(&kept), &noise);
        for (&row, (error, variance)) in zip(
            &out,
            block_errors(&process, &out, |i, j| -negated.row(i)[j]),
        ) {
            let naive = without.at(inputs.row(row));
            assert!((error - (samples.rows[row].mean - naive.mean(0))).abs() < 1e-6);
            assert!((variance / (naive.variance(0) + noise[row]) - 1.0).abs() < 1e-4);
        }
    }
}
