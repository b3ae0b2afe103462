"""What a run emits. A listener, such as a study file, needs nothing else to store it."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol, TypeAlias

from moels._problem.evaluations import Evaluations


@dataclass(slots=True)
class Event:
    """A call that a replay repeats. docs/study-file.md lists the kinds, and their data."""

    kind: str
    data: dict[str, Any]
    #: The trials that were answered between this event and the next, in any order.
    answered: list[int] = field(default_factory=list)


class Note(NamedTuple):
    """A fact of which only the latest value matters, as plain data."""

    key: str
    value: Any


#: `Evaluations` are the new state of their rows.
Change: TypeAlias = Event | Note | Evaluations


class Listener(Protocol):
    #: The last argument of `accept`, by which an interrupted run tells whether it arrived.
    accepted: list[Change] | None

    def accept(self, changes: list[Change]) -> None:
        """Takes all of them or none, and does not wait for a disk."""

    def flush(self) -> None:
        """Stores all that was accepted. What fails to be stored goes with the next call."""
