"""A history with its tariff, prices and other load laid over it."""

import json
import math
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from pydantic import ValidationError

from app.backtest import _live_site
from app.backtest._money.books import Books
from app.backtest._series import Series
from app.backtest._series.fitting import Fitted, fit
from app.backtest.history.model import Floats, Ints
from app.backtest.options import BacktestError
from app.backtest.scenario import Scenario
from app.charging._other_load import QUARTER
from app.charging._posted import Posted, Step
from app.charging._tariff import Market
from app.charging.terms import Terms
from app.schemas._meters import MOST_TIMES_THE_LIMIT
from app.schemas._tariffs import MOST_TIMES_THE_VALUE, TariffSettings
from app.schemas.problems import Problem, invalid
from app.schemas.stations import StationSettings

_LONGEST_TARIFF = 1 << 20  # bytes


@dataclass(frozen=True, eq=False)
class Premises:
    scenario: Scenario
    tariff: TariffSettings | None
    """None where energy is free."""
    series: dict[str, Series]
    """By `prices` and `other_load`, like `fitted`."""
    fitted: dict[str, Fitted]
    books: Books

    @property
    def building_peak_kw(self) -> float:
        return max(0.0, float(self.books.other_kw.max()))

    def preset(self, station: StationSettings, *, peak_target_kw: float | None = None) -> StationSettings:
        """The station with the preset's settings, the tariff, and a meter if there is a building."""
        fields = station.model_dump() | _live_site.fields(self.scenario.options)
        if self.tariff:
            target = {} if peak_target_kw is None else {"peak_target_kw": peak_target_kw}
            fields["tariff"] = self.tariff.model_dump() | target
        if "other_load" in self.series:
            fields["site_meter"] = {"fallback_kw": math.ceil(self.building_peak_kw)}
        return StationSettings.model_validate(fields)

    def terms(self, settings: StationSettings) -> Terms:
        """They hold all prices and all other load. A replay reveals each only when a live station would learn of it."""
        terms, first = settings.terms()._in_market(self.books.tariff.market), int(self.books.edges[0]) // QUARTER
        known = tuple(np.ceil(1000 * self.books.other_kw - 1e-6).astype(int).tolist())
        return replace(terms, others=tuple(it._replace(first_known=first, known=known) for it in terms.others))

    def room(self, limit_kw: float) -> Floats:
        """What the building leaves of a limit in each quarter-hour."""
        return (limit_kw - self.books.other_kw).clip(0)

    def check(self, station: StationSettings) -> None:
        """Refuse figures that cannot be in the unit of the station's."""
        with _blaming_the_tariff():
            if self.tariff:
                self.tariff.check(value_per_kwh=station.max_value_per_kwh, capacity_kw=station.capacity_kw)
        if max(self.building_peak_kw, -self.books.other_kw.min()) > MOST_TIMES_THE_LIMIT * station.capacity_kw:
            raise BacktestError(
                f"--other-load: It reaches {np.abs(self.books.other_kw).max():,.0f} kW, on a connection of "
                f"{station.capacity_kw:g} kW. Pass the right --other-load-unit, or a --capacity-kw that is the limit "
                "for the building and the cars together."
            )


def read_tariff(path: Path) -> TariffSettings:
    """The file holds a station's `tariff`, alone or inside a body for the station."""
    try:
        with path.open("rb") as file:
            fields = json.loads(file.read(_LONGEST_TARIFF))
    except OSError as error:
        raise BacktestError(f"--tariff: Cannot read {str(path)!r}: {error.strerror}.") from None
    except (ValueError, RecursionError) as error:
        raise BacktestError(f'--tariff: The file is not JSON such as {{"per_kwh": 0.15}}: {error}.') from None
    with _blaming_the_tariff():
        return TariffSettings.model_validate(fields.get("tariff", fields) if isinstance(fields, dict) else fields)


def lay_out(
    scenario: Scenario, tariff: TariffSettings | None, series: dict[str, Series], *, shifted: Collection[str] = ()
) -> Premises:
    sessions, terms = scenario.sessions, scenario.stations[0].terms()
    opening, closing = terms.start_of(scenario.period[0]), terms.midnight_after(int(sessions.arrival[-1]))
    hours = math.ceil((max(closing, sessions.departure.max()) - opening) / 3600)
    edges = opening + QUARTER * np.arange(4 * hours + 1)
    needed = (edges[1:] > sessions.arrival[0]) & (edges[:-1] <= sessions.arrival[-1])
    fitted = {name: fit(it, edges[:-1], needed, terms.zone, shift=name in shifted) for name, it in series.items()}
    tariff = tariff or (TariffSettings() if "prices" in fitted else None)
    posted = _posted(edges, fitted["prices"].values, terms.high) if "prices" in fitted else Posted()
    other_kw = fitted["other_load"].values if "other_load" in fitted else np.zeros(len(edges) - 1)
    priced = (tariff or TariffSettings()).tariff()._replace(market=Market(posted))
    return Premises(scenario, tariff, series, fitted, Books(edges, closing, terms.zone, priced, other_kw))


def _posted(edges: Ints, prices: Floats, most_value: float) -> Posted:
    if (usual := np.median(np.abs(prices))) > MOST_TIMES_THE_VALUE * most_value:
        raise BacktestError(
            f"--prices: A kWh costs around {usual:,.4g}, while drivers pay at most {most_value:g}. "
            "Pass the right --prices-unit, or what drivers pay in the same currency with --price-per-kwh."
        )
    firsts = np.flatnonzero(np.diff(prices, prepend=np.inf))
    return Posted(
        map(Step, edges[firsts].tolist(), [*edges[firsts[1:]].tolist(), int(edges[-1])], prices[firsts].tolist())
    )


@contextmanager
def _blaming_the_tariff() -> Iterator[None]:
    try:
        yield
    except ValidationError as error:
        raise BacktestError(f"--tariff: {invalid(error.errors()[:3]).detail}.") from None
    except Problem as problem:
        detail = problem.detail.removeprefix("tariff.").replace(
            "max_value_per_kwh", "the most that drivers pay per kWh"
        )
        raise BacktestError(f"--tariff: {detail}") from None
