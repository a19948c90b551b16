"""One set of invariants, for every policy."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from app.charging.forecast import BINS, Forecast
from app.charging.records import as_cars, decision_of
from app.charging.site import Site
from app.charging.station import Station
from app.schemas import views
from tests.charging.builders import ORIGIN, admit, request, station
from tests.support import THOROUGH
from tests.support.auditor import Auditor

NOON_IS_DEAR = [8.0 if 6 <= half_hour < 12 else 0.5 for half_hour in range(BINS)]
POLICIES = [
    {"policy": "first_come"},
    {"policy": "threshold"},
    {"policy": "threshold", "alpha": 0.7},
    {"policy": "forecast", "forecast": Forecast(NOON_IS_DEAR, NOON_IS_DEAR, 1.0, 1.2)},
]
every_policy = pytest.mark.parametrize(
    "policy", [{**policy, "pull_forward": pull} for policy in POLICIES for pull in (False, True)], ids=str
)


@st.composite
def requests(draw):
    asked, lead, stay = draw(st.integers(0, 21_600)), draw(st.sampled_from([0, 0, 5000])), draw(st.integers(60, 28_800))
    least, step = draw(st.sampled_from([(0, 1), (1.38, 1), (1.38, 23), (4.14, 69)]))
    return request(
        (asked + lead) / 3600,
        (asked + lead + stay) / 3600,
        draw(st.floats(0.001, 25)),
        draw(st.floats(0, 25)),
        asked=asked / 3600,
        min_kw=least,
        max_kw=draw(st.sampled_from([6.9, 11.04])),
        step=step,
    )


days = st.lists(requests(), min_size=4, max_size=14).map(sorted)


def reloaded(live):
    bookings = live.bookings.values()
    fresh = Station(
        live.terms, live.prices, now=live.now, bookings=bookings, pledges=live.pledges, revise_at=live.revise_at
    )
    fresh.touched = live.touched
    return fresh


@every_policy
@settings(max_examples=40 if THOROUGH else 15)
@given(days)
def test_the_four_rules_hold(policy, day):
    live, auditor = station(**policy), Auditor(10)
    for wanted in [*day, None]:
        admit(live, wanted) if wanted else live.advance(ORIGIN + 86_400, punctual=True)
        for change in live.changes:
            record = views.request_record("", change.booking, change.at)
            auditor.apply({**record, "request_id": record["id"], "at": views.stamp(change.at)})
        live.changes.clear()
        auditor.check([views.request_record("", booking, live.now) for booking in live.touched.values()], live.now)


@every_policy
@settings(max_examples=40 if THOROUGH else 15)
@given(days)
def test_a_restart_before_each_request_changes_nothing_and_a_replay_agrees(policy, day):
    running, restarted = station(**policy), station(**policy)
    for wanted in day:
        restarted = reloaded(restarted)
        assert admit(restarted, wanted) == admit(running, wanted)
    assert restarted.touched == running.touched
    verdicts = Site(running.terms, running.prices, ORIGIN).replay(as_cars(day))
    replayed = [decision_of(verdict, running.prices.alpha) for verdict in verdicts]
    assert replayed == [booking.decision for booking in running.touched.values()]


@every_policy
@settings(max_examples=40 if THOROUGH else 15)
@given(days)
def test_what_a_quote_says_would_work_does_and_nothing_less(policy, day):
    live = station(**policy)
    for wanted in day:
        live.advance(wanted.asked_at, punctual=True)
        decision, _ = live.quote(wanted)
        if (least := decision.threshold_value) is not None:
            assert live.quote(wanted._replace(value=least))[0].admitted
            assert not least or not live.quote(wanted._replace(value=least * 0.9999))[0].admitted
        elif offer := views.offer_kwh(decision):
            assert live.quote(wanted._replace(energy_kwh=offer, value=20 * offer))[0].threshold_value is not None
        assert admit(live, wanted).decision == decision
