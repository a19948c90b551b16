"""An operator's questions, at two widths. They share one service, which no test changes."""

import re
from urllib.parse import quote

import pytest
from playwright.sync_api import expect

from tests.support.client import at
from tests.support.dashboard import confirm, is_wider_than_the_screen, search, service, visit

SITE = "<b>site/1"
NORTH = '"><img src=x onerror=alert(1)>'
CABINET = "dc & " + "W" * 100
GUESSER = "<script>alert(1)</script>"
SILENT = "a/b %2F?c#d&request=e"
SHORT = "W" * 128
NOTES = {"<i>plate</i>": "<img src=x onerror=alert(2)> 100%", "__proto__": "\u202e" + "M" * 150}
WIRING = [
    {"id": "main", "max_amps": 63},
    {"id": CABINET, "max_kw": 20},
    {"id": NORTH, "parent": "main", "max_amps": 32},
    {"id": "south", "parent": "main", "max_amps": 32},
]
EVERYTHING = {"partial_admission": True, "pull_forward": True, "confirm_plans": True, "policy": "first_come"}
ONE_PHASE = {"charger": {"unit": "A", "phases": 1}, "max_power_kw": 4.6}


def path(kind, id, rest=""):
    return f"/{kind}/{quote(id, safe='')}{rest}"


@pytest.fixture(scope="module")
def api(tmp_path_factory):
    """It is 02:00 on Tuesday. In Kathmandu, where the fleet is, that is 07:45."""
    with service(f"sqlite:///{tmp_path_factory.mktemp('views')}/ampgate.db") as api:
        api.station("fleet", capacity_kw=500, timezone="Asia/Kathmandu", circuits=many_circuits())
        api.ask(0, 4, 10, value=12, id="monday", station_id="fleet", circuit="row 00")
        api.clock(1)
        api.ok("POST", "/requests/monday/finish", {"delivered_kwh": 2})
        for hour, id in ((18.2, "before midnight"), (18.3, "after midnight")):
            api.clock(hour)
            api.ask(hour, 19, 900, id=id, station_id="fleet", circuit="row 00")
        api.clock(24)
        for number in range(40):
            api.ask(24, 30, 2, id=f"van {number:02}", station_id="fleet", circuit=f"row {number % 10:02}")
        set_up_trouble(api)
        yield api


def many_circuits():
    rows = [{"id": f"row {number:02}", "max_kw": 50} for number in range(10)]
    return [*rows, {"id": "kerb", "parent": "row 03", "max_kw": 20}]


def set_up_trouble(api):
    api.station(SITE, capacity_kw=60, charger={"unit": "A"}, circuits=WIRING, **EVERYTHING)
    api.ask(24, 25, 30, id=GUESSER, station_id=SITE, circuit=NORTH, lines=["L2"], metadata=NOTES, **ONE_PHASE)
    api.ask(24, 30, 27.6, id=SILENT, station_id=SITE, circuit="south", lines=["L1"], **ONE_PHASE)
    api.ask(24, 28, 80, id=SHORT, station_id=SITE, circuit=CABINET, charger={"unit": "W", "phases": None})
    api.clock(26)
    limits = [{"circuit": CABINET, "capacity_kw": 15}, {"circuit": "south", "max_amps": 12}]
    limits = [{"start": at(26), "end": at(28), **limit} for limit in limits]
    for id in (GUESSER, SHORT):
        confirm(api, id)
        api.ok("POST", path("requests", id, "/meter"), {"state": "charging"})
    api.ok("PUT", path("stations", SITE, "/limits"), {"limits": limits})
    api.ok("POST", "/requests", {"id": "quiet", "station_id": SITE, "circuit": NORTH, "lines": ["L3"], **ONE_PHASE})
    for id in (GUESSER, SHORT, "quiet"):
        confirm(api, id)


@pytest.fixture(params=[pytest.param(1280, marks=pytest.mark.soak), 360], ids=["desktop", "phone"])
def page(page, request):
    """Wherever a test ends, users' text has stayed text, and has not widened the page."""
    page.set_viewport_size({"width": request.param, "height": 800})
    yield page
    assert page.locator("main, dialog").locator("script, img, b, i").count() == 0
    assert not is_wider_than_the_screen(page)


def car(page, id):
    return page.locator("a.car").filter(has_text=id)


def widths(row, kind):
    return row.locator(f"rect.{kind}").evaluate_all("all => all.reduce((sum, it) => sum + it.getBBox().width, 0)")


def test_each_car_shows_its_promise_apart_from_spare_power(page, api):
    visit(page, api, SITE)
    guesser, quiet = car(page, GUESSER), car(page, "quiet")
    expect(guesser).to_contain_text(re.compile("100%.*4.6 kWspare4.6 kWh by 01:004.6 kWh so far"))
    assert widths(guesser, "promised") == pytest.approx(widths(guesser, "stay"), abs=0.1)
    assert widths(guesser, "spare") == pytest.approx(0.25 * widths(guesser, "stay"), abs=0.1)
    expect(quiet).to_contain_text("No promise")
    assert widths(quiet, "promised") == widths(quiet, "stay") == 0 < widths(quiet, "spare")
    expect(page.locator("#pricing")).to_contain_text("No worst case is proven")

    expect(page.locator("#circuits a")).to_have_text(["main", NORTH, "south", CABINET])
    north = page.locator("#circuits li").nth(1)
    expect(north.locator(".meter")).to_have_text(["L1 0/32 A", "L2 20/32 A", "L3 20/32 A"])
    expect(page.locator("#circuits .meter").last).to_have_text("Power 15/15 kW")
    north.get_by_role("link").click()
    expect(page.locator("#power-title")).to_have_text(f"Load on {NORTH}, A")
    expect(page.locator("#power-legend li")).to_have_text(["L1", "L2", "L3", "Limit"])
    expect(page.locator(".who strong")).to_have_text([GUESSER, "quiet"])


