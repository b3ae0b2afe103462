"""OpenMDAO's problems, with their total derivatives, for moels to solve."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from typing import Any

import numpy as np

from moels._base.checks import Floats, flag, shown
from moels._base.extras import missing
from moels._base.warning import warn
from moels._problem.problem import Problem
from moels._problem.variables import Integer, Real, Variable

try:
    import networkx
    import openmdao.api as om
except ImportError as error:
    raise missing("this integration", "openmdao", "openmdao") from error

__all__ = ["problem"]

#: In the driver's scaling.
_EQUALITY_TOLERANCE = 1e-4
#: OpenMDAO's own stand-in for no bound.
_UNBOUNDED = 1e30
#: A model holds one state, so threads take turns. It is not the model's, which may be pickled.
_TURN = threading.RLock()


def problem(prob: Any, *, jacobian: bool = True) -> Problem:
    """An OpenMDAO problem, after its `setup`, as a `Problem`.

    Its design variables, objectives and constraints keep their names or aliases, and an array's
    entries are `x[0]`, `x[1]`, ... by their flat index in it. Values are in the `units` that each
    was added with, and unscaled. An objective with a negative scaler is maximised, and an equality
    is met within 1e-4 in the driver's scaling. An `AnalysisError` fails that one evaluation.

    Args:
        prob: Its model is run in place. A driver that refuses the model is taken off it.
        jacobian: Whether to compute the total derivatives at each design.
    """
    if not isinstance(prob, om.Problem):
        raise TypeError(f"prob must be an instance of OpenMDAO's Problem, not {shown(prob)}")
    jacobian = flag("jacobian", jacobian)
    _finish_setup(prob)
    model = prob.model
    inputs, objectives, constraints = (
        [_Quantity(prob, name, meta) for name, meta in declared.items()]
        for declared in (model.get_design_vars(), model.get_objectives(), model.get_constraints())
    )
    for quantities, call in (inputs, "add_design_var"), (objectives, "add_objective"):
        if not quantities:
            raise ValueError(f"the model needs a call of {call}, before the problem's setup")
    evaluation = _Evaluation(prob, inputs, objectives + constraints)
    everything = inputs + objectives + constraints
    jacobian = jacobian and evaluation.has_derivatives
    if jacobian and (doubt := next(_doubts(model, inputs, objectives + constraints), None)):
        warn(f"the model's Jacobian is not used, since {doubt}")
        jacobian = False
    return Problem(
        evaluation.values,
        {name: variable for one in inputs for name, variable in one.variables().items()},
        {name: sense for one in objectives for name, sense in one.senses().items()},
        {name: text for one in constraints for name, text in one.ranges().items()},
        units={name: one.units for one in everything if one.units for name in one.entries},
        jacobian=evaluation.derivatives if jacobian else None,
    )


def _doubts(model: Any, inputs: list[_Quantity], outputs: list[_Quantity]) -> Iterator[str]:
    """Why OpenMDAO would give wrong totals, of which it says nothing itself."""
    for one in inputs + outputs:
        if one.is_misindexed:
            yield f"OpenMDAO takes the indices of {one.name!r} for flat ones; give flat_indices"
    start, end = object(), object()
    # OpenMDAO's own graph leaves out the paths that have no partials.
    graph = networkx.DiGraph((out, into) for into, out in model._conn_global_abs_in2out.items())
    graph.add_edges_from((n, n.rpartition(".")[0]) for n in model._var_abs2meta["input"])
    graph.add_edges_from((n.rpartition(".")[0], n) for n in model._var_abs2meta["output"])
    graph.add_edges_from((start, one.source) for one in inputs if not one.is_discrete)
    graph.add_edges_from((one.source, end) for one in outputs if not one.is_discrete)
    between = networkx.descendants(graph, start) & networkx.ancestors(graph, end)
    yield from _faults(model, between, is_solved=False)


def _faults(system: Any, relevant: set[str], is_solved: bool) -> Iterator[str]:
    """`relevant` names what lies between a design variable and a response.

    `is_solved` says whether a linear solver above this system solves its equations.
    """
    name, solver = repr(system.pathname or "model"), system.linear_solver
    is_solved = is_solved or not (solver is None or isinstance(solver, om.LinearRunOnce))
    taken, made = (relevant.intersection(system._var_abs2meta[io]) for io in ("input", "output"))
    if not taken or system._owns_approx_jac:
        return
    if isinstance(system, om.Group):
        parts = networkx.strongly_connected_components(system.compute_sys_graph())
        if not is_solved and any(len(part) > 1 for part in parts):
            yield f"{name} has a cycle and no linear solver for it, such as DirectSolver"
        for inner in system.system_iter(recurse=False):
            yield from _faults(inner, relevant, is_solved)
        return
    is_implicit = isinstance(system, om.ImplicitComponent)
    if (
        is_implicit
        and not is_solved
        and type(system).solve_linear is om.ImplicitComponent.solve_linear
    ):
        yield f"{name} is implicit and has no linear solver, such as DirectSolver"
    # An ExecComp finds its own partials, and leaves out those that are zero.
    if not (system.matrix_free or isinstance(system, om.ExecComp)):
        pairs = [pair for pair in system._subjacs_info if is_implicit or pair[0] != pair[1]]
        for variable in sorted((taken | made).difference(*pairs)):
            yield f"{name} declares no partials for {variable!r}; call declare_partials in it"


def _finish_setup(prob: Any) -> None:
    if prob.model.pathname is None:
        raise ValueError("prob needs a call of its setup() first")
    try:
        prob.final_setup()
    except RuntimeError as error:
        if not any(words in str(error) for words in ("multiple objectives", "Discrete design")):
            raise
        prob.driver = om.Problem(reports=False).driver
        prob.final_setup()


class _Quantity:
    """A design variable, an objective or a constraint: some entries of an output of the model."""

    def __init__(self, prob: Any, name: str, meta: dict[str, Any]) -> None:
        self.name, self._meta, self.source = name, meta, meta["source"]
        whole = np.asarray(prob.get_val(self.source))
        found = prob.model.get_io_metadata("output", ["units"], return_rel_names=False)
        self.is_discrete = whole.dtype.kind != "f" or found.get(self.source, {}).get("discrete")
        self._own_units = None if self.is_discrete else found.get(self.source, {}).get("units")
        self.units = meta["units"] or self._own_units
        #: Its unit in the model's, without the offset of a temperature.
        self.unit_size = (
            om.unit_conversion(self.units, self._own_units)[0] if self._own_units else 1
        )
        places, indices = np.arange(whole.size).reshape(whole.shape), meta["indices"]
        self._places = np.ravel(places if indices is None else indices.indexed_val(places))
        #: Whether OpenMDAO would differentiate other entries than these.
        self.is_misindexed = indices is not None and not np.array_equal(
            np.ravel(places.ravel()[indices.flat()]), self._places
        )
        is_single = whole.size == 1 or (len(self._places) == 1 and meta.get("alias"))
        self.entries = [name if is_single else f"{name}[{place}]" for place in self._places]

    def read(self, prob: Any) -> dict[str, float]:
        whole = np.ravel(prob.get_val(self.source, units=self._meta["units"]))
        return dict(zip(self.entries, whole[self._places].tolist(), strict=True))

    def write(self, prob: Any, design: dict[str, Any]) -> None:
        values = np.array([design[entry] for entry in self.entries])
        whole = np.array(prob.get_val(self.source))
        whole.flat[self._places] = om.convert_units(values, self.units, self._own_units)
        prob.set_val(self.source, whole if whole.ndim else whole.item())

    def variables(self) -> dict[str, Variable]:
        variables: dict[str, Variable] = {}
        for entry, (low, high) in zip(self.entries, self._bounds(), strict=True):
            if low is None or high is None:
                raise ValueError(f"the design variable {entry!r} needs a lower and an upper bound")
            whole = int(np.ceil(low)), int(np.floor(high))
            variables[entry] = Integer(*whole) if self.is_discrete else Real(low, high)
        return variables

    def senses(self) -> dict[str, str]:
        senses = np.where(self._each("total_scaler", 1) < 0, "max", "min").tolist()
        return dict(zip(self.entries, senses, strict=True))

    def ranges(self) -> dict[str, str]:
        slacks = (_EQUALITY_TOLERANCE / np.abs(self._each("total_scaler", 1))).tolist()
        ranges = {}
        for entry, (low, high), slack in zip(self.entries, self._bounds(), slacks, strict=True):
            if low is not None and high is not None:
                margin = slack if low == high else 0
                ranges[entry] = f"{low - margin} .. {high + margin}"
            elif (low, high) != (None, None):
                ranges[entry] = f"<= {high}" if low is None else f">= {low}"
        return ranges

    def _bounds(self) -> list[tuple[Any, Any]]:
        keys = ("lower", "upper") if self._meta.get("equals") is None else ("equals", "equals")
        low, high = (
            [end if abs(end) < _UNBOUNDED else None for end in self._each(key, np.inf).tolist()]
            for key in keys
        )
        return list(zip(low, high, strict=True))

    def _each(self, key: str, default: float) -> Floats:
        given = default if self._meta.get(key) is None else self._meta[key]
        return np.broadcast_to(np.ravel(given).astype(float), len(self.entries))


class _Evaluation:
    def __init__(self, prob: Any, inputs: list[_Quantity], outputs: list[_Quantity]) -> None:
        self._prob, self._inputs, self._outputs = prob, inputs, outputs
        self._wrt, self._of = (
            [one for one in some if not one.is_discrete] for some in (inputs, outputs)
        )
        self.has_derivatives = bool(self._wrt and self._of)
        #: The design at which the model has last converged, if it is still there.
        self._design: dict[str, Any] | None = None
        self._start = self._state().copy()

    def values(self, design: dict[str, Any]) -> dict[str, float]:
        with _TURN:
            # Solvers start from the last state, and would never recover from a NaN in it.
            state, self._design = self._state(), None
            np.copyto(state, self._start, where=~np.isfinite(state))
            self._start = state.copy()
            try:
                for one in self._inputs:
                    one.write(self._prob, design)
                self._prob.run_model()
                values = {k: v for one in self._outputs for k, v in one.read(self._prob).items()}
                if np.isfinite(list(values.values())).all():
                    self._design = dict(design)
                return values
            finally:
                if self._design is None:
                    state[:] = self._start

    def derivatives(self, design: dict[str, Any]) -> dict[str, dict[str, float]] | None:
        with _TURN:
            if design != self._design:
                self.values(design)
            if self._design is None:
                return None
            of, wrt = ([one.name for one in some] for some in (self._of, self._wrt))
            # OpenMDAO converts units only for its driver's own lists, which omit linear constraints
            # and have discrete variables. With a name twice, it always keeps the model's units.
            totals = self._prob.compute_totals(of + of[:1], wrt, return_format="array")
        rows, columns = (
            [(entry, one.unit_size) for one in some for entry in one.entries]
            for some in (self._of, self._wrt)
        )
        return {
            output: {name: d * size / unit for (name, size), d in zip(columns, row, strict=True)}
            for (output, unit), row in zip(rows, totals.tolist(), strict=True)
        }

    def _state(self) -> Floats:
        outputs: Floats = self._prob.model.get_nonlinear_vectors()[1].asarray()
        return outputs
