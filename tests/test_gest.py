"""The generator of the gest-api standard, called directly and driven by libEnsemble and Xopt."""

import copy
import doctest
import math
import os
import pickle
import subprocess
import sys

import numpy as np
import pytest

import moels

gest_api = pytest.importorskip("gest_api")

from gest_api.vocs import VOCS, ContinuousVariable, Observable  # noqa: E402

from moels.integrations import gest  # noqa: E402
from moels.integrations.gest import Generator  # noqa: E402


def bracket():
    return VOCS(
        variables={"width": [1, 4], "height": [-1, 1], "ribs": {8, 1, 2, 4}},
        objectives={"mass": "MINIMIZE", "stiffness": "MAXIMIZE"},
        constraints={
            "count": ["LESS_THAN", 4],
            "reach": ["GREATER_THAN", 1.5],
            "tilt": ["BOUNDS", -0.5, 0.25],
        },
        constants={"density": 2.5},
        observables={"area"},
    )


def simulate(point):
    width, height, ribs = point["width"], point["height"], point["ribs"]
    return {
        "mass": point["density"] * width + height**2 + 0.1 * ribs,
        "stiffness": width * math.sqrt(ribs) - height**2,
        "count": ribs,
        "reach": width,
        "tilt": height,
        "area": width * height,
    }


def evaluated(points):
    return [point | simulate(point) for point in points]


def line(**parts):
    return VOCS(**{"variables": {"x": [0, 1]}, "objectives": {"f": "MINIMIZE"}} | parts)


@pytest.fixture
def study(tmp_path):
    return tmp_path / "study.db"


def assert_is_a_good_front(result):
    vocs = bracket()
    for design in result.designs:
        assert all(limit.check(design.outputs[name]) for name, limit in vocs.constraints.items())
    mass, stiffness = result.F.T
    # The lightest design that is allowed has 3.85, and the stiffest has 4 * sqrt(2) = 5.66.
    assert mass.min() < 4.5
    assert stiffness.max() > 5.3


def test_the_example_runs():
    failed, attempted = doctest.testmod(gest)
    assert attempted
    assert not failed


def test_it_optimises_under_every_kind_of_constraint(study):
    generator = Generator(bracket(), seed=1, budget=60, storage=study)
    assert isinstance(generator, gest_api.Generator)
    assert generator.returns_id
    for _ in range(15):
        points = generator.suggest(4)
        assert [set(p) for p in points] == [{"width", "height", "ribs", "density", "_id"}] * 4
        generator.ingest(evaluated(points)[::-1])
    generator.finalize()
    result = moels.load(study)
    assert_is_a_good_front(result)
    assert np.array_equal(result.history.outputs["area"], result.history.X[:, :2].prod(axis=1))


@pytest.mark.parametrize(
    ("limit", "feasible"),
    [
        (["LESS_THAN", 0], [-1]),
        (["GREATER_THAN", 0], [1, 2]),
        (["LESS_THAN", 2], [-1, 0, 1]),
        (["BOUNDS", 0, 1], [0, 1]),
        (["BOUNDS", 1, math.inf], [1, 2]),
        (["BOUNDS", -math.inf, 0], [-1, 0]),
    ],
)
def test_a_value_at_a_limit_counts_as_the_standard_says(study, limit, feasible):
    objectives = {"f": "MINIMIZE", "g": "MAXIMIZE"}
    vocs = VOCS(variables={"x": {-1, 0, 1, 2}}, objectives=objectives, constraints={"c": limit})
    generator = Generator(vocs, storage=study)
    generator.ingest([p | dict.fromkeys("fgc", p["x"]) for p in generator.suggest(4)])
    assert sorted(moels.load(study).F[:, 0]) == feasible


def test_variables_keep_their_types_and_shapes(study):
    variables = {
        "n": ContinuousVariable(domain=[0.5, 4.5], dtype=int),
        "grid": ContinuousVariable(domain=[0, 1], dtype=(float, (2, 3))),
        "row": ContinuousVariable(domain=[0, 1], dtype=(2,)),
        "steel": {"S235", "S355", None},
    }
    observables = {"trace": Observable(dtype=(float, (2,))), "note": "str"}
    vocs = line(variables=variables, constants={"solver": "fast"}, observables=observables)
    generator = Generator(vocs, seed=1, storage=study)
    points = generator.suggest(12)
    assert {(type(p["n"]), p["grid"].shape, p["row"].shape) for p in points} == {
        (int, (2, 3), (2,))
    }
    assert {p["n"] for p in points} == {1, 2, 3, 4}
    assert {(p["steel"], p["solver"]) for p in points} == {(s, "fast") for s in variables["steel"]}
    generator.ingest([p | {"f": p["grid"][1, 0], "trace": p["row"], "note": "ok"} for p in points])
    best = moels.load(study).pick()
    assert best.variables["grid"][3] == best.outputs["f"]
    assert best.outputs["note"] == "ok"


