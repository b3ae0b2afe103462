"""Under tolerances: each design's mean outputs, and how often its parts meet the constraints."""

from __future__ import annotations

import json
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from moels import _native
from moels._base.algebra import TERMS
from moels._base.checks import Floats, shown
from moels._base.warning import warn
from moels._problem.evaluations import Evaluations
from moels._problem.spec import Spec
from moels._problem.tolerances import core_tolerances
from moels._results.estimates import Data, fitted
from moels._run.measuring import known_errors
from moels._tables.spelling import own_column

#: With fewer designs there is no model, and a reliability that needs one is NaN.
MIN_DESIGNS = 5
#: Up to this many evaluations, the models hold them all. Beyond, they hold `MODEL_ROWS` of them and
#: each design gets less effort, so that 20,000 take seconds.
FEW, MODEL_ROWS = 640, 256
#: A constraint that fails less often than this is not named.
RARE = 5e-4
#: Where no design is reliable, those this near to the best reliability are given.
NEARLY_BEST = 0.01
#: The designs do not vary in a direction whose singular value is below this share of the largest.
FLAT = 1e-6


class Assessment(NamedTuple):
    """Each array has a row for each of the `designs`."""

    #: With means for `F` and `G`, and with the `columns` among their other outputs.
    designs: Evaluations
    #: The names of the reliability, the constraint that fails most, and the tolerance behind that.
    columns: list[str]
    #: The estimate, and what it would be if the models erred for the worse and for the better.
    reliabilities: Floats
    #: By constraint, the share of the parts that fail it; by tolerance, its part in those shares.
    failures: Floats
    effects: Floats
    #: By modelled output, R squared.
    accuracy: dict[str, float]
    #: Why the models cannot know what some tolerances do; empty if they can.
    blind_spot: str

    def rows(self, table: Evaluations) -> NDArray[np.intp]:
        return np.searchsorted(self.designs.id, table.id)


@dataclass
class _Fit:
    emulator: _native.Emulator
    #: In a long run: the last request, its designs with their outputs, and their assessments.
    last: tuple[str, Floats, list[Floats]] | None = None


def assessed(spec: Spec, successes: Evaluations, nominal: Evaluations, noisy: bool) -> Assessment:
    """`nominal` has each design of the `successes` once, with its measured or estimated outputs."""
    columns, m = spec.output_names(), len(spec.objectives)
    names = list(dict.fromkeys(columns))
    outputs, centres = zip(*(_output(spec, name) for name in names), strict=True)
    is_folded = ~np.isnan(centre := np.array(centres))
    modelled = [j for j, output in enumerate(outputs) if not output["formula"]]
    own, every = (
        np.hstack([t.F, t.G])[:, [columns.index(name) for name in names]]
        for t in (nominal, successes)
    )
    sides = np.where(own < centre, -1.0, 1.0)
    values, every = (np.where(is_folded, centre + np.abs(Y - centre), Y) for Y in (own, every))
    given = known_errors(spec, successes, names)[0] if noisy else np.full_like(every, np.nan)

    is_blind = len(nominal) < MIN_DESIGNS
    for j in modelled if is_blind else ():
        outputs[j]["formula"] = [{"number": 0.0}]
    kept = [] if is_blind else modelled
    data = successes.X, every[:, kept], given[:, kept]
    emulator, (means, errors, failures, reliabilities, effects) = _assess(
        spec, outputs, successes, data, (nominal.X, values, nominal.errors(names)), noisy
    )
    if is_blind and len(nominal):  # Any difference between the designs may be one between parts.
        errors[:, modelled] = np.hypot(errors, np.ptp(values / 2, axis=0))[:, modelled]
        if any(names[j] in spec.constraints for j in modelled):
            reliabilities[:] = np.nan, 0, 1
    means = np.where(is_folded, own + sides * (means - values), means)
    means = means[:, [names.index(name) for name in columns]]
    failures = failures[:, [names.index(name) for name in spec.constraints]]

    designs = replace(nominal[np.arange(len(nominal))], F=means[:, :m], G=means[:, m:])
    labels, others = ["reliability", "fails_most", "matters_most"], nominal.other_outputs()
    taken = {*columns, *spec.columns(nominal.X[:0]), *(name for row in others for name in row)}
    while taken.intersection(labels):
        labels = [own_column(label) if label in taken else label for label in labels]
    fails = failures.max(axis=1, initial=0) >= RARE
    weakest = _largest(list(spec.constraints), failures, fails)
    causes = _largest(list(spec.tolerances), effects, fails & effects.any(axis=1))
    for row, facts in enumerate(zip(reliabilities[:, 0].tolist(), weakest, causes, strict=True)):
        designs.others[row] = others[row] | dict(zip(labels, facts, strict=True))
        std = dict(zip(names, errors[row].tolist(), strict=True))
        designs.std[row] = (nominal.std[row] or {}) | std
    accuracy = dict(zip((names[j] for j in kept), emulator.accuracy(), strict=True))
    if blind_spot := _blind_spot(spec, nominal.X) if kept else "":
        warn(blind_spot)
    return Assessment(designs, labels, reliabilities, failures, effects, accuracy, blind_spot)


