"""The business case. Hours count from a Wednesday's midnight in UTC, eight days before the end of a 31-day month."""

import json

import pytest

from app.backtest._money.case import count_steps, make_case
from app.backtest._money.premises import lay_out
from app.schemas._tariffs import TariffSettings
from app.schemas.stations import StationSettings
from tests.backtest.histories import ampgate, congested, json_of, moment, scenario_of, write

SITE = ("--timezone=UTC", "--max-power-kw=10", "--price-per-kwh=0.5", "--no-forecast")
NIGHT = {"per_kwh": 0.3, "periods": [{"start": "00:00", "end": "06:00", "per_kwh": -0.2}]}


@pytest.fixture
def files(tmp_path):
    def flags(cars, *, tariff=None, hours=48, **series):
        """Each series gives the figure for an hour."""
        words = [write(tmp_path / "history.csv", cars, "arrival,departure,energy_kwh"), *SITE]
        if tariff is not None:
            (path := tmp_path / "tariff.json").write_text(json.dumps(tariff))
            words += ["--tariff", path]
        for name, figure_at in series.items():
            rows = (f"{moment(hour)},{figure_at(hour)}" for hour in range(hours))
            (path := tmp_path / f"{name}.csv").write_text("\n".join([f"start,{HEADERS[name]}", *rows]))
            words += [f"--{name.replace('_', '-')}", path]
        return words

    return flags


HEADERS = {"prices": "EUR/kWh", "other_load": "<b>Load</b> kW"}


def case_of(words, capacity_kw=20):
    case = json_of("backtest", *words, "--capacity-kw", capacity_kw)["capacities"][0]
    return case, {row["name"]: row for row in case["policies"]}


def test_a_kwh_costs_the_tariff_plus_its_period_plus_the_posted_price(files):
    case, rows = case_of(files([(5, 9, 15)], tariff=NIGHT, prices=lambda hour: hour / 100))
    assert rows["uncontrolled"]["energy_cost"] == pytest.approx(10 * (0.1 + 0.05) + 5 * (0.3 + 0.06))
    assert rows["uncontrolled"]["profit"] == pytest.approx(15 * 0.5 - 3.3) == case["hindsight_bound"]
    assert "best_cap" not in rows


def test_spare_solar_power_costs_what_its_export_would_have_earned(files):
    _, rows = case_of(files([(12, 14, 20)], tariff={"per_kwh": 0.3, "export_per_kwh": 0.05}, other_load=lambda _: -4))
    assert all(it["energy_cost"] == pytest.approx(8 * 0.05 + 12 * 0.3, abs=0.03) for it in rows.values())


@pytest.mark.parametrize(("minutes", "peak_kw"), [(15, 16), (60, 11)])
def test_cars_pay_for_the_peak_that_they_add_and_a_part_month_for_its_part(files, minutes, peak_kw):
    words = files([(8, 9, 5)], tariff={"peak_per_kw": 31, "peak_minutes": minutes}, other_load=lambda h: 6 + (h == 20))
    uncontrolled = case_of(words)[1]["uncontrolled"]
    assert (uncontrolled["peak_kw"], uncontrolled["peak_cost"]) == pytest.approx((peak_kw, peak_kw - 7))


def test_each_month_has_its_own_peak(files):
    cars = [(8, 9, 10), (8, 9, 10), (38 * 24 + 8, 38 * 24 + 9, 10)]
    months = case_of(files(cars, tariff={"peak_per_kw": 1}))[1]["equal_shares"]["months"]
    assert [it["peak_cost"] for it in months] == pytest.approx([20 * 8 / 31, 0, 10 / 31], abs=1e-5)


def test_the_best_cap_is_the_least_that_fills_the_cars_and_is_advised_as_the_target(files):
    case, rows = case_of(files([(8, 16, 24), (8, 16, 16)], tariff={"peak_per_kw": 31}))
    assert rows["best_cap"]["cap_kw"] == pytest.approx(5, abs=0.2)
    assert case["hindsight"]["peak_kw"] == case["patch_with_starter"]["tariff"]["peak_target_kw"] == 5


def evenings(days):
    return [(24 * day + 18, 24 * day + 31, 20) for day in range(days)]


@pytest.mark.parametrize("given", [{"tariff": NIGHT}, {"prices": lambda hour: 0.1 if hour % 24 < 6 else 0.3}])
def test_ampgate_saves_money_by_charging_at_night(files, given):
    case, rows = case_of(files(evenings(6), hours=7 * 24, **given))
    ours, equal = rows["partial_starter"], rows["equal_shares"]
    assert ours["energy_cost"] < 0.7 * equal["energy_cost"]
    assert ours["fully_charged"] == 1
    assert (case["verdict"]["choice"], case["advised_patches"]) == ("ampgate", ["patch_with_starter"])
    assert case["verdict"]["gain_over_equal_shares"] == pytest.approx(ours["profit"] - equal["profit"], abs=1e-5)


def test_ampgate_keeps_under_the_tariffs_own_peak_target_beside_a_building(files):
    tariff = {"peak_per_kw": 31, "peak_target_kw": 9}
    case, rows = case_of(files(evenings(3), tariff=tariff, other_load=lambda _: 5, hours=96))
    assert rows["partial_starter"]["peak_kw"] <= 9.001 < rows["equal_shares"]["peak_kw"]
    assert rows["partial_starter"]["fully_charged"] == 1
    assert ("peak_target" in rows, case["peak_target_kw"]) == (False, 9)


