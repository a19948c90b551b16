"""Schemathesis on every route, with valid and with invalid input."""

import os
from collections import Counter
from urllib.parse import quote

import pytest
import schemathesis
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from schemathesis import GenerationMode
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi.checks import (
    content_type_conformance,
    response_schema_conformance,
    status_code_conformance,
)

from tests.production.mix import FEATURES
from tests.support import THOROUGH
from tests.support.client import at

EXAMPLES = int(os.environ.get("SCHEMA_EXAMPLES", 150 if THOROUGH else 4))
SUCCESSES = {200, 201, 204}
CHECKS = [not_a_server_error, status_code_conformance, content_type_conformance, response_schema_conformance]
STATIONS = {
    "plain": {},
    "lending": {"pull_forward": True, "policy": "forecast", "charger": {"unit": "A"}, "timezone": "Europe/Berlin"},
    "metered": {"pull_forward": True, "site_meter": {"fallback_kw": 5}, "tariff": {"peak_per_kw": 10}},
    "priced": {"pull_forward": True, "tariff": {"per_kwh": 0.05}},
    "wired": {"charger": {"unit": "A"}, **FEATURES, "circuits": [{"id": "main", "max_amps": 80}]},
}
CARS = [f"{station}-{number}" for station in STATIONS for number in range(4)]
# These use up the bookings, let the learner loose on all that was stored, and erase it.
LAST = [
    "POST /requests/{id}/finish",
    "POST /requests/{id}/cancel",
    "POST /clock",
    "DELETE /requests/{id}",
    "DELETE /stations/{id}",
]
# A valid body would switch features off, so these come once the other routes have met them.
LATE = ["PATCH /stations/{id}", "PUT /stations/{id}"]


def times(earliest, latest):
    return st.integers(earliest * 3600, latest * 3600).map(lambda seconds: at(seconds / 3600))


# What no schema can say: which ids exist, and which times are near the present.
PLAUSIBLE = {
    "station_id": st.sampled_from(list(STATIONS)),
    **dict.fromkeys(["arrival", "start", "from"], times(0, 4)),
    **dict.fromkeys(["departure", "end", "to", "now"], times(4, 60)),
    "at": times(-1, 0),
    "transaction_id": st.just("7"),
    "circuit": st.sampled_from([None, "main"]),
    "connector": st.sampled_from([None, None, "CP1/1"]),
    "month": st.sampled_from(["2027-02", "2027-03"]),
    "revision": st.integers(1, 2),
}


def anchored(value, draw):
    if isinstance(value, list):
        return [anchored(item, draw) for item in value]
    if not isinstance(value, dict):
        return value
    kept = {name: item for name, item in value.items() if name not in ("cursor", "change")}
    return {name: draw(PLAUSIBLE[name]) if name in PLAUSIBLE else anchored(item, draw) for name, item in kept.items()}


@st.composite
def cases(draw, operation, mode, key_ids):
    case = draw(operation.as_strategy(generation_mode=mode))
    if draw(st.integers(0, 3)) < 3:
        case.body, case.query = anchored(case.body, draw), anchored(case.query, draw)
        if operation.path.startswith("/requests/"):
            case.query = {name: item for name, item in (case.query or {}).items() if name != "station_id"}
        if operation.path == "/keys/{id}":
            case.path_parameters = {"id": draw(st.sampled_from(key_ids))}
        elif "{id}" in operation.path:
            case.path_parameters = {"id": draw(st.sampled_from(CARS if "requests" in operation.path else [*STATIONS]))}
        if operation.label == "POST /stations/{id}/meter" and draw(st.booleans()):  # few bodies name just one meter
            case.path_parameters = {"id": "metered"}
            case.body = {draw(st.sampled_from(["other_kw", "grid_kw"])): draw(st.floats(-250, 250))}
        if operation.label in ("POST /requests", "POST /quotes") and draw(st.booleans()):  # few of many fields agree
            stay = {name: draw(PLAUSIBLE[name]) for name in ("station_id", "departure", "connector")}
            case.body = stay | {"energy_kwh": draw(st.floats(0.001, 100)), "value": draw(st.floats(0, 100))}
        if operation.label == "POST /stations/{id}/prices" and draw(st.booleans()):  # few lists are free of overlaps
            case.path_parameters = {"id": draw(st.sampled_from(["metered", "priced"]))}
            price = {name: draw(PLAUSIBLE[name]) for name in ("start", "end")} | {"per_kwh": draw(st.floats(-8, 8))}
            case.body = {"prices": [price]}
    if is_long_wait((case.query or {}).get("wait")):
        case.query["wait"] = 0.01
    return case


def is_long_wait(value):
    try:
        return 0 < float(value[-1] if isinstance(value, list) else value) <= 60
    except (TypeError, ValueError, IndexError, OverflowError):
        return False


def fuzz(operation, statuses, examples, key_ids):
    takes_input = operation.body or operation.query or operation.path_parameters
    for mode in GenerationMode if takes_input else [GenerationMode.POSITIVE]:

        @settings(max_examples=examples, phases=[Phase.generate])
        @given(cases(operation, mode, key_ids))
        def call(case):
            statuses[case.call_and_validate(checks=CHECKS, timeout=120).status_code] += 1

        call()


def end_all_bookings(api):
    for record in api.all("/requests", limit=1000):
        api.post(f"/requests/{quote(record['id'], safe='')}/finish")


def turn(operation):
    order = [*LATE, *LAST]
    return order.index(operation.label) if operation.label in order else -1


@pytest.mark.any_database
def test_no_input_gets_a_500_or_a_reply_outside_the_schema(api, caplog):
    for id, station in STATIONS.items():
        api.station(id, capacity_kw=50, max_power_kw=11, connectors=[{"id": "CP1/1"}], **station)
    for id in CARS:
        assert api.ask(0, 8, 20, id=id, station_id=id.partition("-")[0])["admitted"]
    key_ids = [api.ok("POST", "/keys", {"name": it, "stations": [it], "role": "read"})["id"] for it in STATIONS]
    schema = schemathesis.openapi.from_url(f"{api.base_url}/openapi.json")
    operations = sorted((result.ok() for result in schema.get_all_operations()), key=turn)
    statuses = {operation.label: Counter() for operation in operations}
    for operation in operations:
        if operation.label == "DELETE /requests/{id}":
            end_all_bookings(api)
        fuzz(operation, seen := statuses[operation.label], EXAMPLES, key_ids)
        if not seen.keys() & SUCCESSES:  # a few examples seldom make a whole valid request
            fuzz(operation, seen, 3 * EXAMPLES, key_ids)
    assert [label for label, seen in statuses.items() if not seen.keys() & SUCCESSES] == []
    assert [record.message for record in caplog.records if record.levelname == "ERROR"] == []
    print(f"{len(operations)} routes: {sum(statuses.values(), Counter())}")
