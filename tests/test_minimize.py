import _thread
import pickle
import random
import threading
import time
import warnings

import numpy as np
import pytest
from scipy.optimize import Bounds
from support import BOX, Counted, bowls, naive_front, run_python

import moels

f = bowls(2)


def never(x):
    raise SystemExit("nothing may be evaluated")


BAD_ARGUMENTS = {
    "bounds": [[(1, 0)], [(0, np.inf)], [(0, None)], [(0, 1, 2)], (0, 1), [], None, BOX * 4000],
    "budget": [0, 2.5, True, 10**30],
    "seed": [-1, "x"],
    "n_constraints": [-1],
    "batched": ["yes"],
    "algorithm": ["model", moels.algorithms.Models],
    "max_time": [0, np.nan],
    "callback": [3],
    "progress": ["bar"],
    "preference": [[0, 0]],
    "initial": [[[0.5, 0.5]], [[0.5, 0.5, 2]], [[0.5, 0.5, np.nan]]],
    "fun": [3],
    "allowed": [True],
    "workers": [0, -1, 1.5, 10**6],
    "executor": ["dask", threading.Thread],
    "asynchronous": ["yes"],
    "timeout": [0, "1"],
    "retries": [-1],
    "storage": [3, ""],
}


@pytest.mark.parametrize("argument", BAD_ARGUMENTS)
def test_a_bad_argument_is_named_before_anything_is_evaluated(argument):
    for value in BAD_ARGUMENTS[argument]:
        with pytest.raises((ValueError, TypeError), match=argument):
            moels.minimize(**{"fun": never, "bounds": BOX, argument: value})


@pytest.mark.parametrize(
    "bounds", [Bounds([0, 0, 0], 1), np.array(BOX), zip([0] * 3, [1] * 3, strict=True)]
)
def test_forms_of_bounds(bounds):
    expected = moels.minimize(f, BOX, budget=30, seed=1).history.X
    assert np.array_equal(moels.minimize(f, bounds, budget=3e1, seed=1).history.X, expected)


@pytest.mark.parametrize(
    "form", [list, tuple, np.ndarray.tolist, lambda y: y[:, None], lambda y: np.repeat(y, 2)[::2]]
)
def test_forms_of_answers(form):
    result = moels.minimize(lambda x: form(f(x)), BOX, budget=30, seed=1)
    assert np.array_equal(result.history.F, f(result.history.X))


@pytest.mark.parametrize("form", [np.asfortranarray, np.ndarray.tolist, lambda F: F.astype(object)])
def test_forms_of_batched_answers(form):
    result = moels.minimize(lambda X: form(f(X)), BOX, budget=30, seed=1, batched=True)
    assert np.array_equal(result.history.F, f(result.history.X))


@pytest.mark.parametrize(
    ("answer", "options", "cause"),
    [
        (None, {}, "numbers"),
        ("1.5", {}, "numbers"),
        ([1j, 2], {}, "numbers"),
        ([], {}, "objectives"),
        (np.ones((2, 2)), {}, "shape"),
        ([1, 2, 3], {"n_constraints": 1}, r"\(objectives, constraints\)"),
        (([1, 2], [1, 2]), {"n_constraints": 1}, "n_constraints is 1"),
        (np.ones((999, 2)), {"batched": True}, "a row for each"),
    ],
)
def test_an_answer_of_the_wrong_shape_raises_at_once(answer, options, cause):
    counted = Counted(lambda x: answer)
    with pytest.raises(ValueError, match=cause):
        moels.minimize(counted, BOX, **options)
    assert len(counted.calls) == 1


def test_an_answer_that_changes_shape_loses_nothing():
    counted = Counted(lambda x: f(x) if len(counted.calls) < 30 else 1.0)
    with pytest.raises(ValueError, match="1 objectives where 2") as caught:
        moels.minimize(counted, BOX)
    assert caught.value.result.n_evaluations == 29


