"""Writing a file without ever leaving half of one."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TextIO


@contextmanager
def replacing(target: str) -> Iterator[TextIO]:
    """A text file that replaces `target` only once it is whole."""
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
