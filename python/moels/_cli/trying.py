"""`moels try`: runs one design in view, to see that the deck and the patterns work."""

from __future__ import annotations

import argparse
import codecs
import os
import sys
from contextlib import suppress
from typing import Any

import numpy as np

from moels._base.checks import Floats, check_names, suggestion
from moels._base.display import figure
from moels._base.plain import plain
from moels._base.warning import warn
from moels._cli.signals import interrupted_status, signals_as_interrupts
from moels._cli.text import aligned, one_line
from moels._evaluation.jobs import FailureError
from moels._evaluation.programs.answers import number_in
from moels._evaluation.programs.config import Config, program_of, read_config
from moels._evaluation.programs.program import Attempt, Program, workspace
from moels._evaluation.programs.streams import SILENT, Streams
from moels._evaluation.programs.templates import spelt
from moels._optimize.optimizer import Optimizer
from moels._problem.derivation import worst_key
from moels._problem.evaluations import TRUTH, cause_of
from moels._problem.formulas import in_case
from moels._problem.spec import Spec
from moels._problem.variables import Choice, Variable
from moels._results.design import role_of
from moels._study import folders

FAILED = 1
#: The kept folder's name, where an evaluation's has its id.
NAME = "try"
#: Where the centre is not allowed, the nearest of this many designs stands in for it.
STAND_INS = 200


def register(commands: Any) -> None:
    parser = commands.add_parser(
        "try",
        help="run one design of an external program in view",
        description="Runs the baseline, or else the centre of the ranges, on this machine. Shows "
        "what the program prints, and each output or why it was not found. Keeps the folder, and "
        "stores nothing in the study. The exit status is 1 if the evaluation fails.",
        epilog="example: moels try study.toml width=12 alloy=ti",
    )
    parser.add_argument("config", metavar="study.toml", help="what to run")
    parser.add_argument("values", nargs="*", metavar="name=value", help="variables to set")
    parser.add_argument("--fidelity", metavar="NAME", help="which to run; by default, the true one")
    parser.set_defaults(handler=_try)


def _try(options: argparse.Namespace) -> int:
    config = read_config(options.config)
    program = program_of(config, options.config)
    program.commands.check()
    fidelities = program.spec.fidelities
    check_names("--fidelity", filter(None, [options.fidelity]), fidelities.settings, "fidelity")
    variables = _design(config, options.values) | fidelities.values(options.fidelity or TRUTH)
    values = (f"{name} = {spelt(plain(value))}" for name, value in variables.items())
    print("Trying", ", ".join(values), flush=True)
    kept = folders.Folders(config.storage, "")  # A try belongs to no study.
    with signals_as_interrupts() as received, workspace(None) as folder:
        try:
            attempts = dict(program.attempts(variables, folder, _Echo()))
            status = _report(program, variables, attempts)
        except KeyboardInterrupt:
            status = interrupted_status(received)
        kept.make_way(NAME)
        print(f"\nThe files are in {kept.keep(folder, NAME)}")
    return status


def _design(config: Config, assignments: list[str]) -> dict[str, Any]:
    spec, options = config.problem._spec, config.options
    given = {}
    for assignment in assignments:
        name, is_pair, text = (part.strip() for part in assignment.partition("="))
        if not is_pair:
            raise ValueError(f"write a variable as name=value, not {assignment!r}")
        entries = [part.strip() for part in text.strip("[]").split(",")]
        texts = {name: entries if name in spec.arrays else text}
        for entry, own in spec.flattened("the design", texts).items():
            if entry not in spec.variables:
                hint = suggestion(entry, {**spec.arrays, **spec.variables})
                raise ValueError(f"there is no variable {entry!r}; {hint}")
            given[entry] = _value(entry, spec.variables[entry], own)
    centre = {name: _centre(variable) for name, variable in spec.variables.items()}
    held = spec.flattened("fixed", options.get("fixed", {})) | given
    wanted = (
        spec.flattened("baseline", options["baseline"]) | given if "baseline" in options else held
    )
    x = np.array([spec.coordinates("the design", centre | wanted)])
    if "baseline" not in options and not _is_allowed(spec, x):
        with suppress(ValueError):
            search = Optimizer(config.problem, algorithm="random", budget=STAND_INS, seed=0)
            X = np.array([trial.x for trial in search.ask(STAND_INS, fixed=held)], ndmin=2)
            distances = np.nansum((spec.space.encode(X) - spec.space.encode(x)) ** 2, axis=1)
            x = X[[distances.argmin()]]
    variables = spec.values(x[0])
    for name in given.keys() - spec.entries(x[0]).keys():
        warn(f"{name} is not active in this design, and is left out")
    if not _is_allowed(spec, x):
        warn("no run would propose this design, for its bounds, steps, rules or candidates")
    return variables


