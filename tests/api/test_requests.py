import json

import pytest

from tests.support.client import at, body, energy, plan


@pytest.fixture(autouse=True)
def depot(api):
    api.station()


def test_an_admitted_request_gets_its_plan_and_can_be_read_back(api):
    reply = api.post("/requests", json=body(8, 12, 18, 6.3, id="tx-1"))
    assert reply.status_code == 201
    assert (
        reply.json()
        == api.record("tx-1")
        == {
            "id": "tx-1",
            "station_id": "depot",
            "arrival": "2027-03-01T08:00:00Z",
            "departure": "2027-03-01T12:00:00Z",
            "energy_kwh": 18,
            "value": 6.3,
            "max_power_kw": 11,
            "min_power_kw": 0,
            "charger": None,
            "needs_all": False,
            "state": None,
            "admitted": True,
            "status": "admitted",
            "reason": None,
            "threshold_value": 1.8,
            "max_energy_kwh": None,
            "alpha": 1,
            "guard_overruled": False,
            "schedule": [{"start": "2027-03-01T08:00:00Z", "end": "2027-03-01T12:00:00Z", "power_kw": 4.5}],
            "revision": 1,
            "shortfall_kwh": 0,
            "delivered_kwh": None,
            "decided_at": "2027-03-01T00:00:00Z",
            "ended_at": None,
            "promised_kwh": 18,
            "value_per_kwh": 0.35,
            "pinned": False,
            "waiting_kwh": 0,
            "original": None,
            "amended_at": None,
            **dict.fromkeys(["min_energy_kwh", "circuit", "lines", "limited_by", "max_energy_value", "metadata"]),
            **dict.fromkeys(["connector", "tag", "energy_cost"]),
            **dict.fromkeys(["confirmed_revision", "unconfirmed_since"]),
        }
    )


@pytest.mark.any_database
def test_a_rejection_says_what_would_work(api):
    api.ask(0, 2, 14)
    cheap, large = api.ask(0, 2, 4, 0.5), api.ask(0, 2, 9)
    assert (cheap["reason"], cheap["schedule"], cheap["status"]) == ("below_threshold", [], "rejected")
    assert (large["reason"], large["threshold_value"], large["max_energy_kwh"]) == ("no_capacity", None, 8)
    assert api.ask(0, 2, 4, cheap["threshold_value"])["admitted"]


def test_a_quote_reserves_and_stores_nothing(api):
    wanted = body(0, 2, 22)
    del wanted["value"]
    first, second = (api.ok("POST", "/quotes", wanted) for _ in range(2))
    assert first == second
    assert (first["admitted"], first["value"], first["threshold_value"], plan(first)) == (True, None, 2.2, [(0, 2, 11)])
    assert api.all("/requests") == api.all("/changes") == []


def test_a_retry_reserves_nothing_twice_however_it_is_spelled_and_however_late(api):
    first = api.ask(1, 3, 10, id=42)
    respelled = body("2027-03-01T02:00:00+01:00", 3, 10.0, id="42")
    retry = api.post("/requests", json=respelled)
    assert (retry.status_code, retry.json()) == (200, first)
    assert api.slots(1, 1.25)[0]["reserved_kw"] == 5
    api.clock(5)
    assert api.ok("POST", "/requests", respelled)["status"] == "finished"


def test_the_same_id_with_another_body_or_station_is_a_conflict(api):
    api.station("other")
    api.ask(1, 3, 10, id="a")
    for clash in (body(1, 3, 11, id="a"), body(1, 3, 10, id="a", station_id="other")):
        assert api.problem(409, "POST", "/requests", clash)["code"] == "id_conflict"


@pytest.mark.parametrize(
    "id", ["a b:c", "Zürich-駅", "a/b", "100%", "%2F", "x?y#z", "'; DROP TABLE requests; --", "x" * 128]
)
def test_ids_are_just_text(api, id):
    assert api.station(id)["id"] == id
    api.ask(0, 1, 1, id=id, station_id=id)
    assert [api.record(id)] == api.all("/requests", station_id=id)


@pytest.mark.any_database
def test_the_plan_starts_now_if_the_arrival_is_absent_or_has_passed(api):
    api.clock(8.1)
    absent = api.ok("POST", "/requests", {**body(0, 9.1, 2), "arrival": None})
    passed = api.ask(7, 9.1, 2)
    assert (absent["arrival"], passed["arrival"]) == (at(8.1), at(7))
    assert plan(absent) == plan(passed) == [(8.1, 9.1, 2)]


def test_the_longest_stay_can_be_booked_as_far_ahead_as_allowed(api):
    assert energy(api.ask(30 * 24, 44 * 24, 672)) == pytest.approx(672)


