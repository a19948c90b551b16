"""Charging profiles, through the API, read the way a charger would read them."""

import json
import random
import re
from decimal import Decimal
from itertools import pairwise

import numpy as np
import pytest
from ocpp.messages import MessageType, get_validator

from tests.support.client import at, hours, plan

PROTOCOLS = ["ocpp1.6", "ocpp2.0.1", "ocpi2.2.1"]
ONE_PHASE = {"unit": "A", "phases": 1}
DC = {"unit": "W", "phases": None}


@pytest.fixture
def database_url(sqlite_url):
    """Profiles are worked out from a record, so the kind of database makes no difference."""
    return sqlite_url


def profile(api, id="car", protocol="ocpp1.6", **query):
    """With decimals as they were written, and checked against the protocol's schema."""
    reply = api.get(f"/requests/{id}/profile", params={"protocol": protocol, "transaction_id": 7, **query})
    assert reply.status_code == 200, reply.text
    record = json.loads(reply.text, parse_float=Decimal)
    if protocol == "ocpi2.2.1":
        assert record["payload"].keys() == {"start_date_time", "charging_rate_unit", "charging_profile_period"}
        assert all(it.keys() == {"start_period", "limit"} for it in record["payload"]["charging_profile_period"])
    else:
        validator = get_validator(MessageType.Call, "SetChargingProfile", protocol.removeprefix("ocpp"), Decimal)
        validator.validate(record["payload"])
    return record


def refusal(api, status, id="car", protocol="ocpp1.6", **query):
    return api.problem(status, "GET", f"/requests/{id}/profile", protocol=protocol, **query)


def schedule(record):
    """The start, the unit and the periods, in any protocol."""
    payload = record["payload"]
    if "start_date_time" in payload:
        periods = [(it["start_period"], it["limit"]) for it in payload["charging_profile_period"]]
        return payload["start_date_time"], payload["charging_rate_unit"], periods
    inner = ocpp_schedule(record)
    periods = [(it["startPeriod"], it["limit"]) for it in inner["chargingSchedulePeriod"]]
    return inner["startSchedule"], inner["chargingRateUnit"], periods


def ocpp_schedule(record):
    if "csChargingProfiles" in record["payload"]:
        return record["payload"]["csChargingProfiles"]["chargingSchedule"]
    return record["payload"]["chargingProfile"]["chargingSchedule"][0]


def levels(record):
    start, _, periods = schedule(record)
    return [(hours(start) + offset / 3600, float(limit)) for offset, limit in periods]


def admit(api, *stay, id="car", **fields):
    record = api.ask(*stay, id=id, **fields)
    assert record["admitted"], record
    return record


def comb(api, teeth, charger, minutes=60):
    """A car that has to charge at 11 kW in every other span of this many minutes."""
    span = minutes / 60
    api.station(charger=charger, slot_minutes=min(minutes, 15))
    api.limits(*[((2 * tooth + 1) * span, (2 * tooth + 2) * span, 0) for tooth in range(teeth)])
    return admit(api, 0, 2 * teeth * span, 11 * span * teeth)


def test_ocpp_16_has_one_schedule_and_an_optional_integer_transaction(api):
    api.station(charger=ONE_PHASE)
    admit(api, 0, 2, 7.36)
    payload = profile(api, connector_id=2, transaction_id=1042)["payload"]
    assert payload == {
        "connectorId": 2,
        "csChargingProfiles": {
            "chargingProfileId": payload["csChargingProfiles"]["chargingProfileId"],
            "transactionId": 1042,
            "stackLevel": 0,
            "chargingProfilePurpose": "TxProfile",
            "chargingProfileKind": "Absolute",
            "chargingSchedule": {
                "startSchedule": at(0),
                "chargingRateUnit": "A",
                "chargingSchedulePeriod": [
                    {"startPeriod": 0, "limit": 16, "numberPhases": 1},
                    {"startPeriod": 7200, "limit": 0, "numberPhases": 1},
                ],
            },
        },
    }
    without = api.ok("GET", "/requests/car/profile", protocol="ocpp1.6")["payload"]
    assert (without["connectorId"], "transactionId" in without["csChargingProfiles"]) == (1, False)


def test_ocpp_201_has_a_list_of_schedules_with_ids_and_a_transaction_in_text(api):
    api.station(charger=ONE_PHASE)
    admit(api, 0, 2, 7.36)
    payload = profile(api, protocol="ocpp2.0.1", connector_id=2, transaction_id="t" * 36)["payload"]
    inner = payload["chargingProfile"]
    assert (payload["evseId"], inner["transactionId"]) == (2, "t" * 36)
    assert (inner["chargingProfilePurpose"], inner["chargingProfileKind"]) == ("TxProfile", "Absolute")
    assert inner["chargingSchedule"] == [{"id": inner["id"], **ocpp_schedule(profile(api))}]


