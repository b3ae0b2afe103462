"""Reading text however it was saved, and writing a file without ever leaving half of one."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TextIO

_SQLITE_HEADER = b"SQLite format 3\0"
_BLOCK = 1 << 20
#: Other code pages are left out, since a short table of numbers cannot tell them apart.
_ENCODINGS = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")


def encoding_of(data: bytes | bytearray) -> str:
    """The codec of a text, with its byte order. It decodes a byte order mark as a character."""
    import chardet

    # Padding would make a text look like UTF-16. Taking out four zeros keeps UTF-32 in step.
    data = data.replace(bytes(4), b"")
    found = chardet.detect(data, max_bytes=len(data) + 1, include_encodings=_ENCODINGS)
    # With many control characters, chardet names no encoding but UTF-8 that goes beyond ASCII.
    name = found["encoding"] or ("utf-8" if data.isascii() else "cp1252")
    name = name.lower().removesuffix("-sig")
    order = "-le" if data.startswith(b"\xff") else "-be"
    return name + order if name in ("utf-16", "utf-32") else name


def read_text(path: str, max_bytes: int) -> str:
    """Read a text file in UTF-8, UTF-16, UTF-32 or Windows-1252."""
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
    with suppress(UnicodeDecodeError):
        text = data.decode(encoding_of(data.rstrip(b"\x1a"))).lstrip("\ufeff").rstrip("\x1a\0")
        if "\0" not in text[:200]:
            return text
    raise ValueError(f"{path} is not text in UTF-8, UTF-16 or Windows-1252")


@contextmanager
def replacing(target: str) -> Iterator[TextIO]:
    """Yield a text file that replaces `target` once it is complete. A study is never replaced."""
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
