"""A service for the dashboard to read, and what its tests do with the page."""

from contextlib import contextmanager
from urllib.parse import quote, urlencode

import pytest
from playwright.sync_api import expect

from tests.support.client import Client
from tests.support.servers import server_in_thread

expect.set_options(timeout=30_000)


@contextmanager
def service(database_url, **settings):
    headers = {"Authorization": f"Bearer {settings['api_key']}"} if settings else {}
    with server_in_thread(database_url, **settings) as url, Client(url, headers=headers) as client:
        client.clock(0)
        yield client


@pytest.fixture
def sqlite_api(sqlite_url):
    """The page sees only the API, so one kind of database is enough."""
    with service(sqlite_url) as client:
        yield client


@pytest.fixture
def paused_page(page):
    page.clock.install(time=0)
    page.clock.pause_at(3600)
    return page


def confirm(api, id):
    api.ok("POST", f"/requests/{quote(id, safe='')}/confirm", {"revision": api.record(id)["revision"]})


def visit(page, api, station=None, **parts):
    address = f"#{urlencode({'station': station, **parts})}" if station else ""
    page.goto(str(api.base_url.copy_with(path="/")) + address)
    if station:
        expect(page.locator("#heading h1")).to_have_text(station)


def search(page, text):
    page.get_by_role("searchbox").fill(text)
    page.keyboard.press("Enter")


def wait_for_refresh(page):
    """The page's clock has to be paused, or a slow reading would put off the next."""
    page.clock.fast_forward(6000)


def is_wider_than_the_screen(page):
    return page.evaluate(
        "[document.documentElement, document.querySelector('dialog')].some(it => it.scrollWidth > it.clientWidth)"
    )
