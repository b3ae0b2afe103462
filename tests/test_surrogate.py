"""`Result.surrogate`: predictions, accuracy, importances and tolerances."""

import pickle
import warnings

import numpy as np
import pytest

import moels


def result_of(fun, X, bounds):
    optimizer = moels.Optimizer(bounds, algorithm="random")
    optimizer.add(X, fun(X))
    return optimizer.result()


def part(v):
    coat = {"none": 0, "wax": 1, "uv": -1}[v["coat"]] * v.get("dose", 0)
    size = v["width"] * v["cap"]
    return {"size": size, "loss": np.log(v["rate"]) + coat + v["n"], "twice": 2 * size, "note": "a"}


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    variables = {
        "width": moels.Real(1, 3, step=0.05),
        "cap": moels.Choice([2.2, 1.0, 1.5, 1.2, 1.8]),
        "rate": moels.Real(1e-3, 1, log=True),
        "n": moels.Integer(0, 3),
        "coat": moels.Choice(["none", "wax", "uv"]),
        "dose": moels.Real(0, 2, when={"coat": ["wax", "uv"]}),
        "held": (4, 4),
    }
    problem = moels.Problem(part, variables, {"size": "max", "loss": "min"}, {"twice": "<= 9.15"})
    path = tmp_path_factory.mktemp("study") / "part.db"
    moels.minimize(problem, budget=150, seed=1, algorithm="random", storage=path)
    return moels.load(path)


DESIGN = {"width": 3.0, "cap": 1.5, "rate": 0.1, "n": 1, "coat": "uv", "dose": 1.0, "held": 4}


def test_it_predicts_every_numeric_output_from_every_kind_of_variable(study):
    model = study.surrogate()
    assert model.accuracy == pytest.approx({"size": 1, "loss": 1, "twice": 1}, abs=0.01)
    mean, std = model.predict(DESIGN)
    for name, value in mean.items():
        assert type(value) is float
        assert abs(value - part(DESIGN)[name]) < 4 * std[name] + 1e-3 < 0.3
    pick = study.pick()
    for many in ([pick, pick.variables], np.array([pick.x] * 2)):
        assert model.predict(many)[0]["size"] == pytest.approx([pick.f[0]] * 2, abs=0.01)
    assert model.predict(pick.x) == model.predict(pick)
    assert model.predict(study.to_pandas())[0]["size"].shape == (len(study.X),)
    assert model.predict(study.to_pandas().iloc[0][::-1]) == model.predict(study.X[0])
    assert pickle.loads(pickle.dumps(model)).predict(DESIGN) == (mean, std)


def test_importance_follows_conditions(study):
    shares = study.surrogate().importance()
    assert shares["size"]["width"] + shares["size"]["cap"] > 0.99
    assert shares["size"]["coat"] + shares["loss"]["width"] + shares["loss"]["held"] < 0.01
    # The variances are 3.98 from the rate, 1.25 from n, and 0.89 from the coat and its dose.
    expected = {"rate": 0.65, "n": 0.204, "coat": 0.145, "dose": 0.036}
    assert {name: shares["loss"][name] for name in expected} == pytest.approx(expected, abs=0.02)


def ishigami(x):
    return [np.sin(x[0]) * (1 + 0.1 * x[2] ** 4) + 7 * np.sin(x[1]) ** 2]


def test_importances_are_the_total_indices_of_ishigamis_function():
    result = moels.minimize(ishigami, [(-np.pi, np.pi)] * 3, budget=200, seed=1, algorithm="random")
    known = {"x0": 0.558, "x1": 0.442, "x2": 0.244}
    assert result.surrogate().importance()["f0"] == pytest.approx(known, abs=0.05)


def test_importances_from_one_corner_come_with_a_warning():
    X = np.random.default_rng(0).uniform(-np.pi, -1, (100, 3))
    model = result_of(lambda X: np.transpose(ishigami(X.T)), X, [(-np.pi, np.pi)] * 3).surrogate()
    assert model.accuracy["f0"] > 0.95
    with pytest.warns(UserWarning, match="'f0'"):
        model.importance()


def test_importances_from_an_inaccurate_model_come_with_a_warning():
    rng = np.random.default_rng(0)
    X = rng.random((200, 2))
    model = result_of(
        lambda X: X[:, :1] + rng.normal(0, 0.2, (200, 1)), X, [(0, 1)] * 2
    ).surrogate()
    assert 0.5 < model.accuracy["f0"] < 0.8
    with pytest.warns(UserWarning, match="are rough"):
        assert model.importance()["f0"]["x0"] > 0.8


def test_tolerances_reach_between_options_and_beyond_bounds(study):
    spread = study.surrogate().tolerance(DESIGN, {"cap": "5%", "width": 0.1})
    u = np.random.default_rng(0).uniform(-1, 1, (2, 100_000))
    twice = 2 * (3 + 0.1 * u[0]) * 1.5 * (1 + 0.05 * u[1])
    assert spread.feasible == pytest.approx(np.mean(twice <= 9.15), abs=0.04)
    ends = spread.low["twice"], spread.high["twice"]
    assert ends == pytest.approx(np.quantile(twice, [0.05, 0.95]), abs=0.06)


