"""Reading text however it was saved, and writing a file without ever leaving half of one."""

from __future__ import annotations

import codecs
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TextIO

_SQLITE_HEADER = b"SQLite format 3\0"
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}


def read_text(path: str, max_bytes: int) -> str:
    """In UTF-8, UTF-16 or UTF-32, or else in Windows' western code page."""
    with open(path, "rb") as file:
        is_large = os.fstat(file.fileno()).st_size > max_bytes
        data = b"" if is_large else file.read(max_bytes + 1)
    if is_large or len(data) > max_bytes:
        raise ValueError(f"{path} is past the limit of {max_bytes:,} bytes")
    if data.startswith(_SQLITE_HEADER):
        raise ValueError(f"{path} is a study or another database, where a text file is wanted")
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise ValueError(f"{path} is a workbook or an archive, not text; save it as text first")
    for encoding in [wide] if (wide := wide_encoding(data)) else ["utf-8", "cp1252"]:
        with suppress(UnicodeDecodeError):
            text = data.decode(encoding).lstrip("\ufeff").rstrip("\x1a\0")
            if "\0" not in text[:200]:
                return text
    raise ValueError(f"{path} is not text in UTF-8, UTF-16 or Windows-1252")


def wide_encoding(data: bytes) -> str | None:
    """Which UTF-16 or UTF-32 it begins in, if any. Decoding with that keeps a byte order mark."""
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    start = data[:200]
    for zeros, encoding in ((start[1::2], "utf-16-le"), (start[::2], "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2:
            return encoding
    return None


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
