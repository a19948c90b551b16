"""Reads a finished day and works out its lesson. It takes no lock."""

from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from sqlalchemy import Connection

from app.charging import _load_history, _visits, learning, schedule
from app.charging.booking import Booking
from app.charging.learning import Day, Lesson
from app.charging.records import Prices, Progress, Records, as_cars
from app.charging.replay import as_seen
from app.charging.terms import Terms
from app.processes import yielding
from app.schemas.replies import DayRecord
from app.schemas.requests import DAY, FURTHEST_BOOKING_DAYS, LONGEST_STAY_DAYS
from app.schemas.stations import StationSettings
from app.service import tally
from app.service.tally import RANGE_TOLERANCE as RANGE_TOLERANCE
from app.store import _billing, _other_loads, bookings, lessons, stations
from app.store.database import Database

NICENESS = 10


class DayErased(Exception):
    """All of the day's requests were erased after it was claimed."""


class Assignment(NamedTuple):
    """A day to learn, and the state of its station when it was claimed."""

    station_id: str
    settings: StationSettings
    prices: Prices
    since: int  # everything asked before this is learned already
    until: int


class Material(NamedTuple):
    """A day that has been read. Its review, which is the long part, can run in a process that loads only the engine."""

    review: Callable[[], tuple[Lesson, float]]
    day_record: Callable[..., DayRecord]

    def outcome(self, lesson: Lesson, bound: float) -> tuple[Lesson, DayRecord]:
        return lesson, self.day_record(bound=bound, next_alpha=lesson.prices.alpha)


def gather(database: Database, assignment: Assignment) -> Material:
    with database.reading() as connection:
        earlier = bookings.carried_into(connection, assignment.station_id, assignment.since)
        terms, day, asked = _read_day(connection, assignment, earlier)
        memory = lessons.memory_of(connection, assignment.station_id)
    return Material(
        partial(learning.review, terms, day, assignment.prices, memory, learner=assignment.settings.learner),
        partial(tally.day_record, terms, asked, earlier, since=assignment.since, end=day.end),
    )


def study(database: Database, assignment: Assignment) -> tuple[Lesson, DayRecord]:
    material = gather(database, assignment)
    return material.outcome(*material.review())


def study_in_worker(url: str, assignment: Assignment) -> tuple[Lesson, DayRecord]:
    with closing(Database(url)) as database:
        return yielding(NICENESS, partial(study, database, assignment))


def _read_day(
    connection: Connection, assignment: Assignment, earlier: Sequence[Booking]
) -> tuple[Terms, Day, list[Booking]]:
    """Nothing was asked between the last lesson and this day, so its carried cars are among the `earlier` ones."""
    id, settings, _, since, end = assignment
    if not (asked := bookings.asked_between(connection, id, since, end)):
        raise DayErased
    terms = settings.terms()
    start = max(since, terms.start_of(terms.day_of(asked[0].request.asked_at)))
    horizon = end + (FURTHEST_BOOKING_DAYS + LONGEST_STAY_DAYS) * DAY
    terms = settings.terms(stations.limits_between(connection, id, start, horizon))
    if terms.tariff:
        terms = terms._in_market(_billing.market_since(connection, id, start))
    if terms.others:
        unrecorded = _other_loads.building_of(connection, id).unrecorded(terms, end)
        history = _other_loads.between(connection, id, start, end, unrecorded)
        terms = _load_history.for_lesson(terms, history, start, end)
    return terms, _day_of(terms, asked, earlier, start, end), asked


def _day_of(terms: Terms, asked: Sequence[Booking], earlier: Sequence[Booking], start: int, end: int) -> Day:
    # A cancelled request was never demand, so it neither earns nor competes. Pro rata, what it took until then does.
    counted = [it for it in asked if it.status != "cancelled" or (it.request.partial and it.schedule)]
    counted = [it for it in counted if it.decision.reason != "connector_taken"]  # no price would have admitted it
    parked = [(it, at) for it in earlier if (it.ends_at or 0) > start and (at := _at(it, start)).wanted]
    carried = _as_seen([booking for booking, _ in parked], [progress for _, progress in parked], end)
    requests = _as_seen(counted, [_as_asked(booking) for booking in counted], end)
    day = Day(start, end, carried, requests, np.array(list(map(tally.taken, counted)), np.int64))
    if not terms.tariff:
        return day
    so_far = (_visits.of_booking(it, end) for it in (*(booking for booking, _ in parked), *counted))
    visits = (_visits.of_booking(it, end) for it in (*earlier, *asked) if it.status != "cancelled")
    return replace(day, so_far=tuple(so_far), ended=tuple(it for it in visits if it.is_over and it.stay))


def _as_seen(booked: Sequence[Booking], progress: Sequence[Progress], end: int) -> Records:
    """The cars as they turned out: when they left, and, where a meter shows that one was full, what it needed."""
    cars = as_seen(as_cars((booking.request for booking in booked), progress), end)
    for car, booking in zip(cars, booked, strict=True):
        if booking.request.left_at is not None or (booking.ends_at or end + 1) <= end:
            car["leaves_at"] = max(booking.ends_at or 0, booking.request.arrival)  # it may have ended before it began
        if booking.reading and (booking.rest == "full" or (booking.intake and booking.intake.is_asleep)):
            car["need"] = max(booking.reading.delivered, car["taken"] + 1)
    return cars


def _as_asked(booking: Booking) -> Progress:
    until = booking.request.stays_until(booking.heard_at)
    return Progress.at_first(booking.request)._replace(stays_until=until, ends_at=until)


def _at(booking: Booking, moment: int) -> Progress:
    """Where a car stood at the start of the day. What it went on to get is the best sign of what it was still owed."""
    first, taken = _as_asked(booking), max(0, booking.delivered_at(moment))
    if booking.request.partial:
        owed = booking.owed_at(moment) if booking.request.departure > moment else 0
        return first._replace(owed=owed, wanted=max(0, first.wanted - taken), taken=taken)
    planned = schedule.energy_after(booking.schedule, moment)
    owed = planned if booking.reading else min(planned, booking.owed_at(moment))
    if booking.request.left_at is not None and not booking.reading:
        owed = booking.owed_at(moment)  # its plan was cut short when it left
    return first._replace(owed=owed, wanted=owed, taken=taken)
