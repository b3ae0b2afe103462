"""What a run emits. A listener, such as a study file, needs nothing else to store it.

The events are the truth about a run: its settings are those that the latest events state, and the
core gets them from `Ledger.apply` alone, whether live or in a replay. An event's fields are its
data in a study, so docs/study-file.md lists them too.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple, Protocol, TypeAlias, TypeVar

from moels._problem.evaluations import Evaluations

#: Each type of event by its name in a study.
KINDS: dict[str, type[Event]] = {}


@dataclass
class Event:
    kind: ClassVar[str]
    #: The trials that were answered between this event and the next, in any order.
    answered: list[int] = field(default_factory=list, init=False)

    def __init_subclass__(cls, kind: str) -> None:
        cls.kind, KINDS[kind] = kind, cls

    def data(self) -> dict[str, Any]:
        return {k: v for k, v in vars(self).items() if k != "answered" and v is not None}


@dataclass
class Start(Event, kind="start"):
    """The algorithm begins anew, from the `evaluations` so far."""

    algorithm: str
    settings: dict[str, Any]
    budget: int
    seed: int
    preferences: list[Any]
    evaluations: int
    release: str


@dataclass
class Stated(Event, kind="problem"):
    """The problem from here on, with only the number of its candidates."""

    variables: dict[str, Any]
    objectives: dict[str, str]
    constraints: dict[str, Any]
    rules: list[str] | None = None
    candidates: int | None = None
    units: dict[str, str] | None = None
    arrays: dict[str, int] | None = None
    curves: dict[str, str | None] | None = None
    formulas: dict[str, str | None] | None = None
    cases: dict[str, Any] | None = None
    over: dict[str, str] | None = None
    sources: list[str] | None = None
    stated: dict[str, Any] | None = None
    assumed: dict[str, Any] | None = None
    fidelities: dict[str, Any] | None = None
    costs: dict[str, float] | None = None
    tolerances: dict[str, Any] | None = None
    reliability: float | None = None


@dataclass
class Restate(Event, kind="restate"):
    """The study turns to another problem. Designs and outputs in earlier events are in the columns
    of the problem that it `was`; a start, the baseline and the queue follow in the new ones."""

    was: dict[str, Any]
    #: How many ids had been issued.
    evaluations: int
    #: Whether each trial gets a new record, because some have changed.
    rewritten: bool
    #: The ids that became partial, that joined the front, and that left it.
    partial: list[int]
    joined: list[int]
    left: list[int]


@dataclass
class Budget(Event, kind="budget"):
    budget: int


@dataclass
class Prefer(Event, kind="prefer"):
    preferences: list[Any]


@dataclass
class Noisy(Event, kind="noisy"):
    noisy: bool


@dataclass
class Baseline(Event, kind="baseline"):
    baseline: list[float | None]


@dataclass
class Fix(Event, kind="fix"):
    fixed: list[tuple[int, float]]


@dataclass
class Enqueue(Event, kind="enqueue"):
    points: list[list[float]]


@dataclass
class Ask(Event, kind="ask"):
    count: int
    round: bool
    #: The first and the last. If there was no design to give, the last is below the first.
    ids: list[int]


@dataclass
class Add(Event, kind="add"):
    #: The first and the last.
    ids: list[int]


@dataclass
class Actual(Event, kind="actual"):
    """A pending trial was run with another design."""

    id: int
    was: list[float]
    design: list[float]


@dataclass
class Correct(Event, kind="correct"):
    ids: list[int]
    #: The outputs that each had.
    was: list[list[float]]


@dataclass
class Withdraw(Event, kind="withdraw"):
    ids: list[int]
    #: Their designs, which leave the queue.
    points: list[list[float]]


@dataclass
class RollBack(Event, kind="roll back"):
    """The asks after the first `events` events count as never made."""

    events: int
    ids: list[int]


@dataclass
class Check(Event, kind="check"):
    """A design that had worked was evaluated again, to tell an outage."""

    succeeded: bool


@dataclass
class Read(Event, kind="read"):
    """A table was read. Each row is an id and three digests."""

    rows: list[Any]
    file: str = ""


_E = TypeVar("_E", bound=Event)


def latest(log: list[Event], *types: type[_E]) -> _E | None:
    return next((event for event in reversed(log) if isinstance(event, types)), None)


def since_restated(log: list[Event]) -> list[Event]:
    """The events whose designs are in the columns of today's problem."""
    places = (n for n in reversed(range(len(log))) if isinstance(log[n], Restate))
    return log[next(places, 0) :]


class Note(NamedTuple):
    """A fact of which only the latest value matters, as plain data."""

    key: str
    value: Any


class Snapshot(NamedTuple):
    """The core just after its first `events` events. It is a cache that spares their replay."""

    events: int
    #: The release of moels that made it, and the only one that reads it.
    release: str
    state: bytes


#: `Evaluations` are the new state of their rows.
Change: TypeAlias = Event | Note | Snapshot | Evaluations


class Listener(Protocol):
    #: The last argument of `accept`, by which an interrupted run tells whether it arrived.
    accepted: list[Change] | None

    def accept(self, changes: list[Change]) -> None:
        """Takes all of them or none, and does not wait for a disk."""

    def flush(self) -> None:
        """Stores all that was accepted. What fails to be stored goes with the next call."""
