"""Walks the OpenAPI document, so that a new route fails here until someone has decided what a scoped key may do."""

import json

import pytest

from app.api._scoping import ROUTES
from tests.api.test_docs import examples_of
from tests.customers.installation import installation

PUBLIC = {("GET", "/healthz"), ("GET", "/readyz")}
GLOBAL = {
    *(("GET", "/keys"), ("POST", "/keys"), ("DELETE", "/keys/{id}")),
    *(("GET", "/metrics"), ("POST", "/simulate"), ("POST", "/clock")),
}
VARIANTS = [{}, {"cursor": "nonsense"}, {"cursor": "0", "wait": 0.5}, {"format": "csv"}, {"search": "secret"}]


def operations(api):
    paths = api.ok("GET", "/openapi.json")["paths"]
    return {(method.upper(), path): it for path in paths for method, it in paths[path].items()}


def call(api, route, operation, station, request, **query):
    """The route's example, aimed at this station and request."""
    method, path = route
    parameters = [it for it in operation.get("parameters", []) if it["in"] == "query"]
    query |= {it["name"]: examples_of(it)[0] for it in parameters if it["required"]}
    content = operation.get("requestBody", {}).get("content")
    body = examples_of(content["application/json"])[0] if content else None
    if body and "station_id" in body:
        body = {**body, "station_id": station}
    path = path.replace("{id}", request if path.startswith("/requests") else station)
    reply = api.request(method, path, json=body, params=query, headers={"X-Request-ID": "same"})
    return reply.status_code, [it for it in reply.headers.multi_items() if it[0] != "date"], reply.text


def aimed_calls(api, documented, station, request):
    """Every call that names the station or the request."""
    for route, operation in documented.items():
        names = {it["name"] for it in operation.get("parameters", [])}
        if route in GLOBAL or route == ("PUT", "/stations/{id}"):
            continue
        for query in (it for it in VARIANTS if it.keys() <= names):
            if "{id}" in route[1] or "requestBody" in operation:
                yield route, call(api, route, operation, station, request, **query)
            if "station_id" in names:
                yield route, call(api, route, operation, station, request, **query, station_id=station)


def open_in_trouble(api, station, request):
    api.station(station, confirm_plans=True, tariff={"per_kwh": 0.1}, site_meter={"fallback_kw": 0})
    api.ask(0, 2, 20, id=request, station_id=station, metadata={"driver": request})
    api.ok("POST", f"/requests/{request}/confirm", {"revision": 1})
    api.limits((0, 2, 5), station=station)


def test_every_route_is_public_global_or_scoped(sqlite_url):
    with installation(sqlite_url) as operator:
        documented = operations(operator)
        scoped = {(method, path) for path, methods in ROUTES.items() for method in methods}
        assert documented.keys() - scoped == PUBLIC | GLOBAL
        assert scoped <= documented.keys()
        for role in ("write", "read"):
            customer = operator.customer("*", role=role)
            refused = {it for it in documented if call(customer, it, documented[it], "a", "b")[0] == 403}
            writes = {it for it in scoped if it[0] != "GET"} - {("POST", "/quotes")}
            assert refused == (GLOBAL if role == "write" else GLOBAL | writes)
        assert {customer.get(it).status_code for it in ("/new", "/keys%0A", "/stations/a/new")} == {403}


def test_what_lies_outside_the_scope_is_answered_exactly_as_what_does_not_exist(operator):
    documented, outsider, insider = operations(operator), operator.customer("acme-*"), operator.customer("zeta-*")
    absent = list(aimed_calls(insider, documented, "zeta-1", "secret"))
    assert {route for route, _ in absent} == documented.keys() - PUBLIC - GLOBAL - {
        *(("GET", "/stations"), ("PUT", "/stations/{id}"), ("GET", "/clock"))
    }
    open_in_trouble(operator, "zeta-1", "secret")
    before = [operator.all(it) for it in ("/stations", "/requests", "/changes")]
    assert list(aimed_calls(outsider, documented, "zeta-1", "secret")) == absent
    assert {answer[0] for _, answer in absent} == {404, 422}
    assert [operator.all(it) for it in ("/stations", "/requests", "/changes")] == before


def test_no_reply_shows_anything_of_another_customer(operator):
    documented, acme = operations(operator), operator.customer("acme-*")
    open_in_trouble(operator, "zeta-1", "secret")
    open_in_trouble(acme, "acme-1", "own")
    operator.clock(0.5)
    assert len({it["type"] for it in acme.all("/alerts")}) >= 4
    for route, operation in documented.items():
        for query in VARIANTS if route[0] == "GET" and route not in GLOBAL else ():
            answer = call(acme, route, operation, "acme-1", "own", **query)
            assert query or answer[0] == 200, (route, answer)
            assert not any(word in json.dumps(answer) for word in ("zeta", "secret")), route


@pytest.mark.any_database
def test_a_write_key_can_do_everything_within_its_scope(operator):
    documented, acme = operations(operator), operator.customer("acme-*")
    request = examples_of(documented["POST", "/requests"]["requestBody"]["content"]["application/json"])[0]["id"]
    last = [("DELETE", "/stations/{id}/prices"), ("DELETE", "/requests/{id}"), ("DELETE", "/stations/{id}")]
    for route in [it for it in documented if it not in (*GLOBAL, *last)] + last:
        assert (answer := call(acme, route, documented[route], "acme-1", request))[0] < 300, (route, answer)


@pytest.mark.any_database
def test_creating_a_station_outside_the_scope_is_refused_whether_or_not_it_exists(operator):
    route, acme = ("PUT", "/stations/{id}"), operator.customer("acme-*")
    operator.station("zeta-1")
    operation = operations(operator)[route]
    first, *others = (call(acme, route, operation, id, "") for id in ("zeta-1", "zeta-2", "ACME-1", "acme%252D1"))
    assert (first[0], others) == (403, [first] * 3)
    assert [it["capacity_kw"] for it in operator.all("/stations")] == [11]
