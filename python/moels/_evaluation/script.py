"""Gives a fresh worker what its function needs of the user's script, without running that again."""

from __future__ import annotations

import io
import os
import pickle
import site
import sys
import sysconfig
from collections.abc import Callable
from contextlib import suppress
from types import FunctionType, ModuleType
from typing import Any

from moels._evaluation.sending import Pickler, pack_function


class _ScriptGlobals:
    def __reduce__(self) -> tuple[Any, ...]:
        return _script_globals, ()


def _script_globals() -> dict[str, Any]:
    return vars(sys.modules["__main__"])


class _ScriptPickler(Pickler):
    """Puts the script's functions and classes into the worker's own `__main__`, where a pool of
    processes that the function starts looks for them by name."""

    def dump(self, function: Any) -> None:
        script = _script_globals()
        self.globals_ref[id(script)] = _ScriptGlobals()
        # By these, a process that is spawned from the worker finds the script, as it would from us.
        self.named = {name: script[name] for name in script.keys() & {"__file__", "__package__"}}
        super().dump(function)
        super().dump(dict(self.named))

    def reducer_override(self, value: Any) -> Any:
        name = value.__qualname__ if isinstance(value, FunctionType | type) else None
        if name and _script_globals().get(name) is value:
            self.named[name] = value
        return super().reducer_override(value)


def pack_script(function: Callable[[Any], Any], with_state: bool) -> bytes:
    """Pickle a function. `with_state` adds the data of the user's modules, as a fork would."""
    states = _module_states() if with_state else {}
    return pack_function(function, _ScriptPickler) + pickle.dumps(states)


def unpack_script(packed: bytes) -> Callable[[Any], Any]:
    stream = io.BytesIO(packed)
    unpickler = pickle.Unpickler(stream)
    function: Callable[[Any], Any] = unpickler.load()
    _script_globals().update(unpickler.load())
    for name, state in pickle.load(stream).items():
        if module := sys.modules.get(name):
            _restore(module, state)
    return function


def _module_states() -> dict[str, dict[str, bytes]]:
    """Pickle the data of the user's modules. One that holds a lock, say, must set itself up."""
    ours = os.path.dirname(os.path.dirname(__file__))
    libraries = (sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages())
    installed = tuple(os.path.join(folder, "") for folder in (ours, *libraries))
    states = {}
    for name, module in list(sys.modules.items()):
        with suppress(Exception):
            file = vars(module)["__file__"]
            is_own = file.endswith(".py") and not file.startswith(installed)
            if is_own and module is not sys.modules["__main__"]:
                states[name] = {key: _dumps(value) for key, value in _data(module).items()}
    return states


def _data(module: ModuleType) -> dict[str, Any]:
    return {
        name: value
        for name, value in vars(module).items()
        if not name.startswith("__") and not isinstance(value, ModuleType)
    }


def _dumps(value: object) -> bytes:
    stream = io.BytesIO()
    Pickler(stream).dump(value)
    return stream.getvalue()


def _restore(module: ModuleType, state: dict[str, bytes]) -> None:
    """Set a module's data. A value that has not changed since the import keeps its identity."""
    for name, packed in state.items():
        with suppress(Exception):
            if _dumps(vars(module)[name]) == packed:
                continue
        setattr(module, name, pickle.loads(packed))
