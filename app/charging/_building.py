"""All that a station's meters have said. It is a value: each change gives a new one."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from app.charging import _grid
from app.charging._load_history import History, forecast, typical
from app.charging._other_load import QUARTER, SITE, Ints, Meter, Place
from app.charging._tracking import Quarter, Sample, Track
from app.charging.booking import Booking
from app.charging.terms import Terms
from app.charging.wiring import Wiring


class Figure(NamedTuple):
    amount: int
    includes_cars: bool = False


class Building(NamedTuple):
    tracks: Mapping[Place, Track] = {}
    learn_at: int = 0  # the forecasts are made afresh with the first reading from then on

    def at(self, terms: Terms, now: int) -> "Building":
        """With just these terms' meters, and all that has fallen due."""
        tracks = {it.place: self.tracks.get(it.place, Track(now)).at(it, now) for it in _meters(terms)}
        return self._replace(tracks=tracks) if tracks else Building()

    def applied_to(self, terms: Terms) -> Terms:
        if not self.tracks:
            return terms
        others = tuple(self.tracks[meter.place].load(meter) for meter in _meters(terms))
        steady_until = max(track.steady_until for track in self.tracks.values())
        is_same = (others, steady_until) == (terms.others, terms.steady_until)
        return terms if is_same else replace(terms, others=others, steady_until=steady_until)

    def due_at(self, terms: Terms) -> int | None:
        return min(filter(None, (self.tracks[it.place].due_at(it) for it in _meters(terms))), default=None)

    def stale_since(self, terms: Terms) -> int | None:
        tracks = ((meter, self.tracks[meter.place]) for meter in _meters(terms))
        return min((track.heard_at + meter.timeout for meter, track in tracks if track.is_stale), default=None)

    def news_in(self, terms: Terms, figures: Mapping[Place, Figure], at: int | None, now: int) -> list[Meter]:
        """The meters for which a reading is neither old nor a repeat. One with no time of its own is always news."""
        return [
            meter
            for meter in _meters(terms)
            if meter.place in figures and (at is None or self.tracks[meter.place].is_news(meter, at, now))
        ]

    def closed_by(self, meters: Iterable[Meter], moment: int) -> list[tuple[Place, Quarter]]:
        """The quarter-hours that are complete once these meters are read at this time."""
        return [
            (meter.place, quarter)
            for meter in meters
            for quarter in list(self.tracks[meter.place].quarters_until(meter, moment))[:-1]
            if quarter.seconds
        ]

    def unrecorded(self, terms: Terms, moment: int) -> list[tuple[Place, Quarter]]:
        """Those up to this time that no reading has closed yet."""
        return self.closed_by((it for it in _meters(terms) if it.place in self.tracks), -(-moment // QUARTER) * QUARTER)

    def after(
        self, terms: Terms, figures: Mapping[Place, Figure], at: int | None, now: int, cars: Iterable[Booking]
    ) -> "Building":
        tracks, stamp = dict(self.tracks), now if at is None else at
        meters = self.news_in(terms, figures, at, now)
        with_cars = [meter.place for meter in meters if figures[meter.place].includes_cars]
        draws = _grid.draws(cars, terms, with_cars, min(stamp, now)) if with_cars else {}
        for meter in meters:
            track, amount = tracks[meter.place], figures[meter.place].amount
            sample = Sample.exactly(amount)
            if meter.place in draws:
                excess, cars_draw = amount - limit_at(terms, meter, now), draws[meter.place]
                if stamp - track.cut[0] < _grid.lag_of(terms):
                    sample = _grid.while_obeying(amount, cars_draw, meter, track)
                    excess = amount - track.cut[1]
                else:
                    sample = _grid.sample_of(amount, cars_draw, meter, excess, stamp - track.cut[0])
                track = track._replace(cut=(now, amount)) if excess > 0 else track
            tracks[meter.place] = track.after(meter, sample, stamp, now)
        return self._replace(tracks=tracks)

    def with_forecasts(self, terms: Terms, history: History, now: int) -> "Building":
        tracks = dict(self.tracks)
        for meter in _meters(terms):
            likely = typical(meter, history, terms.zone) if meter.place == SITE else ()
            tracks[meter.place] = tracks[meter.place]._replace(
                usual=forecast(meter, history, terms.zone), typical=likely
            )
        return self._replace(tracks=tracks, learn_at=terms.midnight_after(now))

    def as_of(self, terms: Terms, now: int) -> "Building":
        """For a station that is being loaded. Readings that lie ahead, since its clock was set back, are forgotten."""
        if all(track.heard_at <= now for track in self.tracks.values()):
            return self if self.tracks else self.at(terms, now)
        return Building(
            {place: Track(now, usual=track.usual, typical=track.typical) for place, track in self.tracks.items()}
        )


def limits_on(terms: Terms, place: Place, starts: Ints, ends: Ints) -> Ints:
    """For the cars and the other load together, in each of these consecutive intervals."""
    if place == SITE:
        return terms._site_limits(starts, ends)
    wiring = Wiring(replace(terms, others=()))
    limits: Ints = wiring.capacities(starts, ends, [n for n, gauge in enumerate(wiring.gauges) if gauge == place])[0]
    return limits


def limit_at(terms: Terms, meter: Meter, moment: int) -> int:
    starts = np.array([moment])
    return int(limits_on(terms, meter.place, starts, starts + 1)[0]) if terms.limits else meter.limit


def _meters(terms: Terms) -> Iterable[Meter]:
    return (other.meter for other in terms.others)