def test_a_seed_gives_the_same_points_in_every_process():
    script = """
from gest_api.vocs import VOCS
from moels.integrations.gest import Generator
vocs = VOCS(variables={"s": set("abcdefgh")}, objectives={"f": "MINIMIZE"})
print(Generator(vocs, seed=1).suggest(5))
"""
    printed = {
        subprocess.check_output(
            [sys.executable, "-c", script], env=os.environ | {"PYTHONHASHSEED": seed}
        )
        for seed in "12"
    }
    assert len(printed) == 1


def test_results_may_be_late_changed_without_id_or_from_elsewhere(study):
    generator = Generator(line(), seed=1, storage=study)
    a, b, c, d, _waiting = generator.suggest(5)
    generator.ingest([{"_id": float(d["_id"]), "f": 4}, c | {"x": 0.125, "f": 3, "seconds": 9}])
    generator.ingest([{"x": np.float32(b["x"]), "f": 2}, {"x": 0.75, "f": 5, "_id": math.nan}])
    generator.ingest([a | {"x": np.float32(a["x"]), "_id": np.int64(a["_id"]), "f": 1}])
    with pytest.warns(UserWarning, match="'x' is 7, outside the bounds"):
        generator.ingest([{"x": 7, "f": 0}])
    history = moels.load(study).history
    assert history.id.tolist() == [0, 1, 2, 3, 5]
    assert history.X[:, 0].tolist() == [a["x"], b["x"], 0.125, d["x"], 0.75]
    assert history.F[:, 0].tolist() == [1, 2, 3, 4, 5]
    assert list(history.outputs) == ["f"]


def test_results_from_elsewhere_steer_the_search(study):
    generator = Generator(line(observables={"o"}), seed=1, budget=5, storage=study)
    generator.ingest([{"x": x, "f": (x - 0.33) ** 2, "o": 2 * x} for x in np.linspace(0, 1, 11)])
    assert min(abs(point["x"] - 0.33) for point in generator.suggest(2)) < 0.02
    assert moels.load(study).history.outputs["o"][-1] == 2


def test_failures_are_recorded_and_the_search_goes_on(study):
    generator = Generator(line(), seed=1, storage=study)
    a, b, c = generator.suggest(3)
    crash = {"xopt_error": True, "xopt_error_str": "no mesh\n"}
    generator.ingest([a | {"f": math.nan}, b | crash, c | {"f": 1, "xopt_error": False}])
    generator.ingest([{"x": 0.5, "f": math.inf}, {"x": 0.25} | crash])
    history = moels.load(study).history
    assert history.status.tolist() == ["failed", "failed", "ok", "failed", "failed"]
    assert history.error[[1, 4]].tolist() == ["no mesh"] * 2
    assert len(generator.suggest(3)) == 3


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        ({"_id": 99, "x": 0.5, "f": 1}, "no point with the _id 99"),
        ({"_id": "a", "x": 0.5, "f": 1}, "no point with the _id 'a'"),
        ({"_id": 0, "f": 1}, "id 0 .*already"),
        ({"_id": 1}, "lacks the output 'f'"),
        ({"x": 0.5}, "lacks the output 'f'"),
        ({"f": 1}, "lacks the variable 'x'"),
        ({"_id": 1, "f": "low"}, "'f' must be"),
        ({"_id": 1, "x": 3, "f": 1}, "outside the bounds"),
    ],
)
def test_a_bad_result_is_named_and_none_of_its_list_is_recorded(study, bad, message):
    generator = Generator(line(), seed=1, storage=study)
    results = [point | {"f": 1} for point in generator.suggest(2)]
    with pytest.raises(ValueError, match=rf"results\[1\]: .*{message}"):
        generator.ingest([results[0], bad])
    generator.ingest(results)
    assert moels.load(study).history.id.tolist() == [0, 1]


