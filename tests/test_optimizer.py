import numpy as np
import pytest
from support import BOX, bowls

import moels

f = bowls(2)


def test_ask_and_tell_in_any_order_with_one_left_open():
    optimizer = moels.Optimizer(BOX, seed=1)
    trials = optimizer.ask(3) + optimizer.ask(3)
    assert len({trial.x.tobytes() for trial in trials}) == 6
    for trial in trials[:0:-1]:
        optimizer.tell(trial.id, f(trial.x))
    assert len(optimizer.ask(2)) == 2
    assert np.array_equal(optimizer.result().history.X, [trial.x for trial in trials[1:]])


def test_a_bad_tell_changes_nothing():
    optimizer = moels.Optimizer(BOX, 1, seed=1)
    first, second = optimizer.ask(2)
    optimizer.tell(first.id, [1, 2], [0])
    for arguments, cause in [
        ((first.id, [0, 0], [0]), "already been told"),
        ((99, [0, 0], [0]), "never asked"),
        ((-1, [0, 0], [0]), "id"),
        ((second.id, [0, 0, 0], [0]), "3 objectives"),
        ((second.id, [0, 0]), "0 constraints"),
    ]:
        with pytest.raises(ValueError, match=cause):
            optimizer.tell(*arguments)
    with pytest.raises(ValueError, match="already been told"):
        optimizer.fail(first.id, "no")
    assert optimizer.result().history.F.tolist() == [[1, 2]]
    optimizer.fail(second.id, "the rig broke")
    assert optimizer.result().history.error.tolist() == [None, "the rig broke"]


@pytest.mark.parametrize("algorithm", ["models", "random"])
def test_minimize_is_a_loop_over_ask_and_tell(algorithm):
    options = {"budget": 500, "seed": 1, "algorithm": algorithm}
    optimizer = moels.Optimizer(BOX, **options)
    while trials := optimizer.ask(1):
        optimizer.tell(trials[0].id, f(trials[0].x))
    assert np.array_equal(optimizer.result().history.X, moels.minimize(f, BOX, **options).history.X)


def test_added_results_use_no_budget_and_are_on_the_front_once():
    optimizer = moels.Optimizer(BOX, budget=3, seed=1)
    X = [[0.1, 0.2, 0.3], [0.1, 0.2, 0.3], [1, 1, 1], [0, 0, 0]]
    optimizer.add(X, [[-1, 0], [-1, 0], [0, -1], [np.nan, 0]])
    for trial in optimizer.ask(10):
        optimizer.tell(trial.id, f(trial.x))
    result = optimizer.result()
    assert result.n_evaluations == 3
    assert result.history.status.tolist() == ["ok"] * 3 + ["failed"] + ["ok"] * 3
    assert result.X.tolist() == X[1:3]


def test_an_added_design_is_not_asked_for():
    upcoming = moels.Optimizer(BOX, seed=1).ask(3)[2].x
    optimizer = moels.Optimizer(BOX, seed=1)
    optimizer.ask(1)
    optimizer.add(upcoming, f(upcoming))
    assert not any(np.array_equal(trial.x, upcoming) for trial in optimizer.ask(200))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (([[0, 0]], [[1, 2]], [[0]]), "X"),
        (([[0, 0, 0]] * 2, [[1, 2]] * 3, [[0]] * 2), "F"),
        (([[0, 0, 0]], [[1, 2]]), "constraints"),
    ],
)
def test_a_bad_add_changes_nothing(arguments, cause):
    optimizer = moels.Optimizer(BOX, 1)
    with pytest.raises(ValueError, match=cause):
        optimizer.add(*arguments)
    assert len(optimizer.result().history.X) == 0
