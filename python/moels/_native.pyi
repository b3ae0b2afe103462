"""The Rust core. Arrays are float64, rows are points, and all is minimised."""

from typing import Any, TypeAlias, final

import numpy as np
from numpy.typing import NDArray

_Floats: TypeAlias = NDArray[np.float64]
_Ids: TypeAlias = NDArray[np.int64]
#: Designs, their values, and the standard errors of those. NaN is what is not known.
_Data: TypeAlias = tuple[_Floats, _Floats, _Floats]
_Ranges: TypeAlias = list[tuple[float | None, float | None]]

__all__ = [
    "Emulator",
    "Run",
    "Smoother",
    "Space",
    "Steering",
    "__version__",
    "additive_epsilon",
    "aggregate",
    "algorithms",
    "angles",
    "averaged_hausdorff",
    "cautious",
    "check_settings",
    "common_descent",
    "front",
    "gd",
    "hypervolume",
    "hypervolume_contributions",
    "hypervolume_curve",
    "hypervolume_estimate",
    "igd",
    "igd_plus",
    "is_feasible",
    "is_nondominated",
    "looks_noisy",
    "means",
    "pick",
    "rank",
    "spread",
    "takes_jacobians",
    "uniform_targets",
]

__version__: str

def is_nondominated(points: _Floats) -> NDArray[np.bool_]: ...
def rank(points: _Floats) -> NDArray[np.int64]: ...
def hypervolume(points: _Floats, reference: _Floats) -> float: ...
def hypervolume_contributions(points: _Floats, reference: _Floats) -> _Floats: ...
def hypervolume_estimate(
    points: _Floats, reference: _Floats, samples: int, seed: int
) -> tuple[float, float]: ...
def hypervolume_curve(points: _Floats, ends: list[int], samples: int) -> list[float]:
    """For each end, an estimate for the rows before it. They lie below 1, the reference."""

def gd(points: _Floats, front: _Floats, p: float) -> float: ...
def igd(points: _Floats, front: _Floats, p: float) -> float: ...
def averaged_hausdorff(points: _Floats, front: _Floats, p: float) -> float: ...
def igd_plus(points: _Floats, front: _Floats) -> float: ...
def additive_epsilon(points: _Floats, front: _Floats) -> float: ...
def uniform_targets(count: int, objectives: int, seed: int) -> _Floats: ...
def aggregate(
    points: _Floats, vectors: _Floats, method: str, ideal: list[float], scores: _Floats
) -> None:
    """Fills `scores`; `method` is JSON."""

def angles(points: _Floats, vectors: _Floats, ideal: list[float]) -> list[float]: ...
def common_descent(jacobian: _Floats, weights: list[float]) -> list[float]: ...
def pick(front: _Floats, reference: list[float], weights: list[float]) -> int | None: ...
def spread(front: _Floats, count: int) -> list[int]: ...
def algorithms() -> list[tuple[str, int, int, bool]]:
    """Each algorithm's name, its least and most objectives, and whether it takes preferences."""

def takes_jacobians(name: str) -> bool: ...
def check_settings(name: str, settings: str) -> None: ...
def is_feasible(outputs: _Floats, ranges: _Ranges) -> NDArray[np.bool_]: ...
def front(f: _Floats, outputs: _Floats, ranges: _Ranges) -> tuple[_Ids, bool]:
    """Of distinct designs, the rows on the front, and whether they are feasible."""

def means(designs: _Floats, values: _Floats) -> tuple[_Ids, _Floats]:
    """For each distinct design, its first row and the mean of its values."""

@final
class Space:
    """The variables, their conditions and rules as JSON, and the candidates as rows of `X`."""

    def __new__(cls, setup: str, candidates: _Floats | None) -> Space: ...
    def contains(self, designs: _Floats) -> NDArray[np.bool_]:
        """Whether the active variables lie within their bounds. The others take only such rows."""
    def obeys_rules(self, designs: _Floats) -> NDArray[np.bool_]: ...
    def nearly_obeys_rules(self, designs: _Floats) -> NDArray[np.bool_]: ...
    def check_fixed(self, fixed: list[tuple[int, float]]) -> None: ...
    def encode(self, designs: _Floats) -> _Floats:
        """The points of the unit cube, without the variables that have only one value."""

@final
class Smoother:
    """Hyperparameters for the estimates of noisy outputs, which are the columns of the values."""

    def __new__(cls, space: Space, data: _Data) -> Smoother: ...
    @staticmethod
    def fitted_count(evaluations: int) -> int:
        """How many of the first evaluations to fit to."""
    def estimate(self, space: Space, data: _Data) -> tuple[_Floats, _Floats]:
        """For each evaluation, its design's means and their standard errors."""

@final
class Emulator:
    """A model of each column of the values."""

    def __new__(
        cls,
        space: Space,
        data: _Data,
        preferred: list[int],
        noisy: bool,
        max_rows: int,
        is_local: bool,
    ) -> Emulator: ...
    def extended(self, data: _Data) -> Emulator:
        """The model of all these data, under the same hyperparameters."""
    def assess(self, manufacture: str, nominal: _Data) -> list[_Floats]:
        """Under tolerances: means, errors, failures, reliabilities, and each tolerance's effect."""
    def accuracy(self) -> list[float]: ...
    def predict(self, designs: _Floats) -> tuple[_Floats, _Floats]: ...
    def importance(self) -> tuple[_Floats, list[float]]:
        """The shares, and by output the part of its variance that the model is unsure of."""
    def draws(self, design: list[float], tolerances: str) -> tuple[_Floats, _Floats, list[float]]:
        """The misses and the outputs of each draw, and the model's own error there."""

