"""Prices beside the plan, and the month's bill."""

import pytest
from playwright.sync_api import expect

from tests.api.billing import hourly, post
from tests.support.dashboard import is_wider_than_the_screen, sqlite_api, visit

api = sqlite_api


@pytest.fixture(params=[pytest.param(1280, marks=pytest.mark.soak), 360], ids=["desktop", "phone"])
def page(page, request):
    page.set_viewport_size({"width": request.param, "height": 800})
    yield page
    assert not is_wider_than_the_screen(page)


def a_car_that_waited(api):
    """It is 04:00. The car could not charge in the dear first hour, and took 10 kWh in the cheap second."""
    api.station(capacity_kw=40, max_power_kw=10, tariff={"peak_per_kw": 12, "peak_target_kw": 25})
    post(api, *hourly(0, 0.4, 0.1, -0.05, 0.2, 0.2))
    api.limits((0, 1, 0))
    api.ask(0, 2, 10, id="a")
    api.clock(4)


def test_the_bill_shows_the_saving_the_peak_and_its_target(page, api):
    a_car_that_waited(api)
    visit(page, api, "depot")
    expect(page.locator("#month")).to_have_text("March 2027, so far")
    expect(page.locator("#bill .number")).to_have_text(["1.00", "3.00 (75%)", "10 kW", "25 kW"])
    expect(page.locator("#bill")).to_contain_text("which costs 120.00")
    expect(page.locator("#power .line.target")).to_have_count(1)
    expect(page.locator("#last-bill")).to_be_hidden()


def test_estimated_prices_are_marked(page, api):
    a_car_that_waited(api)
    visit(page, api, "depot")
    expect(page.locator("#rates .line.estimated")).to_have_count(2)  # before the posted prices, and after
    for key, text in (("ArrowRight", "0.2 per kWh"), ("End", "0.17 per kWh, estimated")):
        page.locator("#rates").press(key)
        expect(page.locator(".tip div")).to_have_text(text)


def test_a_request_a_day_and_the_last_month_show_their_costs(page, api):
    a_car_that_waited(api)
    api.clock(24 * 32)
    visit(page, api, "depot", request="a")
    expect(page.locator("#particulars .facts div").filter(has_text="Cost of its energy")).to_contain_text("1.00")
    expect(page.locator("#day-rows td").nth(3)).to_have_text("1.00")
    expect(page.locator("#last-bill")).to_contain_text("March 2027: 1.00 for 10 kWh, against 4.00")


def test_a_station_with_no_tariff_shows_no_costs(page, api):
    api.station()
    api.ask(0, 2, 10)
    api.clock(25)
    visit(page, api, "depot")
    expect(page.locator("#day-rows tr")).to_have_count(1)
    for part in ("#costing", "#billing", "#day-cost"):
        expect(page.locator(part)).to_be_hidden()
