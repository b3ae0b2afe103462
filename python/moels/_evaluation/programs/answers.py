"""Numbers and JSON as programs print them."""

from __future__ import annotations

import json
import re
from contextlib import suppress
from typing import Any

from moels._base.checks import shown
from moels._base.tables.numbers import Numbers
from moels._evaluation.programs.searching import tail

MAX_ANSWER_BYTES = 10_000_000

_DIGITS = r"(?:\d+\.?\d*|\.\d+)"
#: Fortran writes D for E, and leaves the letter out before an exponent of three digits.
_FORTRAN = re.compile(rf"([-+]?{_DIGITS})(?:[dDqQ]([-+]?\d+)|(?<=\d)([-+]\d{{3}}))", re.ASCII)
_JSON_TOKEN = re.compile(
    rf'(?i)"(?:[^"\\]|\\.)*"?|-?(nan)|([-+]?)(inf)(?:inity)?|([-+]?{_DIGITS}(?:[ed][-+]?\d+)?)'
)
_JSON_NUMBER = re.compile(r"-?(0|[1-9]\d*)(\.\d+)?([eE][-+]?\d+)?")


class Missing(Exception):
    """An output has no value. The text says why."""


def number_in(text: str, numbers: Numbers | None = None) -> float:
    """Read a number. The text of a `ValueError` continues a sentence, as in "is empty"."""
    text = text.strip().rstrip(",;")
    if (fortran := _FORTRAN.fullmatch(text)) and (fortran[2] or "." in text):
        return float(f"{fortran[1]}e{fortran[2] or fortran[3]}")
    return (numbers or Numbers([text], ",")).read(text)


def loads(text: str) -> Any:
    """JSON, with the numbers of C and Fortran too: nan, inf, 1.5D+02, .5 and 5."""

    def respelt(match: re.Match[str]) -> str:
        if match[4] and not _JSON_NUMBER.fullmatch(match[4]):
            return json.dumps(number_in(match[4]))
        return "NaN" if match[1] else f"{match[2].strip('+')}Infinity" if match[3] else match[0]

    with suppress(ValueError):
        return json.loads(text)
    return json.loads(_JSON_TOKEN.sub(respelt, text))


def last_line(path: str) -> dict[str, Any]:
    """The JSON object that a program ends with."""
    for count in (100_000, 2 * MAX_ANSWER_BYTES):
        _, is_whole, line = tail(path, count).rstrip().rpartition("\n")
        if is_whole:
            break
    if len(line) > MAX_ANSWER_BYTES:
        raise Missing(f"the program's last line is past the limit of {MAX_ANSWER_BYTES:,} bytes")
    with suppress(ValueError, RecursionError):
        if isinstance(answer := loads(line.lstrip("\ufeff")), dict):
            return answer
    printed = f"its last line is {shown(line)}" if line else "it printed nothing"
    raise Missing(f"the program must end with a JSON object on one line; {printed}")
