"""Designs that may not be evaluated, and evaluations that get another try."""

from collections import Counter

import numpy as np
import pytest
from support import BOX, TABLE, Counted, bowls, usual_objectives
from support_runs import assert_same, distinct, wing

import moels

f = bowls(2)


@pytest.mark.parametrize("algorithm", TABLE)
def test_what_is_not_allowed_is_never_evaluated_and_costs_nothing(algorithm):
    counted = Counted(bowls(usual_objectives(algorithm)))
    options = {"budget": 300, "seed": 1, "algorithm": algorithm, "initial": [[1, 1, 1]]}
    result = moels.minimize(counted, BOX, allowed=lambda x: x.sum() < 0.7, **options)
    assert np.array_equal(counted.calls, result.history.X)
    assert (len(counted.calls), distinct(result.history.X)) == (300, True)
    assert result.history.X.sum(axis=1).max() < 0.7


def test_a_named_problems_rule_gets_a_dict():
    result = moels.minimize(wing(), budget=40, seed=1, allowed=lambda v: v["alloy"] == "ti")
    assert set(result.to_pandas(history=True)["alloy"]) == {"ti"}


@pytest.mark.parametrize("bounds", [BOX, [moels.Integer(1, 5)]])
def test_a_rule_that_allows_nothing_is_reported_and_leaves_no_trace(bounds, tmp_path):
    options = {"budget": 5, "seed": 1, "storage": tmp_path / "study.db"}
    with pytest.raises(ValueError, match="allowed seems to allow nothing"):
        moels.minimize(f, bounds, allowed=lambda x: False, **options)
    assert moels.minimize(f, bounds, **options).n_evaluations == 5


def test_a_rule_that_allows_nothing_more_ends_the_run():
    result = moels.minimize(f, BOX, initial=[[0.5] * 3], allowed=lambda x: (x == 0.5).all())
    assert result.n_evaluations == 1
    assert "allowed rejected" in result.message


def test_a_rule_that_forgets_to_answer_is_named():
    with pytest.raises(TypeError, match="allowed must return"):
        moels.minimize(f, BOX, allowed=lambda x: None)


@pytest.mark.parametrize("batched", [False, True])
def test_retries_hide_a_flaky_simulator_at_no_cost(batched):
    tries = Counter()

    def flaky(x):
        rows = np.atleast_2d(x)
        tries.update(row.tobytes() for row in rows)
        counts = np.array([tries[row.tobytes()] for row in rows])
        F = np.where(((counts == 2) & (rows[:, 0] > 0.5))[:, None], np.nan, f(rows))
        x[:] = 0
        return 1 / 0 if counts[0] == 1 else F if batched else F[0]

    options = {"budget": 130, "seed": 1}
    result = moels.minimize(flaky, BOX, retries=2, batched=batched, **options)
    assert_same(result, moels.minimize(f, BOX, **options))
    assert [tries[x.tobytes()] for x in result.history.X] == list(
        2 + (result.history.X[:, 0] > 0.5)
    )


def test_a_design_that_always_fails_is_one_failure():
    counted = Counted(lambda x: 1 / 0 if x[0] == 0.5 else f(x))
    result = moels.minimize(counted, BOX, budget=5, initial=[[0.5] * 3], retries=3)
    assert (len(counted.calls), result.history.status.tolist()) == (8, ["failed"] + ["ok"] * 4)
