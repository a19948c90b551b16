"""A station's whole life on a list of requests: the decisions and the daily lessons, as the service makes them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from app.algorithms.learners import LearnerName
from app.charging import _visits
from app.charging._unfolding import Unfolding
from app.charging.engine.book import ADMITTED, NEVER
from app.charging.learning import Day, Lesson, Memory, learn
from app.charging.records import NO_CARS, Prices, Records
from app.charging.site import Site
from app.charging.terms import JOULES_PER_KWH, Terms


@dataclass(frozen=True, slots=True)
class PlayedDay:
    date: date
    day: Day
    prices: Prices  # those that decided
    verdicts: Records
    lesson: Lesson

    @property
    def value(self) -> float:
        """Of the promises that were made. What partial requests earn from spare power shows in the site's cars."""
        promised = self.day.requests["density"] * self.verdicts["promised"] / JOULES_PER_KWH
        values = np.where(self.day.requests["partial"], promised, self.day.requests["value"])
        return float(values[self.verdicts["reason"] == ADMITTED].sum())


def play(site: Site, requests: Records, *, learner: LearnerName) -> Iterator[PlayedDay]:
    """Run requests, sorted by when they were asked, through a site, until the last car has left.

    Yields each local day that has requests, once it has been learned.
    """
    terms, memory, unfolding = site.terms, Memory(), Unfolding(site)
    learned_until = 0
    for start, end, asked in by_day(terms, requests):
        unfolding.replay(NO_CARS, start)
        first, carried, prices = len(site.cars), site.still_owed(), site.prices
        numbers = site.owed_numbers()
        verdicts = unfolding.replay(asked, end)
        seen = as_seen(asked, end)
        seen["leaves_at"][verdicts["reason"] == ADMITTED] = _left_by(site.cars[first:], end)
        carried = as_seen(carried, end)
        carried["leaves_at"] = _left_by(site.cars[numbers], end)
        day = Day(start, end, carried, seen, _taken(seen, verdicts, site.cars[first:]))
        if terms.tariff:
            day = _with_visits(day, site.cars, numbers, verdicts["reason"] == ADMITTED, since=learned_until)
        lesson = learn(unfolding.terms_of_day(start, end), day, prices, memory, learner=learner)
        site.reprice(lesson.prices)
        learned_until = end
        memory = lesson.memory
        yield PlayedDay(terms.day_of(start), day, prices, verdicts, lesson)
    unfolding.replay(NO_CARS, int(requests["ends_at"].max(initial=0)))


def as_seen(cars: Records, end: int) -> Records:
    """The cars as a station knows them at the end of a day, if none has left: it knows only what their drivers said."""
    cars = cars.copy()
    cars["need"], cars["leaves_at"] = NEVER, expected_end(cars, end)
    return cars


def expected_end(cars: Records, now: int) -> Records:
    """When cars that are still there will leave, for all that anyone knows. An overstayer may go at any moment."""
    return np.minimum(cars["stays_until"], np.maximum(cars["departure"], np.maximum(cars["arrival"], now)))


def _with_visits(day: Day, booked: Records, carried: Records, admitted: Records, *, since: int) -> Day:
    asked = day.requests.copy()
    asked["stays_until"] = 0  # nothing was seen of one that was turned away
    asked[admitted] = booked[len(booked) - admitted.sum() :]
    ends = np.minimum(booked["leaves_at"], booked["stays_until"])
    so_far = _visits.of_cars(np.concatenate([booked[carried], asked]), day.end)
    return replace(day, so_far=so_far, ended=_visits.of_cars(booked[(since < ends) & (ends <= day.end)], day.end))


def _left_by(booked: Records, end: int) -> Records:
    return np.where(booked["present"], expected_end(booked, end), booked["gone_at"])


def _taken(seen: Records, verdicts: Records, booked: Records) -> Records:
    """The energy that each request turned out to want, which is less than it asked for if its car left early."""
    taken, admitted = seen["owed"].copy(), verdicts["reason"] == ADMITTED
    left_early = ~booked["present"] & (booked["gone_at"] < booked["departure"])
    taken[admitted] = np.where(left_early, np.minimum(taken[admitted], booked["taken"]), taken[admitted])
    return taken


def open_site(terms: Terms, prices: Prices, requests: Records) -> Site:
    """An empty site, at the start of the first request's day."""
    return Site(terms, prices, terms.start_of(terms.day_of(int(requests["asked_at"][0]))) if len(requests) else 0)


def by_day(terms: Terms, requests: Records) -> Iterator[tuple[int, int, Records]]:
    """The start, the end and the requests of each local day on which any were asked."""
    asked, first = np.ascontiguousarray(requests["asked_at"]), 0
    while first < len(requests):
        end = terms.midnight_after(int(asked[first]))
        last = int(np.searchsorted(asked, end))
        yield terms.start_of(terms.day_of(int(asked[first]))), end, requests[first:last]
        first = last