def test_twins_do_not_flatter_the_accuracy_and_a_poor_model_says_so():
    rng = np.random.default_rng(0)
    X = (rng.random((30, 4)).repeat(6, axis=0) + rng.normal(0, 1e-4, (180, 4))).clip(0, 1)
    result = result_of(lambda X: np.c_[np.sin(60 * X.sum(axis=1)), X[:, 0]], X, [(0, 1)] * 4)
    model = result.surrogate()
    assert model.accuracy["f0"] < 0.3 < 0.99 < model.accuracy["f1"]
    with pytest.warns(UserWarning, match="'f0' is too poor"):
        shares = model.importance()
    assert np.isnan(shares["f0"]["x0"])
    assert shares["f1"]["x0"] == pytest.approx(1, abs=0.01)
    with pytest.warns(UserWarning, match="'f0' is poor or far"):
        model.tolerance([0.5] * 4, {"x0": 0.01})


def test_far_from_its_data_it_warns_and_its_error_grows():
    X = 0.2 * np.random.default_rng(0).random((60, 2))
    model = result_of(
        lambda X: np.sin(12 * X[:, :1]) * np.cos(9 * X[:, 1:]), X, [(0, 1)] * 2
    ).surrogate()
    near = model.predict([0.1, 0.1])[1]["f0"]
    with pytest.warns(UserWarning, match="far from its data"):
        assert model.predict([0.9, 0.9])[1]["f0"] > 100 * near
    with pytest.warns(UserWarning, match="beyond the bounds"):
        model.predict([-0.01, 0.1])


def test_steep_constant_and_huge_outputs():
    X = np.random.default_rng(0).random((40, 2))
    outputs = lambda X: np.c_[np.exp(12 * X[:, 0]), 0 * X[:, 0] + 7, 1e300 * X[:, 1]]  # noqa: E731
    model = result_of(outputs, X, [(0, 1)] * 2).surrogate()
    expected = outputs(np.array([[0.1, 0.5]]))[0]
    assert [*model.predict([0.1, 0.5])[0].values()] == pytest.approx(expected, rel=0.01)
    assert model.importance()["f1"] == {"x0": 0, "x1": 0}


@pytest.mark.parametrize(
    ("tolerances", "message"),
    [
        ({"widht": 1}, "did you mean 'width'"),
        ({"coat": 1}, "labels"),
        ({"held": 1}, "one value"),
        ({"width": "5"}, '"5%"'),
        ({"width": -1}, "0 or more"),
        ({"rate": "150%"}, "0 or below"),
    ],
)
def test_bad_tolerances_are_named(study, tolerances, message):
    with pytest.raises(ValueError, match=message):
        study.surrogate().tolerance(DESIGN, tolerances)


def test_an_id_and_a_tolerance_that_reaches_zero_on_a_log_scale_are_named(study):
    with pytest.raises(TypeError, match="not an id"):
        study.surrogate().tolerance(7, {"width": 0.1})
    with pytest.raises(ValueError, match=r"tolerances\['rate'\]: it has log=True"):
        study.surrogate().tolerance(DESIGN, {"rate": "100%"})


def test_bad_designs_and_too_few_are_refused(study):
    with pytest.raises(ValueError, match="nothing of 'coat' at 7"):
        study.surrogate().predict([2, 0, 0.1, 1, 7, 1, 4])
    for count in (0, 3):
        with pytest.raises(ValueError, match=f"5 successful designs, not {count}"):
            result_of(np.square, np.eye(3)[:count], [(0, 1)] * 3).surrogate()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("unit", [1e-170, 1e170])
def test_whether_a_prediction_is_a_guess_does_not_depend_on_the_unit(unit):
    X = np.random.default_rng(0).random((30, 2))
    model = result_of(lambda X: unit * (X**2).sum(axis=1)[:, None], X, [(0, 1)] * 2).surrogate()
    assert model.predict([0.5, 0.5])[0]["f0"] / unit == pytest.approx(0.5, abs=0.01)
    with pytest.warns(UserWarning, match="beyond the bounds|far from its data") as said:
        model.predict([300, 300])
    assert len(said) == 2


def test_a_quadratic_that_was_searched_to_its_minimum_has_a_good_model():
    result = moels.minimize(lambda x: [((x - 0.3) ** 2).sum()], [(0, 1)] * 3, budget=60, seed=1)
    assert result.surrogate().accuracy["f0"] > 0.99


def test_a_search_of_ishigamis_function_leaves_enough_to_tell_what_matters():
    def ishigami(x):
        return [np.sin(x[0]) * (1 + 0.1 * x[2] ** 4) + 7 * np.sin(x[1]) ** 2]

    result = moels.minimize(ishigami, [(-np.pi, np.pi)] * 3, budget=250, seed=1)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*are rough")
        shares = result.surrogate().importance()["f0"]
    assert [*shares.values()] == pytest.approx([0.558, 0.442, 0.244], abs=0.12)


def test_a_good_model_of_a_corner_is_not_called_poor():
    X = 0.2 * np.random.default_rng(0).random((60, 2))
    model = result_of(
        lambda X: np.sin(30 * X[:, :1]) * np.cos(25 * X[:, 1:]), X, [(0, 1)] * 2
    ).surrogate()
    assert model.accuracy["f0"] > 0.7
    with pytest.warns(UserWarning, match="cover too little of the space"):
        assert np.isnan(model.importance()["f0"]["x0"])
    assert "poor" not in model._repr_html_()
