"""Cars that are full, stalled or faulted, needs, and the settings of a live site."""

import pytest
from playwright.sync_api import expect

from tests.api.test_alerts_of_cars import DEPOT, read
from tests.support.dashboard import is_wider_than_the_screen, paused_page, sqlite_api, visit, wait_for_refresh

api, page = sqlite_api, paused_page


def car(page, id):
    return page.locator(f'a.car[data-key="{id}"]')


@pytest.mark.parametrize("width", [1280, 360])
def test_each_trouble_of_a_car_is_told_in_the_order_of_the_alerts(page, api, width):
    api.station(**DEPOT | {"capacity_kw": 60, "max_power_kw": 10})
    for id in ("quiet", "never", "broken", "fine"):
        api.ok("POST", "/requests", {"id": id, "station_id": "depot"})
    api.clock(2)
    read(api, "never", delivered_kwh=0)
    read(api, "broken", delivered_kwh=12, state="faulted")
    read(api, "fine", delivered_kwh=20)
    van = api.ask(2, 3, 14, id="van", needs_all=True)
    lack = f"{round(14 - van['promised_kwh'], 1):g} kWh"
    page.set_viewport_size({"width": width, "height": 800})
    visit(page, api, "depot")
    expect(page.locator("#heading")).to_contain_text("shares fairly · charges until full · settles for 15 s")
    expect(page.locator("#stations .badge")).to_have_text(["1 in need", "2 stalled", "1 silent"])
    expect(page.locator("#problems li")).to_have_text(
        [
            f"van {lack} short of 14 kWh",
            "broken charger fault since 02:00",
            "never draws nothing since 02:00",
            "quiet no reading since 00:00",
        ]
    )
    expect(page.locator(".who strong")).to_have_text(["van", "broken", "never", "quiet", "fine"])
    expect(page.locator("a.car .badge")).to_have_text([f"{lack} short of need", "Faulted", "Stalled", "No readings"])
    expect(car(page, "van")).to_contain_text("Needs 14 kWh by 03:00")
    assert not is_wider_than_the_screen(page)
    car(page, "van").click()
    expect(page.locator("#story")).to_contain_text("The car needs all of 14 kWh by 03:00.")


@pytest.mark.parametrize(("total", "progress"), [({"delivered_kwh": 5}, "5 kWh so far"), ({}, "")])
def test_power_that_a_full_car_is_offered_is_not_shown_as_charging(page, api, total, progress):
    api.station(**DEPOT)
    api.ask(0, 5, 30, id="car")
    api.clock(0.5)
    read(api, "car", state="full", **total)
    api.clock(1)
    visit(page, api, "depot")
    expect(car(page, "car").locator(".state")).to_contain_text("Full")
    expect(car(page, "car").locator(".state small")).to_contain_text("kW offered")
    expect(car(page, "car").locator(".promise small")).to_have_text(progress)
    expect(car(page, "car").locator("rect.offered").first).to_be_visible()
    expect(page.locator("#figures .number")).to_contain_text(["0 of 1 parked", "", "0 kWh", "None"])

    read(api, "car", state="charging")
    wait_for_refresh(page)
    expect(page.locator("#figures")).to_contain_text("1 of 1 parked")
    expect(car(page, "car").locator(".badge, rect.offered")).to_have_count(0)


def test_a_car_that_only_an_alert_shows_to_be_stalled_is_not_counted_as_charging(page, api):
    api.station(max_power_kw=2)
    api.ask(0, 10, 15, id="car")
    api.clock(0.5)
    assert read(api, "car", delivered_kwh=0)["state"] is None
    visit(page, api, "depot")
    expect(car(page, "car").locator(".state .badge")).to_have_text("Stalled")
    expect(car(page, "car").locator("rect.promised")).to_have_count(0)
    expect(page.locator("#figures")).to_contain_text("0 of 1 parked")
