"""Reading text however it was saved, and writing a file without ever leaving half of one."""

from __future__ import annotations

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TextIO

_SQLITE_HEADER = b"SQLite format 3\0"
_BLOCK = 1 << 20


def decoded(data: bytes) -> tuple[str, str]:
    """The text without its byte order mark, and the name of its encoding."""
    # Libraries that go by the statistics of a language misread short tables of numbers. This one
    # takes the byte order mark, or else the first encoding that fits. Any bytes fit Latin-1.
    from bs4.dammit import UnicodeDammit

    if not data:  # The library would log this as a failure.
        return "", "utf-8"
    line_end = max(data.find(b"\n"), 0) // 2 * 2  # JSON's rule needs a character in ASCII.
    encodings = [json.detect_encoding(data[line_end : line_end + 4]), "cp1252", "latin-1"]
    found = UnicodeDammit(data, user_encodings=encodings)
    return found.unicode_markup or "", found.original_encoding or "utf-8"


def read_text(path: str, max_bytes: int) -> str:
    """In UTF-8, UTF-16, UTF-32 or Windows-1252."""
    data = bytearray()
    with open(path, "rb") as file:
        # A pipe has no size, and one read of `max_bytes` would reserve that much memory.
        size = os.fstat(file.fileno()).st_size
        while max(size, len(data)) <= max_bytes and (block := file.read(_BLOCK)):
            data += block
    if max(size, len(data)) > max_bytes:
        raise ValueError(f"{path} is past the limit of {max_bytes:,} bytes")
    if data.startswith(_SQLITE_HEADER):
        raise ValueError(f"{path} is a study or another database, where a text file is wanted")
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise ValueError(f"{path} is a workbook or an archive, not text; save it as text first")
    text, encoding = decoded(bytes(data))
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    if "\0" in text[:200] or encoding == "latin-1":
        raise ValueError(f"{path} is not text in UTF-8, UTF-16 or Windows-1252")
    return text


@contextmanager
def replacing(target: str) -> Iterator[TextIO]:
    """A text file that replaces `target` only once it is whole, and never a study."""
    if _is_database(target):
        raise ValueError(f"{target} is a database, which this would replace; name another file")
    is_special = os.path.exists(target) and not os.path.isfile(target)
    draft = target if is_special else f"{os.path.realpath(target)}.{os.getpid()}.tmp"
    try:
        with open(draft, "w", newline="", encoding="utf-8", errors="backslashreplace") as file:
            yield file
            if not is_special:
                file.flush()
                os.fsync(file.fileno())
        if not is_special:
            os.replace(draft, os.path.realpath(target))
    except OSError as error:
        raise OSError(error.errno, error.strerror, target) from None
    finally:
        if not is_special:
            with suppress(OSError):
                os.remove(draft)


def _is_database(path: str) -> bool:
    if not os.path.isfile(path):
        return False
    # A study in use is not opened here: closing it would drop this process's locks on it.
    if os.path.exists(f"{os.path.realpath(path)}-lock"):
        return True
    with suppress(OSError), open(path, "rb") as file:
        return file.read(len(_SQLITE_HEADER)) == _SQLITE_HEADER
    return False