def test_trouble_is_flagged_in_the_list_and_explained(page, api):
    visit(page, api, SITE)
    limits = api.ok("GET", path("stations", SITE, "/limits"))
    expect(page.get_by_title(SITE).locator(".badge")).to_have_text(
        ["1 overload", f"{len(limits['shortfalls'])} short", "1 silent"]
    )
    expect(page.get_by_title("fleet").locator(".badge")).to_have_count(0)
    page.locator("#figures .alarm").click()
    expect(page.locator("#problems")).to_be_in_viewport()
    expect(page.locator("#problems li")).to_contain_text(
        ["south, L1 8 A over 02:00", f"{SHORT} 10 kWh", f"{SILENT} plan not confirmed since 00:00", f"{CABINET} 15 kW"]
    )
    page.locator("#problems .silent a").click()
    expect(page.get_by_role("dialog", name=SILENT)).to_contain_text("has not confirmed it")


def test_a_driver_is_found_by_metadata_at_any_station(page, api):
    page.expected_statuses = {404, 422}
    visit(page, api, "fleet")
    search(page, "x" * 2000)
    expect(page.locator("#decisions")).to_contain_text("refused this search")
    search(page, "alert(2)> 100%")
    expect(page.locator("#decisions")).to_have_text("No request matches.")
    page.get_by_label("All stations").check()
    page.locator("#decisions").get_by_role("link", name=GUESSER).click()
    detail = page.get_by_role("dialog", name=GUESSER)
    expect(detail.locator("ol span")).to_have_text(
        ["The driver asked for 30 kWh by 01:00.", "Promised 4.6 kWh by 01:00."]
    )
    expect(detail.locator(".metadata dt")).to_have_text(list(NOTES))
    expect(detail.locator(".metadata dd")).to_have_text(list(NOTES.values()))
    assert not is_wider_than_the_screen(page)
    page.keyboard.press("Escape")
    expect(page).not_to_have_url(re.compile("request="))
    expect(page.locator("#heading h1")).to_have_text(SITE)
    for id, text in (
        ("quiet", "no amount, and no departure"),
        ("<b>gone", "no such request"),
        (SHORT, "had to be cut"),
    ):
        visit(page, api, SITE, request=id)
        expect(page.get_by_role("dialog", name=id)).to_contain_text(text)


def test_long_lists_are_paged_and_narrowed(page, api):
    visit(page, api, "fleet")
    for name, rows, first in (("cars", ".who strong", "van 15"), ("circuits", "#circuits a", "row 06")):
        page.locator(f"#{name}-pager").get_by_role("button", name="Next").click()
        expect(page.locator(rows).first).to_have_text(first)
    expect(page.locator("#circuits-pager")).to_contain_text("7–10 of 10")
    expect(page.locator("#cars-pager")).to_contain_text("16–30 of 40")
    page.get_by_label("Circuit").select_option("row 03")
    expect(page.locator(".who strong")).to_have_text(["van 03", "van 13", "van 23", "van 33"])
    expect(page.locator("#circuits a")).to_have_text(["row 03", "kerb"])
    page.get_by_role("button", name="Older").click()
    expect(page.locator("td.request a").first).to_have_text("van 29")
    page.get_by_label("To", exact=True).fill("2027-03-01")  # the station's day, which ends at 18:15 UTC
    expect(page.locator("td.request a")).to_have_text(["before midnight", "monday"])
    page.get_by_label("Status").select_option("rejected")
    page.get_by_label("To", exact=True).fill("")
    page.get_by_label("From").fill("2027-03-02")
    expect(page.locator("td.request a")).to_have_text(["after midnight"])


def test_days_show_what_was_delivered_and_earned_even_if_energy_was_not_recorded(page, api):
    [day] = api.all("/stations/fleet/days")
    old = {**day, "date": "2027-02-28", "value": 5, "promised_kwh": None, "delivered_kwh": None}
    page.route("**/days?*", lambda route: route.fulfill(json={"items": [day, old]}))
    visit(page, api, "fleet")
    expect(page.locator("#totals .number")).to_have_text(["2 kWh", "10 kWh", "17.00", "2 of 4 requests"])
    expect(page.locator("#totals")).to_contain_text("recorded on 1 day")
    assert [page.locator(f"#{chart} .bar").count() for chart in ("energy", "earned")] == [1, 2]
    page.locator("#earned .bar").first.hover()
    expect(page.locator(".tip")).to_contain_text("28 FebEnergy was not recorded5.00 earned")
