import io

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot
from support import BOX, on_sphere, result_with, run_python

import moels

matplotlib.use("Agg")


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    pyplot.close("all")


def drawn(ax, label):
    return next(artist for artist in ax.get_children() if artist.get_label() == label)


def test_a_scatter_has_names_and_the_pick_and_better_is_down():
    result = result_with([[0, 1], [0.3, 700], [1, 1000]], {"mass": "min", "range": "max"})
    ax = result.plot()
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("mass (min)", "range (max)")
    assert (ax.xaxis_inverted(), ax.yaxis_inverted()) == (False, True)
    assert drawn(ax, "front").get_offsets().tolist() == result.F.tolist()
    assert drawn(ax, "pick").get_offsets().tolist() == [[0.3, 700]]
    lightest = result.plot(pick=result.pick(weights={"range": 0}))
    assert drawn(lightest, "pick").get_offsets().tolist() == [[0, 1]]


def test_three_objectives_get_three_axes():
    ax = result_with(on_sphere(20, 3), {"a": "min", "b": "min", "c": "max"}).plot()
    assert ax.get_zlabel() == "c (max)"
    assert ax.zaxis.get_inverted()


def test_parallel_coordinates_put_the_best_at_the_bottom():
    F = [[1, 10, 5, 7], [2, 30, 5.5, 7], [3, 50, 9, 7]]
    ax = result_with(F, {"a": "min", "b": "max", "c": "min", "d": "min"}).plot()
    heights = [line[:, 1].tolist() for line in ax.collections[0].get_segments()]
    assert heights == [[0, 1, 0, 0], [0.5, 0.5, 0.125, 0], [1, 0, 1, 0]]
    assert drawn(ax, "pick").get_ydata().tolist() == heights[1]
    assert ax.get_xticklabels()[1].get_text() == "b (max)"


def test_parallel_axes_reach_a_baseline_beyond_the_front():
    optimizer = moels.Optimizer([(0, 1)], baseline=[0.5], seed=1)
    for trial, f in zip(optimizer.ask(3), [[9, 2], [1, 2], [3, 0]], strict=True):
        optimizer.tell(trial.id, f)
    ax = optimizer.result().plot("parallel")
    assert drawn(ax, "baseline").get_ydata().tolist() == [1, 1]
    assert [text.get_text() for text in ax.texts] == ["1", "9", "0", "2"]
    assert ax.collections[0].get_segments()[1][:, 1].tolist() == [0.25, 0]


def test_a_scatter_of_an_infeasible_result_has_the_other_designs_and_plain_log_values():
    variables = {"rpm": moels.Real(800, 5000, log=True)}
    problem = moels.Problem(lambda v: {"a": v["rpm"]}, variables, {"a": "min"}, {"a": "<= 1"})
    result = moels.minimize(problem, budget=9, seed=1, algorithm="random")
    ax = result.plot(x="rpm", y="a")
    ax.figure.canvas.draw()
    assert len(drawn(ax, "other designs").get_offsets()) == 8
    assert "2000" in [label.get_text() for label in ax.get_xticklabels()]


def test_progress_is_the_convergence_curve_on_the_given_axes():
    result, (_, ax) = result_with(on_sphere(30, 4)), pyplot.subplots()
    assert result.plot("progress", ax=ax) is ax
    assert np.array_equal(ax.lines[0].get_data(), result.convergence())


@pytest.mark.parametrize(("m", "count"), [(1, 9), (2, 1), (2, 9), (3, 9), (4, 1), (20, 9)])
def test_every_figure_renders_with_names_as_text(m, count):
    names = {rf"$\oops{{{j}$": "min" for j in range(m)}
    figure = result_with(on_sphere(count, m), names).plot().figure
    file = io.StringIO()
    figure.savefig(file, format="svg")
    assert r"$\oops{0$" in file.getvalue()


def test_bad_arguments_are_named():
    result = result_with(on_sphere(5, 3))
    with pytest.raises(ValueError, match="did you mean 'progress'"):
        result.plot("progres")
    with pytest.raises(TypeError, match="ax must"):
        result.plot(ax=pyplot.figure())
    with pytest.raises(ValueError, match="3d"):
        result.plot(ax=pyplot.subplots()[1])
    with pytest.raises(TypeError, match="pick must"):
        result.plot(pick="3")
    with pytest.raises(ValueError, match="pick is not among"):
        result.plot(pick=result_with(on_sphere(1000, 3)).pick())
    with pytest.raises(ValueError, match="nothing to plot"):
        moels.Optimizer(BOX).result().plot()


def test_a_missing_library_is_named():
    printed = run_python("""
        import sys, moels
        sys.modules.update(matplotlib=None, plotly=None)
        result = moels.minimize(lambda x: (x[0], -x[0]), [(0, 1)], budget=5)
        for call in (result.plot, lambda: result.report("never.html")):
            try:
                call()
            except ImportError as error:
                print(error)
    """)
    assert "pip install matplotlib" in printed
    assert "pip install plotly" in printed


def test_the_title_of_an_infeasible_result_leaves_room_for_the_legend():
    result = moels.minimize(lambda x: (x, [1]), BOX, n_constraints=1, budget=10, seed=1)
    ax = result.plot("parallel", ax=pyplot.figure(figsize=(5, 4)).add_subplot())
    ax.figure.canvas.draw()
    assert "feasible" in ax.get_title("left")
    assert not ax._left_title.get_window_extent().overlaps(ax.get_legend().get_window_extent())