def test_size_says_so_when_no_connection_will_do(files):
    found = json_of("size", *files([(8, 10, 20)], tariff={"peak_target_kw": 5}))
    assert (found["capacity_kw"], found["fully_charged"]) == (None, 0)
    assert found["headline"].startswith("No connection is large enough for 98% of cars")


def test_no_row_beats_hindsight_or_takes_the_buildings_power(files):
    cars = [row[:3] for row in congested(days=3)]
    series = {"prices": lambda hour: (hour * 7 % 24 - 5) / 100, "other_load": lambda hour: hour * 5 % 24 - 6}
    case, rows = case_of(files(cars, tariff=NIGHT | {"peak_per_kw": 10}, hours=96, **series))
    assert len(rows) == 6
    assert all(it["profit"] <= case["hindsight_bound"] and it["peak_kw"] <= 20.001 for it in rows.values())
    assert case["uncontrolled_peak_kw"] > 20
    StationSettings.model_validate(case["settings"] | case["patch_with_starter"]).check()


def test_with_a_building_that_draws_nothing_the_rows_are_those_of_a_plain_backtest(files):
    words = files([row[:3] for row in congested(days=2)], other_load=lambda _: 0, hours=72)
    (_, plain), (_, rows) = case_of(words[:-2], 10), case_of(words, 10)
    for name in ("equal_shares", "sharing_pro_rata", "partial_starter"):
        assert rows[name]["profit"] == pytest.approx(plain[name]["value"])
        assert rows[name]["energy_kwh"] == pytest.approx(plain[name]["energy_kwh"], rel=1e-4)


def test_the_terminal_and_the_report_give_the_verdict_and_say_what_was_read(files, tmp_path):
    words = files([(8, 16, 24)], tariff={"peak_per_kw": 31}, other_load=lambda _: 3, prices=lambda hour: hour / 100)
    output = ampgate("backtest", *words, "--capacity-kw=20", "--report", tmp_path / "out.html").stdout
    page, headline = (tmp_path / "out.html").read_text(), case_of(words)[0]["verdict"]["headline"]
    assert max(map(len, output.splitlines())) <= 80
    for text in (" ".join(output.split()), page.replace("&#39;", "'")):
        assert all(it in text for it in (headline, "48, of 60 minutes", "covers 3% of 2027-03", "Hindsight bound"))
    assert "&lt;b&gt;Load" in page
    assert "<b>" not in page


def test_progress_counts_up_to_its_total(tmp_path):
    scenario = scenario_of(write(tmp_path / "h.csv", congested(days=2, cars=3)), forecast=False)
    premises, steps = lay_out(scenario, TariffSettings(peak_per_kw=5), {}), []
    make_case(premises, scenario.stations[0], lambda _, done: steps.append(done))
    assert sum(steps) == count_steps(premises)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"tariff": {"per_kWh": 1}}, "--tariff: per_kWh: Extra inputs"),
        ({"tariff": {"per_kwh": 150}}, "--tariff: per_kwh: is 150, while the most that drivers pay per kWh is 0.5"),
        (
            {"prices": lambda _: 85},
            "A kWh costs around 85, while drivers pay at most 0.5. Pass the right --prices-unit",
        ),
        ({"other_load": lambda _: 9000}, "It reaches 9,000 kW, on a connection of 20 kW"),
        ({"prices": lambda _: 0.1, "hours": 6}, "--prices: The file does not cover the history"),
    ],
)
def test_a_file_that_does_not_fit_the_site_ends_the_run_with_its_cause(files, given, message):
    result = ampgate("backtest", *files([(8, 16, 24)], **given), "--capacity-kw=20")
    assert (result.exit_code, result.stdout) == (1, "")
    assert message in result.stderr


def test_local_times_in_a_series_need_the_sites_zone(files):
    history, *_, prices = files([(8, 16, 24)], prices=lambda _: 0.1)
    prices.write_text(prices.read_text().replace("+00:00", ""))
    assert "give no time zone" in ampgate("backtest", history, "--prices", prices, "--capacity-kw=20").stderr


def test_size_finds_the_power_that_two_cars_need_beside_a_building(files):
    found = json_of("size", *files([(8, 12, 20), (8, 12, 20)], other_load=lambda hour: 5), "--fully-charged=1")
    assert found["capacity_kw"] == pytest.approx(15, abs=0.2)
    assert (found["equal_shares"]["capacity_kw"], found["uncontrolled_peak_kw"]) == (14.9, 25)


def test_a_backtest_at_that_size_reaches_the_share_and_one_just_below_does_not(files):
    words = files([row[:3] for row in congested(days=2)])
    found = json_of("size", *words, "--fully-charged=0.9")
    at, below = (
        case_of(words, round(found["capacity_kw"] - less, 1))[1]["partial_starter"]["fully_charged"]
        for less in (0, found["step_kw"])
    )
    assert below < 0.9 <= at == found["fully_charged"]
    assert f"on a connection of {found['capacity_kw']:g} kW" in found["headline"]


def test_size_takes_a_share_and_not_a_percentage(files):
    assert "such as 0.98" in ampgate("size", *files([(8, 12, 20)]), "--fully-charged=98").stderr
