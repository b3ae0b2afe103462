"""Under noise, an output "delay_std" is the known standard error of "delay"."""

import numpy as np
import pytest

import moels

LAB = moels.Problem(None, {"x": (0, 1)}, {"delay": "min"})


def told(rows, noisy=True, problem=LAB, **options):
    lab = moels.Optimizer(problem, noisy=noisy, algorithm="random", seed=1, **options)
    for x, outputs in rows:
        (trial,) = lab.ask()
        lab.tell(trial.id, outputs, actual={"x": x})
    return lab


def estimates(result):
    designs = [result.design(id) for id in result.history.id]
    return np.array([(d.outputs["delay"], d.std["delay"]) for d in designs]).T


def unequal(count=40):
    """Neighbours differ in their noise, so that no model could learn it."""
    x, errors = np.linspace(0, 1, count), np.resize([0.01, 0.5, 0.5], count)
    return x, np.sin(5 * x) + errors * np.random.default_rng(0).normal(size=count), errors


def test_repeats_are_weighted_by_their_precision():
    rows = [(0.5, {"delay": 1.0, "delay_std": 0.3}), (0.5, {"delay": 2.0, "delay_std": 0.4})]
    result = told(rows).result()
    assert (result.F[0, 0], result.F_std[0, 0]) == pytest.approx((1.36, 0.24))
    assert result.history.outputs["delay_std"].tolist() == [0.3, 0.4]
    assert "2 of 2 evaluations came with known standard errors" in repr(result)
    assert told(rows, noisy=False).result().F.tolist() == [[1.5]]


@pytest.mark.parametrize("known", [1.0, 0.1])
def test_known_errors_sharpen_the_estimates_and_the_surrogate(known):
    x, y, errors = unequal()
    given = [
        {"delay": v} | ({"delay_std": e} if e < known else {})
        for v, e in zip(y, errors, strict=True)
    ]
    result, blind = (
        told(zip(x, rows, strict=True)).result() for rows in (given, [{"delay": v} for v in y])
    )
    (mean, std), (rough, _) = estimates(result), estimates(blind)
    assert np.abs(mean - np.sin(5 * x)).mean() < np.abs(rough - np.sin(5 * x)).mean() / 3
    assert (np.abs(mean - np.sin(5 * x)) < 4 * std).all()
    assert result.surrogate().predict([0.3])[0]["delay"] == pytest.approx(np.sin(1.5), abs=0.03)


@pytest.mark.parametrize("others", [0, 0.5, None])
def test_an_error_of_zero_is_exact(others):
    x, y, _ = unequal(12)
    rows = [
        (at, {"delay": v, "delay_std": others if i else 0})
        for i, (at, v) in enumerate(zip(x, y, strict=True))
    ]
    mean, std = estimates(told([*rows, (0, {"delay": 9.0, "delay_std": 1})]).result())
    assert (mean[0], std[0]) == (y[0], 0)
    assert np.isfinite([mean, std]).all()


@pytest.mark.parametrize("bad", [-1.0, float("nan"), float("inf"), "large"])
def test_what_is_no_standard_error_is_named_and_its_measurement_counts(bad):
    result = told(
        [(0.2, {"delay": 2.0, "delay_std": 0.1}), (0.7, {"delay": 1.0, "delay_std": bad})]
    ).result()
    with pytest.warns(UserWarning, match="some values of 'delay_std' are no standard errors"):
        assert result.F.tolist() == [[1.0]]


@pytest.mark.parametrize(("over", "expected"), [({}, (2, 0.4)), ({"delay": "mean"}, (1.5, 0.25))])
def test_cases_combine_their_errors(over, expected):
    problem = moels.Problem(
        lambda v: {"delay": v["load"], "delay_std": 0.2 + v["load"] / 10},
        {"x": (0, 1)},
        {"delay": "min"},
        cases={"calm": {"load": 1.0}, "busy": {"load": 2.0}},
        over=over,
    )
    result = moels.minimize(problem, budget=1, noisy=True)
    assert (result.F[0, 0], result.F_std[0, 0]) == pytest.approx(expected)


def test_an_exported_front_is_no_measurement_but_a_typed_repeat_is(tmp_path):
    x, y, _ = unequal(12)
    for rows in ([{"delay": v} for v in y], [{"delay": v, "delay_std": 0.2} for v in y]):
        lab = told(zip(x, rows, strict=True))
        lab.result().to_csv(tmp_path / "front.csv")
        with pytest.warns(UserWarning, match="front's estimates"):
            lab.update(tmp_path / "front.csv")
        (tmp_path / "more.csv").write_text("x,delay,delay_std\n1,-0.9,0.05\n")
        lab.update(tmp_path / "more.csv")
        assert len(lab.result().history.X) == 13


def queue(v):
    id = moels.current_trial().id
    error = [0.01, 0.4][id % 2]
    noise = error * np.random.default_rng(id).normal(size=2)
    a, b = v["x"] + noise[0], (1 - v["x"]) ** 2 + v["y"] + noise[1]
    return {"a": a, "b": b, "a_std": error, "b_std": error}


def test_the_search_uses_them_and_resumes_as_if_unbroken(tmp_path):
    def run(function=queue, **options):
        problem = moels.Problem(function, {"x": (0, 1), "y": (0, 1)}, {"a": "min", "b": "min"})
        return moels.minimize(problem, budget=36, seed=1, noisy=True, **options).history.X

    run(storage=tmp_path / "study.db", callback=lambda r: r.n_evaluations >= 25)
    unbroken = run()
    assert np.array_equal(run(storage=tmp_path / "study.db"), unbroken)
    assert not np.array_equal(run(lambda v: {n: queue(v)[n] for n in "ab"}), unbroken)
