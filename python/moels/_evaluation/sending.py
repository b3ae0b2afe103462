"""Gets functions to other processes, and outcomes back."""

from __future__ import annotations

import functools
import io
import marshal
import pickle
import sys
import traceback
from collections.abc import Callable, Mapping
from contextlib import suppress
from importlib.machinery import PathFinder
from types import CodeType, ModuleType
from typing import Any

import cloudpickle

from moels._base.plain import plain
from moels._evaluation.cases import users_functions
from moels._evaluation.jobs import Call, Outcome, attempt, failed
from moels._problem.outputs import describe


class RemoteError(Exception):
    """Holds the traceback of an error in another process."""


_CACHED: Any = type(functools.cache(int))


class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    """Also sends what `functools` has wrapped, where a worker could not import it."""

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, CodeType):  # cloudpickle would drop the file's name from tracebacks.
            return marshal.loads, (marshal.dumps(value),)
        if isinstance(value, _CACHED) and _goes_by_value(value):
            return _cached, (value.__wrapped__, value.cache_parameters())
        if isinstance(value, functools.cached_property):  # It holds a lock before Python 3.12.
            return functools.cached_property, (value.func,), {"attrname": value.attrname}
        return super().reducer_override(value)


def _goes_by_value(function: Any) -> bool:
    name = getattr(function, "__module__", "__main__")
    if name == "__main__" or name in cloudpickle.list_registry_pickle_by_value():
        return True
    path = getattr(function, "__qualname__", "").split(".")
    found = functools.reduce(lambda at, part: getattr(at, part, None), path, sys.modules.get(name))
    return found is not function


def _cached(function: Any, parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)


def pack_function(function: Callable[[Any], Any], pickler: type[Pickler] = Pickler) -> bytes:
    parts = users_functions(function)
    modules, stream = set(filter(None, map(_unimportable_module, parts))), io.BytesIO()
    try:
        for module in modules:
            cloudpickle.register_pickle_by_value(module)
        pickler(stream).dump(function)
        return stream.getvalue()
    except Exception as error:
        raise TypeError(
            f"fun cannot be sent to a worker ({describe(error)}); "
            "let it make such objects itself, when it is called"
        ) from error
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)


def _unimportable_module(function: Any) -> ModuleType | None:
    """The function's module, if a worker would not find it, or would start this run again."""
    while isinstance(function, functools.partial):
        function = function.func
    name = getattr(function, "__module__", None) or "__main__"
    module = sys.modules.get(name)
    if name == "__main__" or name in cloudpickle.list_registry_pickle_by_value():
        return None
    spec = getattr(module, "__spec__", None)
    if getattr(spec, "_initializing", False):
        return module
    top = name.partition(".")[0]
    finders: list[Any] = [PathFinder, *sys.meta_path]
    return None if any(finder.find_spec(top, None) for finder in finders) else module


def packed_attempt(function: Callable[[Any], Any], call: Call) -> bytes:
    """Call the function and pickle the outcome. What cannot be pickled is sent as plain data."""
    answer, failure, error, duration = attempt(function, call, BaseException)
    if error is not None:
        trace = "".join(traceback.format_exception(error))
        return pickle.dumps((None, failure, _packed(error), trace, duration))
    packed = _packed(answer) or _packed(_portable(answer))
    return pickle.dumps((packed or pickle.dumps(plain(answer)), None, None, "", duration))


def _portable(answer: Any) -> Any:
    if type(answer) is tuple:
        return tuple(part if _packed(part) else _portable(part) for part in answer)
    if isinstance(answer, Mapping):
        return {k: v if _packed(v) else plain(v) for k, v in answer.items()}
    return plain(answer)


def unpack_outcome(packed: bytes) -> Outcome:
    answer, failure, packed_error, trace, duration = pickle.loads(packed)
    if failure is None:
        try:
            return Outcome(pickle.loads(answer), duration=duration)
        except Exception as error:
            return failed(error, duration)
    cause: BaseException = RemoteError(f"\n{trace}")
    with suppress(Exception):
        original = pickle.loads(packed_error)
        original.__cause__, cause = cause, original
    return Outcome(failure=failure, cause=cause, duration=duration)


def _packed(value: object) -> bytes | None:
    try:
        packed = bytes(cloudpickle.dumps(value))
        pickle.loads(packed)
    except Exception:
        return None
    return packed
