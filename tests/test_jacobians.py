"""Jacobians on their way from the user to the algorithms, the study file and back."""

import json
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from support import algorithms_for

import moels
from moels import _native
from moels._results.result import findings_of

N = 6
BOX = [(0, 1)] * N
CENTRES = np.random.default_rng(0).uniform(0.2, 0.8, (2, N))
NAMES = [f"v{j}" for j in range(N)]
TAKERS = [name for name in algorithms_for(2) if _native.takes_jacobians(name)]


def fun(x):
    return ((x[..., None, :] - CENTRES) ** 2).sum(axis=-1)


def jac(x):
    return 2 * (x[..., None, :] - CENTRES)


def both(x):
    return fun(x), jac(x)


def simulate(v):
    a, b = fun(np.stack([v[name] for name in NAMES], axis=-1)).T
    return {"a": a, "b": -b, "spare": a}


def derive(v):
    a, b = np.moveaxis(jac(np.stack([v[name] for name in NAMES], axis=-1)), -2, 0)
    rows = {"b": -b, "a": a, "spare": a}
    return {output: dict(zip(NAMES, row.T, strict=True)) for output, row in rows.items()}


def named(function=simulate, **options):
    variables = dict.fromkeys(NAMES, (0, 1))
    return moels.Problem(function, variables, {"a": "min", "b": "max"}, **options)


def run(function=fun, **options):
    bounds = None if isinstance(function, moels.Problem) else BOX
    return moels.minimize(function, bounds, **{"budget": 16, "seed": 1} | options)


def stored(result):
    return findings_of(result).evaluations.jacobian.tolist()


@pytest.fixture(scope="module")
def usual():
    return run(jacobian=jac).history.X


def frame(v):
    return pd.DataFrame(derive(v)).iloc[::-1]


