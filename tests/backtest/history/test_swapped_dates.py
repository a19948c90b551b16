"""A spreadsheet in the wrong locale swaps day and month wherever it can, which is up to the 12th."""

import random
from datetime import UTC, datetime, timedelta

import pytest

HEADER = "Start;End;kWh"


def swapped(moment):
    return moment.replace(day=moment.month, month=moment.day) if moment.day <= 12 else moment


def stays(days, *, hour, hours=8, spell=swapped):
    arrivals = [datetime(2023, 10, 1, hour) + timedelta(day - 1) for day in days]  # noqa: DTZ001
    return [(spell(arrival), spell(arrival + timedelta(hours=hours)), arrival.day) for arrival in arrivals]


def as_they_were(days, **times):
    rows = stays(days, **times, spell=lambda moment: f"{moment:%Y-%m-%d %H:%M}")
    return sorted(rows)


@pytest.mark.parametrize(
    "spell",
    [
        swapped,
        lambda moment: swapped(moment) if moment.day <= 12 else f"{moment:%d/%m/%Y %H:%M}",
        lambda moment: swapped(moment) if moment.day <= 12 else f"{moment:%m/%d/%y %H:%M}",
        lambda moment: f"{swapped(moment):%d/%m/%Y %H:%M}",
        lambda moment: f"{swapped(moment):%d %b %Y %H:%M}",
    ],
    ids=["typed", "rest day first", "rest month first", "saved as text", "month names"],
)
def test_overnight_stays_prove_a_swap_and_it_is_undone(spell, saved, sessions, read):
    days = [3, 4, 7, 12, 17, 25]
    content = saved(HEADER, *stays(days, hour=21, spell=spell))
    assert sessions(content) == as_they_were(days, hour=21)
    assert "swapped back" in read(content).warnings[0]


@pytest.mark.parametrize(
    "days",
    [[3, 4, 7, 11, 17], [17, 7, 3, 11, 4], [*range(1, 13)] * 2, range(93, 459)],
    ids=["a few", "unsorted", "none after the 12th", "a whole year"],
)
def test_a_swap_that_only_gaps_suggest_needs_the_flag(days, refusal, sessions):
    content = HEADER + "".join("\n{};{};{}".format(*row) for row in stays(days, hour=8))
    assert "swapped day and month" in refusal(content)
    assert sessions(content, swap_dates=True) == as_they_were(days, hour=8)
    assert sessions(content, swap_dates=False) != as_they_were(days, hour=8)


def test_a_session_on_the_first_of_each_month_is_no_swap(read):
    history = read(HEADER + "".join(f"\n2023-{m:02}-01 08:00;2023-{m:02}-01 10:00;5" for m in range(1, 13)))
    assert (history.usable, history.warnings) == (12, ())


def test_true_dates_are_left_alone(read):
    rng = random.Random(0)
    for _ in range(100):
        first, span = rng.randrange(365), rng.choice([5, 12, 40, 365])
        days = [first + rng.randrange(span) for _ in range(rng.choice([3, 5, 10, 40]))]
        rows = stays(rng.choice([days, sorted(days)]), hour=rng.choice([8, 21]), spell=lambda moment: moment)
        history = read(HEADER + "".join("\n{};{};{}".format(*row) for row in rows))
        assert history.arrival.tolist() == sorted(row[0].replace(tzinfo=UTC).timestamp() for row in rows)


def test_one_overnight_stay_is_too_few_to_prove_a_swap_but_draws_a_warning(saved, read):
    assert "--swap-dates" in read(saved(HEADER, *stays([3], hour=21))).warnings[0]
