"""What the page says is what happened: at that instant, in that zone, and to the decimal that matters."""

import re

import pytest
from playwright.sync_api import expect

from tests.support.client import at
from tests.support.dashboard import paused_page, sqlite_api, visit, wait_for_refresh

ONE_PHASE = {"charger": {"unit": "A", "phases": 1}, "max_power_kw": 3.68, "circuit": "north", "lines": ["L1"]}

api, page = sqlite_api, paused_page


def minutes(number):
    return number / 60


def wire(api):
    api.station(capacity_kw=22, charger={"unit": "A"}, circuits=[{"id": "north", "max_amps": 32}], policy="first_come")
    api.ask(0, 1, 3.68, **ONE_PHASE)


def limit_north(api, start, end, **level):
    limit = {"circuit": "north", "start": at(start), "end": at(end), **level}
    api.ok("PUT", "/stations/depot/limits", {"limits": [limit]})


def tips(page, chart, count):
    """What the arrow keys read out, from the present backward."""
    page.locator(chart).focus()
    for _ in range(count):
        page.keyboard.press("ArrowLeft")
        yield page.locator(".tip").inner_text()


def test_now_leaves_out_a_car_that_starts_later_in_the_slot(page, api):
    wire(api)
    api.ask(minutes(13), minutes(73), 3.68, **ONE_PHASE)
    api.clock(minutes(7))
    visit(page, api, "depot")
    expect(page.locator("#circuits .meter")).to_have_text(["L1 16/32 A", "L2 0/32 A", "L3 0/32 A"])
    api.clock(minutes(13))
    wait_for_refresh(page)
    expect(page.locator("#circuits .meter").first).to_have_text("L1 32/32 A")


def test_now_leaves_out_a_limit_that_starts_later_in_the_slot(page, api):
    wire(api)
    api.clock(minutes(7))
    limits = [{"circuit": "north", "max_amps": 8}, {"capacity_kw": 2}]
    api.ok(
        "PUT", "/stations/depot/limits", {"limits": [{"start": at(minutes(10)), "end": at(1), **it} for it in limits]}
    )
    visit(page, api, "depot")
    expect(page.locator("#circuits .meter").first).to_have_text("L1 16/32 A")
    expect(page.locator("#figures .number").nth(1)).to_have_text("3.7 of 22 kW")
    expect(page.locator(".meter.over")).to_have_count(0)


def test_history_shows_each_load_beside_the_limit_of_its_own_time(page, api):
    wire(api)
    limit_north(api, minutes(10), minutes(20), max_amps=8)
    api.clock(minutes(31))
    visit(page, api, "depot", circuit="north")
    expect(page.locator("#power-title")).to_have_text("Load on north, A")
    told = [re.search(r"(\S+) –.*L1: (.*?) A", tip, re.S).groups() for tip in tips(page, "#power", 5)]
    assert told[1:] == [("00:20", "16 of 32"), ("00:15", "8 of 8"), ("00:10", "8 of 8"), ("00:00", "16 of 32")]


def test_a_limit_in_amps_that_has_yet_to_start_is_no_limit_now(page, api):
    api.station(charger={"unit": "A"}, circuits=[{"id": "north", "max_kw": 20}])
    limit_north(api, 1, 2, max_amps=8)
    visit(page, api, "depot", circuit="north")
    expect(page.locator("#circuits .meter")).to_have_text(["Power 0/20 kW"])
    expect(page.locator("#power text[text-anchor=end]").last).to_have_text("8")


@pytest.mark.parametrize(
    ("capacity_kw", "asked", "fits"), [(55.992, 56, "55.992"), (55.94, 55.96, "55.94"), (56, 56.0004, "56")]
)
def test_the_room_is_told_apart_from_what_was_asked(page, api, capacity_kw, asked, fits):
    api.station(capacity_kw=capacity_kw, max_power_kw=100)
    api.ask(0, 1, asked, id="van")
    visit(page, api, "depot", request="van")
    expect(page.locator("td.asked")).to_have_text(f"{asked} kWh")
    expect(page.locator("td.decision")).to_contain_text(f": {fits} kWh would fit")
    expect(page.locator("#story")).to_contain_text(re.compile(f"asked for {asked} kWh.*: {fits} kWh would fit"))


