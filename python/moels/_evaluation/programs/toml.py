"""TOML as people type and save it. A mistake names its key, and the nearest valid one."""

from __future__ import annotations

import re
import sys
from collections.abc import Collection
from typing import Any

from moels._base.checks import shown, suggestion

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib


def parsed(text: str) -> dict[str, Any]:
    text = re.sub(r"\r+\n?", "\n", text)
    try:
        return dict(tomllib.loads(text))
    except RecursionError:
        raise ValueError("its brackets are nested too deeply") from None
    except tomllib.TOMLDecodeError as error:
        place = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1] if place else text.rstrip().split("\n")[-1]
        raise ValueError(f"{error}, in {line.strip()[:100]!r}{_hint(line)}") from None


def _hint(line: str) -> str:
    hints = {
        "[\u2018\u2019\u201c\u201d\u201e]": "use straight quotation marks",
        "\u00a0": "it holds a non-breaking space",
        r"\\": "write paths with /, or between single quotation marks",
        r"=\s*-?\d+,\d": "write numbers with a decimal point",
        r"\b(True|False|TRUE|FALSE)\b": "true and false are in lower case",
        r"=\s*[A-Za-z<>]": "text needs quotation marks",
    }
    return next((f"; {hint}" for sign, hint in hints.items() if re.search(sign, line)), "")


def by_key(table: object, known: Collection[str], where: str) -> dict[str, Any]:
    """Check a table's keys. Letter case, and spaces or hyphens for underscores, are ignored."""
    found: dict[str, Any] = {}
    for given, value in as_table(where.rstrip("."), table).items():
        key = re.sub(r"[ -]", "_", given.strip().lower())
        if key not in known:
            raise ValueError(f"there is no key {where + given!r}; {suggestion(key, known)}")
        if key in found:
            raise ValueError(f"the key {where + key!r} is given twice")
        found[key] = value
    return found


def as_table(key: str, given: object) -> dict[str, Any]:
    if not isinstance(given, dict):
        raise ValueError(f"{key} must be a table, as in {{ name = ... }}, not {shown(given)}")
    return given


def as_texts(key: str, given: object, example: str) -> list[str]:
    if not isinstance(given, list) or not all(type(item) in (str, int, float) for item in given):
        raise ValueError(f"{key} must be a list of texts, such as {example}, not {shown(given)}")
    if any("\0" in str(item) for item in given):
        raise ValueError(f"{key} holds a null character")
    return list(map(str, given))


def one_of(key: str, given: object, words: Collection[str]) -> str:
    word = given.strip().lower() if isinstance(given, str) else ""
    if word not in words:
        listed = ", ".join(f'"{word}"' for word in words)
        raise ValueError(f"{key} must be one of {listed}, not {shown(given)}")
    return word
