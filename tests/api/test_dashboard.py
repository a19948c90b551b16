import math
import re

import pytest
from playwright.sync_api import expect

from tests.support.dashboard import is_wider_than_the_screen, paused_page, service, sqlite_api, visit, wait_for_refresh

AWKWARD_IDS = ["<script>", "<script>alert(1)</script>", "<img src=x onerror=alert(1)>", "a/b %2F?c#d&e+ø", "W" * 128]

api, page = sqlite_api, paused_page


def test_the_empty_page_says_what_to_do_and_notices_the_first_station(page, api):
    visit(page, api)
    expect(page.locator("#empty")).to_be_visible()
    expect(page.locator("#empty")).to_contain_text("ampgate demo")
    url, body = re.search(r"PUT '(.*?)'.*-d '(.*)'", page.inner_text("#first-station"), re.S).groups()
    assert api.put(url, content=body, headers={"Content-Type": "application/json"}).status_code == 201
    wait_for_refresh(page)
    expect(page.locator("#heading h1")).to_have_text("depot")
    expect(page.locator("#decisions")).to_contain_text("No requests yet")
    expect(page.locator("#period")).to_contain_text("after its local midnight")


def test_ids_stay_text_and_fit_a_phone(page, api):
    for id in AWKWARD_IDS:
        api.station(id)
        api.ask(0, 4, 5, id=id, station_id=id)
    page.set_viewport_size({"width": 340, "height": 700})
    visit(page, api)
    for id in AWKWARD_IDS:
        page.locator("#stations").get_by_title(id, exact=True).click()
        expect(page.locator("#heading h1")).to_have_text(id)
        expect(page.locator("td.request")).to_have_text(id)
        assert page.title() == f"{id} · Ampgate"
        assert page.locator("main script, main img").count() == 0
        assert not is_wider_than_the_screen(page)


def test_decisions_come_newest_first_with_their_reasons_in_local_time(page, api):
    api.station(timezone="Asia/Kathmandu")
    api.ask(0, 2, 16)
    cheap = api.ask(0, 2, 4, value=0.01)
    api.ask(0, 2, 10)
    api.ask(0, 1, 50)
    visit(page, api, "depot")
    expect(page.locator("td.decision")).to_have_text(
        [
            re.compile("^Stay too short: 3 kWh would fit"),
            "No capacity: 6 kWh would fit",
            f"Value too low: needed {math.ceil(100 * cheap['threshold_value']) / 100:.2f}, offered 0.01",
            "Promised in full",
        ]
    )
    expect(page.locator("td.stay").last).to_have_text("05:45 – 07:45")
    expect(page.locator("#heading")).to_contain_text("1 Mar 2027, 05:45 Asia/Kathmandu")
    expect(page.locator("#freshness")).to_have_text("Manual clock")


def test_the_chart_draws_reserved_power_to_scale_and_reads_out_a_slot(page, api):
    api.station(capacity_kw=10)
    api.ask(0, 4, 20)
    visit(page, api, "depot")
    area = page.locator("#power .area.ahead")
    reserved, capacity = (it.evaluate("it => it.getBBox().y") for it in (area, page.locator("#power .capacity")))
    assert area.evaluate("it => it.getBBox().height") == pytest.approx(reserved - capacity, abs=1)
    box = area.bounding_box()  # it spans the 12 hours ahead
    page.mouse.move(box["x"] + box["width"] * 2.125 / 12, box["y"] + 5)
    expect(page.locator(".tip")).to_contain_text("02:00 – 02:15")
    expect(page.locator(".tip")).to_contain_text("5 of 10 kW planned")


def test_the_time_axis_follows_a_change_of_the_clocks(page, api):
    api.clock("2027-03-28T06:00:00Z")
    api.station(timezone="Europe/Berlin", slot_minutes=1)
    visit(page, api, "depot")
    labels = page.locator("#power text").evaluate_all("all => all.map(it => [it.textContent, +it.getAttribute('x')])")
    midnight = [text for text, _ in labels].index("Sun 28")
    (_, start), (three, middle), (six, end) = labels[midnight : midnight + 3]
    assert (three, six) == ("03:00", "06:00")
    assert (middle - start) / (end - middle) == pytest.approx(2 / 3, abs=0.02)
    page.get_by_role("button", name="Week").click()
    expect(page.locator("#power")).to_contain_text(re.compile("Tue 23.*Sun 28"))


def test_a_shortfall_appears_by_itself_with_the_limit_that_caused_it(page, api):
    api.station()
    api.ask(0, 2, 20, id="van")
    visit(page, api, "depot")
    expect(page.locator("#problems")).to_contain_text("Nothing is wrong")
    page.locator("a.car").focus()
    api.limits((0, 2, 4))
    wait_for_refresh(page)
    expect(page.locator("#problems h3")).to_have_text(["1 car will be 12 kWh short", "1 temporary limit"])
    expect(page.locator("#problems li")).to_have_text(["van 12 kWh", "the site 4 kW 00:00 – 02:00"])
    expect(page.locator("a.car")).to_be_focused()
    expect(page.locator("td.decision")).to_contain_text("12 kWh short")


