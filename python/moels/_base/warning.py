"""Warnings that point at the user's line, however deep in moels they arise."""

from __future__ import annotations

import sys
import warnings

#: Context managers and cached properties put frames of the last two modules among our own.
_PASSED_OVER = ("moels", "contextlib", "functools")


def warn(message: str) -> None:
    frame, level = sys._getframe(), 1
    while frame.f_back and str(frame.f_globals.get("__name__")).partition(".")[0] in _PASSED_OVER:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)