def test_the_seed_is_reported_and_global_generators_are_left_alone():
    def global_states():
        return random.getstate(), pickle.dumps(np.random.get_state())  # noqa: NPY002

    before = global_states()
    first = moels.minimize(f, BOX, budget=50)
    assert global_states() == before
    again = moels.minimize(f, BOX, budget=50, seed=first.seed)
    assert np.array_equal(first.history.X, again.history.X)


@pytest.mark.parametrize("batched", [False, True])
def test_a_function_may_write_to_its_input_and_reuse_its_output(batched):
    buffer = np.empty((1000, 2))

    def careless(x):
        answer = buffer[: len(x)] if batched else buffer[0]
        answer[:] = f(x)
        x[:] = 0
        return answer

    careful, wild = (
        moels.minimize(g, BOX, budget=200, seed=1, batched=batched).history for g in (f, careless)
    )
    assert np.array_equal(careful.X, wild.X)
    assert np.array_equal(careful.F, wild.F)


def test_failed_simulations():
    def fragile(x):
        call = len(counted.calls)
        if call == 8:
            raise OSError("the mesh is broken")
        return {3: (0, np.inf), 5: np.nan}.get(call, f(x))

    counted = Counted(fragile)
    result = moels.minimize(counted, BOX, budget=60, seed=1)
    history = result.history
    assert np.flatnonzero(history.status == "failed").tolist() == [2, 4, 7]
    assert np.isnan(history.F[[2, 4, 7]]).all()
    assert "OSError: the mesh is broken" in history.error[7]
    assert history.error[0] is None
    assert np.isfinite(result.F).all()
    assert "60 evaluations, 3 failed" in str(result)


def test_a_batch_that_raises_fails_all_its_rows():
    counted = Counted(lambda X: 1 / 0 if len(counted.calls) == 2 else f(X))
    history = moels.minimize(counted, BOX, budget=200, seed=1, batched=True).history
    assert np.array_equal(history.X[history.status == "failed"], counted.calls[1])
    assert len(history.X) == 200


@pytest.mark.parametrize("batched", [False, True])
@pytest.mark.parametrize(("budget", "spent"), [(1000, 20), (5, 5)])
def test_a_function_that_never_works_stops_the_run(batched, budget, spent):
    with pytest.raises(RuntimeError, match="KeyError") as caught:
        moels.minimize(lambda x: {}["typo"], BOX, budget=budget, batched=batched)
    assert isinstance(caught.value.__cause__, KeyError)
    assert caught.value.result.history.status.tolist() == ["failed"] * spent
    assert "no evaluation has succeeded" in str(caught.value.result)


def test_ctrl_c_keeps_all_that_was_finished():
    def slow(x):
        if len(counted.calls) == 37:
            threading.Timer(0.01, _thread.interrupt_main).start()
            for _ in range(6000):
                time.sleep(0.01)
        return f(x)

    counted = Counted(slow)
    with pytest.raises(KeyboardInterrupt) as caught:
        moels.minimize(counted, BOX, seed=1)
    assert np.array_equal(caught.value.result.history.X, counted.calls[:36])


def test_max_time_ends_a_round_early():
    result = moels.minimize(lambda x: time.sleep(0.05) or f(x), BOX, max_time=0.3)
    assert result.n_evaluations <= 6
    assert "max_time" in result.message


def test_a_callback_sees_each_round_as_it_was_and_can_stop():
    seen = []
    result = moels.minimize(
        f, BOX, seed=1, callback=lambda so_far: seen.append(so_far) or so_far.n_evaluations > 150
    )
    assert "callback" in result.message
    assert seen[-2].n_evaluations <= 150 < result.n_evaluations < 1000
    for so_far in seen[::2] + seen[::-1]:
        F = result.history.F[: so_far.n_evaluations]
        assert np.array_equal(so_far.F, F[naive_front(F)])


def test_initial_points_come_first_bit_for_bit():
    counted, points = Counted(f), [[0.2, 0.8], [0.5, 0.5], [0.2, 0.8]]
    result = moels.minimize(counted, [(-0.7, 3.3)] * 2, budget=10, initial=points)
    assert np.array_equal(counted.calls[:2], points[:2])
    assert len(np.unique(result.history.X, axis=0)) == result.n_evaluations == 10


