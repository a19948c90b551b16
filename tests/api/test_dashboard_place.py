"""The operator keeps their place: through a reload, an outage and a refresh, and with only a keyboard."""

import re

import pytest
from playwright.sync_api import expect

from tests.support.dashboard import (
    is_wider_than_the_screen,
    paused_page,
    search,
    service,
    sqlite_api,
    visit,
    wait_for_refresh,
)

api, page = sqlite_api, paused_page


def pass_time(page, api, minute):
    api.clock(minute / 60)
    wait_for_refresh(page)
    expect(page.locator("#heading .clock")).to_contain_text(f"00:{minute:02}")


def test_the_address_holds_the_search_and_the_time_span(page, api):
    text = "a&b=c #1+é"
    for id in ("depot", "yard"):
        api.station(id)
        api.ask(0, 2, 1, id=f"{text} at {id}", station_id=id)
    api.ask(0, 2, 1, id="other")
    api.ask(0, 2, 99, id=f"{text} refused")
    visit(page, api, "depot")
    page.get_by_role("button", name="Week").click()
    page.get_by_label("Status").select_option("admitted")
    page.get_by_label("From").fill("2027-03-01")
    page.get_by_label("All stations").check()
    search(page, text)
    found = [f"{text} at yard", f"{text} at depot"]
    expect(page.locator("td.request a")).to_have_text(found)
    page.reload()
    expect(page.locator("td.request a")).to_have_text(found)
    expect(page.get_by_role("searchbox")).to_have_value(text)
    expect(page.get_by_label("Status")).to_have_value("admitted")
    expect(page.get_by_label("From")).to_have_value("2027-03-01")
    expect(page.get_by_role("button", name="Week")).to_have_attribute("aria-pressed", "true")
    page.go_back()
    expect(page.get_by_role("searchbox")).to_have_value("")
    expect(page.locator("td.request a")).to_have_count(3)
    page.go_forward()
    expect(page.locator("td.request a")).to_have_text(found)
    page.locator("td.request a").first.click()
    expect(page.locator("#heading h1")).to_have_text("yard")
    expect(page.locator("td.request a")).to_have_text(found)


def test_nonsense_in_the_address_is_left_out(page, api):
    api.station()
    api.ask(0, 2, 1, id="van")
    visit(page, api, "depot", status="lost", to="1066-10-14", hours="1e9", **{"from": "<b>"})
    expect(page.locator("td.request a")).to_have_text(["van"])
    expect(page.get_by_role("button", name="36 hours")).to_have_attribute("aria-pressed", "true")


@pytest.mark.parametrize(("key", "outcome"), [("secret", "#heading h1"), ("wrong", "#key-refused"), (" ", "#locked")])
def test_a_key_entered_during_an_outage_is_tried_again(page, sqlite_url, key, outcome):
    page.expected_statuses = {401, 503}
    with service(sqlite_url, api_key="secret") as api:
        api.station()
        visit(page, api)
        page.get_by_label("API key").fill(key)
        page.wait_for_load_state("networkidle")
        page.route(re.compile(r"\?"), lambda route: route.fulfill(status=503, json={"detail": "down"}))
        page.keyboard.press("Enter")
        expect(page.locator("#trouble")).to_contain_text("Trying again")
        page.unroute_all(behavior="wait")
        wait_for_refresh(page)
        expect(page.locator("#trouble")).to_be_empty()
        expect(page.locator(outcome)).to_be_visible()


def test_forgetting_the_key_during_an_outage_hides_what_it_had_read(page, sqlite_url):
    page.expected_statuses = {401, 503}
    with service(sqlite_url, api_key="secret") as api:
        api.station()
        visit(page, api)
        page.get_by_label("API key").fill("secret")
        page.keyboard.press("Enter")
        expect(page.locator("#site")).to_be_visible()
        page.route(re.compile(r"\?"), lambda route: route.fulfill(status=503, json={"detail": "down"}))
        page.get_by_role("button", name="Forget key").click()
        expect(page.locator("#trouble")).to_contain_text("down")
        expect(page.locator("#site")).to_be_hidden()


def test_every_control_keeps_the_focus_through_a_refresh(page, api):
    api.station(capacity_kw=50, confirm_plans=True, circuits=[{"id": "north", "max_kw": 50}], policy="first_come")
    api.ask(0, 2, 20, id="van")
    api.limits((0, 2, 4))
    api.clock(2 / 60)
    visit(page, api, "depot")
    expect(page.locator("#problems a")).to_have_text(["van"] * 3)
    controls = page.locator("main").locator("a, button, select, input, .chart").locator("visible=true")
    for index in range(count := controls.count()):
        controls.nth(index).focus()
        api.limits((0, 2, 5 + index / 10))  # which redraws most of the page
        pass_time(page, api, 3 + index)
        expect(controls).to_have_count(count)
        expect(controls.nth(index)).to_be_focused()


def test_the_focus_passes_to_a_neighbour_when_its_control_goes(page, api):
    api.station()
    for number in range(12):
        api.ask(0, 2, 0.5, id=f"van {number:02}")
    visit(page, api, "depot")
    page.locator("a.car").nth(3).focus()
    api.ok("POST", "/requests/van 03/finish", {})
    pass_time(page, api, 1)
    expect(page.locator("a.car").nth(3)).to_be_focused()
    page.get_by_role("button", name="Older").press("Enter")
    expect(page.get_by_role("button", name="Newer")).to_be_focused()


def test_the_focus_returns_from_a_request_and_stays_on_a_chosen_circuit(page, api):
    api.station(circuits=[{"id": "north", "max_kw": 50}])
    api.ask(0, 2, 20, id="van")
    visit(page, api, "depot")
    page.locator("a.car").press("Enter")
    expect(page.get_by_role("dialog")).to_be_visible()
    pass_time(page, api, 5)
    page.keyboard.press("Escape")
    expect(page.locator("a.car")).to_be_focused()
    expect(page).not_to_have_url(re.compile("request="))
    page.locator("#circuits a").press("Enter")
    expect(page.locator("#circuits [aria-current]")).to_be_focused()


def test_the_days_have_a_table_that_fits_a_phone_and_charts_follow_the_arrow_keys(page, api):
    api.station()
    for day in range(9):
        api.ask(24 * day, 24 * day + 2, day + 1)
        api.clock(24 * (day + 1))
    page.set_viewport_size({"width": 340, "height": 700})
    visit(page, api, "depot")
    rows = page.get_by_role("table", name="Each day’s figures").locator("tbody tr")
    expect(rows).to_have_count(7)
    expect(rows.first.locator("th, td")).to_have_text([re.compile("Tue,? 9 Mar"), "9", "9", "18.00", "100%", "1 of 1"])
    assert not is_wider_than_the_screen(page)
    page.get_by_role("button", name="Earlier days").press("Enter")
    expect(rows).to_contain_text(["2 Mar", "1 Mar"])
    for key, day in (("ArrowLeft", 9), ("ArrowLeft", 8), ("Home", 1), ("ArrowLeft", 1), ("ArrowRight", 2)):
        page.locator("#energy").press(key)
        expect(page.locator(".tip")).to_contain_text(f"{day} Mar{day} kWh delivered")
    page.keyboard.press("Tab")
    expect(page.locator(".tip")).to_have_count(0)
