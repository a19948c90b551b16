import json
from typing import get_args

import pytest

from app.algorithms.learners import LearnerName
from app.commands.backtest import Learner
from app.schemas.stations import StationSettings
from tests.backtest.histories import GUESSES, ZONE, ampgate, congested, guessing, json_of, write
from tests.support import shared


@pytest.fixture
def history(tmp_path):
    return write(tmp_path / "history.csv", congested(days=3))


def assert_sound(document):
    for comparison in document["capacities"]:
        StationSettings.model_validate(comparison["settings"]).check()
        for policy in comparison["policies"]:
            assert 0 <= policy["share_of_bound"] <= 1 + 1e-6
            assert policy["peak_kw"] <= comparison["capacity_kw"]
            assert policy["left_short"] == 0 or policy["settings"] is None or policy["name"].startswith("partial")


def test_json_compares_each_capacity_under_the_flags(history):
    station = {"max_power_kw": 11, "min_power_kw": 1.4, "slot_minutes": 30, "phi": 1.5, "max_value_per_kwh": 2}
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in station.items()]
    document = json_of("backtest", history, "--capacity-kw=20", "--capacity-kw=10", "--learner=hedge", *flags)
    small, large = document["capacities"]
    assert_sound(document)
    assert (small["capacity_kw"], large["capacity_kw"]) == (10, 20)
    assert small["hindsight_bound"] < large["hindsight_bound"]
    learned = next(policy for policy in small["policies"] if policy["name"] == "learned_alpha")
    assert learned["settings"].items() >= {**station, "learner": "hedge"}.items()
    assert set(document["chosen_with_hindsight"]) == {"min_value_per_kwh", "policy"}


def test_the_table_fits_80_columns_and_the_output_ends_with_settings(history):
    output = ampgate("backtest", history, "--capacity-kw=10", "--capacity-kw=20", "--timezone", ZONE).stdout
    assert max(map(len, output.splitlines())) <= 80
    assert all(text in output for text in ("Load sharing, full charges only", "Value by capacity", "Hindsight bound"))
    assert json.loads(output[output.rindex("{") :])["max_value_per_kwh"] == 0.75


def test_statements_are_used_where_the_file_has_them_and_the_output_says_which(tmp_path):
    rows = list(guessing(congested(days=2)))
    stated, plain = write(tmp_path / "a.csv", rows, GUESSES), write(tmp_path / "b.csv", congested(days=2))
    guessed, ignored, absent = (
        json_of("backtest", *it, "--capacity-kw=10") for it in ([stated], [stated, "--assume-truth"], [plain])
    )
    assert (guessed["drivers"]["energy"], guessed["drivers"]["silent"]) == ("stated", sum(not it[-1] for it in rows))
    assert "assumed to state their true departure" in absent["drivers"]["description"]
    assert ignored["capacities"] == absent["capacities"] != guessed["capacities"]
    assert guessed["capacities"][0]["hindsight_bound"] == absent["capacities"][0]["hindsight_bound"]


@pytest.mark.parametrize(("cells", "energy"), [((9, ""), "stated"), (("", ""), "assumed_true")])
def test_the_truth_stands_in_for_a_statement_that_the_file_lacks(tmp_path, cells, energy):
    rows = [(8, 10, 5, 1, cells[0]), (9, 12, 5, 1, cells[1])]
    path = write(tmp_path / "h.csv", rows, "arrival,departure,energy_kwh,value,requested_energy_kwh")
    drivers = json_of("backtest", path, "--capacity-kw=10")["drivers"]
    assert (drivers["departure"], drivers["energy"]) == ("assumed_true", energy)


def test_a_columns_name_is_not_markup(tmp_path):
    path = write(tmp_path / "h.csv", [(8, 10, 5, 1)], header="arrival,departure,energy_kwh,[/b]:car:")
    assert "from the column '[/b]:car:'" in ampgate("backtest", path, "--capacity-kw=5", "--value=#4").stdout


def test_a_flat_price_keeps_rows_that_have_no_value(tmp_path):
    path = write(tmp_path / "h.csv", [(8, 10, 5, 1), (9, 12, 5, "")])
    assert json_of("backtest", path, "--capacity-kw=5")["sessions"] == 1
    assert json_of("backtest", path, "--capacity-kw=5", "--price-per-kwh=0.3")["sessions"] == 2