def test_earlier_results_outside_new_bounds_are_left_out_with_a_warning():
    earlier = moels.minimize(f, BOX, budget=40, seed=1)
    with pytest.warns(UserWarning, match="outside the bounds"):
        result = moels.minimize(f, [(0, 0.5), *BOX[1:]], budget=10, initial=earlier)
    assert len(result.history.X) == 10 + (earlier.history.X[:, 0] <= 0.5).sum()


def test_a_constraint_of_exactly_zero_is_feasible():
    assert moels.minimize(lambda x: (f(x), 0), BOX, n_constraints=1, budget=5).feasible


def test_the_progress_bar_shows_only_when_asked_or_on_a_terminal(capsys):
    moels.minimize(f, BOX, budget=30)
    assert capsys.readouterr() == ("", "")
    moels.minimize(f, BOX, budget=30, progress=True)
    assert "30/30" in capsys.readouterr().err


def test_many_objectives_need_no_set_up_and_little_memory():
    peak = run_python("""
        import moels, psutil
        from support import bowls

        process, sizes = psutil.Process(), []
        watch = lambda result: sizes.append(process.memory_info().rss + 0 * len(result.F))
        result = moels.minimize(bowls(12), [(0, 1)] * 20, budget=2000, callback=watch)
        assert result.F.shape[1] == 12
        print(max(sizes))
    """)
    assert int(peak) < 200e6


def test_importing_loads_little():
    loaded = run_python("import sys, moels; print(*sys.modules)").split()
    assert not {"scipy", "pandas", "matplotlib", "tqdm", "dask", "optuna", "pymoo"} & set(loaded)


def test_a_subclass_of_settings_cannot_add_steps_to_the_search():
    class Renamed(moels.algorithms.Models):
        pass

    class Mine(Renamed):
        def propose(self):
            return [0.5]

    assert moels.minimize(sum, [(0, 1)], budget=3, algorithm=Renamed()).n_evaluations == 3
    with pytest.raises(TypeError, match=r"Mine\.propose is never called"):
        moels.minimize(sum, [(0, 1)], algorithm=Mine())


@pytest.mark.parametrize("trouble", ["raises", "nan", "one nan", "list", "width", "outage"])
def test_quick_rounds_of_a_batched_function_end_as_the_full_loop_does(trouble):
    def run(**options):
        calls = []

        def fun(X):
            calls.append(moels.current_trial().id)
            F = np.column_stack([X[:, 0], 1 - X[:, 0] + X[:, 1]])
            X[:] = 0
            if len(calls) == 5 or (trouble == "outage" and len(calls) > 5):
                if trouble in ("raises", "outage"):
                    raise RuntimeError("no licence")
                F[: 1 if trouble == "one nan" else None] *= np.nan if "nan" in trouble else 1
                return {"list": F.tolist(), "width": F[:, :1]}.get(trouble, F)
            return F

        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            options |= {"batched": True, "budget": 600, "seed": 1, "algorithm": "nsga2"}
            result = moels.minimize(fun, [(0, 1)] * 2, **options)
        history, said = result.history, [str(warning.message) for warning in caught]
        values = history.X.tobytes(), history.F.tobytes(), history.error.tolist()
        return calls, said, result.message, *values

    # A callback takes the run off the quick path.
    assert run() == run(callback=lambda _: False)


def test_quick_rounds_keep_their_answers_at_ctrl_c_and_stop_at_max_time():
    def fun(X):
        if moels.current_trial().id[0] >= 300:
            raise KeyboardInterrupt
        return X

    options = {"batched": True, "budget": 10**9, "algorithm": "nsga2"}
    with pytest.raises(KeyboardInterrupt) as interrupt:
        moels.minimize(fun, [(0, 1)] * 2, **options)
    assert interrupt.value.result.history.id.tolist() == list(range(300))
    assert "max_time" in moels.minimize(np.sqrt, [(0, 1)] * 2, max_time=0.2, **options).message
