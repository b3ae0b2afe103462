"""`moels schema`."""

from __future__ import annotations

import argparse
import json
from typing import Any

from moels._evaluation.programs.schema import study_schema


def register(commands: Any) -> None:
    parser = commands.add_parser(
        "schema",
        help="print a JSON Schema of study.toml, for editors",
        description="Prints a JSON Schema of study.toml, with which an editor completes and checks "
        "the keys. Save it as study.schema.json. Editors that use Taplo find it by this first line "
        "in study.toml: #:schema ./study.schema.json",
    )
    parser.set_defaults(handler=_print)


def _print(_: argparse.Namespace) -> None:
    print(json.dumps(study_schema(), indent=2))