def _is_allowed(spec: Spec, x: Floats) -> bool:
    is_offered = spec.candidates is None or spec.candidates.offers(x)[0]
    return bool(is_offered and spec.space.contains(x)[0] and spec.obeys_rules(x)[0])


def _centre(variable: Variable) -> Any:
    if isinstance(variable, Choice):
        return variable.values[(len(variable.values) - 1) // 2]
    low, high = variable.low, variable.high
    middle = low**0.5 * high**0.5 if variable.log else low / 2 + high / 2
    if variable.step:
        middle = low + (middle - low + variable.step / 2) // variable.step * variable.step
        middle -= variable.step * (middle > high)
    return min(max(float(f"{middle:.12g}"), low), high)


def _value(name: str, variable: Variable, text: str) -> Any:
    options = variable.values if isinstance(variable, Choice) else ()
    for value in options:
        if text in (spelt(value), str(value)):
            return value
    try:
        return number_in(text)
    except ValueError as error:
        what = f"cannot be {text!r}; {suggestion(text, options)}" if options else error
        raise ValueError(f"{name} {what}") from None


def _report(program: Program, variables: dict[str, Any], attempts: dict[str, Attempt]) -> int:
    spec, faults = program.spec, []
    for case, (reading, failure) in attempts.items():
        for doubt in reading.doubts:
            warn(doubt)
        stopped = failure and not reading.faults
        said = [_unseen(failure.error)] if failure and stopped else reading.faults.values()
        faults += [in_case(case, one_line(fault)) for fault in said]
    columns = {case: attempt.reading.values for case, attempt in attempts.items()}
    names = dict.fromkeys([*program.outputs.given, *(n for c in columns.values() for n in c)])
    final = columns.get("", {})
    if not faults:
        try:
            final = program.combined(variables, columns)
            columns["over cases" if spec.statement.cases else ""] = final
        except FailureError as error:
            faults.append(error.args[0])
    faults = faults or [
        f"the evaluation has no number for {name!r}; {suggestion(name, final)}"
        for name in program.outputs.needed
        if not isinstance(final.get(name), int | float)
    ]
    rows = [["output", *(case or "value" for case in columns), ""]]
    single_cases = [name for name in spec.output_names() if spec.statement.split(name)[1]]
    for name in dict.fromkeys([*names, *single_cases]):
        cells = [figure(column[name]) if name in column else "-" for column in columns.values()]
        if name in single_cases:
            cells = [*[""] * (len(columns) - 1), figure(final[name]) if name in final else "-"]
        value = final.get(worst_key(name), final.get(name))
        rows.append([name, *cells, role_of(spec, name, value)])
    print("", *([aligned(rows)] if names else []), *faults, sep="\n")
    return FAILED if faults else 0


def _unseen(error: str) -> str:
    """The part of an error that the user has not just seen on the program's streams."""
    return cause_of(error, last_lines=5) if SILENT in error else error.split("; std")[0]


class _Echo:
    """Copies what is new in a program's streams to ours."""

    def __init__(self) -> None:
        self._places: dict[str, int] = {}
        self._decoders: dict[str, codecs.IncrementalDecoder] = {}

    def __call__(self, streams: Streams) -> None:
        for path, ours in ((streams.stdout, sys.stdout), (streams.stderr, sys.stderr)):
            if not os.path.exists(path):
                continue
            decoder = self._decoders.setdefault(
                path, codecs.getincrementaldecoder("utf-8")("replace")
            )
            with open(path, "rb") as file:
                end = os.fstat(file.fileno()).st_size
                file.seek(self._places.get(path, 0))
                while file.tell() < end:
                    ours.write(decoder.decode(file.read(1 << 20)).replace(os.linesep, "\n"))
                self._places[path] = file.tell()
            ours.flush()
