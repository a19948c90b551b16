import pytest
from playwright.sync_api import expect

from tests.customers.installation import FULL_KEY, installation
from tests.support.dashboard import search, visit


@pytest.fixture
def operator(sqlite_url):
    """Both customers have a `tx-1`, and only zeta's is short."""
    with installation(sqlite_url) as client:
        for name in ("acme", "zeta"):
            customer = client.customer(f"{name}-*")
            customer.station(f"{name}-1", tariff={"per_kwh": 0.1})
            customer.ask(0, 2, 10, id="tx-1", station_id=f"{name}-1", metadata={"driver": f"{name} driver"})
        client.limits((0, 2, 1), station="zeta-1")
        yield client


def unlock(page, key):
    page.get_by_label("API key").fill(key)
    page.keyboard.press("Enter")


@pytest.mark.parametrize("role", ["read", "write"])
def test_a_customer_sees_its_own_stations_and_nothing_else(page, operator, role):
    page.expected_statuses = {401, 404}
    visit(page, operator)
    unlock(page, operator.customer("acme-*", role=role).key["key"])
    expect(page.locator("#heading h1")).to_have_text("acme-1")
    page.locator("#search [name=everywhere]").check()
    search(page, "driver")
    expect(page.locator("#decisions tbody tr")).to_have_count(1)
    page.locator("#decisions").get_by_role("link", name="tx-1").click()
    expect(page.locator("#particulars")).to_contain_text("acme driver")
    assert "zeta" not in page.content()
    page.evaluate("location.hash = 'station=zeta-1'")
    expect(page.locator("#missing")).to_contain_text("There is no station")


def test_full_access_opens_the_request_of_the_station_that_is_shown(page, operator):
    page.expected_statuses = {401}
    visit(page, operator)
    unlock(page, FULL_KEY)
    for name in ("acme", "zeta"):
        visit(page, operator, f"{name}-1", request="tx-1")
        expect(page.locator("#particulars")).to_contain_text(f"{name} driver")


def test_the_next_key_does_not_see_what_the_last_one_found(page, operator):
    page.expected_statuses = {401}
    visit(page, operator)
    unlock(page, FULL_KEY)
    visit(page, operator, "acme-1", search="driver", everywhere="on")
    expect(page.locator("#decisions tbody tr")).to_have_count(2)
    page.get_by_role("button", name="Forget key").click()
    unlock(page, operator.customer("acme-*", role="read").key["key"])
    expect(page.locator("#site")).to_be_visible()
    assert page.locator("#decisions tbody tr").count() == 1
