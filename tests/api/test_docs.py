import pytest
from playwright.sync_api import expect

from app.service.clock import Clock
from tests.api.garage import wish
from tests.support.client import Client, at
from tests.support.servers import server_in_thread


def examples_of(holder):
    return [example["value"] for example in holder.get("examples", {}).values()]


def example_calls(document):
    """What pressing Execute sends, for each example of each operation, from the top."""
    for path, operations in document["paths"].items():
        for method, operation in operations.items():
            if method == "delete":
                continue
            given = {"path": {}, "query": {}}
            for parameter in operation.get("parameters", []):
                if parameter["required"] or examples_of(parameter):
                    given[parameter["in"]][parameter["name"]] = examples_of(parameter)[0]
            content = operation.get("requestBody", {}).get("content")
            bodies = examples_of(content["application/json"]) if content else [None]
            assert bodies, f"{method} {path} has no example"
            yield from ((method.upper(), path.format(**given["path"]), body, given["query"]) for body in bodies)


def execute(page, operation):
    block = page.locator(f".opblock[id$='-{operation}']")
    block.locator(".opblock-summary-control").click()
    block.get_by_role("button", name="Execute").click()
    return block.locator(".live-responses-table tbody .response-col_status")


@pytest.mark.parametrize("clock", ["real", "manual", "manual, set"])
def test_the_examples_succeed_when_tried_from_the_top(sqlite_url, clock):
    with server_in_thread(sqlite_url, clock=Clock(manual=clock != "real")) as url, Client(url) as api:
        if clock == "manual, set":
            api.clock(at(-10_000.01))
        calls = list(example_calls(api.ok("GET", "/openapi.json")))
        for method, path, body, query in calls:
            reply = api.request(method, path, json=body, params=query)
            assert reply.is_success, f"{method} {path}: {reply.text}"
        assert [record["admitted"] for record in api.all("/requests")] == [True]
    assert (("POST", "/clock") in [call[:2] for call in calls]) == (clock != "real")


@pytest.mark.parametrize("clock", ["real", "manual"])
def test_they_succeed_again_after_each_reload(sqlite_url, clock):
    with server_in_thread(sqlite_url, clock=Clock(manual=clock != "real")) as url, Client(url) as api:
        for _ in range(3):
            for method, path, body, query in example_calls(api.ok("GET", "/openapi.json")):
                for _ in range(1 if path == "/simulate" else 2):
                    reply = api.request(method, path, json=body, params=query)
                    assert reply.is_success, f"{method} {path}: {reply.text}"
        assert [record["admitted"] for record in api.all("/requests")] == [True] * 3


def undescribed(node, place=""):
    """Every field, anywhere in the document, that has no description."""
    if isinstance(node, dict):
        yield from (f"{place}.{name}" for name, it in node.get("properties", {}).items() if not it.get("description"))
        for name, child in node.items():
            yield from undescribed(child, f"{place}/{name}")
    elif isinstance(node, list):
        for child in node:
            yield from undescribed(child, place)


def test_every_field_of_every_body_and_reply_is_described(garage):
    assert list(undescribed(garage.ok("GET", "/openapi.json"))) == []


def test_a_clash_of_ids_says_what_to_do(garage):
    garage.open()
    garage.plug("a", 10, 16)
    problem = garage.problem(409, "POST", "/requests", wish(11, 16, id="a"))
    assert problem["code"] == "id_conflict"
    assert all(way_out in problem["detail"] for way_out in ("another `id`", "PATCH"))


@pytest.mark.parametrize(
    ("typed", "status"), [("Bearer secret", 200), ("bearer  secret", 200), ("Bearer x", 401), ("Bearer", 401)]
)
def test_the_word_bearer_may_be_typed_before_the_key(sqlite_url, typed, status):
    with server_in_thread(sqlite_url, api_key="secret") as url, Client(url) as api:
        assert api.get("/stations", headers={"Authorization": f"Bearer {typed}"}).status_code == status


def test_every_route_and_schema_has_a_written_name(sqlite_url):
    with server_in_thread(sqlite_url) as url, Client(url) as api:
        document = api.ok("GET", "/openapi.json")
    for operation in (it for operations in document["paths"].values() for it in operations.values()):
        assert operation["summary"] != operation["operationId"].replace("_", " ").title()
        assert operation["description"]
    assert [name for name in document["components"]["schemas"] if not name.isalnum()] == []


def test_the_docs_load_offline_and_can_use_a_key(page, sqlite_url):
    page.expected_statuses = {401}
    with server_in_thread(sqlite_url, api_key="secret") as url:
        page.goto(f"{url}/docs")
        expect(execute(page, "list_stations")).to_have_text("401")
        page.get_by_role("button", name="Authorize", exact=True).click()
        page.locator(".modal-ux input").fill("secret")
        page.locator(".modal-ux button.authorize").click()
        page.locator(".modal-ux .btn-done").click()
        expect(execute(page, "put_station")).to_have_text("201")
        expect(execute(page, "post_request")).to_have_text("201")
        paths = page.request.get(f"{url}/openapi.json").json()["paths"]
        assert page.locator(".opblock-summary-path").evaluate_all("all => all.map(it => it.dataset.path)") == [
            path for path, operations in paths.items() for _ in operations
        ], "the page must keep the order in which the examples work"