FORMS = {
    "together": lambda: run(both, jacobian=True),
    "batched": lambda: run(jacobian=jac, batched=True),
    "batched together": lambda: run(both, jacobian=True, batched=True),
    "named": lambda: run(named(jacobian=derive)),
    "named together": lambda: run(named(lambda v: (simulate(v), derive(v)), jacobian=True)),
    "named batches": lambda: run(named(jacobian=derive, batched=True)),
    "a data frame": lambda: run(named(jacobian=frame)),
    "a data frame by rows": lambda: run(named(jacobian=lambda v: frame(v).T)),
    "series": lambda: run(named(jacobian=lambda v: dict(frame(v).items()))),
    "in a worker": lambda: run(jacobian=jac, timeout=60),
    "on an executor": lambda: run(jacobian=jac, executor=ThreadPoolExecutor(1), workers=1),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_run(form, usual):
    assert np.array_equal(FORMS[form]().history.X, usual)


def test_ask_and_tell_gives_the_same_run(usual):
    optimizer = moels.Optimizer(BOX, budget=16, seed=1)
    while trials := optimizer.ask():
        optimizer.tell(trials[0].id, fun(trials[0].x), jacobian=jac(trials[0].x))
    assert np.array_equal(optimizer.result().history.X, usual)


def test_a_program_gives_its_jacobian_under_a_key(tmp_path):
    (tmp_path / "solve.py").write_text(
        "import json, sys\n"
        "x = json.load(sys.stdin)['x']\n"
        "slopes = {'a': {'x': 2 * x}, 'b': {'x': 2 * x - 2}}\n"
        "print(json.dumps({'a': x * x, 'b': (x - 1) ** 2, 'jacobian': slopes}))\n"
    )
    (tmp_path / "study.toml").write_text(
        f"command = {json.dumps([sys.executable, '-S', 'solve.py'])}\njacobian = true\n"
        "[variables]\nx = { real = [-1, 2] }\n[objectives]\na = 'min'\nb = 'min'\n"
    )
    result = run(moels.Problem.from_toml(tmp_path / "study.toml"), budget=4)
    x = result.history.X[:, 0]
    assert np.array_equal(np.array(stored(result))[:, :, 0], np.c_[2 * x, 2 * x - 2])
    assert "jacobian" not in result.pick().outputs


def test_each_function_gets_the_design_as_it_was_and_may_reuse_its_array(usual):
    buffer = np.empty((2, N))

    def spoiling(x):
        values, x[:] = fun(x), 0
        return values

    def reusing(x):
        buffer[:] = jac(x)
        return buffer

    result = run(spoiling, jacobian=reusing)
    assert np.array_equal(stored(result), jac(usual))


@pytest.mark.parametrize("algorithm", TAKERS)
def test_a_study_resumes_exactly(algorithm, tmp_path):
    small = {
        "models": moels.algorithms.Models(targets=5, opening=5),
        "moead-dds": moels.algorithms.MoeadDds(targets=10),
    }
    options = {"jacobian": jac, "budget": 50, "algorithm": small.get(algorithm, algorithm)}
    whole, path = run(**options), tmp_path / "study.db"
    first = run(**options, storage=path, callback=lambda result: len(result.history.X) >= 25)
    assert len(first.history.X) < 50
    assert np.array_equal(run(**options, storage=path).history.X, whole.history.X)
    assert np.array_equal(stored(moels.load(path)), jac(whole.history.X))


@pytest.mark.parametrize("algorithm", sorted(set(algorithms_for(2)) - set(TAKERS)))
def test_other_algorithms_warn_once_and_go_on_without(algorithm):
    with pytest.warns(UserWarning, match="cannot use a Jacobian") as caught:
        result = run(both, jacobian=True, algorithm=algorithm, budget=130)
    assert len(caught) == 1
    assert np.array_equal(result.history.X, run(algorithm=algorithm, budget=130).history.X)


@pytest.mark.parametrize(
    ("options", "shapes"),
    [
        ({"jacobian": lambda x: jac(x).T}, r"\(6, 2\).*\(2, 6\)"),
        ({"jacobian": lambda X: jac(X)[0], "batched": True}, r"\(2, 6\).*\(1, 2, 6\)"),
        ({"jacobian": lambda x: jac(x)[0], "initial": "earlier"}, r"\(6,\).*\(2, 6\)"),
    ],
)
def test_a_wrong_shape_is_named_and_the_values_are_kept(options, shapes):
    earlier = {"initial": run(budget=3)} if "initial" in options else {}
    with pytest.raises(ValueError, match=shapes) as caught:
        run(**options | earlier)
    assert len(caught.value.result.history.X) == 1 + 3 * len(earlier)
    assert set(caught.value.result.history.status) == {"ok"}


@pytest.mark.parametrize(
    ("jacobian", "message"),
    [
        ({"A": {}}, "no output 'A'"),
        ({"a": {"w": 1}}, "no variable 'w'"),
        (pd.DataFrame({"v0": {"a": 1}, "w": {"a": 1}}), "no variable 'w'"),
        ({"v0": {"a": 1}}, "'v0' in place of an output"),
        ({("a", "v0"): 1}, "in place of an output"),
        (np.zeros((2, N), complex), r"real numbers in the shape \(2, 6\)"),
        ({"a": [1, 2]}, "dict by variable"),
        ({"a": {"v0": "steep"}}, "'a' by 'v0'"),
        (np.zeros((3, N)), r"\(3, 6\).*\(2, 6\)"),
    ],
)
def test_a_refused_jacobian_leaves_the_trial_pending(jacobian, message):
    optimizer = moels.Optimizer(named(None))
    (trial,) = optimizer.ask()
    with pytest.raises(ValueError, match=message):
        optimizer.tell(trial.id, simulate(trial.variables), jacobian=jacobian)
    assert len(optimizer.pending) == 1


def test_bad_arguments_are_named():
    with pytest.raises(TypeError, match="jacobian must be"):
        run(jacobian="2-point")
    with pytest.raises(ValueError, match="where it is made"):
        run(named(), jacobian=derive)
    with pytest.raises(ValueError, match="its usual outputs"):
        run(jacobian=True)
    with pytest.raises(ValueError, match="has no Jacobian"):
        run(named(jacobian=True))


@pytest.mark.parametrize(
    ("function", "options"),
    [(lambda x: tuple(fun(x)), {}), (lambda x: (fun(x), [x[0]]), {"n_constraints": 1})],
)
def test_a_pair_without_a_jacobian_is_not_taken_apart(function, options, tmp_path):
    with pytest.raises(ValueError, match="with jacobian=True, fun must return"):
        run(function, jacobian=True, storage=tmp_path / "study.db", **options)
    assert "ok" not in moels.load(tmp_path / "study.db").history.status


@pytest.mark.parametrize("failure", [np.nan, [np.nan] * 2, np.full(2, np.inf), (np.nan, None)])
def test_a_failure_needs_no_jacobian(failure):
    answers = iter([failure])
    history = run(lambda x: next(answers, both(x)), jacobian=True).history
    assert history.status.tolist() == ["failed"] + ["ok"] * 15


@pytest.mark.parametrize(
    ("given", "unknown"),
    [([[1] * N, None], N), ([[1] * N, [None] + [1] * (N - 1)], 1), (np.nan, 2 * N)],
)
def test_none_and_a_lone_nan_are_unknown(given, unknown):
    optimizer = moels.Optimizer(BOX)
    optimizer.tell(optimizer.ask()[0].id, [1, 2], jacobian=given)
    (kept,) = stored(optimizer.result())
    assert np.isnan(kept).sum() == unknown == 2 * N - np.nansum(kept)


def test_a_point_of_a_batch_may_have_none():
    result = run(jacobian=lambda X: [None if x[0] > 0.5 else jac(x) for x in X], batched=True)
    X = result.history.X
    expected = np.where(X[:, :1, None] > 0.5, np.nan, jac(X))
    assert np.array_equal(stored(result), expected, equal_nan=True)


def test_one_derivative_may_be_a_number():
    result = moels.minimize(lambda x: x[0] ** 2, [(-1, 2)], jacobian=lambda x: 2 * x[0], budget=5)
    assert np.array_equal(np.ravel(stored(result)), 2 * result.history.X[:, 0])


def test_an_adjoint_that_raises_costs_no_values():
    def fragile(x):
        if x[0] > 0.5:
            raise RuntimeError("the adjoint has diverged")
        return jac(x)

    with pytest.warns(UserWarning, match="adjoint has diverged") as caught:
        result = run(jacobian=fragile)
    assert len(caught) == 1
    assert set(result.history.status) == {"ok"}
    assert [J is None for J in stored(result)] == list(result.history.X[:, 0] > 0.5)


def test_a_correction_drops_the_derivatives_that_it_outdates(tmp_path):
    with moels.Optimizer(named(None), storage=tmp_path / "study.db") as optimizer:
        for trial in optimizer.ask(4):
            outputs = simulate(trial.variables) | ({"b": None} if trial.id == 2 else {})
            optimizer.tell(trial.id, outputs, jacobian=derive(trial.variables))
        optimizer.correct(0, {"v0": 0.5})
        optimizer.correct(1, {"a": 7.0})
        optimizer.correct(2, {"b": -1.0})
    moved, changed, completed, untouched = stored(moels.load(tmp_path / "study.db"))
    assert moved is None
    assert np.isnan(changed).all(axis=1).tolist() == [True, False]
    assert np.isfinite([completed, untouched]).all()


def test_earlier_results_bring_their_jacobians_by_name():
    earlier = run(named(jacobian=derive), budget=5)
    variables = dict.fromkeys(reversed(NAMES), (0, 1))
    problem = moels.Problem(None, variables, {"b": "max", "spare": "min"})
    taken = np.array(stored(moels.Optimizer(problem, initial=earlier).result()))
    assert np.array_equal(taken[:, 0], np.array(stored(earlier))[:, 1, ::-1])
    assert np.isnan(taken[:, 1]).all()


@pytest.mark.parametrize("algorithm", ["guided", "directed"])
@pytest.mark.parametrize("factor", [-1, 0.1, 3, 1000])
def test_a_wrong_sign_or_scale_is_found_and_named(algorithm, factor):
    def wrong(v):
        slopes = derive(v)
        return slopes | {"b": {name: factor * slope for name, slope in slopes["b"].items()}}

    with pytest.warns(UserWarning, match="values of 'b' contradict") as caught:
        run(named(jacobian=wrong), budget=80, algorithm=algorithm)
    assert len(caught) == 1


def test_variables_in_the_wrong_order_are_found():
    def wrong(x):
        return np.array([jac(x)[0, ::-1], jac(x)[1]])

    with pytest.warns(UserWarning, match="values of 'f0' contradict"):
        run(jacobian=wrong, budget=150)


@pytest.mark.parametrize("kind", ["rugged", "noisy", "rounded", "kinked"])
def test_a_right_jacobian_is_not_blamed(kind):
    rng = np.random.default_rng(2)
    function = {
        "rugged": lambda x: (fun(x) + 0.1 * np.cos(40 * x).sum(), jac(x) - 4 * np.sin(40 * x)),
        "noisy": lambda x: (fun(x) + 0.01 * rng.normal(size=2), jac(x)),
        "rounded": lambda x: (fun(x).round(3), jac(x).round(3)),
        "kinked": lambda x: (abs(x - CENTRES).sum(axis=1), np.sign(x - CENTRES)),
    }[kind]
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert len(run(function, jacobian=True, budget=150).history.X) == 150


def test_signs_logarithms_steps_and_ranges_are_translated():
    """A wrong factor for any of them would contradict the values."""

    def device(v):
        r, w, k = v["r"], v["w"], v["k"]
        outputs = {"gain": np.log(r) + w / 10, "loss": r / 100 + w, "tone": w * w, "size": r + k}
        slopes = {
            "gain": {"r": 1 / r, "w": 0.1, "k": 99},
            "loss": {"r": 0.01, "w": 1},
            "tone": {"r": 0, "w": 2 * w},
            "size": {"r": 1, "w": 0},
        }
        return outputs, slopes

    variables = {
        "held": (2, 2),
        "r": moels.Real(1, 1000, log=True),
        "w": moels.Real(0, 20, step=0.01),
        "k": moels.Integer(1, 2),
    }
    objectives = {"gain": "max", "loss": "min", "tone": "near 100"}
    problem = moels.Problem(device, variables, objectives, {"size": "5 .. 500"}, jacobian=True)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert run(problem, budget=100).feasible


@pytest.mark.parametrize("form", [derive, frame])
def test_tell_takes_a_jacobian_from_among_the_outputs(form, usual):
    optimizer = moels.Optimizer(named(None), budget=16, seed=1)
    while trials := optimizer.ask():
        v = trials[0].variables
        optimizer.tell(trials[0].id, simulate(v) | {"jacobian": form(v)})
    assert np.array_equal(optimizer.result().history.X, usual)
    assert "jacobian" not in optimizer.result().pick().outputs


@pytest.mark.parametrize("output", [0.7, [[1, 0], [0, 1]], {"least": 0.7}])
def test_another_output_may_be_called_jacobian_unless_the_problem_has_one(output):
    outputs = {"a": 1, "b": 2, "jacobian": output}
    optimizer = moels.Optimizer(named(None))
    optimizer.tell(optimizer.ask()[0].id, outputs)
    assert optimizer.result().pick().outputs["jacobian"] == output
    optimizer = moels.Optimizer(named(None, jacobian=True))
    with pytest.raises(ValueError, match="the Jacobian"):
        optimizer.tell(optimizer.ask()[0].id, outputs)


@pytest.mark.parametrize(
    ("function", "options"),
    [
        (both, {}),
        (both, {"batched": True}),
        (lambda x: ((fun(x)[:1], fun(x)[1:]), jac(x)), {"n_constraints": 1}),
        (lambda x: ((fun(x), [x[0]]), np.ones((3, N))), {"n_constraints": 1}),
        (named(lambda v: (simulate(v), derive(v))), {}),
        (named(lambda v: (simulate(v), derive(v)), batched=True), {}),
    ],
)
def test_a_jacobian_that_was_not_announced_gets_a_hint(function, options):
    with pytest.raises(ValueError, match="say jacobian=True"):
        run(function, **options)


@pytest.mark.parametrize(
    "options",
    [
        {"jacobian": lambda x: None},
        {"jacobian": lambda x: None, "budget": 3},
        {"jacobian": lambda X: [None] * len(X), "batched": True},
        {"function": lambda x: (fun(x), None), "jacobian": True},
    ],
)
def test_a_jacobian_that_never_comes_gets_one_warning(options):
    with pytest.warns(UserWarning, match="has given a derivative") as caught:
        run(**options)
    assert len(caught) == 1


def test_a_jacobian_that_is_missing_now_and_then_gets_none(tmp_path):
    first = iter([None] * 3)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        run(jacobian=lambda x: next(first, jac(x)), budget=5, storage=tmp_path / "s.db")
        result = run(jacobian=lambda x: None, budget=6, storage=tmp_path / "s.db")
    assert [J is None for J in stored(result)] == [True] * 3 + [False] * 2 + [True]


def test_a_transposed_square_jacobian_is_named():
    centres = np.array([[0.2, 0.9, 0.4], [0.8, 0.1, 0.3], [0.5, 0.5, 0.9]])
    with pytest.warns(UserWarning, match="looks transposed"):
        moels.minimize(
            lambda x: ((x - centres) ** 2).sum(axis=1),
            [(0, 1)] * 3,
            jacobian=lambda x: 2 * (x - centres).T,
            budget=16,
            seed=1,
        )
