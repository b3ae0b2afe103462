"""`Result.surrogate` against scikit-learn's Gaussian process, and its memory on a long run.

    python benches/surrogate.py peer      # 1,000 evaluations of 20 variables and 10 outputs
    python benches/surrogate.py memory    # 100,000 of the same

The peer has a Matern 5/2 kernel with a length scale per variable, and a fitted noise. It models
one output, or the first `--outputs`. Both are scored on 2,000 new designs, and timed by CPU.
"""

import argparse
import resource
import time

import numpy as np

import moels

VARIABLES, OUTPUTS = 20, 10


def outputs(X):
    """Sums of ridges and products, each of some variables more than of others."""
    rng, columns = np.random.default_rng(0), []
    for _ in range(OUTPUTS):
        weights = rng.normal(size=(VARIABLES, 4)) * rng.permutation(0.75 ** np.arange(20))[:, None]
        a, b, c, d = ((X - 0.5) @ weights).T
        columns.append(np.sin(3 * a) + b * c + np.sqrt(1 + 4 * d**2))
    return np.column_stack(columns)


def result_of(X):
    optimizer = moels.Optimizer([(0, 1)] * VARIABLES, algorithm="random")
    optimizer.add(X, outputs(X))
    return optimizer.result()


def timed(action):
    start = time.process_time()
    return action(), time.process_time() - start


def peer(count):
    from sklearn.gaussian_process import GaussianProcessRegressor
    from sklearn.gaussian_process.kernels import Matern, WhiteKernel
    from sklearn.metrics import r2_score

    rng = np.random.default_rng(1)
    X, new = rng.random((1000, VARIABLES)), rng.random((2000, VARIABLES))
    model, seconds = timed(result_of(X).surrogate)
    scores = r2_score(
        outputs(new), np.column_stack([*model.predict(new)[0].values()]), multioutput="raw_values"
    )
    print(f"moels, all outputs: {seconds:.1f} s, R squared {scores.round(4)}")
    print(f"its own accuracy: {np.round([*model.accuracy.values()], 4)}")
    for j in range(count):
        kernel = 1.0 * Matern([1.0] * VARIABLES, nu=2.5) + WhiteKernel(1e-3)
        process = GaussianProcessRegressor(kernel, normalize_y=True)
        _, own = timed(lambda: process.fit(X, outputs(X)[:, j]))  # noqa: B023
        score = r2_score(outputs(new)[:, j], process.predict(new))
        print(
            f"scikit-learn, output {j}: {own:.1f} s ({own / seconds:.1f}x), R squared {score:.4f}"
        )


def memory():
    result = result_of(np.random.default_rng(1).random((100_000, VARIABLES)))
    _, seconds = timed(result.surrogate)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"{seconds:.1f} s, and a peak of {peak:.0f} MB for the whole process")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["peer", "memory"])
    parser.add_argument("--outputs", type=int, default=1)
    given = parser.parse_args()
    peer(given.outputs) if given.what == "peer" else memory()