def test_what_a_protocol_cannot_carry_is_refused_by_name(api):
    api.station(charger=ONE_PHASE)
    admit(api, 0, 2, 7.36)
    for field, query in [
        ("transaction_id", {"protocol": "ocpp1.6", "transaction_id": "tx-7"}),
        ("transaction_id", {"protocol": "ocpp2.0.1"}),
        ("transaction_id", {"protocol": "ocpp2.0.1", "transaction_id": "t" * 37}),
        ("connector_id", {"connector_id": 0}),
        ("protocol", {"protocol": "ocpp1.5"}),
        ("change", {"change": ""}),
    ]:
        assert refusal(api, 422, **query)["field"] == field, query


def test_the_start_is_in_whole_utc_seconds_and_idle_time_is_a_period_of_zero(api):
    api.station(charger={"unit": "W"}, timezone="Asia/Kolkata")
    api.limits((2, 3, 0))
    api.clock("2027-03-01T05:45:00.75+05:30")
    admit(api, 1, 4, 22)
    for record in (profile(api, protocol=protocol) for protocol in PROTOCOLS):
        assert schedule(record)[0] == "2027-03-01T00:15:00Z"
        assert levels(record) == [(0.25, 0), (1, 11_000), (2, 0), (3, 11_000), (4, 0)]
        assert "duration" not in str(record)


def test_a_transaction_keeps_its_profile_id_through_revisions_and_new_requests(api):
    def identity(id, transaction_id=7):
        inner = profile(api, id, "ocpp2.0.1", transaction_id=transaction_id)["payload"]["chargingProfile"]
        return inner["id"], inner["stackLevel"]

    api.station(charger=ONE_PHASE)
    admit(api, 0, 4, 10)
    admit(api, 0, 4, 10, id="other")
    first = identity("car")
    api.clock(1)
    api.ok("PATCH", "/requests/car", {"energy_kwh": 5})
    assert profile(api)["revision"] == 2
    api.ok("POST", "/requests/car/cancel")
    admit(api, 1, 4, 5, id="again")
    assert identity("car") == identity("again") == first != identity("other", transaction_id=8)
    assert 0 < first[0] < 2**31


@pytest.mark.parametrize(("phases", "least_kw"), [(1, 1.38), (3, 4.14)])
def test_a_trickle_is_planned_as_six_amps_for_a_shorter_time(api, phases, least_kw):
    api.station(charger={"unit": "A", "phases": phases})
    assert {kw for *_, kw in plan(admit(api, 0, 8, 4))} == {least_kw}
    assert {limit for _, limit in levels(profile(api))} == {0, 6}


@pytest.mark.parametrize(
    ("charger", "limit", "phases"),
    [
        ({"unit": "A"}, 10, 3),
        (ONE_PHASE, 30, 1),
        ({"unit": "W"}, 6900, 3),
        (DC, 6900, None),
        ({"unit": "A", "phases": None, "volts": 400}, 17.3, None),
    ],
)
def test_amps_are_per_phase_watts_are_the_total_and_dc_has_no_phases(api, charger, limit, phases):
    api.station(charger={"unit": "W", "phases": 2})
    kw = limit * charger.get("volts", 230) * (phases or 1) / 1000 if charger["unit"] == "A" else limit / 1000
    admit(api, 0, 1, kw, charger=charger)
    for protocol in PROTOCOLS[:2]:
        inner = ocpp_schedule(profile(api, protocol=protocol))
        first = inner["chargingSchedulePeriod"][0]
        assert (inner["chargingRateUnit"], float(first["limit"])) == (charger["unit"], limit)
        assert first.get("numberPhases", "absent") == (phases or "absent")


def test_tenths_print_as_tenths(api):
    api.station(charger=ONE_PHASE, capacity_kw=1000)
    for tenths in range(60, 130):
        admit(api, 0, 1, tenths * 23 / 1000, id=str(tenths), max_power_kw=tenths * 23 / 1000)
        text = api.get(f"/requests/{tenths}/profile", params={"protocol": "ocpp1.6"}).text
        assert re.findall(r'"limit":([^,}]+)', text) == [f"{tenths // 10}.{tenths % 10}", "0.0"]


@pytest.mark.parametrize(("setting", "most"), [({}, 16), ({"max_periods": 24}, 24), ({"max_periods": 42}, 42)])
def test_a_long_plan_is_cut_ends_at_zero_and_says_when_to_send_the_rest(api, setting, most):
    comb(api, 22, {**DC, **setting})
    record = profile(api)
    assert levels(record) == [(hour, 0 if hour % 2 else 11_000) for hour in range(most)]
    assert record["resend_at"] == at(most - 2)


def test_a_plan_that_just_fits_is_not_resent(api):
    comb(api, 8, DC)
    record = profile(api)
    assert (len(levels(record)), record["resend_at"]) == (16, None)


def test_a_cut_in_a_gap_wastes_no_period(api):
    comb(api, 4, {**DC, "max_periods": 5})
    assert levels(profile(api)) == [(0, 11_000), (1, 0), (2, 11_000), (3, 0)]


def test_short_periods_still_leave_five_minutes_to_resend(api):
    comb(api, 20, DC, minutes=1)
    record = profile(api)
    assert levels(record)[-1][0] - hours(record["resend_at"]) == pytest.approx(5 / 60)


