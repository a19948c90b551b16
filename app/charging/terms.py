"""A station's settings and a car's request, in the engine's units: watts, epoch seconds and joules."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime, time, timedelta
from functools import lru_cache
from typing import Literal, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from app.charging._other_load import SITE, OtherLoad, Place
from app.charging._tariff import Market, Tariff

JOULES_PER_KWH = 3_600_000
LEAST_AMPS = 6
LEAST_AC_WATTS = 1380  # 6 A on one phase at 230 V
UNLIMITED = 10**12  # watts or milliamps
UNSTATED = 0  # a departure or an energy that the driver did not give
UTC = ZoneInfo("UTC")

STEADY_SECONDS = 300  # the shortest burst, and the shortest pause
RENEWAL_SECONDS = 60  # a slot's spare power is shared out this long before it starts
OVERSTAY_SECONDS = 86_400  # an overstayer is taken to have left once nothing was heard of it for this long
LEAST_CUT_SECONDS = 60  # a last period is cut short only to save this much; mere rounding would give ragged times
METER_TOLERANCE = JOULES_PER_KWH // 100  # a meter only this far from the plan is not worth a revision
NEGLIGIBLE_JOULES = JOULES_PER_KWH // 20  # less than this is not worth a restart, and is no shortfall

Line = Literal["L1", "L2", "L3"]
LINES: tuple[Line, ...] = ("L1", "L2", "L3")
Policy = Literal["threshold", "forecast", "first_come"]
Reason = Literal["below_threshold", "no_capacity", "stay_too_short", "connector_taken"]


@lru_cache(maxsize=256)
def watts_at_most(kw: float) -> int:
    return math.floor(round(kw * 1000, 6))


@lru_cache(maxsize=256)
def watts_at_least(kw: float) -> int:
    return math.ceil(round(kw * 1000, 6))


@lru_cache(maxsize=1024)
def joules(kwh: float) -> int:
    """Rounded up, so that a promise in joules covers the promise in kWh."""
    return math.ceil(round(kwh * JOULES_PER_KWH, 3))


@dataclass(frozen=True, slots=True)
class Charger:
    unit: Literal["A", "W"]
    volts: int = 230
    phases: int | None = 3  # None for DC
    max_periods: int = 16
    step_amps: float = 0.1

    @property
    def watts_per_amp(self) -> int:
        return self.volts * (self.phases or 1)

    @property
    def min_power(self) -> int:
        return LEAST_AMPS * self.watts_per_amp if self.phases else 0

    @property
    def step(self) -> int:
        """The least change of power that is whole in both watts and the charger's steps of current."""
        tenths = round(10 * self.step_amps)
        if self.unit == "W" and tenths == 1:
            return 1
        return tenths * self.watts_per_amp // math.gcd(tenths * self.watts_per_amp, 10)


