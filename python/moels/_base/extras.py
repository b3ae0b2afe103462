"""The optional packages, and how to get one that is missing."""

from __future__ import annotations

import sys


def is_instance(value: object, module: str, *names: str) -> bool:
    """`isinstance` without importing the module. If that is not loaded, the result is false."""
    return isinstance(value, tuple(getattr(sys.modules.get(module), name, ()) for name in names))


def missing(needer: str, package: str, extra: str) -> ImportError:
    return ImportError(
        f'{needer} needs {package}: pip install {package}, or pip install "moels[{extra}]"'
    )
