"""Reads logs of any size in bounded memory, however they are encoded."""

from __future__ import annotations

import codecs
import io
import os
import re
from collections import deque
from collections.abc import Iterator
from typing import TextIO

from moels._base.files import encoding_of

#: Characters that are read at once.
BLOCK = 4_000_000
#: The longest match that is sure to be found in a log of more than one block.
REACH = 1_000_000
#: The bytes at the start of a log that show whether its characters are wide.
SAMPLE = 4096


def _as_windows_text(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("moels-cp1252", _as_windows_text)


def text_of(path: str, last_bytes: int | None = None) -> TextIO:
    """Open a log as text, with line feeds. Bytes that are not Unicode are read as Windows-1252.

    Several programs may write to one log, so it may mix UTF-8 and Windows-1252.
    """
    file, size = open(path, "rb"), os.path.getsize(path)  # noqa: SIM115
    encoding = encoding_of(start := file.read(SAMPLE))
    encoding = encoding if encoding.startswith(("utf-16", "utf-32")) else "utf-8"
    mark = "\ufeff".encode(encoding)
    skipped = 0 if last_bytes is None else max(size - last_bytes, 0) // 4 * 4
    file.seek(max(skipped, len(mark) if start.startswith(mark) else 0))
    return io.TextIOWrapper(file, encoding, "moels-cp1252")


def tail(path: str, count: int) -> str:
    with text_of(path, count) as text:
        return text.read(count + 4)


def matches(path: str, pattern: re.Pattern[str], last_bytes: int | None = None) -> Iterator[str]:
    """The first group of each match that has one, and else the whole match."""
    is_cut = last_bytes is not None and last_bytes < os.path.getsize(path)
    with text_of(path, last_bytes) as text:
        # A match just after a cut might be the rest of a longer one.
        window, place, first = text.read(BLOCK), 0, REACH if is_cut else 0
        while window:
            more = text.read(BLOCK)
            sure = len(window) - REACH if more else len(window) + 1
            for match in pattern.finditer(window, place):
                if match.start() >= sure:
                    break
                place = match.end()
                if match.start() >= first:
                    yield next((group for group in match.groups() if group is not None), match[0])
            if not more:
                return
            # Some text before the place stays, for ^ and for what looks behind.
            place = max(place, sure)
            dropped = max(place - REACH, 0)
            window, place, first = window[dropped:] + more, place - dropped, 0


def last_match(path: str, pattern: re.Pattern[str]) -> str | None:
    """Find the last match, looking near the end of the file first."""
    size, length = os.path.getsize(path), 2 * BLOCK
    while not (found := deque(matches(path, pattern, length), maxlen=1)) and length < size:
        length *= 16
    return found[0] if found else None
