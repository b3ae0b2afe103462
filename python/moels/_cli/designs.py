"""`moels pick` and `moels show`: one design of a study, for a person or a script."""

from __future__ import annotations

import argparse
import json
import math
import sys
from contextlib import suppress
from typing import Any

from moels._base.checks import check_names
from moels._base.display import figure
from moels._base.plain import plain
from moels._cli.text import aligned, one_line
from moels._problem.evaluations import Evaluations
from moels._results.design import (
    distinct,
    limited,
    output_text,
    reliability_rows,
    role_of,
    state_of,
)
from moels._results.findings import Findings
from moels._results.loading import findings_in, load
from moels._results.result import findings_of
from moels._results.robustness import shortfall
from moels._study.reading import read


def register(commands: Any) -> None:
    pick = commands.add_parser(
        "pick",
        help="print the best compromise of a study",
        description="Prints the design of the front that best suits the run's preference, or "
        "without one the most balanced, with its outputs and its folder. --weight and --reference "
        "take the place of that preference, and each may be given for several objectives.",
        epilog='example: moels pick wing.db --where "margin >= 65 and mass < 2"',
    )
    show = commands.add_parser(
        "show",
        help="print one evaluation of a study",
        description="Prints an evaluation's variables, its outputs or its error, and its folder.",
    )
    for parser, handler in ((pick, _pick), (show, _show)):
        parser.add_argument("study", metavar="STUDY.db", help="the study file")
        parser.add_argument("--json", action="store_true", help="print JSON, with every digit")
        parser.set_defaults(handler=handler)
    pick.add_argument(
        "--where",
        action="append",
        default=[],
        metavar="EXPR",
        help="choose among all evaluations that meet this condition on variables and outputs",
    )
    for flag, text in (
        ("--weight", "how much an objective counts; the others count 1, and 0 ignores one"),
        ("--reference", "the value to aim at for an objective; the others aim at their best"),
    ):
        pick.add_argument(
            flag, action="append", default=[], type=_setting, metavar="NAME=VALUE", help=text
        )
    show.add_argument("id", metavar="ID", type=int, help="as in the report, or in export --ids")


def _pick(options: argparse.Namespace) -> None:
    result = load(options.study)
    for condition in options.where:
        result = result.where(condition)
    findings = findings_of(result)
    if len(findings.front) and (options.weight or options.reference):
        best, _ = findings.best_and_worst()
        reference = _by_objective(findings, "--reference", options.reference, best.tolist())
        weights = _by_objective(findings, "--weight", options.weight, [1.0] * len(best))
        row = findings.picked_row(reference, weights)
    else:
        row = findings.row_of(None)
    if not findings.feasible:
        why = shortfall(findings).lower() or "no such design is feasible; this one violates least"
        print(f"moels: warning: {why}", file=sys.stderr)
    _print(findings, findings.front[[row]], options.json)


def _setting(text: str) -> tuple[str, float]:
    name, _, value = text.rpartition("=")
    with suppress(ValueError):
        if name.strip() and math.isfinite(float(value)):
            return name.strip(), float(value)
    raise argparse.ArgumentTypeError(f"{text!r} must be a name and a number, as in mass=2.5")


def _by_objective(
    findings: Findings, flag: str, given: list[tuple[str, float]], defaults: list[float]
) -> list[float]:
    """A list, since the objectives f0, f1 and so on of a plain function take no dict."""
    values = dict(zip(findings.spec.senses(len(defaults)), defaults, strict=True))
    names = [name for name, _ in given]
    check_names(flag, names, values, "objective")
    for name in (name for name in names if names.count(name) > 1):
        raise ValueError(f"{flag} is given twice for {name!r}")
    return list((values | dict(given)).values())


def _show(options: argparse.Namespace) -> None:
    study = read(options.study)
    table = study.evaluations
    if options.id not in table.id.tolist():
        known = f"its ids go from {table.id[0]} to {table.id[-1]}" if len(table) else "it is empty"
        raise ValueError(f"{options.study} has no evaluation {options.id}; {known}")
    _print(findings_in(study, options.study), table.with_ids([options.id]), options.json)


def _print(findings: Findings, row: Evaluations, as_json: bool) -> None:
    design, spec = findings.design(0, row), findings.spec
    std = {name: error for name, error in design.std.items() if error}
    status, error = str(row.status[0]), row.error[0]
    is_feasible = design._state == "feasible"
    if as_json:
        facts: dict[str, object] = {"id": design.id, "status": status, "feasible": is_feasible}
        facts |= {"variables": design.variables, "outputs": design.outputs, "error": error}
        facts |= {"folder": design.folder} | ({"std": std} if std else {})
        facts |= {"fidelity": spec.fidelities.name(row.fidelity[0])} if spec.fidelities else {}
        facts |= {"reliability": design.reliability} if spec.tolerances else {}
        # JSON has no NaN and no infinity.
        print(json.dumps(json.loads(json.dumps(plain(facts)), parse_constant=lambda _: None)))
        return
    print(f"Design {design.id} ({state_of(design)})")
    print(
        "",
        aligned([[n, _exact(v), spec.unit(n)] for n, v in spec.entries(design.x).items()]),
        sep="\n",
    )
    if status in ("ok", "partial"):
        judged = limited(design)
        rows = [
            [spec.titled(name), output_text(design, name), role_of(spec, name, judged.get(name))]
            for name in distinct(spec, design.outputs)
        ]
        print("", aligned(rows), sep="\n")
    if rows := reliability_rows([design]):
        print("", aligned(rows), sep="\n")
    if error:
        print("", *map(one_line, error.splitlines()), sep="\n")
    if design.folder:
        print(f"\nThe files are in {design.folder}")


def _exact(value: object) -> str:
    """A variable is what one builds, so it keeps its digits."""
    return repr(value).removesuffix(".0") if isinstance(value, float) else figure(value)
