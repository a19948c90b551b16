"""The building, the cars and the limit, together."""

import pytest
from playwright.sync_api import expect

from tests.support.client import at
from tests.support.dashboard import is_wider_than_the_screen, paused_page, sqlite_api, visit, wait_for_refresh

api, still_page = sqlite_api, paused_page

MAIN = "<b>main"
IN_AMPS = {"capacity_kw": 60, "max_power_kw": 11.04, "charger": {"unit": "A"}, "policy": "first_come"}


@pytest.fixture(params=[pytest.param(1280, marks=pytest.mark.soak), 360], ids=["desktop", "phone"])
def page(page, request):
    page.set_viewport_size({"width": request.param, "height": 800})
    yield page
    assert page.locator("main b").count() == 0
    assert not is_wider_than_the_screen(page)


def read(api, hour, **reading):
    api.clock(hour)
    api.ok("POST", "/stations/depot/meter", reading)


def sunny_office(api):
    """It is 02:00. The building drew 20 kW for an hour, and has exported since."""
    settings = {"capacity_kw": 50, "max_power_kw": 10, "policy": "first_come", "pull_forward": True}
    api.station(**settings, site_meter={"fallback_kw": 35, "timeout_seconds": 4000})
    read(api, 0, other_kw=20)
    api.ask(0, 6, 60)
    for hour in (1, 2):
        read(api, hour, other_kw=-12.5)


def tip(page, chart, steps_back):
    page.locator(chart).blur()
    for _ in range(steps_back + 1):
        page.locator(chart).press("ArrowLeft")
    return page.locator(".tip div")


def bottom(page, selector):
    return page.locator(selector).first.evaluate("it => it.getBBox().y + it.getBBox().height")


def test_the_cars_stand_on_a_building_that_exports(page, api):
    sunny_office(api)
    visit(page, api, "depot")
    expect(page.locator("#meters")).to_have_text("Meter: building exports 12.5 kW, read 02:00 · 62.5 kW left for cars")
    expect(page.locator("#figures")).to_contain_text("10 of 62.5 kW left")
    expect(page.locator("#power-legend li")).to_contain_text(["measured", "forecast", "Cars, planned", "Limit"])
    assert bottom(page, "#power .area.measured") > bottom(page, "#power .zero")
    assert bottom(page, "#power .area.stacked") == bottom(page, "#power .area.measured")
    expect(tip(page, "#power", 0).first).to_have_text("Building: -12.5 kW, present level")
    expect(tip(page, "#power", 1)).to_have_text(
        ["Building: -12.5 kW, measured", "Cars: 10 of 62.5 kW left for them", "Together: -2.5 of 50 kW"]
    )
    page.locator("#power").press("Home")
    expect(page.locator(".tip")).to_contain_text("Building: 35 kW, fallback")


def test_a_learned_load_is_drawn_as_a_forecast(page, api):
    sunny_office(api)
    read(api, 24, other_kw=5)
    visit(page, api, "depot")
    page.locator("#power .area.forecast").last.hover(force=True)
    expect(page.locator(".tip")).to_contain_text("kW, forecast")


def test_a_stale_meter_is_flagged_until_it_is_read_again(still_page, api):
    page = still_page
    sunny_office(api)
    api.clock(4)
    visit(page, api, "depot")
    expect(page.locator("#stations .badge")).to_have_text(["1 stale meter"])
    expect(page.locator("#problems li")).to_have_text(["the site last read 02:00"])
    expect(page.locator("#meters")).to_contain_text("15 kW left for cars Fallback stands in")
    read(api, 4, other_kw=8)
    wait_for_refresh(page)
    expect(page.locator("#meters")).to_contain_text("building draws 8 kW, read 04:00")
    expect(page.locator("#stations .badge, #meters .badge, #problems li")).to_have_count(0)


def test_a_metered_circuit_has_a_chart_for_each_line(page, api):
    meter = {"fallback_amps": 40, "timeout_seconds": 4000}
    api.station(**IN_AMPS)
    api.station(**IN_AMPS, circuits=[{"id": MAIN, "max_amps": 63, "meter": meter}])
    api.ask(0, 4, 44.16, circuit=MAIN)
    for hour in (0, 1, 2):
        read(api, hour, circuits=[{"id": MAIN, "other_amps": {"L1": 30, "L2": -8}}])
    visit(page, api, "depot", circuit=MAIN)
    expect(page.locator("#problems li")).to_have_text([f"{MAIN}, L3 never read"])
    expect(page.locator("#meters li")).to_contain_text(["L1: building draws 30 A", "exports 8 A", "no reading yet"])
    expect(page.locator("#circuits li")).to_contain_text("Of what the building leaves")
    expect(page.locator("#power")).to_be_hidden()
    for line, total in (("L1", 46), ("L2", 8), ("L3", 56)):
        expect(tip(page, f"#power-{line}", 1).last).to_have_text(f"Together: {total} of 63 A")
    assert page.locator("#load").evaluate("it => it.scrollHeight <= it.clientHeight")
    page.get_by_label("Circuit", exact=True).select_option("")
    expect(page.locator("#power-legend li")).to_have_text(["Planned", "Limit"])
    expect(page.locator("#each-line")).to_be_hidden()
    expect(page.locator("#meters")).to_be_hidden()


def test_a_limit_on_one_line_is_named_and_drawn(page, api):
    api.station(**IN_AMPS, circuits=[{"id": MAIN, "max_amps": 32}])
    limit = {"circuit": MAIN, "line": "L2", "start": at(0), "end": at(2), "max_amps": 10}
    api.ok("PUT", "/stations/depot/limits", {"limits": [limit]})
    visit(page, api, "depot", circuit=MAIN)
    expect(page.locator("#problems li")).to_have_text([f"{MAIN}, L2 10 A 00:00 – 02:00"])
    assert bottom(page, "#power .capacity.L2") > bottom(page, "#power .capacity.L1")
