import json
import threading

import httpx
import pytest

from app.service import _listing
from app.store.database import Unavailable
from tests.customers.installation import table
from tests.support.client import at

AWKWARD = ['a"b', "a.b", "$[0]", "a b&c=d+%", "ø😀", "back\\slash", "line\r\nbreak", "0", "'; --"]
FORMULAS = ["=1+1", "+1", "-1", "@SUM(A1)", "\t=1", "\r=1", "  =1", "\uff1d1", "'=1"]


def ids(api, *pairs):
    reply = api.get("/requests", params=[(f"metadata.{name}", value) for name, value in pairs])
    return [it["id"] for it in reply.json()["items"]]


def export(api, **parameters):
    return table(api.get("/requests", params={"format": "csv", **parameters}))


@pytest.fixture
def parts_of_two(operator, monkeypatch):
    monkeypatch.setattr(_listing, "EXPORTED_AT_ONCE", 2)
    monkeypatch.setattr(_listing, "SURVEYED_AT_ONCE", 2)
    operator.station()
    for number in range(6):
        operator.ask(0, 9, 1, id=number, metadata={f"note {number}": "x"})


@pytest.fixture
def after_first_part(monkeypatch):
    """Makes something happen while the second part is being read."""

    def arrange(event):
        parts, lines = [], _listing._lines

        def watched(*given):
            parts.append(1)
            if len(parts) == 2:
                (thread := threading.Thread(target=event)).start()
                thread.join()
            return lines(*given)

        monkeypatch.setattr(_listing, "_lines", watched)

    return arrange


def test_metadata_is_matched_exactly(operator):
    operator.station()
    notes = [{"van": "7", "shift": "day"}, {"van": "7"}, {"van": "70"}, {"Van": "7", "shift": ""}, {"van": "Ab"}, None]
    for id, metadata in enumerate([*notes, *({text: text} for text in AWKWARD)]):
        operator.ask(0, 9, 1, id=id, metadata=metadata)
    assert ids(operator, ("van", "7")) == ["0", "1"]
    assert ids(operator, ("van", "7"), ("shift", "day")) == ["0"]
    assert ids(operator, ("shift", "")) == ["3"]
    assert [ids(operator, ("van", it)) for it in ("ab", "7%", "_", "7.0", "day")] == [[]] * 5
    assert ids(operator, ("van", "7"), ("van", "70")) == []
    assert [ids(operator, (text, text)) for text in AWKWARD] == [[str(6 + it)] for it in range(len(AWKWARD))]
    for fault in ({"metadata.": "a"}, {"metadata.a": "\0"}, {"metadata.\0": "a"}, {"metadata.a": "x" * 513}):
        operator.problem(422, "GET", "/requests", **fault)


def test_a_vehicles_month_is_one_call_and_adds_up_to_the_bill(operator):
    acme = operator.customer("acme-*")
    for id in ("acme-1", "zeta-1"):
        operator.station(id, tariff={"per_kwh": -0.05})
        operator.ask(0, 2, 10, station_id=id, metadata={"vehicle": "van-7"})
        operator.ask(0, 2, 4, station_id=id, metadata={"vehicle": "van-8"})
    operator.clock(31 * 24)
    acme.ask(31 * 24, 31 * 24 + 2, 3, station_id="acme-1", metadata={"vehicle": "van-7"})
    march = {"from": at(0), "to": at(31 * 24)}
    (van,) = export(acme, **march, **{"metadata.vehicle": "van-7"})
    assert (van["station_id"], float(van["charged_kwh"]), van["energy_cost"]) == ("acme-1", 10, "-0.5")
    rows, bill = export(acme, station_id="acme-1", **march), acme.ok("GET", "/stations/acme-1/bill", month="2027-03")
    assert sum(float(it["energy_cost"]) for it in rows) == pytest.approx(bill["energy_cost"])
    assert sum(float(it["charged_kwh"]) for it in rows) == pytest.approx(bill["energy_kwh"])
    assert acme.get("/requests?format=csv&search=nothing").text.count("\n") == 1


def test_text_stays_text(operator):
    operator.station("=depot")
    for text in AWKWARD + FORMULAS:
        operator.ask(0, 9, 1, id=f"-{len(text)}{text.encode().hex()}", station_id="=depot", metadata={text: text})
    rows = export(operator)
    assert [row[f"metadata.{text}"] for row, text in zip(rows, AWKWARD + FORMULAS, strict=True)] == [
        *AWKWARD,
        *(f"'{it}" for it in FORMULAS),
    ]
    assert {(row["id"][:2], row["station_id"]) for row in rows} == {("'-", "'=depot")}
    assert all(name[0].isalpha() for name in rows[0])


@pytest.mark.usefixtures("parts_of_two")
def test_every_match_comes_once_with_all_its_metadata(operator, monkeypatch):
    monkeypatch.setattr(_listing, "MOST_METADATA_COLUMNS", 5)
    for client in (operator, operator.customer("depot")):
        rows = export(client, limit=1)
        assert [it["id"] for it in rows] == list("012345")
        assert [rows[number][f"metadata.note {number}"] for number in range(5)] == ["x"] * 5
        assert json.loads(rows[5]["other_metadata"]) == {"note 5": "x"}
        assert [it["id"] for it in export(client, order="newest")] == list("543210")


@pytest.mark.usefixtures("parts_of_two")
def test_requests_go_on_during_an_export_and_are_left_out(operator, after_first_part):
    after_first_part(lambda: operator.ask(0, 9, 1, id="late"))
    assert [it["id"] for it in export(operator)] == list("012345")
    assert operator.record("late")["admitted"]


@pytest.mark.usefixtures("parts_of_two")
def test_an_export_breaks_off_visibly_when_its_key_is_revoked(operator, after_first_part):
    customer = operator.customer("depot")
    after_first_part(lambda: operator.revoke(customer))
    with pytest.raises(httpx.RemoteProtocolError):
        export(customer)


@pytest.mark.any_database
@pytest.mark.usefixtures("parts_of_two")
def test_an_export_breaks_off_visibly_when_the_database_fails(operator, monkeypatch):
    def fail(*_):
        raise Unavailable("it is gone")

    monkeypatch.setattr(_listing, "_lines", fail)
    with pytest.raises(httpx.RemoteProtocolError):
        export(operator)