@pytest.mark.parametrize("action", ["finish", "cancel"])
def test_an_ended_charge_is_held_at_zero(api, action):
    api.station(charger=ONE_PHASE)
    admit(api, 0, 4, 20)
    api.clock(1)
    api.ok("POST", f"/requests/car/{action}")
    assert levels(profile(api)) == [(1, 0)]


def test_change_gives_the_plan_of_that_entry_and_only_for_its_own_request(api):
    api.station(charger=DC)
    admit(api, 0, 2, 10)
    admit(api, 5, 6, 1, id="other")
    api.ok("PATCH", "/requests/car", {"energy_kwh": 4})
    first, other, second = (entry["cursor"] for entry in api.all("/changes"))
    old = profile(api, change=first)
    assert (old["revision"], levels(old)) == (1, [(0, 5000), (2, 0)])
    assert profile(api, change=second) == profile(api) != old
    for cursor in (other, "999"):
        assert refusal(api, 404, change=cursor)["code"] == "change_not_found"


def test_a_rejected_or_unknown_request_has_no_profile(api):
    api.station()
    api.ask(0, 1, 50, id="car")
    assert refusal(api, 409)["code"] == "request_rejected"
    assert refusal(api, 404, id="nobody")["code"] == "request_not_found"


@pytest.mark.parametrize("remedy", [{"charger": ONE_PHASE}, {"charger": DC}, {"min_power_kw": 1.38}])
def test_a_plan_too_weak_for_an_ac_charger_gets_a_409_whose_advice_works(api, remedy):
    api.station()
    assert plan(admit(api, 0, 8, 4)) == [(0, 8, 0.5)]
    problem = refusal(api, 409)
    assert (problem["code"], problem["field"]) == ("plan_not_expressible", "charger")
    assert all(f"`{setting}`" in problem["detail"] for setting in remedy)
    api.station(**remedy)
    admit(api, 0, 8, 4, id="next")
    assert max(limit for _, limit in levels(profile(api, "next"))) > 0


def test_a_plan_from_before_the_charger_was_described_is_refused_rather_than_rounded(api):
    api.station()
    admit(api, 0, 2, 10)
    assert levels(profile(api)) == [(0, 5000), (2, 0)]
    api.station(charger={"unit": "A"})
    problem = refusal(api, 409)
    assert (problem["code"], problem["field"]) == ("plan_not_expressible", "charger")
    assert "new id" in problem["detail"]


def watts_by_second(record, charger, length):
    """What a charger draws under this profile. Anything that it could not follow fails the test."""
    start, unit, periods = schedule(record)
    per_amp, watts = charger["volts"] * (charger["phases"] or 1), np.zeros(length)
    assert (unit, periods[0][0], periods[-1][1]) == (charger["unit"], 0, 0)
    assert len(periods) <= charger["max_periods"]
    assert all(one[0] < other[0] for one, other in pairwise(periods))
    for offset, limit in periods:
        power = limit * (per_amp if unit == "A" else 1)
        assert limit % Decimal("0.1") == 0
        assert power == 0 or power >= 6 * per_amp or charger["phases"] is None
        watts[round(hours(start) * 3600) + offset :] = power
    return watts


@pytest.mark.parametrize("unit", ["A", "W"])
@pytest.mark.parametrize("phases", [1, 3, None])
def test_a_profile_and_its_resends_never_exceed_the_plan_and_deliver_the_promise(api, unit, phases):
    rng, length, cars = random.Random(f"{unit} {phases}"), 12 * 3600, {}
    api.station(capacity_kw=60, slot_minutes=rng.choice([5, 15]))
    api.limits(*[(hour, hour + rng.uniform(0.3, 1), rng.uniform(0, 50)) for hour in range(11)])
    for volts in [230, 208, 277] * 3:
        charger = {"unit": unit, "phases": phases, "volts": volts, "max_periods": rng.choice([3, 4, 5, 16])}
        stay = rng.uniform(0, 3), rng.uniform(8, 11.9), round(rng.uniform(1, 25), 3)
        record = admit(api, *stay, id=str(len(cars)), charger=charger, max_power_kw=round(rng.uniform(7, 22), 2))
        cars[record["id"]] = charger, rng.choice(PROTOCOLS), np.zeros(length)

    due, sent = dict.fromkeys(cars, 0), 0
    while due:
        now = due.pop(id := min(due, key=due.get))
        api.clock(now / 3600)
        charger, protocol, drawn = cars[id]
        record, sent = profile(api, id, protocol), sent + 1
        drawn[now:] = watts_by_second(record, charger, length)[now:]
        assert (drawn <= planned_by_second(api.record(id), length)).all()
        if record["resend_at"]:
            due[id] = round(hours(record["resend_at"]) * 3600) + rng.randrange(60)
            assert due[id] > now

    assert sent > len(cars)
    for id, (*_, drawn) in cars.items():
        assert drawn.sum() >= round(api.record(id)["energy_kwh"] * 3_600_000)


def planned_by_second(record, length):
    watts = np.zeros(length)
    for start, end, kw in plan(record):
        watts[round(start * 3600) : round(end * 3600)] = round(kw * 1000)
    return watts
