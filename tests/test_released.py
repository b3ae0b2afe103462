"""Programs written against a release keep working, and what they pickled still loads."""

import json
import pickle

import numpy as np
import pytest
import released

import moels

RECORDS = sorted(released.DATA.glob("release-*.json"))
BY_PLACE = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


@pytest.fixture(params=RECORDS, ids=lambda path: path.stem)
def record(request):
    return json.loads(request.param.read_text())


@pytest.fixture(params=RECORDS, ids=lambda path: path.stem)
def stored(request):
    return pickle.loads(request.param.with_suffix(".pickle").read_bytes())


def breaks(old, new):
    """The parameters of a released signature that a new one treats otherwise."""
    now = {name: (place, kind, default) for place, (name, kind, default) in enumerate(new)}
    for place, (name, kind, default) in enumerate(old):
        new_place, new_kind, new_default = now.pop(name, (None, None, None))
        moved = kind in BY_PLACE and new_place != place
        if moved or new_kind not in (kind, BY_PLACE[1]) or default not in (None, new_default):
            yield name
    for name, (_, kind, default) in now.items():
        if default is None and not kind.startswith("VAR_"):
            yield name


def test_the_comparison_tells_additions_from_changes():
    def differences(function):
        return list(breaks(released.parameters(lambda a, b=1: 0), released.parameters(function)))

    assert differences(lambda a=0, b=1, c=2, *, d=3: 0) == []
    assert differences(lambda a, c=2, b=1: 0) == ["b"]
    assert differences(lambda a, b=2, *, c: 0) == ["b", "c"]
    assert differences(lambda a: 0) == ["b"]


def test_no_name_is_gone_and_no_signature_has_changed(record):
    now = dict(released.names())
    assert [name for name in record["names"] if name not in now] == []
    signatures = {name: old for name, old in record["names"].items() if old is not None}
    changes = {name: list(breaks(old, now[name])) for name, old in signatures.items()}
    assert {name: changed for name, changed in changes.items() if changed} == {}


def test_no_flag_is_gone_and_none_is_newly_required(record):
    old, now = record["flags"], dict(released.flags())
    commands = {flag.split()[0] for flag in old}
    required = [flag for flag in now if now[flag] and flag.split()[0] in commands]
    assert [flag for flag in old if flag not in now] == []
    assert [flag for flag in required if not old.get(flag)] == []


def test_a_pickled_result_loads_whole(stored, tmp_path):
    result, history, design = stored["result"], stored["history"], stored["design"]
    assert (result.n_evaluations, result.seed, result.feasible) == (30, 1, True)
    for part in "XFG":
        assert np.array_equal(getattr(result.history, part), getattr(history, part), equal_nan=True)
        assert np.array_equal(getattr(result.population, part), getattr(stored["population"], part))
    assert result.history.status.tolist() == ["ok"] * 4 + ["failed"] + ["ok"] * 25
    assert result.history.error.tolist() == history.error.tolist()
    assert (result.pick().variables, result.pick().outputs) == (design.variables, design.outputs)
    assert np.array_equal(result.select(2).X, stored["selection"].X)
    assert "cost" in repr(result) + repr(design) + repr(stored["trial"])
    result.report(tmp_path / "report.html", pick=design)
    assert np.array_equal(pickle.loads(pickle.dumps(result)).F, result.F)


def test_a_pickled_problem_goes_on_from_a_pickled_result(stored):
    assert stored["problem"].variables == released.small_problem().variables
    optimizer = moels.Optimizer(stored["problem"], initial=stored["result"], seed=1)
    assert len(optimizer.ask(3)) == 3
    assert len(optimizer.result().history.X) == 30


def test_pickled_settings_and_preferences_run(stored):
    for settings in stored["settings"]:
        assert len(moels.Optimizer([(0, 1)], algorithm=settings).ask(2)) == 2
        assert type(settings).__name__ in repr(settings)
    result = moels.minimize(
        lambda x: (x[0], 1 - x[0]), [(0, 1)], budget=20, preference=stored["preferences"]
    )
    assert result.n_evaluations == 20
