"""A warning points at the user's line."""

import numpy as np
import pandas as pd
import pytest

import moels

BOX = [(0, 1)] * 2


def run(**options):
    return moels.minimize(lambda x: x, BOX, **{"budget": 20, "seed": 1} | options)


CALLS = {
    "cannot use a Jacobian": lambda: run(jacobian=lambda x: np.eye(2), algorithm="random"),
    "keeps its values alone": lambda: run(jacobian=lambda x: 1 / 0, budget=2),
    "contradict": lambda: run(jacobian=lambda x: -np.eye(2)),
    "outside the bounds": lambda: moels.Optimizer(BOX).add([[2, 2]], [[1, 1]]),
    "rejects the baseline": lambda: run(baseline=[0, 0], allowed=any, budget=2),
    "read by place": lambda: moels.Optimizer(BOX).add(
        pd.DataFrame({"x0": [0.5], "y": [0.5]}), [[1, 1]]
    ),
}


@pytest.mark.parametrize("text", CALLS)
def test_a_warning_points_at_the_callers_file(text):
    with pytest.warns(UserWarning, match=text) as caught:
        CALLS[text]()
    assert {warning.filename for warning in caught} == {__file__}