def _blind_spot(spec: Spec, X: Floats) -> str:
    """A miss may lead where no design has been: off a fixed value, or off an equality rule."""
    changes = np.nan_to_num(X) / 2 - np.nan_to_num(X[0]) / 2
    spans = np.abs(changes).max(axis=0)
    is_unexplored = spans == 0
    if len(X) > 2 * X.shape[1] and any("==" in rule for rule in spec.rules):
        _, sizes, axes = np.linalg.svd(changes / np.where(spans, spans, 1), full_matrices=False)
        is_unexplored |= (np.abs(axes[sizes < FLAT * sizes[0]]) > FLAT).any(axis=0)
    is_active = ~np.isnan(X).all(axis=0)
    unexplored = compress(spec.variables, is_unexplored & is_active)
    names = [name for name in unexplored if name in spec.tolerances and spec.tolerances[name].size]
    if not names:
        return ""
    return (
        f"The models cannot tell what the tolerances of {shown(names)} do, because no evaluation "
        "leaves the fixed values or the equality rules that tie them. Do not trust the means or "
        "reliabilities until you add some such evaluations, through initial or Optimizer.add."
    )


def reliable_front(spec: Spec, table: Evaluations, reliability: Floats) -> tuple[Evaluations, bool]:
    """The front of the reliable designs; or else the most reliable, or else the least violating."""
    F, best = spec.minimised(table.F), np.nan_to_num(reliability).max(initial=0)
    if best >= spec.reliability:
        rows = np.flatnonzero(reliability >= spec.reliability)
        return table[rows[_native.is_nondominated(F[rows])]], True
    if best < NEARLY_BEST:
        return table[_native.front(F, table.G, spec.ranges)[0]], False
    rows = np.flatnonzero(reliability >= best - NEARLY_BEST)
    return table[rows[_native.is_nondominated(np.column_stack([F, -reliability])[rows])]], False


def _assess(
    spec: Spec, outputs: Any, successes: Evaluations, data: Data, nominal: Data, noisy: bool
) -> tuple[_native.Emulator, list[Floats]]:
    def fit(part: Data) -> _Fit:
        rows = successes[: len(part[0])]
        front, _ = _native.front(spec.minimised(rows.F), rows.G, spec.ranges)
        most = FEW if is_short else MODEL_ROWS
        return _Fit(_native.Emulator(spec.space, part, front.tolist(), noisy, most, True))

    is_short = len(successes) <= FEW
    problem = spec.variables, spec.objectives, spec.constraints, noisy, is_short
    count = _native.Smoother.fitted_count(len(successes))
    # A new model means assessing every design again, so a long run gets two for each doubling.
    step = 1 if is_short else 1 << (count.bit_length() - 2)
    model = fitted("tolerances", problem, data, count // step * step, fit)
    stated = {"tolerances": core_tolerances(spec.tolerances, spec.variables), "outputs": outputs}
    request = json.dumps(stated | {"reliability": spec.reliability, "is_thorough": is_short})
    if is_short:
        emulator = model.emulator.extended(data)
        return emulator, emulator.assess(request, nominal)
    # The model stays the same for many rounds, so a callback pays for the new designs alone.
    keys, last = np.hstack(nominal), model.last
    is_begun = last and last[0] == request and np.array_equal(last[1], keys[: len(last[1])], True)
    start = len(last[1]) if last and is_begun else 0
    X, values, errors = (part[start:] for part in nominal)
    parts = model.emulator.assess(request, (X, values, errors))
    if last and start:
        parts = [np.vstack(pair) for pair in zip(last[2], parts, strict=True)]
    model.last = request, keys, parts
    return model.emulator, parts


def _output(spec: Spec, name: str) -> tuple[dict[str, Any], float]:
    """As the core reads it, and the centre about which it is folded, or NaN.

    The worst of several values in a range leaps from one side to the other, which no model can
    follow. So such an output is taken as `centre + |value - centre|`.
    """
    low, high = spec.constraints.get(name, (None, None))
    formula = spec.known_formulas()[spec.output_names().index(name)]
    centre = spec.derivation.rules.get(name)
    if name in spec.derivation.curves and low is not None and high is not None:
        centre = low / 2 + high / 2
    if not isinstance(centre, float):
        return {"formula": formula, "low": low, "high": high}, np.nan
    if parts := spec.known_limits.get(name):
        do, middle = TERMS.operations, TERMS.constant(centre)
        terms = np.concatenate([part.reshape(-1, 1) for part in parts])
        furthest = TERMS.reduced("max", do["abs"](do["subtract"](terms, middle)))
        formula = do["add"](furthest, middle)[0].program()
    return {"formula": formula, "low": None, "high": high}, centre


def _largest(names: list[str], shares: Floats, is_named: NDArray[np.bool_]) -> list[str | None]:
    places = shares.argmax(axis=1).tolist() if names else [0] * len(shares)
    return [names[j] if named else None for j, named in zip(places, is_named, strict=True)]
