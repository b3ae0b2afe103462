"""BoTorch with lean settings. It is told the score's reference point, as in its papers."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.stats.qmc import Sobol

from quality import REFERENCE, Recorder


def botorch(record: Recorder, budget: int, seed: int, known: Sequence[list[float]] = ()) -> None:
    """qLogEHVI on default models, refitted when the data have grown by a tenth."""
    import torch
    from botorch.acquisition.multi_objective import IdentityMCMultiOutputObjective
    from botorch.acquisition.multi_objective.logei import qLogExpectedHypervolumeImprovement
    from botorch.fit import fit_gpytorch_mll
    from botorch.models import SingleTaskGP
    from botorch.optim import optimize_acqf
    from botorch.sampling import SobolQMCNormalSampler
    from botorch.utils.multi_objective.box_decompositions import FastNondominatedPartitioning
    from gpytorch.mlls import ExactMarginalLogLikelihood

    torch.manual_seed(seed)
    case = record.case
    n, m, k = case.n_variables, case.n_objectives, case.n_constraints
    reference, cube = torch.tensor([-REFERENCE] * m), torch.tensor([[0.0] * n, [1.0] * n])
    X = np.array([*known, *Sobol(n, rng=seed).random(2 * (n + 1))][: 2 * (n + 1)])
    record(X)
    fitted: dict[str, Any] = {}
    fitted_at = 0
    while record.count < budget:
        F, G = record.evaluations()
        Y = torch.tensor(np.hstack([(case.ideal - F) / (case.nadir - case.ideal), G]))
        model = SingleTaskGP(torch.tensor(X), Y)
        if len(X) >= 1.1 * fitted_at:
            fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model))
            fitted, fitted_at = dict(model.named_parameters()), len(X)
        for name, parameter in model.named_parameters():
            parameter.data = fitted[name].data
        acquisition = qLogExpectedHypervolumeImprovement(
            model.eval(),
            reference.double(),
            FastNondominatedPartitioning(reference.double(), Y[(G <= 0).all(axis=1), :m]),
            SobolQMCNormalSampler(torch.Size([32])),
            IdentityMCMultiOutputObjective(list(range(m))),
            constraints=[lambda Z, j=j: Z[..., m + j] for j in range(k)] or None,
        )
        x, _ = optimize_acqf(
            acquisition, cube.double(), 1, num_restarts=4, raw_samples=128, options={"maxiter": 50}
        )
        X = np.vstack([X, x.numpy().clip(0, 1)])
        record(X[-1:])
