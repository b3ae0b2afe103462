"""What the commands print."""

from __future__ import annotations

import io
import shlex
import subprocess
import sys
from typing import TextIO


def one_line(text: str) -> str:
    """Join lines, and drop the control characters by which a program could steer a terminal."""
    lines = filter(None, map(str.strip, text.splitlines()))
    return "".join(c if c.isprintable() else " " for c in " | ".join(lines))


def quoted(argument: str) -> str:
    """Quote an argument for a hint that is to be pasted into this system's shell."""
    return subprocess.list2cmdline([argument]) if sys.platform == "win32" else shlex.quote(argument)


def aligned(rows: list[list[str]]) -> str:
    """Lay out a table. The first and last columns are text, and those between are figures."""
    rows = [list(map(one_line, row)) for row in rows]
    first, *widths, _ = (max(map(len, column)) for column in zip(*rows, strict=True))
    lines = (
        "   ".join([name.ljust(first), *map(str.rjust, cells, widths), remark])
        for name, *cells, remark in rows
    )
    return "\n".join(map(str.rstrip, lines))


def csv_output() -> TextIO:
    """Standard output, made to give the bytes of `to_csv` on any system."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace", newline="")
    return sys.stdout
