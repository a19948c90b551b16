"""Small generated histories, and ways to put them through a backtest."""

import json
from datetime import UTC, datetime, timedelta
from random import Random

from typer.testing import CliRunner

from app.backtest.history import ReadOptions, read_history
from app.backtest.options import Options
from app.backtest.scenario import prepare
from app.cli import cli

ZONE = "Europe/Oslo"
START = datetime(2027, 3, 24, tzinfo=UTC)  # a weekend and a clock change follow within the week
GUESSES = "arrival,departure,energy_kwh,value,estimated_departure,requested_energy_kwh"


def moment(hours):
    return (START + timedelta(seconds=round(3600 * hours))).isoformat()


def write(path, rows, header="arrival,departure,energy_kwh,value"):
    """Each row is an arrival and a departure, in hours after START, and then its other cells."""

    def line(arrival, departure, *cells):
        return ",".join([moment(arrival), moment(departure), *map(str, cells)])

    path.write_text("\n".join([header, *(line(*row) for row in rows)]), encoding="utf-8")
    return path


def congested(days=6, cars=14, seed=1):
    """About twice the energy that 10 kW can give, at three prices, with some stays over midnight."""
    random = Random(seed)
    for day in range(days):
        for _ in range(cars):
            arrival, hours = 24 * day + random.triangular(5, 21, 8), random.uniform(1, 10)
            kwh = round(hours * random.uniform(1, 6), 3)
            yield arrival, arrival + hours, kwh, round(kwh * random.choice([0.15, 0.35, 0.75]), 5)


def guessing(rows, seed=1):
    """The rows with what their drivers said, for `GUESSES`: mostly too much energy, and at times nothing at all."""
    random = Random(seed)
    for arrival, departure, kwh, value in rows:
        said = moment(arrival + (departure - arrival) * random.uniform(0.5, 1.6)), round(kwh * random.uniform(0.8, 2.5))
        yield arrival, departure, kwh, value, *(said if random.random() < 0.85 else ("", ""))


def scenario_of(path, *, zone=ZONE, capacities_kw=(10.0,), **options):
    return prepare(read_history(path, ReadOptions(timezone=zone)), Options(capacities_kw=capacities_kw, **options))


def ampgate(*arguments):
    return CliRunner().invoke(cli, list(map(str, arguments)), env={"COLUMNS": "80"}, catch_exceptions=False)


def json_of(*arguments):
    result = ampgate(*arguments, "--json")
    assert result.exit_code == 0, result.stderr

    def refuse(constant):
        raise AssertionError(f"{constant} is not JSON")

    return json.loads(result.stdout, parse_constant=refuse)
