"""A prior informs the default search, and never enters the history or the front."""

import copy
import warnings

import numpy as np
import pytest

import moels

VARIABLES = {f"x{i}": (0, 1) for i in range(6)}
GOALS = {"f": "min", "g": "min"}


def simulate(v, shift=0.0):
    x = np.array([v[name] for name in VARIABLES])
    bowl = 3 * ((x[1:] - np.linspace(0.15, 0.9, 5)) ** 2).sum()
    return {"f": x[0] + bowl + shift, "g": (1 + shift) * (1 - x[0]) ** 2 + bowl}


PROBLEM = moels.Problem(simulate, VARIABLES, GOALS)


def volume(result):
    return moels.indicators.hypervolume(result.F, [2, 2])


@pytest.fixture(scope="module")
def earlier():
    related = moels.Problem(lambda v: simulate(v, -0.2), VARIABLES, GOALS)
    return moels.minimize(related, budget=60, seed=0)


def test_a_related_study_saves_evaluations(earlier):
    helped, alone = (
        [moels.minimize(PROBLEM, budget=10, seed=seed, prior=prior) for seed in range(3)]
        for prior in (earlier, None)
    )
    assert min(map(volume, helped)) > max(map(volume, alone))
    for result in helped:
        assert len(result.history.X) == result.cost == 10
        assert all(design.outputs == simulate(design.variables) for design in result.designs)


def test_a_result_a_study_and_a_table_are_the_same_prior(earlier, tmp_path):
    earlier.to_csv(tmp_path / "table.csv", history=True)
    moels.Optimizer(PROBLEM, initial=earlier, storage=tmp_path / "old.db").close()
    priors = earlier, tmp_path / "table.csv", tmp_path / "old.db", [earlier.to_pandas(history=True)]
    first, *others = (moels.minimize(PROBLEM, budget=7, seed=0, prior=one) for one in priors)
    assert all(np.array_equal(first.history.X, other.history.X) for other in others)


def test_a_study_keeps_its_prior(earlier, tmp_path):
    whole = moels.minimize(PROBLEM, budget=12, seed=0, prior=earlier)
    earlier.to_csv(table := tmp_path / "table.csv", history=True)
    options = {"budget": 12, "seed": 0, "storage": tmp_path / "study.db"}
    for count, prior in (5, table), (7, table), (9, None):
        stop = lambda found, count=count: found.n_evaluations >= count  # noqa: E731
        moels.minimize(PROBLEM, prior=prior, callback=stop, **options)
    table.unlink()
    with pytest.warns(UserWarning, match="keeps the prior that it has"):
        last = moels.minimize(PROBLEM, prior=table, **options)
    assert np.array_equal(last.history.X, whole.history.X)


def test_a_copy_of_an_optimizer_keeps_the_prior(earlier):
    optimizer = moels.Optimizer(PROBLEM, budget=12, seed=0, prior=earlier)
    for trial in optimizer.ask(5):
        optimizer.tell(trial.id, simulate(trial.variables))
    twin = copy.deepcopy(optimizer)
    assert np.array_equal(twin.ask()[0].x, optimizer.ask()[0].x)


def test_a_plain_function_takes_a_prior():
    def plain(x, shift=0.0):
        return list(simulate(dict(zip(VARIABLES, x, strict=True)), shift).values())

    old = moels.minimize(lambda x: plain(x, 0.1), [(0, 1)] * 6, budget=60, seed=0)
    helped, alone = (
        moels.minimize(plain, [(0, 1)] * 6, budget=10, seed=0, prior=one) for one in (old, None)
    )
    assert volume(helped) > volume(alone)


def test_the_prior_follows_a_restatement(earlier, tmp_path):
    options = {"seed": 0, "storage": tmp_path / "study.db"}
    moels.minimize(PROBLEM, budget=5, prior=earlier, **options)
    wider = moels.Problem(simulate, {"z": (0, 1)} | VARIABLES, GOALS, {"f": "<= 1.5"})
    with pytest.warns(UserWarning, match="restated") as caught:
        last = moels.minimize(wider, budget=12, restate=True, assume={"z": 0.5}, **options)
    assert "prior" not in str(caught[0].message).rpartition("restated")[2]
    assert volume(last) > volume(moels.minimize(wider, budget=12, seed=0))


def test_a_prior_that_does_not_match_is_refused_with_the_names(earlier):
    renamed = {name.replace("x5", "width"): bounds for name, bounds in VARIABLES.items()}
    with pytest.raises(ValueError, match=r"prior.*'width'.*'x5'"):
        moels.Optimizer(moels.Problem(None, renamed, GOALS), prior=earlier)
    for prior in earlier, earlier.to_pandas(history=True):
        with pytest.raises(ValueError, match=r"prior.*'mass'"):
            moels.Optimizer(
                moels.Problem(None, VARIABLES, {"f": "min", "mass": "min"}), prior=prior
            )
    with pytest.raises(ValueError, match="no values for the outputs 'f', 'g'"):
        moels.Optimizer(PROBLEM, prior=earlier.to_pandas()[list(VARIABLES)])
    with pytest.raises(TypeError, match="prior must be"):
        moels.Optimizer(PROBLEM, prior=earlier.X)


def test_what_is_not_used_is_said(earlier):
    narrow = moels.Problem(None, VARIABLES | {"x0": (0, 0.5)}, GOALS)
    with pytest.warns(UserWarning, match="of 60 rows lie outside the bounds"):
        moels.Optimizer(narrow, prior=earlier)
    with pytest.warns(UserWarning, match='only "guided"'):
        moels.minimize(PROBLEM, budget=30, algorithm="nsga2", prior=earlier)


def test_a_prior_may_come_from_other_cases():
    def stated(load):
        def loaded(v):
            return {name: v["load"] * y for name, y in simulate(v).items()}

        return moels.Problem(
            loaded, VARIABLES, GOALS, cases={"a": {"load": 1}, "b": {"load": load}}
        )

    old = moels.minimize(stated(1.3), budget=50, seed=0)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        helped = moels.minimize(stated(1.1), budget=10, seed=0, prior=old)
    assert volume(helped) > volume(moels.minimize(stated(1.1), budget=10, seed=0))
