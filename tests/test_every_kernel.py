"""What all sorting and indicator functions share: arguments, errors, threads and Ctrl-C."""

import doctest
import inspect

import numpy as np
import pandas as pd
import pytest
from support import run_python

from moels import indicators, pareto

KERNELS = [getattr(module, name) for module in (pareto, indicators) for name in module.__all__]
F = np.array([[1, 6, 3, 2], [4, 2, 3, 5], [5, 7, 4, 2], [0, 3, 8, 1], [4, 2, 3, 5]], dtype=float)
OTHERS = {"reference": np.array([9.0, 8, 10, 7]), "front": F[::-1, ::-1] - 1}


def taking(parameter):
    kernels = [kernel for kernel in KERNELS if parameter in inspect.signature(kernel).parameters]
    return pytest.mark.parametrize("kernel", kernels)


def call(kernel, F, form=np.asarray, **given):
    """Calls `kernel` with whichever of a reference and a front it needs."""
    wanted = inspect.signature(kernel).parameters
    usual = {name: form(array) for name, array in OTHERS.items() if name in wanted}
    return kernel(F, **usual | given)


def read_only(array):
    return np.broadcast_to(array, array.shape)


def unaligned(array):
    return np.frombuffer(b"\0" + array.tobytes(), offset=1).reshape(array.shape)


def field_of_records(array):
    records = np.zeros(array.shape, [("value", float), ("flag", np.int32)])
    records["value"] = array
    return records["value"]


FORMS = [
    np.ndarray.tolist,
    np.asfortranarray,
    np.ma.array,
    read_only,
    unaligned,
    field_of_records,
    lambda array: np.repeat(array, 2, axis=-1)[..., ::2],
    lambda array: np.flip(np.flip(array).copy()),
    lambda array: pd.DataFrame(array) if array.ndim == 2 else pd.Series(array),
    *(lambda array, dtype=dtype: array.astype(dtype) for dtype in ("i1", "i8", "f4", ">f8", "O")),
]


@taking("F")
def test_any_form_of_array_gives_the_same_answer(kernel):
    for form in FORMS:
        np.testing.assert_array_equal(call(kernel, form(F), form), call(kernel, F))


@taking("F")
@pytest.mark.parametrize("maximise", [True, np.True_, (True, False, False, True), F[0] > 2])
def test_maximising_is_minimising_the_negative(kernel, maximise):
    def negated(array):
        return read_only(np.where(maximise, -array, array))

    answer = call(kernel, negated(F), negated, maximise=maximise)
    np.testing.assert_array_equal(answer, call(kernel, F))


@taking("F")
def test_unsigned_numbers_can_be_maximised(kernel):
    answer = call(kernel, F.astype(np.uint8), np.negative, maximise=True)
    np.testing.assert_array_equal(answer, call(kernel, F, np.negative, maximise=True))


@taking("F")
@pytest.mark.parametrize(
    ("table", "message"),
    [
        (np.where(F == 8, np.nan, F), "F has a NaN in row 3"),
        (np.ma.masked_equal(F, 7), "F has a NaN in row 2"),
        (F[0], r"F must have shape \(points, objectives\), not \(4,\)"),
        (F[None], r"F must have shape \(points, objectives\), not \(1, 5, 4\)"),
        (F[:, :0], "F must have at least one objective"),
        ([[1, 2, 3, 4], [1]], "F must be numbers in a regular shape"),
        (F.astype(str), "F must be numbers"),
        (F + 1j, "F must be numbers"),
        (None, "F must be numbers"),
    ],
)
def test_a_bad_table_is_refused(kernel, table, message):
    with pytest.raises(ValueError, match=message):
        call(kernel, table)


@taking("F")
def test_a_bad_maximise_is_refused(kernel):
    with pytest.raises(ValueError, match=r"maximise has shape \(2,\), but there are 4 objectives"):
        call(kernel, F, maximise=[True, False])
    for not_flags in ([0, 1, 2, 3], "max", None):
        with pytest.raises(TypeError, match="maximise must be a bool or one bool per objective"):
            call(kernel, F, maximise=not_flags)