def test_a_slow_run_is_announced_with_flags_that_lighten_it(tmp_path):
    path = write(tmp_path / "h.csv", [(8 + n, 300, 5, 1) for n in range(10)])
    assert "--no-forecast" in ampgate("backtest", path, "--capacity-kw=5").stderr
    result = ampgate("backtest", path, "--capacity-kw=5", "--no-forecast", "--slot-minutes=60")
    assert (result.exit_code, result.stderr, "Forecast" in result.stdout) == (0, "", False)


ODD = {
    "one row": [(8, 10, 5, 1)],
    "all values zero": [(8, 10, 5, 0), (9, 12, 25, 0)],
    "a day worth nothing": [(8, 10, 5, 0), (32, 34, 5, 1)],
    "nothing fits": [(8, 9, 60, 20)],
    "a gap of ten years": [(8, 10, 5, 1), (87_600, 87_605, 9, 4)],
    "DC chargers": [(8 + n / 7, 8.4 + n / 7, 2 + 6 * n, n) for n in range(9)],
    "a stay of a year": [(8, 8760, 50, 9), (9, 12, 20, 9)],
    "values far apart": [(8, 10, 5, "0.000000000001"), (9, 12, 25, 10**14)],
}


@pytest.mark.parametrize("rows", ODD.values(), ids=ODD)
def test_an_odd_history_gets_figures_and_a_report(tmp_path, rows):
    report = tmp_path / "report.html"
    assert_sound(json_of("backtest", write(tmp_path / "h.csv", rows), "--capacity-kw=10", "--report", report))
    assert not any(f"{word}{end}" in report.read_text() for word in ("nan", "inf") for end in ",%<")


@pytest.mark.parametrize(
    ("name", "zone"),
    [
        ("epfl.xlsx", "Europe/Zurich"),
        pytest.param("dundee.csv", "Europe/London", marks=pytest.mark.soak),
        pytest.param("norway.csv", "Europe/Oslo", marks=pytest.mark.soak),
    ],
)
def test_a_real_export_needs_only_a_capacity_and_a_zone(name, zone):
    document = json_of("backtest", shared(f"exports/{name}"), "--capacity-kw=50", "--timezone", zone)
    assert_sound(document)
    assert document["values"]["description"].startswith("assumed")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--capacity-kw=0", "--capacity-kw: "),
        ("--capacity-kw=nan", "--capacity-kw: "),
        ("--max-power-kw=0", "--max-power-kw: "),
        ("--min-power-kw=12", "--min-power-kw: "),
        ("--min-power-kw=5 --max-power-kw=4", "--min-power-kw: "),
        ("--min-power-kw=4.0004 --max-power-kw=4.0005", "--min-power-kw: "),
        ("--slot-minutes=7", "--slot-minutes: "),
        ("--starter-kwh=-1", "--starter-kwh: "),
        ("--phi=0.5", "--phi: "),
        ("--min-value-per-kwh=2 --max-value-per-kwh=1", "--max-value-per-kwh: must be at least min-value-per-kwh"),
        ("--price-per-kwh=0", "--price-per-kwh: "),
        ("--price-per-kwh=1 --paper-values", "only one of"),
        ("--from=2027-03-02 --to=2027-03-01", "--to: "),
        ("--from=2030-01-01", "runs from 2027-03-24 to 2027-03-26"),
        ("--timezone=Mars/Olympus", "--timezone"),
    ],
)
def test_a_bad_flag_is_named(history, flags, message):
    result = ampgate("backtest", history, "--capacity-kw=10", "--json", *flags.split())
    assert (result.exit_code, result.stdout) == (1, "")
    assert message in result.stderr


@pytest.mark.parametrize("report", ["absent/report.html", ".", "history.csv"])
def test_a_bad_report_path_is_refused_before_the_run(history, report):
    before = history.read_bytes()
    result = ampgate("backtest", history, "--capacity-kw=10", "--report", history.parent / report)
    assert (result.exit_code, result.stdout, history.read_bytes()) == (1, "", before)
    assert "--report: " in result.stderr


def test_a_failed_run_leaves_no_report(tmp_path):
    result = ampgate("backtest", tmp_path / "absent.csv", "--capacity-kw=10", "--report", tmp_path / "report.html")
    assert (result.exit_code, list(tmp_path.iterdir())) == (1, [])


def test_every_learner_of_the_service_can_be_tried():
    assert {*Learner, "off"} == set(get_args(LearnerName))
