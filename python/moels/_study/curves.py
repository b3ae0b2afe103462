"""The column `curves`: a line of JSON with each curve's length by name, and then the points."""

from __future__ import annotations

import json
from collections.abc import Collection
from typing import Any

import numpy as np

from moels._base.checks import Floats
from moels._study.schema import FLOAT


def packed_curves(outputs: dict[str, Any], names: Collection[str]) -> tuple[dict[str, Any], bytes]:
    """The outputs without these curves, and the curves as bytes."""
    curves = {n: v for n, v in outputs.items() if n in names and isinstance(v, np.ndarray)}
    if not curves:
        return outputs, b""
    lengths = json.dumps({name: len(curve) for name, curve in curves.items()}).encode()
    # Spaces bring the points to a multiple of eight bytes, so that they can be read in place.
    head = lengths.ljust(len(lengths) // 8 * 8 + 7) + b"\n"
    points = (curve.astype(FLOAT, copy=False).tobytes() for curve in curves.values())
    return {n: v for n, v in outputs.items() if n not in curves}, b"".join([head, *points])


def unpacked_curves(packed: bytes) -> dict[str, Floats]:
    """The curves by name. They share the memory of `packed`, and so are read-only."""
    start, curves = packed.index(b"\n") + 1, {}
    for name, length in json.loads(packed[:start]).items():
        curves[name] = np.frombuffer(packed, FLOAT, length, start).astype(float, copy=False)
        start += 8 * length
    return curves
