"""Checks on arguments, with errors that name them."""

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
    """An int in the range. A float such as 1e4 will do."""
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
    """A positive time; `None` is no limit."""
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
    """Real numbers of any shape, where numpy would also take `None`, text or complex numbers."""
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
    """The known name that `word` may be a slip for, in a list that is empty if there is none."""
    names = {str(name).lower(): name for name in known}
    return [names[match] for match in difflib.get_close_matches(str(word).lower(), names, n=1)]


def suggestion(word: object, known: Iterable[object]) -> str:
    """The tail of an error about an unknown name: the nearest known one, or all of them."""
    names = list({str(name).lower(): name for name in known}.values())
    if matches := close_matches(word, names):
        return f"did you mean {matches[0]!r}?"
    listed = ", ".join(map(repr, names[:20]))
    return f"there are {listed or 'none'}{', ...' * (len(names) > 20)}"


def check_keys(name: str, given: object, most: float = math.inf) -> None:
    """That it is a dict by name."""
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
