"""From a history and the operator's options to the requests and the station that every policy is tried on."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date
from decimal import ROUND_CEILING, ROUND_FLOOR, Context

import numpy as np

from app.backtest.drivers import believed
from app.backtest.history import History, RowGroup
from app.backtest.history.model import Floats
from app.backtest.options import BacktestError, Options
from app.backtest.sessions import Sessions, clip, select
from app.backtest.values import Valuation, appraise
from app.schemas.fields import LEAST_VALUE_PER_KWH, MOST_VALUE_PER_KWH
from app.schemas.stations import StationSettings

CHARGER_RATINGS_KW = (3.7, 7.4, 11.0, 22.0, 50.0, 75.0, 100.0, 150.0, 250.0, 350.0, 500.0, 1000.0)
TYPICAL = 0.99  # suggestions cover this share of the sessions, so that one faulty row does not set them

MOST_SESSIONS = 100_000
MOST_PARKED = 1_000
MOST_SLOTS = 2_000_000  # the ledger has a row for every slot from the first arrival to the last departure
HEAVY_LEDGER = 10_000  # cars parked at once times the slots of a mean stay


@dataclass(frozen=True, eq=False)
class Scenario:
    history: History
    options: Options
    sessions: Sessions
    clipped: dict[str, RowGroup]
    valuation: Valuation
    stations: tuple[StationSettings, ...]
    """One for each capacity, the smallest first."""
    suggested: dict[str, str]
    """Settings that were read off the very sessions that they are tested on, and how."""

    @property
    def period(self) -> tuple[date, date]:
        days = self.sessions.days()
        return date.fromordinal(days[0]), date.fromordinal(days[-1])

    @property
    def is_heavy(self) -> bool:
        """Whether rearranging the parked cars, as the forecast does, may take seconds for each day."""
        slots = self.sessions.hours.mean() * 60 / self.options.slot_minutes
        return bool(self.sessions.most_parked * slots > HEAVY_LEDGER)


def prepare(history: History, options: Options) -> Scenario:
    sessions = select(history, options.first_day, options.last_day)
    max_power_kw = options.max_power_kw or max(suggest_power(sessions), math.ceil(options.min_power_kw))
    sessions, clipped = clip(sessions, max_power_kw)
    check_size(sessions, options.slot_minutes)
    value, valuation = appraise(history, sessions, options)
    sessions = believed(replace(sessions, value=value), assume_truth=options.assume_truth)
    low, high = _value_range(sessions, options)
    shared = {"timezone": history.zone.key, "min_value_per_kwh": low, "max_value_per_kwh": high}
    stations = tuple(
        options.station(capacity_kw=capacity_kw, max_power_kw=max_power_kw, **shared)
        for capacity_kw in sorted(set(options.capacities_kw))
    )
    return Scenario(history, options, sessions, clipped, valuation, stations, dict(_suggested(options, valuation)))


def suggest_power(sessions: Sessions) -> float:
    needed = np.quantile(sessions.energy_kwh / sessions.hours, TYPICAL, method="higher")
    return next((rating for rating in CHARGER_RATINGS_KW if rating >= needed), CHARGER_RATINGS_KW[-1])


def suggest_range(value_per_kwh: Floats, *, covered: float = TYPICAL) -> tuple[float, float]:
    """L and U. L is the very least, because a request below it is refused even at an empty site."""
    paying = value_per_kwh[value_per_kwh > 0]
    high = np.quantile(paying, covered, method="higher")
    return _rounded(paying.min(), ROUND_FLOOR), _rounded(high, ROUND_CEILING)


def check_size(sessions: Sessions, slot_minutes: int) -> None:
    if len(sessions) > MOST_SESSIONS:
        start = date.fromordinal(sessions.days()[-MOST_SESSIONS - 1] + 1)
        raise BacktestError(
            f"A backtest takes up to {MOST_SESSIONS:,} sessions, and this one has {len(sessions):,}. "
            f"Choose one grid connection with --site, or a shorter period, such as --from {start}."
        )
    if (parked := sessions.most_parked) > MOST_PARKED:
        raise BacktestError(
            f"A backtest takes up to {MOST_PARKED:,} cars parked at once, and this one has {parked:,}. "
            "Choose one grid connection with --site, and check the departures with `ampgate inspect`."
        )
    if (sessions.departure.max() - sessions.arrival[0]) // (60 * slot_minutes) > MOST_SLOTS:
        first, last = map(date.fromordinal, sessions.days()[[0, -1]].tolist())
        raise BacktestError(
            f"From {first} to {last} there are more than {MOST_SLOTS:,} slots. "
            "Choose a period with --from and --to, or raise --slot-minutes."
        )


def _value_range(sessions: Sessions, options: Options) -> tuple[float, float]:
    low, high = (price, price) if (price := options.price_per_kwh) else suggest_range(sessions.value_per_kwh)
    low = options.min_value_per_kwh or min(low, options.max_value_per_kwh or low)
    return low, options.max_value_per_kwh or max(low, high)


def _rounded(value_per_kwh: float, direction: str) -> float:
    """To three digits. Float noise goes first, or 0.15 might be rounded down to 0.149."""
    rounded = float(Context(prec=3, rounding=direction).create_decimal(f"{value_per_kwh:.10g}"))
    return min(max(rounded, LEAST_VALUE_PER_KWH), MOST_VALUE_PER_KWH)


def _suggested(options: Options, valuation: Valuation) -> Iterator[tuple[str, str]]:
    if options.max_power_kw is None:
        yield "max_power_kw", f"the lowest usual charger rating that serves {TYPICAL:.0%} of the sessions"
    if valuation.source != "flat_price" and options.min_value_per_kwh is None:
        yield "min_value_per_kwh", "the lowest value per kWh above zero"
    if valuation.source != "flat_price" and options.max_value_per_kwh is None:
        yield "max_value_per_kwh", f"{TYPICAL:.0%} of the paying sessions are worth no more per kWh"