def test_suggest_gives_the_exact_number_or_refuses_at_no_cost():
    generator = Generator(line(), budget=5)
    assert [len(generator.suggest(n)) for n in (0, None, 2)] == [0, 1, 2]
    with pytest.raises(ValueError, match="budget of 5, of which 2 evaluations are left"):
        generator.suggest(3)
    assert [len(generator.suggest(2)), len(generator.suggest())] == [2, 0]
    generator = Generator(line(variables={"x": {1, 2, 3}}))
    with pytest.raises(ValueError, match="only 3 designs"):
        generator.suggest(4)
    assert {point["x"] for point in generator.suggest(3)} == {1, 2, 3}


@pytest.mark.parametrize("is_stored", [False, True])
def test_without_a_budget_the_driver_decides_when_to_stop(study, is_stored):
    generator = Generator(line(), algorithm="random", storage=study if is_stored else None)
    for _ in range(3):
        generator.ingest([{"_id": p["_id"], "f": p["x"]} for p in generator.suggest(400)])
    generator.finalize()
    assert copy.deepcopy(generator).suggest(1)[0]["_id"] == 1200


@pytest.mark.parametrize("is_stored", [False, True])
def test_a_copy_goes_on_as_the_original_would(study, is_stored):
    original = Generator(bracket(), seed=3)
    generator = Generator(bracket(), seed=3, storage=study if is_stored else None)
    for _ in range(4):
        points = generator.suggest(3)
        assert points == original.suggest(3)
        generator = pickle.loads(pickle.dumps(generator))
        for one in (generator, original):
            one.ingest(evaluated(points))


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ({"objectives": {}}, "at least one"),
        ({"objectives": {"f": "EXPLORE"}}, '\'f\' must be "MINIMIZE" or "MAXIMIZE"'),
        ({"objectives": {"f": {"type": "MinimizeObjective", "dtype": (3,)}}}, "'f' is an array"),
        ({"variables": {"x": [0, 1], "t": "CONTEXTUAL"}}, "'t'.*no contextual"),
        ({"variables": {"x": [0, math.inf]}}, "'x'.*finite"),
        ({"variables": {"x": {(1, 2), (3, 4)}}}, "'x' cannot be optimised"),
    ],
)
def test_a_vocs_that_cannot_be_optimised_is_refused(parts, message):
    with pytest.raises(ValueError, match=message):
        Generator(line(**parts))


def test_wrong_arguments_are_named():
    with pytest.raises(TypeError, match="must be a gest_api"):
        Generator({"variables": {}})
    with pytest.raises(TypeError, match="sead"):
        Generator(line(), sead=1)
    with pytest.raises(TypeError, match="list of dicts"):
        Generator(line()).ingest({"x": 0.5, "f": 1})


LIBENSEMBLE = """
import sys
from libensemble import Ensemble
from libensemble.alloc_funcs.start_only_persistent import only_persistent_gens
from libensemble.specs import AllocSpecs, ExitCriteria, GenSpecs, LibeSpecs, SimSpecs
from test_gest import Generator, bracket, simulate

if __name__ == "__main__":
    vocs = bracket()
    generator = Generator(vocs, seed=1, storage="study.db")
    Ensemble(
        gen_specs=GenSpecs(generator=generator, vocs=vocs, batch_size=4),
        sim_specs=SimSpecs(simulator=simulate, vocs=vocs),
        alloc_specs=AllocSpecs(alloc_f=only_persistent_gens),
        exit_criteria=ExitCriteria(sim_max=60),
        libE_specs=LibeSpecs(comms="local", nworkers=3, final_gen_send=True),
    ).run()
"""


def test_libensemble_drives_it(study):
    pytest.importorskip("libensemble")
    (study.parent / "run.py").write_text(LIBENSEMBLE)
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    subprocess.run([sys.executable, "run.py"], cwd=study.parent, env=environment, check=True)
    result = moels.load(study)
    assert result.n_evaluations == 60
    assert_is_a_good_front(result)


def fragile(point):
    if point["height"] > 0.8:
        raise RuntimeError("no mesh")
    return simulate(point)


def test_xopt_drives_it(study):
    # Xopt needs PyTorch, which is too large for the extra "test".
    xopt = pytest.importorskip("xopt")
    generator = Generator(bracket(), seed=1, storage=study)
    driver = xopt.Xopt(
        generator=generator, evaluator=xopt.Evaluator(function=fragile), strict=False
    )
    driver.evaluate_data({"width": [2.0, 3.0], "height": [0.0, 0.9], "ribs": [2, 1]})
    for _ in range(58):
        driver.step()
    result = moels.load(study)
    assert np.array_equal(result.history.X[:, 0], driver.data["width"])
    assert np.array_equal(result.history.status == "failed", driver.data["xopt_error"])
    assert "no mesh" in result.history.error[1]
    assert_is_a_good_front(result)
