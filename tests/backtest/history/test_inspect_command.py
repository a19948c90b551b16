import json
import subprocess
import sys
from pathlib import Path

import pytest
import typer
from typer.testing import CliRunner

from app.commands.inspect import inspect

CSV = """Site,Start,End,Energy,Cost
Yard,03/04/2024 08:00,03/04/2024 10:00,12500,4.10
Yard,03/04/2024 09:00,,800,0.30
Dock,03/04/2024 07:00,03/04/2024 09:00,7000,2.00
"""


@pytest.fixture
def run(tmp_path):
    app = typer.Typer()
    app.command()(inspect)

    def run(flags, content=CSV):
        path = tmp_path / "history.csv"
        path.write_text(content, encoding="utf-8")
        return CliRunner().invoke(app, [str(path), *flags.split()], catch_exceptions=False, env={"COLUMNS": "120"})

    return run


def test_json_is_all_that_is_printed(run):
    result = run("--json --timezone Europe/Oslo --day-first --site yard --energy-unit Wh --value Cost")
    reading = json.loads(result.stdout)
    assert (reading["rows"], reading["usable"], reading["energy_kwh"], reading["value"]) == (3, 1, 12.5, 4.1)
    assert reading["first_arrival"] == "2024-04-03T06:00:00Z"
    assert reading["skipped"] == {"other_site": 1, "missing_departure": 1}
    assert reading["example_lines"]["missing_departure"] == [3]
    assert reading["columns"]["energy"] == "Energy"


def test_the_display_gives_the_reading_and_its_evidence(run):
    shown = run("--timezone Europe/Oslo --month-first").stdout
    assert "2 usable of 3 rows" in shown
    assert "line 4: '03/04/2024 07:00' is Mon 04 Mar 2024 07:00:00 CET" in shown
    assert "Wh: no unit is given" in shown
    assert "no departure (line 3)" in shown
    assert "--value could name 'Cost'" in shown
    assert "2 sites, all read as one" in shown


def test_an_error_goes_to_stderr_alone(run):
    result = run("--json --timezone UTC")
    assert (result.exit_code, result.stdout) == (1, "")
    assert result.stderr.startswith("Error: The date order is ambiguous")


def test_two_date_orders_are_a_usage_error(run):
    assert run("--day-first --month-first").exit_code == 2


@pytest.mark.parametrize("flags", ["", "--site absent"])
def test_text_from_the_file_stays_text(run, flags):
    result = run(f"--timezone UTC --day-first {flags}", CSV.replace("Dock", "[/bold]:car:\x1b]0;title\x07\x9b2J"))
    assert "[/bold]:car:" in result.output
    assert result.output.replace("\n", "").isprintable()


def test_importing_the_command_does_not_load_the_reader():
    code = "import sys, app.commands.inspect; print('numpy' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], cwd=Path(__file__).parents[3]).strip() == b"False"


def test_statements_are_counted_and_their_columns_named(run):
    content = (
        "Start,End,kWh,Requested kWh\n2024-03-14 08:00,2024-03-14 10:00,5,9\n2024-03-14 09:00,2024-03-14 10:00,4,\n"
    )
    reading = json.loads(run("--json --timezone UTC", content).stdout)
    assert reading["stated"] == {"departure": None, "energy": 1}
    assert reading["columns"]["stated_energy"] == "Requested kWh"
    assert "energy, by 1 of 2 drivers" in run("--timezone UTC", content).stdout


def test_dates_can_be_swapped_back_by_flag(run):
    reading = json.loads(run("--json --timezone UTC --day-first --swap-dates").stdout)
    assert reading["first_arrival"] == "2024-03-04T07:00:00Z"
