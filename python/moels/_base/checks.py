"""Checks on arguments. Each takes the argument's name for its error, and returns the value."""

from __future__ import annotations

import difflib
import math
import numbers
import os
import reprlib
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ids: TypeAlias = NDArray[np.int64]

MAX_VARIABLES = 10_000
MAX_OBJECTIVES = 1_000
MAX_CONSTRAINTS = 10_000
MAX_BUDGET = 10**15


def shown(value: object) -> str:
    """A repr that fits in an error message."""
    return " ".join(reprlib.repr(value).split())


def whole_number(name: str, value: Any, least: int, most: int = MAX_BUDGET) -> int:
    """Check for an int from `least` to `most`. A float such as 1e4 is accepted too."""
    is_whole = isinstance(value, numbers.Integral) or (
        isinstance(value, float) and value.is_integer()
    )
    if isinstance(value, bool) or not is_whole:
        raise TypeError(f"{name} must be a whole number, not {shown(value)}")
    if value < least:
        raise ValueError(f"{name} must be at least {least:,}, not {value}")
    if value > most:
        raise ValueError(f"{name} is {shown(value)}, past the limit of {most:,}")
    return int(value)


def seed(value: object) -> int:
    """The user's seed, or a fresh one that leaves the global generators alone."""
    if value is None:
        return int.from_bytes(os.urandom(4), "little")
    return whole_number("seed", value, 0, 2**64 - 1)


def number(name: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, not {shown(value)}")
    try:
        return float(value)
    except OverflowError:
        raise ValueError(f"{name} is too large: {shown(value)}") from None


def seconds(name: str, value: object) -> float:
    """Check for a positive time. `None` means no limit, and becomes infinity."""
    duration = math.inf if value is None else number(name, value)
    if not duration > 0:
        raise ValueError(f"{name} must be a positive number of seconds, not {value}")
    return duration


def flag(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, not {shown(value)}")
    return bool(value)


def optional_function(name: str, given: Callable[[Any], object] | None) -> Any:
    if given is not None and not callable(given):
        raise TypeError(f"{name} must be a function, not {shown(given)}")
    return given


def file_path(name: str, value: object) -> str:
    path = os.fspath(value) if isinstance(value, os.PathLike) else value
    if not isinstance(path, str):
        raise TypeError(f"{name} must be the path of a file, not {shown(value)}")
    if not path or "\0" in path:
        raise ValueError(f"{name} must be the path of a file, not {path!r}")
    return os.path.expanduser(path)


def floats(name: str, value: Any) -> Floats:
    """Convert real numbers of any shape. Unlike numpy, refuse `None`, text and complex numbers."""
    if type(value) is np.ndarray and value.dtype == np.float64 and value.flags.aligned:
        return value
    try:
        array = np.asanyarray(value)
        if array.dtype == object and not any(isinstance(item, str) for item in array.flat):
            array = np.array([float(item) for item in array.flat]).reshape(array.shape)
        if array.dtype.kind in "biuf":
            converted = array.astype(np.float64)
            masked = hasattr(converted, "mask")
            return np.asarray(np.ma.filled(converted, np.nan) if masked else converted)
    except (TypeError, ValueError, OverflowError):
        pass
    raise ValueError(f"{name} must be numbers in a regular shape, not {shown(value)}")


def finite_vector(name: str, value: object) -> Floats:
    vector = np.atleast_1d(floats(name, value))
    if vector.ndim != 1 or not np.isfinite(vector).all():
        raise ValueError(f"{name} must be a flat list of finite numbers, not {shown(value)}")
    return vector


def close_matches(word: object, known: Iterable[object]) -> list[object]:
    """A list with the known name that `word` most likely misspells, or an empty list."""
    names = {str(name).lower(): name for name in known}
    return [names[match] for match in difflib.get_close_matches(str(word).lower(), names, n=1)]


def suggestion(word: object, known: Iterable[object]) -> str:
    """The end of an error about an unknown name: the nearest known name, or a list of them all."""
    names = list({str(name).lower(): name for name in known}.values())
    if matches := close_matches(word, names):
        return f"did you mean {matches[0]!r}?"
    listed = ", ".join(map(repr, names[:20]))
    return f"there are {listed or 'none'}{', ...' if len(names) > 20 else ''}"


def check_keys(name: str, given: object, most: float = math.inf) -> None:
    """Check for a dict of at most `most` entries, whose keys are names."""
    if not isinstance(given, Mapping):
        raise TypeError(f"{name} must be a dict by name, not {shown(given)}")
    if len(given) > most:
        raise ValueError(f"there are {len(given):,} {name}, past the limit of {most:,}")
    for key in given:
        if not isinstance(key, str) or not key.strip():
            raise TypeError(f"the names in {name} must be text, not {shown(key)}")


def check_names(where: str, given: Iterable[object], known: Collection[str], kind: str) -> None:
    for name in given:
        if name not in known:
            raise ValueError(f"{where} names no {kind} {name!r}; {suggestion(name, known)}")
