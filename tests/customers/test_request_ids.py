import pytest

from tests.customers.installation import places
from tests.production.load import together
from tests.support.client import body


@pytest.fixture
def customers(operator):
    """Each has a request `tx-1`, for another amount."""
    both = operator.customer("acme-*"), operator.customer("zeta-*")
    for customer, name, kwh in zip(both, ("acme", "zeta"), (5, 7), strict=True):
        for number in (1, 2):
            customer.station(f"{name}-{number}")
        asked = body(0, 1, kwh, id="tx-1", station_id=f"{name}-1", metadata={"owner": name})
        assert customer.post("/requests", json=asked).status_code == 201
        customer.asked = asked
    return both


def test_each_customer_gets_and_changes_only_its_own(operator, customers):
    acme, zeta = customers
    before = zeta.record("tx-1")
    assert acme.ok("PATCH", "/requests/tx-1", {"energy_kwh": 4})["station_id"] == "acme-1"
    acme.ok("POST", "/requests/tx-1/finish", {})
    assert acme.delete("/requests/tx-1").status_code == 204
    acme.problem(404, "GET", "/requests/tx-1")
    assert zeta.record("tx-1") == before
    assert [(it["station_id"], it["metadata"]) for it in operator.all("/changes")] == [("zeta-1", {"owner": "zeta"})]


def test_retries_work_with_any_key_that_sees_the_station(operator, customers):
    acme, zeta = customers
    operator.revoke(acme)
    for hour in (0, 2):
        operator.clock(hour)
        for client in (operator.customer("acme-*"), operator.customer("acme-1", "other"), operator):
            reply = client.post("/requests", json=acme.asked)
            assert (reply.status_code, reply.json()["energy_kwh"]) == (200, 5)
    assert zeta.post("/requests", json=zeta.asked).status_code == 200
    assert len(operator.all("/requests")) == 2


def test_an_id_is_still_unique_among_the_stations_that_a_key_sees(operator, customers):
    for client in (customers[0], operator):
        again = body(0, 1, 5, id="tx-1", station_id="acme-2")
        assert client.problem(409, "POST", "/requests", again)["code"] == "id_conflict"


def test_full_access_reaches_each_by_naming_its_station(operator, customers):
    for method, path in (("GET", "/requests/tx-1"), ("POST", "/requests/tx-1/cancel"), ("DELETE", "/requests/tx-1")):
        assert operator.problem(409, method, path)["code"] == "ambiguous_id"
    for station in ("acme-1", "zeta-1"):
        confirmed = operator.ok("POST", "/requests/tx-1/confirm", {"revision": 1}, station_id=station)
        hinted = operator.get("/requests/tx-1", headers={"Ampgate-Station": station.replace("-", "%2D")}).json()
        assert confirmed["station_id"] == hinted["station_id"] == station
    operator.problem(404, "GET", "/requests/tx-1", station_id="acme-2")


def test_a_wrong_hint_does_no_harm(customers):
    for hint in (b"zeta-1", b"acme-2", b"nowhere", b"\xff%"):
        reply = customers[0].post("/requests/tx-1/confirm", json={"revision": 1}, headers={"Ampgate-Station": hint})
        assert reply.json()["station_id"] == "acme-1"


def test_a_customer_cannot_take_an_id_from_a_client_with_full_access(operator, customers):
    operator.station()
    operator.ask(0, 1, 1, id="tx-2")
    customers[0].ask(0, 1, 1, id="tx-2", station_id="acme-1")
    assert operator.ok("POST", "/requests/tx-2/cancel")["station_id"] == "depot"


def test_the_feed_and_the_alerts_keep_them_apart(operator, customers):
    feed = operator.all("/changes")
    assert [it["metadata"]["owner"] for it in feed] == ["acme", "zeta"]
    foreign = {"protocol": "ocpp1.6", "change": feed[1]["cursor"]}
    assert customers[0].problem(404, "GET", "/requests/tx-1/profile", **foreign)["code"] == "change_not_found"
    operator.limits((0, 1, 1), station="acme-1")
    operator.limits((0, 1, 3), station="zeta-1")
    assert places(operator.all("/alerts", limit=1), "request_id") == [("acme-1", "tx-1"), ("zeta-1", "tx-1")]


def test_a_race_on_two_replicas_gives_each_customer_the_id_once(operator, customers, database_url):
    url = operator.replica(database_url)
    twins = [operator.customer(f"{name}-*", url=url) for name in ("acme", "zeta")]
    racers = list(zip([*customers, *twins], ["acme-1", "zeta-1", "acme-2", "zeta-2"], strict=True))

    def asking(client, station, id):
        return lambda: client.post("/requests", json=body(2, 9, 0.1, id=id, station_id=station)).status_code

    for id in range(10):
        statuses = together(*(asking(*racer, id) for racer in racers))
        assert sorted(statuses[::2]) == sorted(statuses[1::2]) == [201, 409]
