"""What the operator asks of a backtest."""

import math
from dataclasses import dataclass
from datetime import date

from pydantic import ValidationError

from app.algorithms.learners import LearnerName
from app.charging.terms import watts_at_least, watts_at_most
from app.schemas.fields import LEAST_VALUE_PER_KWH, MOST_VALUE_PER_KWH
from app.schemas.problems import invalid
from app.schemas.stations import DEFAULT_LEARNER, StationSettings


class BacktestError(Exception):
    """The run cannot be made. The message gives the cause, and the flag that helps."""


@dataclass(frozen=True, kw_only=True)
class Options:
    """Whatever is None is suggested from the history. Each field is named after its flag."""

    capacities_kw: tuple[float, ...]
    max_power_kw: float | None = None
    min_power_kw: float = 0.0
    slot_minutes: int = 15
    phi: float = 2.0
    min_value_per_kwh: float | None = None
    max_value_per_kwh: float | None = None
    learner: LearnerName = DEFAULT_LEARNER
    price_per_kwh: float | None = None
    paper_values: bool = False
    seed: int = 0
    forecast: bool = True
    first_day: date | None = None
    last_day: date | None = None
    starter_kwh: float = 2.0
    assume_truth: bool = False

    def __post_init__(self) -> None:
        """Refuse bad flags now, not after a large file has been read."""
        for capacity_kw in self.capacities_kw:
            self._check_as_station(capacity_kw)
        if watts_at_least(self.min_power_kw) > watts_at_most(min(*self.capacities_kw, self.max_power_kw or math.inf)):
            raise BacktestError("--min-power-kw: must be at most --max-power-kw and every --capacity-kw")
        if self.price_per_kwh is not None and not LEAST_VALUE_PER_KWH <= self.price_per_kwh <= MOST_VALUE_PER_KWH:
            raise BacktestError(f"--price-per-kwh: must be from {LEAST_VALUE_PER_KWH:g} to {MOST_VALUE_PER_KWH:g}")
        if self.first_day and self.last_day and self.first_day > self.last_day:
            raise BacktestError("--to: must not be before --from")

    def station(self, **fields: object) -> StationSettings:
        """These options as a station's settings, held to the same rules as the body of a PUT."""
        given = ("max_power_kw", "min_power_kw", "slot_minutes", "phi", "learner")
        try:
            return StationSettings.model_validate({name: getattr(self, name) for name in given} | fields)
        except ValidationError as error:
            raise BacktestError(f"--{invalid(error.errors()[:1]).detail}".replace("_", "-")) from None

    def _check_as_station(self, capacity_kw: float) -> None:
        self.station(
            capacity_kw=capacity_kw,
            starter_kwh=self.starter_kwh,
            min_value_per_kwh=LEAST_VALUE_PER_KWH if self.min_value_per_kwh is None else self.min_value_per_kwh,
            max_value_per_kwh=MOST_VALUE_PER_KWH if self.max_value_per_kwh is None else self.max_value_per_kwh,
        )
