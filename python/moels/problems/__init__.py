"""The papers' test problems: each a batched `Problem`, with its true front where that is known."""

from moels.problems._hughes import griewank, hypersphere

__all__ = ["griewank", "hypersphere"]
