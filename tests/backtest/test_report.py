import json
from dataclasses import replace
from itertools import pairwise

import pytest

from app.backtest.comparison import compare
from app.backtest.report import charts
from app.backtest.report.plot import Axis
from tests.backtest.histories import ZONE, congested, json_of, scenario_of, write

FILE, SITE, COLUMN = "<script>.csv", "<script>alert(1)</script>", "<img src=x>"


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    path = write(folder / FILE, [(*row, SITE) for row in congested()], f"arrival,departure,energy_kwh,{COLUMN},site")
    flags = ["--capacity-kw=10", "--capacity-kw=20", "--timezone", ZONE, "--site", SITE, "--value", COLUMN]
    return folder / "report.html", json_of("backtest", path, *flags, "--report", folder / "report.html")


def test_the_page_fetches_nothing_and_shows_names_as_text(page, written):
    requests = []
    page.on("request", lambda request: requests.append(request.url))
    page.goto(written[0].as_uri())
    assert requests == [written[0].as_uri()]
    assert page.locator("h1").inner_text() == FILE
    assert all(name in page.locator("body").inner_text() for name in (SITE, COLUMN))
    assert page.locator("script, img").count() == 0


def test_the_page_opens_with_its_verdict_and_fits_a_phone(page, written):
    page.set_viewport_size({"width": 360, "height": 740})
    page.goto(written[0].as_uri())
    for comparison in written[1]["capacities"]:
        box = page.get_by_text(comparison["verdict"]["headline"]).bounding_box()
        assert box["y"] + box["height"] < 400
    for summary in page.locator("summary").all():
        summary.click()
    assert page.evaluate("document.documentElement.scrollWidth") <= 360


def test_a_capacity_has_the_charts_that_bear_on_its_verdict_and_its_settings(page, written):
    page.goto(written[0].as_uri())
    assert page.get_by_role("img", name="Value by capacity").is_visible()
    section, comparison = page.locator("section:has(table)").first, written[1]["capacities"][0]
    titles = [chart.get_attribute("aria-label") for chart in section.get_by_role("img").all()]
    assert titles == ["Lead over load sharing", "Load on the busiest day"]
    (equal,) = (it for it in comparison["policies"] if it["name"] == "equal_shares")
    bars = section.locator(".bars li", has_text="Equal shares").locator(".track").all()
    widths = [bar.locator("i").bounding_box()["width"] / bar.bounding_box()["width"] for bar in bars]
    measures = ("share_of_bound", "fully_charged", "stranded", "promised")
    assert widths == pytest.approx([equal[name] for name in measures], abs=0.005)


def test_the_advised_settings_and_their_warnings_come_before_any_figure(page, written):
    page.goto(written[0].as_uri())
    section, comparison = page.locator("main > *").first, written[1]["capacities"][0]
    advised = comparison["advised_patches"]
    assert advised == ["patch_with_pull_forward", "patch_with_starter"]
    assert list(map(json.loads, section.locator("pre").all_inner_texts())) == [comparison[key] for key in advised]
    warnings = [warning for key in advised for warning in comparison["patch_warnings"][key]]
    assert section.locator(".warning").all_inner_texts() == warnings


def test_the_words_of_the_tables_are_explained(page, written):
    page.goto(written[0].as_uri())
    headings = set(page.locator("thead th").all_text_contents()) - {"Policy", "Value", "kWh"}
    assert {*headings, "Left short", "Starter"} <= set(page.locator("dt").all_inner_texts())


def test_no_line_can_cover_the_one_beneath_it(page, written):
    page.goto(written[0].as_uri())
    measure = "charts => charts.map(it => [...it.children].map(line => parseFloat(getComputedStyle(line).strokeWidth)))"
    drawn = page.locator("svg svg").evaluate_all(measure)
    assert max(map(len, drawn)) == 3
    assert all(beneath - above >= 2 for widths in drawn for beneath, above in pairwise(widths))


def test_learning_is_charted_where_it_is_what_wins(tmp_path):
    scenario = scenario_of(write(tmp_path / "history.csv", congested(days=2)), forecast=False)
    comparison = compare(scenario, scenario.stations[0])
    learned = comparison.outcome("learned_alpha")
    winner = replace(learned, daily_values=comparison.daily_bounds)
    plots = charts.details(replace(comparison, outcomes=[winner, *comparison.outcomes]))
    assert [plot.title for plot in plots[2:]] == ["Daily ratios", "α over time", "Regret"]


@pytest.mark.parametrize(
    ("low", "high", "labels"),
    [(0, 15.3, "0 5 10 15 20"), (-30, 1900, "-500 0 500 1k 1.5k 2k"), (0, 0, "0 0.2 0.4 0.6 0.8 1")],
)
def test_an_axis_runs_out_to_round_numbers(low, high, labels):
    assert list(Axis.covering(low, high).ticks.values()) == labels.split()