def test_each_shape_of_the_interval_holds_its_alpha(page, api):
    shapes = {
        "0.64 to 2.11": {"phi": 2, "alpha": 2},
        "only 1.00": {"phi": 1},
        "up to 2.67": {"max_value_per_kwh": 0.5},
        "any above 0": {"phi": 50, "alpha": 30},
    }
    for interval, settings in shapes.items():
        station = api.station(interval, **settings)
        visit(page, api, interval)
        share = f"at least {int(100 / station['guarantee']['competitive_ratio'])}%"
        expect(page.locator("#pricing dd")).to_contain_text([interval, share])
        expect(page.locator(".gauge .value")).to_have_text(f"α = {station['current_alpha']:.2f}")
        band, dot = (page.locator(f".gauge {part}").bounding_box() for part in (".band", ".current"))
        assert band["x"] <= dot["x"] + dot["width"] / 2 <= band["x"] + band["width"]
        assert page.locator(".gauge .arrow").count() == (station["guarantee"]["alpha_max"] is None)


def test_a_learned_day_shows_its_share_and_starts_the_forecast(page, api):
    api.station(policy="forecast")
    api.ask(0, 2, 15, value=6)
    api.ask(0, 2, 15)
    visit(page, api, "depot")
    expect(page.locator("#pricing")).to_contain_text("There is no forecast")
    api.clock(24)
    [day] = api.all("/stations/depot/days")
    share = day["value"] / day["hindsight_bound"]
    wait_for_refresh(page)
    expect(page.locator("#pricing")).to_contain_text("Prices follow a forecast")
    page.locator("#days .bar").hover()
    expect(page.locator(".tip")).to_contain_text(
        re.compile(f"1 Mar.*{share:.0%} of the best.*1 of 2 requests admitted")
    )


def test_guard_overrides_are_marked(page, api):
    api.station(policy="forecast", phi=1)
    for _ in range(10):
        api.ask(0, 2, 4)
    api.clock(24)  # yesterday's scarcity makes the forecast dear, but the guard will not leave the site empty
    records = [api.ask(24, 26, 1, value=0.1) for _ in range(4)]
    overruled = sum(record["guard_overruled"] for record in records)
    visit(page, api, "depot")
    assert overruled
    expect(page.locator(".badge.guard")).to_have_count(overruled)


def test_stations_are_paged_and_can_be_found_by_id(page, api):
    page.expected_statuses = {404}
    for number in range(25):
        api.station(f"site {number:02}")
    visit(page, api)
    expect(page.locator("#stations li")).to_have_count(20)
    page.get_by_role("button", name="Next").click()
    expect(page.locator("#stations bdi")).to_have_text([f"site {number}" for number in range(20, 25)])
    expect(page.get_by_role("button", name="Next")).to_be_disabled()
    page.get_by_role("button", name="Previous").click()
    expect(page.locator("#stations li")).to_have_count(20)
    for id, where in [("site 23", "#heading"), ("<b>nowhere", "#missing"), ("..", "#missing")]:
        page.get_by_label("Go to station").fill(id)
        page.keyboard.press("Enter")
        expect(page.locator(where)).to_contain_text(id)
        expect(page.locator(where)).to_be_visible()


def test_a_read_only_key_opens_the_page_and_stays_out_of_urls(page, sqlite_url):
    page.expected_statuses, urls = {401}, []
    page.on("request", lambda request: urls.append(request.url))
    with service(sqlite_url, api_key="writer", read_only_api_key="secret-reader") as api:
        api.station()
        visit(page, api)
        page.get_by_label("API key").fill("wrong ✓")
        expect(page.locator("#key-refused")).to_be_hidden()
        page.keyboard.press("Enter")
        expect(page.locator("#key-refused")).to_be_visible()
        page.get_by_label("API key").fill(" secret-reader ")
        page.keyboard.press("Enter")
        expect(page.locator("#heading h1")).to_have_text("depot")
        page.reload()
        expect(page.locator("#heading h1")).to_have_text("depot")
        assert page.evaluate("[sessionStorage.length, localStorage.length, document.cookie]") == [1, 0, ""]
        page.get_by_role("button", name="Forget key").click()
        expect(page.locator("#locked")).to_be_visible()
        expect(page.locator("#site")).to_be_hidden()
    assert page.evaluate("sessionStorage.length") == 0
    assert not any("secret" in url for url in [*urls, page.url])


@pytest.mark.parametrize(
    ("reply", "cause"),
    [({"json": {"detail": "the database is locked"}}, "the database is locked"), ({"body": "<h1>Down"}, "status 503")],
)
def test_an_outage_keeps_the_last_reading_and_ends_by_itself(page, api, reply, cause):
    page.expected_statuses = {503}
    api.station()
    visit(page, api, "depot")
    page.route("**/clock?*", lambda route: route.fulfill(status=503, headers={"Retry-After": "1"}, **reply))
    wait_for_refresh(page)
    expect(page.locator("#trouble")).to_contain_text(cause)
    expect(page.locator("#heading h1")).to_be_visible()
    page.unroute_all()
    wait_for_refresh(page)
    expect(page.locator("#trouble")).to_be_empty()


def test_the_colours_follow_the_system(page, api):
    visit(page, api)
    brightness = {}
    for scheme in ("light", "dark"):
        page.emulate_media(color_scheme=scheme)
        colours = page.evaluate(
            "[getComputedStyle(document.documentElement).backgroundColor, getComputedStyle(document.body).color]"
        )
        brightness[scheme] = [sum(map(int, re.findall(r"\d+", colour))) for colour in colours]
    assert brightness["light"][0] > brightness["light"][1]
    assert brightness["dark"][0] < brightness["dark"][1]


def test_assets_carry_the_policy_and_nothing_else_is_served(api):
    for path in ("/", "/static/index.html", "/static/main.js"):
        policy = api.get(path).headers["content-security-policy"]
        assert "default-src 'none'" in policy
        assert "unsafe" not in policy
    for path in ("/static/absent.js", "/static/%2e%2e/dashboard.py", "/static/%00", "/static/" + "x" * 500):
        api.problem(404, "GET", path)
