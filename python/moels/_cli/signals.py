"""Makes every polite request to stop a `KeyboardInterrupt`, so that one path clears up."""

from __future__ import annotations

import signal
from collections.abc import Iterator
from contextlib import contextmanager

#: A shell reports death by a signal as this plus the signal's number.
SIGNALLED = 128


@contextmanager
def signals_as_interrupts() -> Iterator[list[int]]:
    """Yield the signals received. Only the first interrupts, so that clearing up can finish."""
    received: list[int] = []

    def interrupt(number: int, _frame: object) -> None:
        received.append(number)
        if len(received) == 1:
            raise KeyboardInterrupt

    numbers = [signal.SIGINT, signal.SIGTERM]
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
        numbers.append(signal.SIGHUP)
    if hasattr(signal, "SIGBREAK"):  # Ctrl-Break, on Windows.
        numbers.append(signal.SIGBREAK)
    before = {number: signal.signal(number, interrupt) for number in numbers}
    try:
        yield received
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def interrupted_status(received: list[int]) -> int:
    return SIGNALLED + (received or [signal.SIGINT])[0]
