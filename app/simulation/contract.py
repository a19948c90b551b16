"""What the runner needs from a problem."""

from abc import abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, NamedTuple

from pydantic import Field

from app.algorithms.interval import Interval
from app.algorithms.learners import LearnerName
from app.algorithms.offline import Optimum
from app.schemas.fields import ACCEPT_INTEGRAL_FLOATS, Input


@dataclass(frozen=True, slots=True, kw_only=True)
class PolicyClass:
    """A problem's policies, one for each value of the parameter, and their guarantees."""

    start: float
    baseline: float
    """The parameter whose degradation factor is 1. It wins ties for the best in hindsight."""
    interval: Interval
    grid: tuple[float, ...]
    degradation_factor: Callable[[float], float]
    competitive_ratio: Callable[[float], float | None]
    minimizes: bool = False
    whole_numbers: bool = False


class Outcome(NamedTuple):
    objective: float
    """The value earned, or the cost paid if the problem minimizes."""
    decisions: object
    """Anything that pydantic can write as JSON."""
    energy_cost: float | None = None
    """Where energy is paid for. The objective is then what is left."""


class Trial(NamedTuple):
    """One instance."""

    play: Callable[[float], Outcome]
    """Runs the policy with this parameter. It is called once for each candidate, so it must leave no trace."""
    solve: Callable[[float], Optimum]
    """Finds the offline optimum within this many seconds, which may be 0. It is called once, after every `play`."""


class Simulation(Input):
    """The fields that all problems share. A subclass adds `problem`, `parameter`, `instances` and its own."""

    phi: Annotated[float, Field(strict=True, ge=1, le=1e6)] = 2.0
    """The most that learning may degrade the worst case."""
    learner: LearnerName = "off"
    """How the parameter is chosen for each next instance. With `off`, it stays as it is."""
    seed: Annotated[int, Field(strict=True, ge=-(2**63), lt=2**64), ACCEPT_INTEGRAL_FLOATS] = 0
    """For the learners that draw lots. The same seed gives the same result."""

    if TYPE_CHECKING:
        # Hidden from pydantic, which would validate it before the fields that a subclass checks it against.
        instances: Sequence[object]

    @abstractmethod
    def policies(self) -> PolicyClass: ...

    @abstractmethod
    def trials(self) -> Iterator[Trial]:
        """The instances in order. Each is finished before the next is asked for, so a generator may carry state."""
