"""Why the bound needs each of its conditions. Here γ = 20, φ = α = 1, and every request is 0.5% of the capacity."""

import math
from contextlib import suppress

import pytest

from app.charging import hindsight
from app.charging.records import Prices, as_cars
from app.charging.station import Refused, Station
from app.charging.terms import Terms
from tests.charging.builders import ORIGIN, admit, request, time
from tests.charging.test_guard import Unguarded, flat

L, U, KW, PARTS = 1.0, 20.0, 1000, 200
BOUND = 2 + math.log(U / L)
ADMIT_ALL, REJECT_ALL = flat(0.0), flat(1e9)


def station(policy="threshold", advice=None, kind=Terms):
    return Station(kind(1000 * KW, L, U, policy=policy, phi=1.0), Prices(1.0, advice), now=ORIGIN)


def small(start, density, *, minutes=15, asked=0):
    return request(start, start + minutes / 60, KW / PARTS * minutes / 60, density, asked=asked)


def fill(live, *wanted, **stay):
    """Offers a whole slot's worth."""
    return [admit(live, small(*wanted, **stay)) for _ in range(PARTS)]


def ratio(live, bookings):
    """A cancelled request earns nothing, for the station or for hindsight."""
    standing = [booking for booking in bookings if booking.status != "cancelled"]
    earned = sum(booking.request.value for booking in standing if booking.decision.admitted)
    best = hindsight.bound(live.terms, as_cars([booking.request for booking in standing]))
    return best / earned if earned else math.inf


def ratio_after_haggling(live, parts=PARTS):
    """A slot is filled at U, values are amended down to L until one is refused, and more is offered at U."""
    wanted = request(8, 8.25, KW / parts / 4, U)
    bookings = [admit(live, wanted) for _ in range(parts)]
    with suppress(Refused):
        for index, booking in enumerate(bookings):
            bookings[index] = live.amend(booking, wanted._replace(value=L * wanted.energy_kwh))
    return ratio(live, bookings + fill(live, 8, U))


@pytest.mark.parametrize(("policy", "advice"), [("forecast", ADMIT_ALL), ("threshold", None)])
def test_an_amendment_cannot_spend_the_credit_that_it_takes_away(policy, advice):
    assert ratio_after_haggling(station(policy, advice)) <= BOUND


def test_nor_can_one_that_waits_until_nearly_all_is_delivered():
    live, wanted = station("forecast", ADMIT_ALL), request(8, 8.25, KW / 40, U)
    bookings = [admit(live, wanted) for _ in range(20)]
    live.advance(time(8.24))
    with suppress(Refused):
        for index, booking in enumerate(bookings[:10]):
            bookings[index] = live.amend(booking, wanted._replace(value=L * wanted.energy_kwh))
    assert ratio(live, bookings) <= BOUND


def test_with_the_guard_off_it_can():
    assert ratio_after_haggling(station("forecast", ADMIT_ALL, Unguarded), parts=10) == pytest.approx(20)


def ratio_after_paying_just_enough(minutes):
    live, bookings = station(), []
    for _ in range(PARTS):
        wanted = small(8, U, minutes=minutes)
        bookings.append(admit(live, wanted._replace(value=live.quote(wanted)[0].threshold_value)))
    return ratio(live, bookings + fill(live, 8, U))


def test_stays_must_lie_on_slot_boundaries():
    assert ratio_after_paying_just_enough(minutes=15) <= BOUND
    assert ratio_after_paying_just_enough(minutes=1) == pytest.approx(60, rel=0.03)


@pytest.mark.parametrize("books_ahead", [False, True])
def test_a_day_has_a_bound_of_its_own_only_if_nobody_asked_for_it_the_day_before(books_ahead):
    live = station("forecast", REJECT_ALL)
    first = fill(live, 8, U) + fill(live, 9, U)
    if books_ahead:
        first.append(admit(live, small(32, 0.99 * U)))
        assert not first[-1].decision.admitted
    second = fill(live, 32, 0.98 * U, asked=24)
    assert (ratio(live, second) == math.inf) if books_ahead else (ratio(live, second) <= BOUND)
    assert ratio(live, first + second) <= BOUND


@pytest.mark.parametrize(("policy", "advice"), [("threshold", None), ("first_come", None), ("forecast", ADMIT_ALL)])
def test_no_policy_has_a_bound_if_requests_are_withdrawn(policy, advice):
    live = station(policy, advice)
    booked, turned_away = fill(live, 8, U), fill(live, 8, U)
    assert ratio(live, booked + turned_away) == pytest.approx(1)
    assert ratio(live, [live.end(booking, "cancelled") for booking in booked] + turned_away) == math.inf
