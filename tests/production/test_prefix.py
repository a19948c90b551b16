"""`serve --root-path`, behind a proxy that serves nothing outside the prefix."""

import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from playwright.sync_api import expect

from app.simulation.problems import EXAMPLES
from tests.production.processes import ForkedServer
from tests.support.client import Client, body

PREFIX = "/sites/ampgate"


class Proxy(BaseHTTPRequestHandler):
    def forward(self):
        if not self.path.startswith(PREFIX):
            self.send_error(404)
            return
        content = self.rfile.read(int(self.headers.get("content-length", 0)))
        headers = [*self.headers.items(), ("via", "1.1 proxy")]
        reply = self.server.upstream.request(
            self.command, self.path.removeprefix(PREFIX) or "/", content=content, headers=headers
        )
        self.send_response_only(reply.status_code)
        for header in reply.headers.items():
            self.send_header(*header)
        self.end_headers()
        self.wfile.write(reply.content)

    do_GET = do_PUT = do_POST = forward


@pytest.fixture(scope="module")
def url(tmp_path_factory):
    database_url = f"sqlite:///{tmp_path_factory.mktemp('prefix')}/ampgate.db"
    keys = {"AMPGATE_API_KEY": "secret", "AMPGATE_READ_ONLY_API_KEY": "viewer"}
    with (
        ForkedServer(database_url, "--manual-clock", f"--root-path={PREFIX}/", **keys) as server,
        ThreadingHTTPServer(("127.0.0.1", 0), Proxy) as proxy,
        Client(server.url) as proxy.upstream,
    ):
        threading.Thread(target=proxy.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{proxy.server_port}{PREFIX}"
        proxy.shutdown()


@pytest.fixture(scope="module")
def api(url):
    with Client(url, headers={"authorization": "Bearer secret"}) as client:
        client.clock(0)
        client.station("a/b")
        client.ask(0, 4, 10, id="van/1", station_id="a/b")
        yield client


def test_each_route_keeps_its_own_rules(url, api):
    assert api.record("van/1")["station_id"] == "a/b"
    with Client(url) as anyone, Client(url, headers={"authorization": "Bearer viewer"}) as viewer:
        assert [anyone.get(path).status_code for path in ("/readyz", "/stations")] == [200, 401]
        assert viewer.ok("POST", "/quotes", body(5, 6, 1, station_id="a/b"))["admitted"]
        assert viewer.problem(403, "POST", "/requests", body(5, 6, 1, station_id="a/b"))["code"] == "read_only_key"
        too_large_elsewhere = {**EXAMPLES["ski_rental"], "padding": "x" * 200_000}
        assert viewer.problem(422, "POST", "/simulate", too_large_elsewhere)["field"] == "padding"


def test_the_docs_page_calls_through_the_prefix(page, url, api):
    page.goto(f"{url}/docs")
    page.get_by_role("button", name="Authorize", exact=True).click()
    page.locator(".modal-ux input").fill("secret")
    page.locator(".modal-ux button.authorize").click()
    page.locator(".modal-ux .btn-done").click()
    operation = page.locator(".opblock[id$='-list_stations']")
    operation.locator(".opblock-summary-control").click()
    operation.get_by_role("button", name="Execute").click()
    expect(operation.locator(".live-responses-table")).to_contain_text('"a/b"')


@pytest.mark.parametrize("end", ["/", ""])
def test_the_dashboard_works_with_or_without_the_final_slash(page, url, api, end):
    page.add_init_script("sessionStorage.setItem('ampgate.key', 'viewer')")
    page.goto(url + end)
    expect(page.locator("#decisions")).to_contain_text("van/1")
    page.get_by_role("link", name="API docs").first.click()
    expect(page).to_have_url(f"{url}/docs")
