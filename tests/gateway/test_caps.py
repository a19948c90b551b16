import pytest

from app._gateway.caps import Cap
from tests.support.client import MONDAY, at


def schedule(unit, *periods, **fields):
    listed = [{"startPeriod": start, "limit": limit, "numberPhases": 3} for start, limit in periods]
    return {"chargingRateUnit": unit, "chargingSchedulePeriod": listed, **fields}


def cap(schedule, kind="Absolute", **fields):
    profile = {"stackLevel": 1, "chargingProfileKind": kind, "chargingSchedule": schedule, **fields}
    return Cap.of(7, profile, began=MONDAY.timestamp() - 100)


PLAN = schedule("A", (0, 16), (600, 8), (900, 0), startSchedule=at(0))


@pytest.mark.parametrize(
    ("backends", "merged"),
    [
        (cap(schedule("A", (0, 32))), [(0, 16), (600, 8), (900, 0)]),
        (cap(schedule("A", (0, 7))), [(0, 7), (900, 0)]),
        (cap(schedule("W", (0, 7000))), [(0, 10.1), (600, 8), (900, 0)]),
        (
            cap(schedule("A", (0, 0), (200, 12), duration=400), "Relative"),
            [(0, 0), (100, 12), (300, 16), (600, 8), (900, 0)],
        ),
        (cap([schedule("A", (0, 6), startSchedule=at(0.1))], validTo=at(0.2)), [(0, 16), (360, 6), (720, 8), (900, 0)]),
        (cap(schedule("A", (0, 9), (110, 6)), validFrom=at(0.1)), [(0, 16), (360, 6), (900, 0)]),
    ],
    ids=["higher", "lower", "in watts", "relative", "for a while", "valid later"],
)
def test_the_lower_limit_holds_at_each_moment(backends, merged):
    assert Cap.read(backends.text()).applied_to(PLAN, 230) == schedule("A", *merged, startSchedule=at(0))


def test_a_profile_that_cannot_be_kept_is_no_cap():
    assert cap(schedule("A", (0, 6)), "Recurring") is None
    assert cap(schedule("A", *((60 * it, 6 + it % 2) for it in range(96)))) is None
