"""The table [outputs]: how one case's outputs are found, once its programs have ended."""

from __future__ import annotations

import math
import ntpath
import os
import re
import shutil
from collections.abc import Mapping
from typing import Any, NamedTuple

from moels._base.checks import shown, suggestion, whole_number
from moels._base.parsing import parse
from moels._evaluation.programs.answers import Missing, last_line
from moels._evaluation.programs.inputs import Inputs
from moels._evaluation.programs.names import checked_cases
from moels._evaluation.programs.sources import REDUCTIONS, Column, Key, NoNumber, Pattern
from moels._evaluation.programs.streams import Streams
from moels._evaluation.programs.toml import by_key, one_of
from moels._problem.completing import as_curve, fault_of, formulas_in_case
from moels._problem.formulas import OVER, Statement, checked_statement
from moels._problem.spec import Spec

SOURCES = ("pattern", "key", "column", "formula")
OUTPUT_KEYS = (*SOURCES, "file", "reduce", "over")
#: The time of change, in 2001, that a copied file has until the program writes to it.
_UNWRITTEN = 1_000_000_000


class Reading(NamedTuple):
    """The outputs that were read in one case."""

    values: dict[str, Any]
    #: Why each faulty output cannot be used. A fault of all outputs has the key "".
    faults: dict[str, str]
    #: Warnings about values that are used all the same.
    doubts: list[str]


