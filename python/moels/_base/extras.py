"""The optional packages, and how to get one that is missing."""

from __future__ import annotations


def missing(needer: str, package: str, extra: str) -> ImportError:
    return ImportError(
        f'{needer} needs {package}: pip install {package}, or pip install "moels[{extra}]"'
    )
