"""What the commands print."""

from __future__ import annotations

import io
import sys
from typing import TextIO


def one_line(text: str) -> str:
    """Also without the control characters by which a program's output could steer a terminal."""
    lines = filter(None, map(str.strip, text.splitlines()))
    return "".join(c if c.isprintable() else " " for c in " | ".join(lines))


def csv_output() -> TextIO:
    """Standard output, made to give the bytes of `to_csv` on any system."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace", newline="")
    return sys.stdout