@taking("reference")
@pytest.mark.parametrize(
    ("reference", "message"),
    [
        ([9, 9, 9], "reference has length 3, but F has 4 objectives"),
        ([9, np.nan, 9, 9], "reference has a NaN at index 1"),
        (9, r"reference must have shape \(objectives,\), not \(\)"),
    ],
)
def test_a_bad_reference_is_refused(kernel, reference, message):
    with pytest.raises(ValueError, match=message):
        kernel(F, reference, maximise=[True, False, True, False])


@taking("reference")
def test_no_objectives_are_refused(kernel):
    with pytest.raises(ValueError, match="reference must have at least one objective"):
        kernel([], [])


@taking("front")
@pytest.mark.parametrize(
    ("table", "front", "message"),
    [
        (F, F[:, :3], "front has 3 objectives, but F has 4"),
        (F, np.where(F == 7, np.nan, F), "front has a NaN in row 2"),
        (F, F[0], r"front must have shape \(points, objectives\)"),
        (F, [], "front must have at least one row"),
        (F[:0], F, "F must have at least one row"),
    ],
)
def test_a_bad_front_is_refused(kernel, table, front, message):
    with pytest.raises(ValueError, match=message):
        kernel(table, front)


@taking("p")
@pytest.mark.parametrize("p", [0, -1, np.nan])
def test_a_bad_power_is_refused(kernel, p):
    with pytest.raises(ValueError, match="p must be positive"):
        call(kernel, F, p=p)


def test_too_few_samples_are_refused():
    with pytest.raises(ValueError, match="samples must be at least 2, not 1"):
        call(indicators.hypervolume_estimate, F, samples=1)


@pytest.mark.parametrize("module", [pareto, indicators])
def test_the_docstrings_examples(module):
    failed, attempted = doctest.testmod(module)
    assert failed == 0
    assert attempted >= len(module.__all__)


PRELUDE = """
    import hashlib, os, signal, threading, time
    import numpy as np
    from moels.indicators import *
    from moels.pareto import *

    rng = np.random.default_rng(0)
    plane = lambda n, m: rng.dirichlet(np.ones(m), n)
"""


def test_any_number_of_threads_gives_the_same_bits():
    script = """
    sizes = [(70_000, 2), (20_000, 3), (1500, 4), (150, 7)]
    answers = [
        *(hypervolume(plane(n, m), np.ones(m)) for n, m in sizes),
        *(hypervolume_contributions(plane(n, m), np.ones(m)) for n, m in sizes),
        hypervolume_estimate(plane(100, 12), np.ones(12), samples=20_000),
        *(f(rng.random((70_000, m))) for f in (rank, is_nondominated) for m in (2, 3, 6)),
        *(f(plane(600, 6), plane(40_000, 6)) for f in (gd, igd, igd_plus, additive_epsilon)),
    ]
    print([hashlib.sha256(np.array(answer)).hexdigest() for answer in answers])
    """
    one, two, seven = (run_python(PRELUDE + script, MOELS_NUM_THREADS=n) for n in "127")
    assert one == two == seven


@pytest.mark.parametrize(
    ("kernel", "arguments"),
    [
        ("hypervolume", "plane(500, 15), np.ones(15)"),
        ("hypervolume", "plane(60, 100), np.ones(100)"),
        ("hypervolume_contributions", "plane(2000, 20), np.ones(20)"),
        ("hypervolume_estimate", "plane(3, 2), np.ones(2), 10**14"),
        ("rank", "plane(400_000, 20),"),
        ("is_nondominated", "plane(400_000, 20),"),
        ("igd", "plane(150_000, 30), plane(150_000, 30)"),
        ("additive_epsilon", "plane(150_000, 30), plane(150_000, 30)"),
    ],
)
def test_ctrl_c_ends_a_long_call_which_lets_other_threads_run(kernel, arguments):
    script = f"""
    arguments = {arguments}
    signal.signal(signal.SIGINT, signal.default_int_handler)
    # The timer needs the GIL to send its signal.
    threading.Timer(0.2, signal.raise_signal, [signal.SIGINT]).start()
    try:
        {kernel}(*arguments)
    except KeyboardInterrupt:
        print("interrupted", hypervolume(np.eye(5), np.full(5, 2)))
    """
    assert run_python(PRELUDE + script, MOELS_NUM_THREADS="2") == "interrupted 31.0\n"
