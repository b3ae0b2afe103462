import numpy as np
import pytest

import moels


def beam(v):
    return {"a": v["x"], "b": -v["x"], "double": 2 * v["x"]}


def beam_problem(**changes):
    parts = {"variables": {"x": (1, 2)}, "objectives": {"a": "max", "b": "min"}}
    return moels.Problem(**{"fun": beam, **parts, "constraints": {"a": "<= 1.5"}, **changes})


@pytest.mark.parametrize("batched", [False, True])
def test_values_keep_their_signs_and_other_outputs_are_kept(batched):
    result = moels.minimize(beam_problem(batched=batched), budget=100, seed=1)
    np.testing.assert_allclose(result.F, [[1.5, -1.5]], atol=0.01)
    assert np.array_equal(result.history.F, result.history.X * [1, -1])
    assert np.array_equal(result.history.G, result.history.X)
    design = result.pick({"a": 2})
    assert design.outputs == beam(design.variables)


def test_a_range_is_a_constraint_on_both_sides():
    problem = beam_problem(objectives={"a": "min", "b": "min"}, constraints={"double": "2.4..2.6"})
    X = moels.minimize(problem, budget=100, seed=1).X
    assert 1.2 <= X.min() < 1.21 < 1.29 < X.max() <= 1.3


def test_a_logarithmic_variable():
    problem = beam_problem(variables={"x": moels.Real(1e-7, 1e-1, log=True)})
    X = moels.minimize(problem, seed=1, algorithm="random").history.X
    assert 0.45 < (X < 1e-4).mean() < 0.55
    X = moels.minimize(problem, budget=100, seed=1).history.X
    assert 1e-7 <= X.min() < X.max() <= 1e-1
    with pytest.raises(ValueError, match="log"):
        moels.Real(0, 1, log=True)


def test_ask_and_tell_by_name():
    optimizer = moels.Optimizer(beam_problem(fun=None), initial={"x": 1.25})
    (trial,) = optimizer.ask(1)
    with pytest.raises(ValueError, match=r"lacks the output 'b'.*'B'"):
        optimizer.tell(trial.id, {"a": 1, "B": 2})
    optimizer.tell(trial.id, beam(trial.variables))
    assert optimizer.result().pick().variables == {"x": 1.25}
    with pytest.raises(ValueError, match="no objective 'c'"):
        optimizer.result().pick({"c": 1})


@pytest.mark.parametrize(
    ("argument", "value"),
    [
        ("variables", {}),
        ("variables", [(0, 1)]),
        ("variables", {"x": (2, 1)}),
        ("objectives", {}),
        ("objectives", {"a": "minimum"}),
        *(("constraints", {"a": text}) for text in (5, "5", "<= x", "<= nan", "3 .. 2", "1...2")),
    ],
)
def test_a_bad_part_is_named(argument, value):
    with pytest.raises((TypeError, ValueError), match=argument):
        beam_problem(**{argument: value})


def test_an_output_in_a_reused_array_keeps_its_value():
    field = np.zeros(1)

    def simulate(v):
        field[0] = v["x"]
        return {"a": v["x"], "field": field}

    result = moels.minimize(moels.Problem(simulate, {"x": (0, 1)}, {"a": "min"}), budget=5)
    table = result.to_pandas(history=True)
    assert np.concatenate(table["field"].tolist()).tolist() == table["x"].tolist()


def test_none_for_an_output_says_how_to_mark_a_failure():
    with pytest.raises(ValueError, match=r"'a' is None.*NaN"):
        moels.minimize(moels.Problem(lambda v: {"a": None}, {"x": (0, 1)}, {"a": "min"}))
