import pickle

import numpy as np
import pytest
from support import BOX, bowls, result_with

import moels


def test_choosing_one_design():
    result = result_with([[0, 1000], [0.3, 300], [1, 0]])
    assert result.pick().f.tolist() == [0.3, 300]
    assert result.pick().x.tolist() == [0.5]
    assert result.pick(reference=[0, 950]).f.tolist() == [0, 1000]
    assert result.pick(weights=[0, 1]).f.tolist() == [1, 0]
    assert result.select(1).F.tolist() == [[0.3, 300]]
    assert result.select(2).F.tolist() == [[0, 1000], [1, 0]]
    assert len(result.select(10).F) == 3


def test_a_constant_objective_does_not_decide():
    result = result_with([[0, 1, 7], [0.4, 0.4, 7], [1, 0, 7]])
    assert result.pick(reference=[0, 0, -100]).f.tolist() == [0.4, 0.4, 7]


def test_select_spreads_whatever_the_units():
    t = np.linspace(0, 1, 401) ** 3
    for unit in (1, 1e9):
        few = result_with(np.c_[t, (1 - t) * unit]).select(5)
        assert few.F[:, 0] == pytest.approx([0, 0.25, 0.5, 0.75, 1], abs=0.01)
        assert few.select(2).F[:, 0].tolist() == [0, 1]
        assert len(few.history.X) == 401


@pytest.mark.parametrize(
    "arguments",
    [{"reference": [0]}, {"reference": [0, np.nan]}, {"weights": [1, -1]}, {"weights": [0, 0]}],
)
def test_a_bad_pick_names_its_argument(arguments):
    with pytest.raises(ValueError, match=next(iter(arguments))):
        result_with([[0, 1], [1, 0]]).pick(**arguments)


def test_an_empty_result_can_be_read():
    result = moels.Optimizer(BOX).result()
    assert result.X.shape == result.population.X.shape == result.select(3).X.shape == (0, 3)
    assert "No design yet" in str(result)
    with pytest.raises(ValueError, match="no design"):
        result.pick()


def test_a_result_survives_pickling():
    def fragile(x):
        return bowls(2)(x) if x[0] < 0.9 else 1 / 0

    result = moels.minimize(fragile, BOX, budget=300, seed=1, algorithm="models").select(7)
    copy = pickle.loads(pickle.dumps(result))
    assert str(copy) == str(result)
    for part in ("X", "F", "status", "error"):
        np.testing.assert_array_equal(getattr(copy.history, part), getattr(result.history, part))
    assert np.array_equal(copy.X, result.X)
    assert np.array_equal(copy.population.F, result.population.F)


def test_the_summary_stays_short():
    assert len(str(result_with(np.eye(100))).splitlines()) < 30


def test_the_summary_shows_each_objective_in_its_own_sign():
    result = result_with([[1, 1000.001], [2, 1000.008], [9, 1000.009]], {"a": "min", "<b>": "max"})
    assert str(result).splitlines()[-1].split()[:4] == ["<b>", "(max)", "1000.009", "1000.001"]
    assert "<td>&lt;b&gt; (max)</td><td>1000.009</td>" in result._repr_html_()
