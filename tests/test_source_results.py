"""Results of runs with fidelities or a prior, which must never mix those rows with true ones."""

import pickle

import pytest

import moels
from moels._cli import main


def simulate(v):
    a, b = v["x"], (1 - v["x"]) ** 2 + v["y"]
    return {"a": a - 5, "b": -b} if v.get("mesh") == 8 else {"a": a, "b": b}


def problem(function=simulate, **options):
    return moels.Problem(function, {"x": (0, 1), "y": (0, 1)}, {"a": "min", "b": "min"}, **options)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    path = tmp_path_factory.mktemp("sources") / "study.db"
    meshes = {"coarse": {"mesh": 8}, "fine": {"mesh": 64}}
    stated = problem(fidelities=meshes, costs={"coarse": 0.05})
    moels.minimize(stated, budget=22, seed=1, storage=path)
    return str(path)


def test_models_and_curves_take_the_truth_alone(path):
    result = moels.load(path)
    history = result.history
    assert result.surrogate().predict([0.5, 0.1])[0] == pytest.approx(
        {"a": 0.5, "b": 0.35}, abs=0.02
    )
    assert "noisy" not in repr(result)
    costs, volumes = result.convergence()
    assert costs[-1] == pytest.approx(result.cost)
    is_true = history.fidelity == "fine"
    lab = moels.Optimizer(problem(None))
    lab.add(history.X[is_true], history.F[is_true])
    assert volumes[-1] == pytest.approx(lab.result().convergence().hypervolume[-1])
    assert f"Forecast: a further cost of {result.cost:.0f} would add" in repr(result)
    assert result.plot("progress").get_xlabel() == "cost, in true evaluations"


def test_the_summary_and_the_pages_account_for_each_source(path, tmp_path):
    result = moels.load(path)
    coarse, fine = ((result.history.fidelity == name).sum() for name in ("coarse", "fine"))
    assert f"({coarse} coarse, {fine} fine) at a cost of {round(result.cost, 2):g}" in repr(result)
    assert f"coarse ({coarse} rows), -1.00 in b to 1.00 in a." in repr(result)
    result.report(tmp_path / "report.html")
    assert "<td>a</td><td>1.00</td><td>-5</td>" in (tmp_path / "report.html").read_text("utf-8")
    moels.minimize(problem(), budget=6, storage=tmp_path / "plain.db")
    main(["report", path, str(tmp_path / "plain.db"), "-o", str(tmp_path / "both.html")])
    assert "True evaluations" in (tmp_path / "both.html").read_text("utf-8")


def test_a_cheap_design_says_so(path, capsys):
    result = moels.load(path)
    design = result.design(result.history.id[result.history.fidelity == "coarse"][0])
    assert "fidelity='coarse'" in repr(pickle.loads(pickle.dumps(design)))
    assert "at the cheaper fidelity" in design._repr_html_()
    assert "fidelity" not in repr(result.pick())
    main(["show", path, str(design.id)])
    assert "at the cheaper fidelity 'coarse'" in capsys.readouterr().out


def test_min_gain_counts_cost():
    meshes = {"coarse": {"mesh": 9}, "fine": {"mesh": 64}}
    stated = problem(fidelities=meshes, costs={"coarse": 0.2})
    result = moels.minimize(stated, budget=60, seed=1, min_gain=0.5)
    assert "gain" in result.message
    assert 20 <= result.cost < 59


def test_a_prior_is_compared_with_the_truth_once_there_is_enough_of_it():
    shifted = problem(lambda v: {name: y + 1 for name, y in simulate(v).items()})
    prior = moels.minimize(shifted, budget=20, seed=1, algorithm="random")
    early, late = (moels.minimize(problem(), budget=n, seed=2, prior=prior) for n in (3, 8))
    assert "the prior (20 rows), too few to tell" in repr(early)
    assert "the prior (20 rows), 1.00 in" in repr(late)