@pytest.mark.parametrize(
    ("change", "field", "code"),
    [
        ({"departure": at(14 * 24 + 1.01)}, "departure", "stay_too_long"),
        ({"arrival": at(30 * 24 + 0.01), "departure": at(31 * 24)}, "arrival", "too_far_ahead"),
        ({"departure": at(0.5)}, "departure", "invalid_input"),
        ({"departure": "tomorrow"}, "departure", "invalid_input"),
        ({"departure": "2027-02-30T08:00:00Z"}, "departure", "invalid_input"),
        ({"departure": "9999-12-31T23:59:59-12:00"}, "departure", "invalid_input"),
        ({"departure": 1_803_900_000}, "departure", "invalid_input"),
        ({"energy_kwh": 0}, "energy_kwh", "invalid_input"),
        ({"energy_kwh": "5"}, "energy_kwh", "invalid_input"),
        ({"energy_kwh": float("nan")}, "energy_kwh", "invalid_input"),
        ({"value": float("inf")}, "value", "invalid_input"),
        ({"value": -1}, "value", "invalid_input"),
        ({"value": True}, "value", "invalid_input"),
        ({"energy": 5}, "energy", "invalid_input"),
        ({"id": "x" * 129}, "id", "invalid_input"),
        ({"id": "a\0b"}, "id", "invalid_input"),
        ({"min_power_kw": 12}, "min_power_kw", "invalid_input"),
        ({"max_power_kw": 3, "charger": {"unit": "A"}}, "charger", "invalid_input"),
    ],
    ids=str,
)
@pytest.mark.any_database
def test_bad_input_names_its_field_and_stores_nothing(api, change, field, code):
    content = json.dumps({**body(1, 2, 5), **change})
    reply = api.post("/requests", content=content, headers={"Content-Type": "application/json"})
    assert (reply.status_code, reply.json()["field"], reply.json()["code"]) == (422, field, code)
    assert api.all("/requests") == []


def test_what_does_not_exist_is_a_404(api):
    assert api.problem(404, "POST", "/requests", body(0, 1, 1, station_id="nowhere"))["code"] == "station_not_found"
    assert api.problem(404, "GET", "/requests", station_id="nowhere")["code"] == "station_not_found"
    assert api.problem(404, "POST", "/requests/nothing/cancel")["code"] == "request_not_found"


def test_lists_filter_by_status_and_page_in_either_order(api):
    for id, stay in {"gone": (0, 1, 1), "parked": (0, 9, 1), "refused": (0, 1, 99), "off": (0, 9, 1)}.items():
        api.ask(*stay, id=id)
    api.ok("POST", "/requests/off/cancel")
    api.clock(1)

    def ids(**parameters):
        return [record["id"] for record in api.all("/requests", limit=1, **parameters)]

    assert ids() == ids(station_id="depot") == ["gone", "parked", "refused", "off"]
    assert ids(order="newest") == ids(order="newest", station_id="depot") == ids()[::-1]
    assert [ids(status=status) for status in ("finished", "admitted", "rejected", "cancelled")] == [
        [id] for id in ids()
    ]
    assert api.problem(422, "GET", "/requests", cursor="nonsense")["code"] == "invalid_cursor"


def test_cancelling_frees_the_rest_keeps_the_past_and_can_be_retried(api):
    api.ask(0, 2, 22, id="a")
    api.clock(0.5)
    cancelled = api.ok("POST", "/requests/a/cancel")
    assert (cancelled["status"], cancelled["admitted"], plan(cancelled)) == ("cancelled", True, [(0, 0.5, 11)])
    assert api.ok("POST", "/requests/a/cancel") == cancelled
    assert api.ask(0.5, 2, 16.5)["admitted"]


@pytest.mark.any_database
def test_a_rejected_request_cannot_be_changed(api):
    api.ask(0, 1, 99, id="a")
    for action, fields in {"cancel": None, "finish": None, "meter": {"delivered_kwh": 1}}.items():
        assert api.problem(409, "POST", f"/requests/a/{action}", fields)["code"] == "request_rejected"


@pytest.mark.any_database
def test_an_amendment_plans_only_what_remains(api):
    api.ask(0, 4, 20, id="a")
    api.clock(1)
    amended = api.ok("PATCH", "/requests/a", {"departure": at(3), "energy_kwh": 25, "value": 50})
    assert (plan(amended), amended["revision"]) == ([(0, 1, 5), (1, 3, 10)], 2)


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"energy_kwh": 25, "value": 50}, "no_capacity"),
        ({"departure": at(1)}, "stay_too_short"),
        ({"value": 0.1}, "below_threshold"),
    ],
)
@pytest.mark.any_database
def test_a_refused_amendment_leaves_the_old_promise(api, change, reason):
    record, _ = api.ask(0, 4, 20, id="a"), api.ask(0, 4, 20)
    assert api.problem(409, "PATCH", "/requests/a", change)["reason"] == reason
    assert api.record("a") == record


@pytest.mark.any_database
def test_asking_for_less_is_granted_even_when_prices_have_risen(api):
    api.ask(0, 4, 20, 2.0, id="a")
    api.ask(0, 4, 24)
    assert energy(api.ok("PATCH", "/requests/a", {"energy_kwh": 10, "value": 1.0})) == pytest.approx(10)
    assert api.ask(0, 4, 10)["admitted"]
