"""The sets of problems, and the files that hold their peers' curves."""

from __future__ import annotations

import json
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import NamedTuple

import applied
import cases
import extra
import hard
import held_out
import small

Curves = dict[str, list[float]]
FOLDER = Path(__file__).parent
STRONG_PEERS = FOLDER / "strong_peers.json"


class Suite(NamedTuple):
    cases: Mapping[str, Callable[[], cases.Case]]
    peers: Path


SUITES = {
    "arena": Suite(cases.CASES, FOLDER / "peers.json"),
    "extra": Suite(extra.CASES, FOLDER / "extra_peers.json"),
    "applied": Suite(applied.CASES, FOLDER / "applied_peers.json"),
    "hard": Suite(hard.CASES, FOLDER / "hard_peers.json"),
    "small": Suite(small.CASES, FOLDER / "small_peers.json"),
    "held-out-small": Suite(held_out.SMALL_CASES, FOLDER / "held_out_small_peers.json"),
    "held-out": Suite(held_out.CASES, FOLDER / "held_out_peers.json"),
}


def load(path: Path) -> dict[str, Curves]:
    return json.loads(path.read_text()) if path.exists() else {}


def save(table: Mapping[str, object], path: Path) -> None:
    path.write_text(json.dumps(table, separators=(",", ":")).replace("],", "],\n") + "\n")


def matches(name: str, only: str) -> bool:
    return any(part in name for part in only.split(","))