class Power(NamedTuple):
    """What a car can draw: nothing, or a multiple of `step` from `least` to `most`."""

    least: int
    most: int
    step: int = 1

    @classmethod
    def between(cls, min_kw: float, max_kw: float, charger: Charger | None) -> "Power":
        step, least = (charger.step, charger.min_power) if charger else (1, 0)
        least = max(least, watts_at_least(min_kw))
        return cls(-(-least // step) * step, watts_at_most(max_kw) // step * step, step)


class Outlet(NamedTuple):
    """Where a car draws its current, which is its power over volts × phases. 0 stands for the station's own."""

    circuit: str | None = None
    lines: tuple[Line, ...] = ()  # if they are not known, it counts on all three
    volts: int = 0
    phases: int = 0

    @classmethod
    def of(cls, charger: Charger | None, circuit: str | None = None, lines: Sequence[Line] = ()) -> "Outlet":
        if charger is None:
            return cls(circuit, tuple(sorted(lines)), 0, len(lines) if len(lines) in (1, 3) else min(1, len(lines)))
        if charger.phases is None:  # its volts are the battery's, and say nothing of the supply
            return cls(circuit, tuple(sorted(lines)), 0, len(lines) or len(LINES))
        return cls(circuit, tuple(sorted(lines)), charger.volts, charger.phases)


class Request(NamedTuple):
    asked_at: int
    arrival: int
    departure: int
    energy_kwh: float
    value: float
    power: Power
    left_at: int | None = None  # known only in hindsight, and never used to decide
    least_kwh: float | None = None  # the least promise that it takes, paying pro rata; None is all or nothing
    overstays: bool = False  # it may draw spare power after its departure, or without one
    value_per_kwh: float | None = None  # if that, and not the total, is what it offers
    valued: bool = True  # whether it named its value itself
    outlet: Outlet = Outlet()
    needs_all: bool = False  # its energy is a need, so a partial promise grows as room appears

    @property
    def partial(self) -> bool:
        return self.least_kwh is not None

    @property
    def density(self) -> float:
        """Its value per kWh."""
        return self.value / self.energy_kwh if self.value_per_kwh is None else self.value_per_kwh

    def stays_until(self, heard_at: int = 0) -> int:
        """When it is taken to be gone, given when its meter was last read."""
        if not self.overstays:
            return self.departure
        return max(self.departure, self.arrival, self.asked_at, heard_at) + OVERSTAY_SECONDS


class Circuit(NamedTuple):
    id: str
    parent: str | None = None
    milliamps: int = UNLIMITED  # on each line
    watts: int = UNLIMITED


class Limit(NamedTuple):
    """A capacity that holds for a while instead of the station's, or of one of its circuits."""

    start: int
    end: int
    watts: int
    former: bool = False  # what the lasting capacity used to be; other limits take precedence
    circuit: str = ""
    milliamps: int = UNLIMITED
    line: str = ""  # the only one whose current it limits


def lowest(
    lasting: int, spans: Sequence[tuple[int, int, int, bool]], starts: NDArray[np.int64], ends: NDArray[np.int64]
) -> NDArray[np.int64]:
    """The least capacity at any instant of each of these consecutive intervals. A span is a limit's first fields."""
    if not spans or not len(starts):
        return np.full(len(starts), lasting)
    edges = np.clip([edge for span in spans for edge in span[:2]], starts[0], ends[-1])
    cuts = np.union1d(starts, edges[edges < ends[-1]])
    base, limited = np.full(len(cuts), lasting), np.full(len(cuts), np.iinfo(np.int64).max)
    for start, end, amount, former in sorted(spans, key=lambda span: -span[1]):
        during = slice(*np.searchsorted(cuts, (start, end)))
        if former:  # of two, the one that ended first is the older
            base[during] = amount
        else:
            limited[during] = np.minimum(limited[during], amount)
    amounts = np.where(limited < np.iinfo(np.int64).max, limited, base)
    return np.minimum.reduceat(amounts, np.searchsorted(cuts, starts))


@dataclass(frozen=True, slots=True)
class Terms:
    """What the engine needs to know of a station. `low` and `high` are the paper's L and U."""

    capacity: int
    low: float
    high: float
    zone: ZoneInfo = UTC
    slot_seconds: int = 900
    policy: Policy = "threshold"
    phi: float = 2.0
    pull_forward: bool = False
    limits: tuple[Limit, ...] = ()
    starter: int = 0  # the joules of each car that come first in line for spare power
    confirm_plans: bool = False
    circuits: tuple[Circuit, ...] = ()
    volts: int = 230  # of the supply, and the phases of a car that does not say
    phases: int = 3
    fair: bool = False
    until_full: bool = False
    settle_seconds: int = 0
    others: tuple[OtherLoad, ...] = ()  # one for each limit that has a meter
    steady_until: int = 0  # other load has just risen, and until then cars are slowed rather than stopped
    tariff: Tariff | None = None  # with none, energy is free

    @property
    def gamma(self) -> float:
        return self.high / self.low

    @property
    def guard_ratio(self) -> float:
        return self.phi * (1 + math.log(self.gamma))

    def capacities(self, starts: NDArray[np.int64], ends: NDArray[np.int64]) -> NDArray[np.int64]:
        """The least that the cars can count on, at any instant of each of these consecutive intervals."""
        return self._left(SITE, self._site_limits(starts, ends), starts, ends)[0]

    def _in_market(self, market: Market) -> "Terms":
        if self.tariff is None or self.tariff.market == market:
            return self
        return replace(self, tariff=self.tariff._replace(market=market))

    def _site_limits(self, starts: NDArray[np.int64], ends: NDArray[np.int64]) -> NDArray[np.int64]:
        return lowest(self.capacity, [limit[:4] for limit in self.limits if not limit.circuit], starts, ends)

    def _other_at(self, place: Place) -> OtherLoad | None:
        return next((it for it in self.others if it.meter.place == place), None)

    def _left(
        self, place: Place, limits: NDArray[np.int64], starts: NDArray[np.int64], ends: NDArray[np.int64]
    ) -> tuple[NDArray[np.int64], NDArray[np.int64] | int]:
        """What other load leaves of a limit for promises, and how much more for loans."""
        if not self.others or not (other := self._other_at(place)):
            return limits, 0
        capacities = other.left_to_promise(limits, starts, ends, self.zone)
        return capacities, np.maximum(0, other.left_to_lend(limits, starts) - capacities)

    def day_of(self, moment: int) -> date:
        return datetime.fromtimestamp(moment, self.zone).date()

    def start_of(self, day: date) -> int:
        return int(datetime.combine(day, time(), self.zone).timestamp())

    def midnight_after(self, moment: int) -> int:
        day = self.day_of(moment) + timedelta(days=1)
        # Where the clocks go back over midnight, a day can start before the one before it has ended.
        return start if (start := self.start_of(day)) > moment else self.start_of(day + timedelta(days=1))