def looks_noisy(space: Space, designs: _Floats, values: _Floats) -> list[bool]: ...
def cautious(
    outputs: _Floats, errors: _Floats, ranges: list[tuple[float | None, float | None]]
) -> _Floats:
    """Estimates moved towards their limits, so that they meet them only if that is likely."""

@final
class Steering:
    """The steps of `steer`. An answer is the objectives, and whether the design is feasible."""

    def __new__(
        cls,
        x: list[float],
        at_x: tuple[list[float], bool],
        direction: list[float],
        bounds: list[tuple[float, float]],
        has_jacobian: bool,
        budget: int,
    ) -> Steering: ...
    @property
    def x(self) -> list[float]: ...
    def ask(self) -> tuple[str, list[float]]:
        """What is needed at a design, "objectives" or "jacobian"; or else why it is the last."""
    def tell(self, answer: tuple[list[float], bool] | None, evaluations: int) -> None: ...
    def tell_jacobian(self, jacobian: _Floats) -> None: ...

@final
class Run:
    """A run's bookkeeping, in the user's units and signs. Texts are JSON.

    The same calls on the same setup give the same run. A call that raises changes nothing.
    """

    def __new__(cls, space: Space, setup: str, settings: str) -> Run: ...
    def fix(self, fixed: list[tuple[int, float]]) -> None:
        """Holds these variables, by place, in all new designs, and frees the others."""

    def prefer(self, preferences: str) -> None: ...
    def enqueue(self, designs: _Floats) -> None:
        """Queues designs for the next asks, unless they are known already."""

    def adopt(self, designs: _Floats, fidelities: list[int | None]) -> list[int]:
        """Takes designs as asked for and pending, at the cost of budget."""

    def set_prior(self, designs: _Floats, f: _Floats, g: _Floats) -> None:
        """Takes a related problem's evaluations, once. NaN is an output that one lacks."""

    def fidelities(self, ids: list[int]) -> list[int | None]:
        """Each trial's place in the setup's costs, or `None` for the true fidelity."""

    @property
    def cost(self) -> float:
        """The budget that finished evaluations have used."""

    @property
    def budget_left(self) -> int:
        """The true evaluations that the budget still pays for, beyond those pending."""

    def ask(self, count: int, whole_round: bool, seconds: float = ...) -> tuple[list[int], _Floats]:
        """`count` new designs, or the algorithm's whole next round for `count` workers.

        After Ctrl-C, or a `TimeoutError` past `seconds`, the algorithm's state is of no more use.
        """

    def tell(self, id: int, f: object, g: object) -> bool | None:
        """Whether the answer is a success; `None`, and no change, unless it is plain floats."""

    def tell_all(
        self, ids: list[int], f: _Floats, g: _Floats, jacobians: list[_Floats | None]
    ) -> None:
        """There are no `jacobians`, or one for each id."""

    def tell_table(self, ids: list[int], answer: object) -> bool:
        """Takes an array of finite floats with a row of objectives for each id, or nothing."""

    def tell_partial(self, id: int, f: list[float], g: list[float]) -> None:
        """A NaN is an output that is not measured yet."""

    def compose(self, composition: str) -> None: ...
    def measure(self, id: int, values: _Floats) -> None: ...
    def set_errors(self, id: int, errors: list[float]) -> None: ...
    @property
    def is_noisy(self) -> bool: ...
    def answered_since(self, answers: int) -> list[int]: ...
    def replace_design(self, id: int, design: list[float]) -> None: ...
    def set_noisy(self, noisy: bool) -> None: ...
    def save(self) -> bytes | None:
        """The whole run, unless its algorithm cannot save its state."""

    def load(self, state: bytes) -> None:
        """Takes what `save` gave, in a new run of the same setup."""

    def set_baseline(self, design: list[float]) -> None: ...
    def set_budget(self, budget: int) -> None: ...
    def skip(self, count: int, rolled_back: bool) -> None:
        """Passes over the ids of trials that were taken back."""

    def fail(self, id: int) -> None: ...
    def reject(self, id: int) -> None:
        """Takes a pending design back: it costs no budget and is not in the history."""

    def add(
        self,
        designs: _Floats,
        f: _Floats,
        g: _Floats,
        partial: list[bool],
        jacobians: list[_Floats | None],
        fidelities: list[int | None],
    ) -> list[int]: ...
    def contradicted(self) -> list[int]:
        """The rows of the Jacobian that the values have shown to be wrong."""

    def inside(self, designs: _Floats) -> list[bool]: ...
    @property
    def answers(self) -> int:
        """The length of the history. Passed to `history` later, it recalls today's."""

    @property
    def evaluations(self) -> int:
        """The budget that finished evaluations have used."""

    @property
    def trials(self) -> int:
        """How many ids have been issued."""

    @property
    def successes(self) -> int: ...
    @property
    def n_pending(self) -> int: ...
    @property
    def has_given_up_on_the_baseline(self) -> bool:
        """Whether the algorithm expects no design to beat the baseline in every objective."""

    @property
    def exhausted(self) -> bool:
        """Whether every design of the space has been handed out."""

    def pending(self) -> list[int]: ...
    def has_trial(self, id: int) -> bool: ...
    def ids(self) -> _Ids: ...
    def history(self, answers: int) -> _Ids: ...
    def population(self) -> _Ids: ...
    def known_front(self, answers: int) -> _Ids | None:
        """The feasible front; `None` if it is empty, or any design has several evaluations."""

    def rows(
        self, ids: _Ids
    ) -> tuple[_Floats, _Floats, _Floats, NDArray[np.uint8], NDArray[np.bool_], NDArray[Any]]:
        """Designs, objectives, constrained outputs, states, whether each was added, and origins.

        The states are 0 for pending, 1 for a success, 2 for a failure, 3 for a rejection and 4
        for a partial answer, whose objectives may hold estimates.
        """
