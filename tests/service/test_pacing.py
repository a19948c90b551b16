"""A fleet's renewals all fall due in one second, and are spread over the minute that they have."""

import pytest

from app.service import pacing


def seconds_of_revision(due_at, start):
    left, done = dict(due_at), {}
    for now in range(start, start + 60):
        for id in pacing.this_second({id: moment for id, moment in left.items() if moment <= now}, now):
            done[id] = now
            del left[id]
    return done


def crowd(count, moment):
    return {f"site-{number}": moment for number in range(count)}


@pytest.mark.parametrize(("stations", "per_second", "last"), [(1, 1, 0), (10, 10, 0), (300, 10, 29), (5000, 100, 49)])
def test_every_station_is_revised_in_time_and_at_an_even_pace(stations, per_second, last):
    seconds = list(seconds_of_revision(crowd(stations, 0), 0).values())
    assert (len(seconds), max(seconds)) == (stations, last)
    assert {seconds.count(second) for second in range(last + 1)} == {per_second}


def test_a_crowd_that_is_already_late_is_revised_at_once():
    assert set(seconds_of_revision(crowd(5000, 0), 70).values()) == {70}


def test_a_station_that_falls_due_by_itself_does_not_wait_for_the_crowd():
    assert pacing.this_second(crowd(5000, 0) | {"alone": 7}, 7)[0] == "alone"