def test_a_promise_of_nearly_all_is_told_apart_and_the_least_amount_explains_a_refusal(page, api):
    api.station(capacity_kw=55.992, max_power_kw=100, partial_admission=True)
    api.ask(0, 1, 80, min_energy_kwh=56)
    api.ask(0, 1, 56)
    visit(page, api, "depot")
    expect(page.locator("td.decision")).to_contain_text(
        ["Promised 55.99 kWh", "55.992 kWh would fit, and it takes no less than 56 kWh"]
    )


@pytest.mark.parametrize(
    ("price", "value", "needed", "offered"),
    [(1.5, 1.496, "1.500", "1.496"), (1.504, 1.2, "1.51", "1.20"), (0.00123, 0.00122, "0.00123", "0.00122")],
)
def test_the_value_needed_is_told_apart_from_the_offer_and_would_do(page, api, price, value, needed, offered):
    api.station(min_value_per_kwh=price, max_value_per_kwh=price)
    api.ask(0, 1, 1, value=value, id="van")
    visit(page, api, "depot", request="van")
    expect(page.locator("td.decision")).to_have_text(f"Value too low: needed {needed}, offered {offered}")
    expect(page.locator("#particulars")).to_contain_text(f"Value{offered}Value of a kWh{offered}")
    assert api.ask(0, 1, 1, value=float(needed))["admitted"]


def test_each_request_is_shown_in_the_zone_of_its_own_station(page, api):
    zones = {"berlin": "Europe/Berlin", "z tokyo": "Asia/Tokyo"}
    for number in range(20):
        api.station(f"site {number}")  # so that Tokyo is not on the first page of stations
    for id, zone in zones.items():
        api.station(id, timezone=zone)
        api.ask(0, 2, 5, id=f"car in {id}", station_id=id)
    visit(page, api, "berlin", everywhere="on", to="2027-03-01")
    expect(page.locator("td.decided")).to_have_text(["09:00", "01:00"])
    expect(page.locator("td.stay")).to_have_text(["09:00 – 11:00Asia/Tokyo", "01:00 – 03:00Europe/Berlin"])
    expect(page.locator("#search-zone")).to_contain_text("Europe/Berlin")
    visit(page, api, "berlin", request="car in z tokyo")
    expect(page.locator("#story li").first).to_have_text("09:00The driver asked for 5 kWh by 11:00.")


def test_an_amended_request_shows_its_first_promise_and_then_the_change(page, api):
    api.station(partial_admission=True)
    api.ask(0, 3, 40, id="van")
    api.clock(0.5)
    api.ok("PATCH", "/requests/van", {"energy_kwh": 15, "value_per_kwh": 2, "departure": at(2)})
    visit(page, api, "depot", request="van")
    expect(page.locator("#story li")).to_have_text(
        [
            "00:00The driver asked for 40 kWh by 03:00.",
            "00:00Promised 33 kWh by 03:00.",
            "00:30Amended: the energy from 40 kWh to 15 kWh, the departure from 03:00 to 02:00. "
            "The promise is now 15 kWh by 02:00.",
        ]
    )
    expect(page.locator("td.asked")).to_have_text("40 kWh, then 15 kWh")
    expect(page.locator("td.decision")).to_have_text("Promised in full Amended")


def test_a_driver_who_states_a_need_only_later_had_no_promise_at_first(page, api):
    api.station(partial_admission=True, pull_forward=True)
    api.ok("POST", "/requests", {"id": "van", "station_id": "depot"})
    api.clock(0.5)
    api.ok("PATCH", "/requests/van", {"energy_kwh": 15, "value_per_kwh": 2, "departure": at(4)})
    visit(page, api, "depot", request="van")
    expect(page.locator("#story li")).to_contain_text(
        [
            "stated no amount, and no departure",
            "Admitted with no promise",
            "the energy from none to 15 kWh, the departure from none to 04:00, the value of a kWh from 0.10 to 2.00",
        ]
    )
