import csv
import json
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from app.backtest.history import ReadOptions, read_history

SHARED = Path(__file__).parents[4] / "shared"
STAY = ["2024-03-14 08:00", "2024-03-14 16:00", 12.5]
NOON = datetime(2024, 3, 14, 12, tzinfo=UTC).timestamp()


@pytest.mark.parametrize(
    ("names", "cells"),
    [
        ("estimated_departure;requested_energy (kWh)", ["2024-03-14 12:00", 20]),
        ("stated_departure;stated_energy_kwh", ["2024-03-14T13:00+01:00", 20]),
        ("Geplante Abfahrt;Gewünschte Energie (Wh)", ["12:00", 20000]),
        ("Date de départ prévue;Heure de départ prévue;Énergie demandée", ["14/03/2024", "12:00", 20]),
        ("Requested duration (min);kWhRequested", [240, 20]),
    ],
)
def test_statements_are_read_beside_what_happened(names, cells, saved, read):
    earlier_and_silent = ["2024-03-13 08:00", "2024-03-13 09:00", 3, *[""] * len(cells)]
    history = read(saved(f"Start;End;kWh;{names}", [*STAY, *cells], earlier_and_silent))
    assert_array_equal(history.stated_departure, [np.nan, NOON])
    assert_array_equal(history.stated_energy_kwh, [np.nan, 20])
    assert (history.energy_kwh.tolist(), history.departure[1]) == ([3, 12.5], NOON + 4 * 3600)


def test_a_file_without_statements_has_none(read, saved):
    history = read(saved("Start;End;kWh", STAY))
    assert (history.stated_departure, history.stated_energy_kwh) == (None, None)


def test_the_claimed_column_says_who_stated_nothing(read, saved):
    rows = [[*STAY, *STAY[1:], claimed] for claimed in (True, False)]
    history = read(saved("Start;End;kWh;Planned end;Requested kWh;claimed", *rows))
    assert_array_equal(history.stated_departure, [history.departure[0], np.nan])
    assert_array_equal(history.stated_energy_kwh, [12.5, np.nan])


def test_a_copy_of_what_happened_or_an_impossible_figure_is_no_statement(read, saved):
    said = [STAY[1:], ["2024-03-14 07:00", 0], ["2024-03-14 12:00", 12.5]]
    history = read(saved("Start;End;kWh;Planned end;Requested kWh", *([*STAY, *each] for each in said)))
    assert_array_equal(history.stated_departure, [np.nan, np.nan, NOON])
    assert_array_equal(history.stated_energy_kwh, [np.nan, np.nan, 12.5])


def test_the_first_of_a_drivers_inputs_counts(read):
    session = dict(zip(["connectionTime", "disconnectTime", "kWhDelivered"], STAY, strict=True))
    inputs = [{"kWhRequested": 20 + n, "requestedDeparture": f"Thu, 14 Mar 2024 1{2 + n}:00:00 GMT"} for n in (0, 1)]
    history = read(json.dumps([session | {"userInputs": None}, session | {"userInputs": inputs}]))
    assert_array_equal(history.stated_departure, [np.nan, NOON])
    assert_array_equal(history.stated_energy_kwh, [np.nan, 20])


def test_a_statement_that_cannot_be_read_costs_only_a_warning(read, saved):
    history = read(saved("Start;End;kWh;Requested energy", [*STAY, 400]))
    assert (history.usable, history.stated_energy_kwh) == (1, None)
    assert "'Requested energy' gives no unit" in history.warnings[0]


@pytest.mark.skipif(not (SHARED / "workloads/stated").is_dir(), reason="../shared/workloads/stated is absent")
@pytest.mark.parametrize("site", ["caltech", "jpl"])
def test_real_statements_match_those_of_the_workloads(site):
    history = read_history(SHARED / f"exports/acn-{site}.csv.gz", ReadOptions())
    figures = (history.arrival, history.stated_departure, history.stated_energy_kwh)
    found = {tuple(row) for row in np.nan_to_num(figures).T.tolist()}
    requests, stated = (
        csv.DictReader((SHARED / folder / f"{site}-tiers.csv").read_text().splitlines())
        for folder in ("workloads", "workloads/stated")
    )

    def seconds(text):
        return datetime.fromisoformat(text).timestamp() if text else 0

    expected = {
        (seconds(request["arrival"]), seconds(said["stated_departure"]), float(said["stated_energy_kwh"] or 0))
        for request, said in zip(requests, stated, strict=True)
    }
    assert len(expected) > 1000
    assert not expected - found
