"""The worst problems come first."""

import pytest
from playwright.sync_api import expect

from tests.support.client import at
from tests.support.dashboard import (
    confirm,
    is_wider_than_the_screen,
    paused_page,
    sqlite_api,
    visit,
    wait_for_refresh,
)

api, page = sqlite_api, paused_page


def overload(api, station):
    api.station(station, capacity_kw=20, max_power_kw=10, policy="first_come", confirm_plans=True)
    for id in ("obedient", "deaf"):
        confirm(api, api.ask(0, 2, 20, id=id, station_id=station)["id"])
    api.limits((0, 2, 0), station=station)
    confirm(api, "obedient")


@pytest.mark.parametrize("width", [1280, 360])
def test_the_worst_station_opens_first_with_its_charger_named_though_it_belongs_on_page_two(page, api, width):
    for number in range(25):
        api.station(f"site-{number:02}")
    api.ask(0, 2, 20, station_id="site-07")
    api.limits((0, 2, 1), station="site-07")
    overload(api, "site-23")
    page.set_viewport_size({"width": width, "height": 640})
    visit(page, api)
    expect(page.locator("#heading h1")).to_have_text("site-23")
    expect(page.locator("#stations bdi")).to_contain_text(["site-23", "site-07", "site-00", "site-19"])
    expect(page.locator("#stations li")).to_have_count(21)
    expect(page.locator("#stations li").first.locator(".badge")).to_have_text(["1 overload", "2 short"])
    warning = page.locator("#problems .group").first
    expect(warning.locator("a")).to_have_text(["deaf"])
    expect(warning.locator("li")).to_have_text(["the site 10 kW over 00:00 – 02:00"])
    expect(warning.locator("li")).to_be_in_viewport(ratio=1)
    expect(page.locator("a.car").first).to_contain_text("May overload")
    expect(page.locator(".who strong")).to_have_text(["deaf", "obedient"])
    assert not is_wider_than_the_screen(page)

    visit(page, api, "site-15")
    expect(page.locator("#elsewhere")).to_have_text("site-23 has 1 overload, 2 shortfalls. Trouble at 1 more station.")
    expect(page.locator("#elsewhere")).to_be_in_viewport()
    page.locator("#elsewhere a").click()
    expect(page.locator("#heading h1")).to_have_text("site-23")


def test_the_flags_go_once_the_trouble_has(page, api):
    overload(api, "depot")
    visit(page, api, "depot")
    expect(page.locator("#heading + #problems")).to_contain_text("A limit may be exceeded")
    api.limits()
    for id in ("deaf", "obedient"):
        confirm(api, id)
    wait_for_refresh(page)
    expect(page.locator("#load + #problems")).to_contain_text("Nothing is wrong")
    expect(page.locator("#stations .badge")).to_have_count(0)


def test_a_type_of_alert_that_the_page_does_not_know_is_shown_in_the_services_words(page, api):
    api.station()
    alert = {"type": "new_kind", "station_id": "depot", "request_id": None, "since": at(0), "detail": "<b>Look</b>"}
    page.route("**/alerts?*", lambda route: route.fulfill(json={"items": [alert], "next_cursor": None}))
    visit(page, api, "depot")
    expect(page.locator("#stations .badge")).to_have_text("1 new kind")
    expect(page.locator("#problems li")).to_have_text("<b>Look</b> since 00:00")


def test_a_circuit_at_risk_is_marked_and_its_lines_share_a_row(page, api):
    circuits = [{"id": "north", "max_amps": 32}, {"id": "south", "max_amps": 32}]
    api.station(capacity_kw=30, max_power_kw=11.04, charger={"unit": "A"}, circuits=circuits, confirm_plans=True)
    api.ask(0, 2, 22.08, circuit="south")
    limit = {"circuit": "south", "start": at(0), "end": at(2), "max_amps": 10}
    api.ok("PUT", "/stations/depot/limits", {"limits": [limit]})
    visit(page, api, "depot")
    expect(page.locator("#problems .group").first.locator("li")).to_have_text(
        ["south, L1+L2+L3 6 A over 00:00 – 02:00"]
    )
    expect(page.locator("#circuits li").filter(has_text="At risk").locator("a")).to_have_text(["south"])