def entries_of(given: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """The table [outputs] with the keys of each entry spelt as usual."""
    return {name: by_key(entry, OUTPUT_KEYS, f"outputs.{name}.") for name, entry in given.items()}


def statement_of(given: dict[str, Any]) -> Statement:
    """What [outputs], [curves] and [cases] state. `false` stands for a curve without an axis."""
    curves = {n: None if a in (False, "") else a for n, a in given.get("curves", {}).items()}
    formulas, over = {}, {}
    for name, entry in (entries := entries_of(given.get("outputs", {}))).items():
        if "formula" in entry:
            formulas[name] = parse(entry["formula"], f"outputs.{name}.formula").text
        if "over" in entry:
            over[name] = one_of(f"outputs.{name}.over", entry["over"], OVER)
        if str(entry.get("reduce")).strip().lower() == "all" and name not in curves.values():
            curves.setdefault(name, None)
    sources = tuple(name for name in entries if name not in formulas)
    cases = checked_cases(given.get("cases", {})) if given.get("command") else given.get("cases")
    return checked_statement(curves, formulas, cases, over, sources)


class Outputs:
    """Reads the table [outputs]. If that is empty, the outputs are the program's last line."""

    def __init__(self, given: dict[str, Any], spec: Spec, jacobian: bool) -> None:
        self.given, self.has_jacobian, self._spec = given, jacobian, spec
        self._sources: dict[str, tuple[str | None, Pattern | Key | Column]] = {}
        for name, entry in entries_of(given).items():
            self._add(name, entry)
        derivation, split = spec.derivation, spec.statement.split
        #: The keys of the objectives and constraints.
        self.needed = list(dict.fromkeys(derivation.columns))
        for name in (split(key)[0] for key in derivation.measured if given):
            if name not in given:
                raise ValueError(
                    f"[outputs] does not say where {name!r} is; {suggestion(name, given)}. For a "
                    f"key of the JSON on the program's last line, write {name} = {{}}"
                )
        self._numeric = {split(key)[0] for key in derivation.needed}
        self.files = [file for file, _ in self._sources.values() if file]

    def set_aside(self, folder: str, inputs: Inputs, stem: str) -> dict[str, str]:
        """Note the output files that are there before the run, whose results are not this design's.

        Returns:
            By the name of each such file, the path of a copy, which begins with `stem`.
        """
        copies = {}
        for number, file in enumerate(dict.fromkeys(self.files)):
            if file not in inputs.templates and os.path.isfile(path := os.path.join(folder, file)):
                copies[file] = shutil.copyfile(path, f"{stem}.old{number}")
                if file not in inputs.sources:
                    os.utime(path, (_UNWRITTEN, _UNWRITTEN))
        return copies

    def written(self, folder: str) -> dict[str, str]:
        """The path of each output's file that the program has made, by its name."""
        paths = {file: os.path.join(folder, file) for file in self.files}
        readable = (f for f, p in paths.items() if os.path.isfile(p) and os.access(p, os.R_OK))
        return {f: paths[f] for f in readable if os.path.getmtime(paths[f]) != _UNWRITTEN}

    def read(
        self,
        folder: str,
        streams: Streams,
        variables: Mapping[str, Any],
        case: str,
        copies: Mapping[str, str],
    ) -> Reading:
        """Read one case's outputs. `copies` is the result of `set_aside`."""
        reading = Reading({}, {}, [])
        if not self.given or self.has_jacobian:
            try:
                answer = last_line(streams.stdout)
            except Missing as missing:
                return Reading({}, {"": str(missing)}, [])
            for name in answer.keys() & {"jacobian"} if self.given else answer:
                reading.values[name] = answer[name]
        for name, (file, source) in self._sources.items():
            try:
                path, called = _located(file, source, folder, streams)
                copy = copies.get(file or "")
                old = copy if copy and _extends(path, copy) else None
                doubts: list[str] = []
                value = source.read(path, called, old, doubts)
                if isinstance(value, NoNumber) and name in self._numeric:
                    where = f"{source} in {called}, in the line {shown(value.line)}"
                    reading.faults[name] = _no_number(name, str(value), where)
                else:
                    reading.values[name] = str(value) if isinstance(value, str) else value
                reading.doubts.extend(
                    f"{called} {doubt.format(f'the output {name!r}')}; it is read as it stands"
                    for doubt in doubts
                )
            except (Missing, OSError) as missing:
                reading.faults[name] = f"the output {name!r} was not found: {missing}"
        for name in list(reading.values):
            self._check(name, reading)
        self._add_formulas(reading, variables, case)
        return reading

    def _add_formulas(self, reading: Reading, variables: Mapping[str, Any], case: str) -> None:
        formulas = self._spec.derivation.formulas
        sound = {n: v for n, v in reading.values.items() if n not in reading.faults}
        try:
            found = formulas_in_case(self._spec, variables, sound, case) if self.given else {}
        except ValueError as error:
            reading.faults[""] = str(error)
            return
        for name in formulas.per_case:
            if lacking := [used for used in formulas.outputs[name] if used in reading.faults]:
                reading.faults[name] = f"the output {name!r} needs {lacking[0]!r}"
            else:
                reading.values[name] = found[name]
                self._check(name, reading)

    def _check(self, name: str, reading: Reading) -> None:
        if name not in self._numeric:
            return
        # JSON has no NaN, so many languages write null for it.
        value = math.nan if reading.values[name] is None else reading.values[name]
        if name in self._spec.derivation.curves:
            try:
                reading.values[name] = curve = as_curve(name, value)
                fault = fault_of(name, curve)
            except ValueError as error:
                fault = str(error)
            if fault:
                reading.faults[name] = fault
        elif isinstance(value, float) and not math.isfinite(value):
            reading.faults[name] = f"the output {name!r} is {value}"
        elif name in self._sources and not isinstance(value, int | float):
            file, source = self._sources[name]
            where = f"{source} in {file or 'standard output'}"
            reading.faults[name] = _no_number(name, value, where)

    def _add(self, name: str, entry: dict[str, Any]) -> None:
        where = f"outputs.{name}"
        if len(kinds := [kind for kind in SOURCES if kind in entry]) > 1:
            raise ValueError(f"{where} has both a {kinds[0]} and a {kinds[1]}; keep one")
        if kinds == ["formula"]:
            if keys := entry.keys() & {"file", "reduce"}:
                raise ValueError(f"{where} is a formula, which takes no {min(keys)}")
            return
        if not kinds and "file" in entry:
            raise ValueError(f"{where} needs a pattern, a key or a column to look for in its file")
        file = _file(f"{where}.file", entry["file"]) if "file" in entry else None
        reduce = one_of(f"{where}.reduce", entry.get("reduce", "last"), REDUCTIONS)
        kind = kinds[0] if kinds else "key"
        is_whole = reduce == "all" or (kind == "key" and "reduce" not in entry)
        if name in self._spec.derivation.curves and not is_whole:
            raise ValueError(f'{where} is a curve, so it needs reduce = "all"')
        target = entry.get(kind, name)
        source: Pattern | Key | Column
        if kind == "column" and not isinstance(target, str):
            source = Column(whole_number(f"{where}.column", target, 1), reduce)
        elif not isinstance(target, str) or not target:
            raise ValueError(f"{where}.{kind} must be text, not {shown(target)}")
        elif kind == "pattern":
            source = Pattern(_compiled(f"{where}.pattern", target), reduce)
        elif kind == "key":
            source = Key(target, reduce if "reduce" in entry else None, file is None)
        else:
            source = Column(target, reduce)
        self._sources[name] = file, source


def _no_number(name: str, value: object, where: str) -> str:
    return f"the output {name!r} is {shown(value)}, not a number ({where})"


def _extends(path: str, old: str) -> bool:
    """Whether the file is the `old` one with more at its end."""
    with open(path, "rb") as now, open(old, "rb") as before:
        while block := before.read(1 << 20):
            if now.read(len(block)) != block:
                return False
        return bool(before.tell() and now.read(1))


def _compiled(where: str, pattern: str) -> re.Pattern[str]:
    try:
        return re.compile(pattern, re.MULTILINE)
    except (re.error, RecursionError, OverflowError) as error:
        raise ValueError(f"{where} is no regular expression: {error}, in '{pattern}'") from None


def _file(where: str, given: object) -> str:
    if not isinstance(given, str) or not given or "\0" in given:
        raise ValueError(f"{where} must be the name of a file, not {shown(given)}")
    name = os.path.normpath(given.replace("\\", "/"))
    if name[0] == os.sep or ntpath.splitdrive(given)[0] or name.split(os.sep)[0] == os.pardir:
        raise ValueError(f"{where} must lie in the program's own folder, and {given!r} does not")
    return name


def _located(file: str | None, source: object, folder: str, streams: Streams) -> tuple[str, str]:
    """The path to read, and what errors call it."""
    if file is None:
        return streams.stdout, "standard output"
    if os.path.isfile(path := os.path.join(folder, file)):
        if os.path.getmtime(path) == _UNWRITTEN:
            raise Missing(
                f"the program did not write {file}, which is only a copy of yours; if {source} is "
                "to be read from that, list the file itself in files"
            )
        return path, file
    if stream := {"stdout.txt": streams.stdout, "stderr.txt": streams.stderr}.get(file):
        return stream, file
    beside = os.listdir(parent) if os.path.isdir(parent := os.path.dirname(path)) else []
    hint = suggestion(os.path.basename(file), sorted(beside))
    raise Missing(f"the program wrote no file {file} to look for {source} in; {hint}")
