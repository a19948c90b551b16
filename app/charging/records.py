"""What goes into the engine and comes out of it."""

import math
from collections import namedtuple
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from app.charging._thrift import Thrift
from app.charging.engine.book import CAR, DRAWING, NEVER, SITE
from app.charging.engine.lending import plans
from app.charging.engine.rows import HELD, PLANNED, START, Runs
from app.charging.forecast import Forecast
from app.charging.terms import JOULES_PER_KWH, UNLIMITED, Reason, Request, joules
from app.charging.wiring import Gauge, circuit_key, line_bits

Records: TypeAlias = Any  # a NumPy array with one of the engine's record types, which type checkers cannot see into

REASONS: tuple[Reason | None, ...] = (None, "below_threshold", "no_capacity", "stay_too_short")
STORED_WATTS = np.dtype("<i4")
NO_CARS: Records = np.zeros(0, CAR)
ANY_ENERGY = plans.ANY_ENERGY  # what a driver wants who names no amount


class Prices(NamedTuple):
    """What has been learned, as far as decisions need it."""

    alpha: float = 1.0
    forecast: Forecast | None = None
    thrift: Thrift | None = None


class Decision(NamedTuple):
    reason: Reason | None
    threshold_value: float | None
    room: int  # the most energy that would have fitted
    alpha: float
    overruled: bool
    obstacle: Gauge | None = None  # the circuit that was most in the way of a rejected request, if not the site

    @property
    def admitted(self) -> bool:
        return self.reason is None

    @property
    def offer_kwh(self) -> float:
        """The room, rounded down to a watt-hour, so that asking for it fits."""
        return self.room // 3600 / 1000


class Reservation(NamedTuple):
    """A car's cells in the book as of some time.

    With no `slot_seconds`, the bytes are the engine's runs, each starting so many seconds after `as_of`. Otherwise they
    are watts held and planned, in pairs, for each slot from then on, as the first release stored them.
    """

    as_of: int
    slot_seconds: int
    watts: bytes

    def runs(self, arrival: int, now: int) -> Runs:
        stored = np.frombuffer(self.watts, STORED_WATTS).astype(np.int64)
        if not (seconds := self.slot_seconds):
            runs = stored.reshape(-1, 4)
            runs[:, START] += self.as_of
            return runs
        runs = np.zeros((len(stored) // 2 + 1, 4), np.int64)
        runs[:, START] = (max(arrival, self.as_of) // seconds + np.arange(len(runs))) * seconds
        runs[:-1, HELD : PLANNED + 1] = stored.reshape(-1, 2)
        if self.as_of // seconds < now // seconds:
            runs[:, HELD] = runs[:, PLANNED]  # any loan has been delivered
        changes: Runs = runs[np.append(True, (runs[1:, HELD:] != runs[:-1, HELD:]).any(axis=1))]
        return changes


def all_runs(reservations: Sequence[Reservation], arrivals: Sequence[int], now: int) -> tuple[Runs, NDArray[np.int64]]:
    """The runs of many cars in one array, and where those of each car end."""
    if any(it.slot_seconds for it in reservations):
        each = [it.runs(arrival, now) for it, arrival in zip(reservations, arrivals, strict=True)]
        return np.concatenate(each), np.cumsum(list(map(len, each)), dtype=np.int64)
    runs = Reservation(0, 0, b"".join([it.watts for it in reservations])).runs(0, now)
    counts = np.array([len(it.watts) for it in reservations], np.int64) // (4 * STORED_WATTS.itemsize)
    runs[:, START] += np.array([it.as_of for it in reservations], np.int64).repeat(counts)
    return runs, counts.cumsum()


class Pledges(NamedTuple):
    """The guard's accounts: its credit, when that lapses, and what it pledged to each slot from `start` on."""

    credit: float
    until: int
    start: int
    slot_seconds: int
    levels: Sequence[float]
    cuts: Sequence[int] = ()  # where one of those slots is cut in two, each with a level of its own
    repeats: Sequence[int] = ()  # if there are any, for how many slots each level holds


class Progress(NamedTuple):
    """Where a car stands. The names are those of the engine's record."""

    stays_until: int
    ends_at: int
    owed: int
    wanted: int
    taken: int = 0
    intake: int = UNLIMITED
    on: bool = False
    since: int = 0
    stops_at: int = NEVER
    pinned: bool = False
    waiting: bool = False
    rest: int = DRAWING
    allowance: int = 0

    @classmethod
    def at_first(cls, request: Request) -> "Progress":
        asked, until = joules(request.energy_kwh), request.stays_until()
        return cls(until, until, asked if request.departure else 0, asked or ANY_ENERGY)


def _rows_of(names: Sequence[str]) -> Any:
    """A maker of rows for one of the engine's tables, which takes these fields by name. Those left out are 0."""
    return namedtuple("Row", names, defaults=[0] * len(names))


# A car's row has what it asked for, then its progress, and then what the engine keeps of it.
_FIELDS = CAR.names or ()
_Asked = _rows_of(_FIELDS[: _FIELDS.index(Progress._fields[0])])
_ON_THE_BOOK = (0,) * len(_FIELDS[_FIELDS.index(Progress._fields[-1]) + 1 :])


def as_cars(requests: Iterable[Request], progress: Iterable[Progress] | None = None) -> Records:
    """Requests as rows for the engine, as they were asked or else as they now stand."""
    if progress is None:
        return np.array([_row(request, Progress.at_first(request)) for request in requests], CAR)
    return np.array(list(map(_row, requests, progress)), CAR)


def _row(request: Request, progress: Progress) -> tuple[Any, ...]:
    power, outlet, least = request.power, request.outlet, request.least_kwh
    asked = _Asked(
        min_power=power.least,
        max_power=power.most,
        step=power.step,
        circuit=circuit_key(outlet.circuit),
        lines=line_bits(outlet.lines),
        volts=outlet.volts,
        phases=outlet.phases,
        asked_at=request.asked_at,
        arrival=request.arrival,
        departure=request.departure,
        energy_kwh=request.energy_kwh,
        value=request.value,
        density=request.density,
        partial=least is not None,
        least=joules(least) if least else 0,
        needs_all=request.needs_all,
        leaves_at=request.left_at or (NEVER if request.overstays else request.departure),
        need=NEVER,
    )
    return *asked, *progress, *_ON_THE_BOOK


def earnings(cars: Records) -> NDArray[np.float64]:
    """What booked cars have paid: for the energy that they took, or their whole value if it was all or nothing."""
    stated_kwh = np.where(cars["energy_kwh"], cars["energy_kwh"], np.inf)
    taken_kwh = np.minimum(np.minimum(cars["taken"], cars["need"]) / JOULES_PER_KWH, stated_kwh)
    paid: NDArray[np.float64] = np.where(cars["partial"], cars["density"] * taken_kwh, cars["value"])
    return paid


def decision_of(verdict: Any, alpha: float, gauges: Sequence[Gauge] = ()) -> Decision:
    reason, threshold, room, overruled, _, gauge = verdict.item()
    obstacle = gauges[gauge] if gauges and gauge != SITE else None
    return Decision(
        REASONS[reason], None if math.isnan(threshold) else tidy(threshold), room, alpha, overruled, obstacle
    )


def tidy(value: float) -> float:
    """Twelve digits hide the float noise, and are well inside the tolerance with which a tie is admitted."""
    return float(f"{value:.12g}")
