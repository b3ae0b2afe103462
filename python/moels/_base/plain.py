"""Any value as plain data, for files that hold no pickles."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

MAX_DEPTH = 20


def plain(value: Any, _within: tuple[int, ...] = ()) -> Any:
    """Convert a value for JSON: arrays become lists, and other objects text. This never raises."""
    if value is None or type(value) in (float, str, bool):
        return value
    if id(value) in _within or len(_within) > MAX_DEPTH:
        return "..."
    within = (*_within, id(value))
    try:
        if isinstance(value, int):
            return int(str(int(value)))  # Python refuses to spell an enormous one.
        if isinstance(value, float):
            return float(value)
        if isinstance(value, Mapping):
            return {str(key): plain(item, within) for key, item in value.items()}
        if isinstance(value, list | tuple | set | frozenset):
            return [plain(item, within) for item in value]
        if hasattr(value, "tolist") and type(listed := value.tolist()) is not type(value):
            return plain(listed, within)
        return str(value)
    except Exception:
        return f"<{type(value).__name__}>"
