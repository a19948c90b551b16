from datetime import timedelta

import numpy as np
import pytest

from app.backtest._series import LOAD
from app.backtest._series.fitting import fit
from app.backtest.history import HistoryError
from tests.backtest.histories import ampgate
from tests.backtest.series.files import AUTUMN, BERLIN, SPRING, expected, intervals, read, steps, table, utc

TABLES = {
    "kW": ("DateTime,Load (kW),Reactive (kvar)", lambda a, b, x: f"{a:%m/%d/%Y %H:%M},{x},3"),
    "W": ("time,power_w", lambda a, b, x: f"{a.timestamp():.0f},{1000 * x:.0f}"),
    "MW": ("time,Demand [MW]", lambda a, b, x: f"{utc(a)},{x / 1000:.6f}"),
    "kWh": ("Consumption (kWh),Start,End", lambda a, b, x: f"{x / 4},{a.isoformat()},{b.isoformat()}"),
    "Wh at the end": ("Interval end,Energy (Wh)", lambda a, b, x: f"{b:%Y-%m-%d %H:%M},{250 * x}"),
    "an end on the start's clock": ("bis;kW", lambda a, b, x: f"{a + timedelta(minutes=15):%d.%m.%Y %H:%M};{x}"),
    "date and time": ("Datum;Uhrzeit;Wirkleistung in kW", lambda a, b, x: f"{a:%d.%m.%Y;%H:%M};{x}"),
    "a column of units": (
        "Account,12345\nTYPE,DATE,START TIME,END TIME,USAGE,UNITS,COST",
        lambda a, b, x: f"Electric,{a:%Y-%m-%d,%H:%M},{a + timedelta(minutes=14):%H:%M},{x / 4},kWh,$0.30",
    ),
}


def quarters(first, count):
    return int(first.timestamp()) + 900 * np.arange(count)


def fitted(series, starts, *, shift=False):
    return fit(series, starts, np.ones(len(starts), bool), BERLIN, shift=shift)


@pytest.mark.parametrize("order", [1, -1], ids=["oldest first", "newest first"])
@pytest.mark.parametrize("first", [SPRING, AUTUMN], ids=["spring", "autumn"])
@pytest.mark.parametrize("layout", TABLES)
def test_load_comes_out_in_kw_with_export_negative(tmp_path, layout, first, order):
    rows = steps(first, 15, 24)
    assert min(row[2] for row in rows) < 0
    assert intervals(read(tmp_path, table(*TABLES[layout], rows[::order]), LOAD)) == expected(rows)


def test_times_from_a_quarter_past_to_midnight_are_ends_unless_the_flag_says_otherwise(tmp_path):
    rows = steps(AUTUMN + timedelta(days=20, hours=1), 15, 96)
    content = table("time,kW", lambda a, b, x: f"{b:%Y-%m-%d %H:%M},{x}", rows)
    assert intervals(read(tmp_path, content, LOAD)) == expected(rows)
    assert read(tmp_path, content, LOAD, stamp="start").starts[0] == rows[1][0].timestamp()


@pytest.mark.parametrize("first_hour", [0, 1])
def test_hours_may_be_numbered_from_0_or_from_1(tmp_path, first_hour):
    rows = steps(AUTUMN + timedelta(days=20, hours=1), 60, 48)
    content = table("Date,Hour,kWh", lambda a, b, x: f"{a:%Y-%m-%d},{a.hour + first_hour},{x}", rows)
    assert intervals(read(tmp_path, content, LOAD)) == expected(rows)


def test_a_day_may_be_one_row_with_a_column_for_each_time(tmp_path):
    rows = steps(AUTUMN + timedelta(days=20, hours=1), 60, 48)
    days = [f"{day[0][0]:%Y-%m-%d}," + ",".join(str(it[2]) for it in day) for day in (rows[:24], rows[24:])]
    header = "Date (kWh)," + ",".join(f"{hour}:00" for hour in range(1, 25))
    assert intervals(read(tmp_path, "\n".join([header, *days]), LOAD)) == expected(rows)


def test_a_meters_readings_count_by_their_differences(tmp_path):
    rows = [(a, b, 5000 + 2 * n) for n, (a, b, _) in enumerate(steps(minutes=15, count=30))]
    series = read(tmp_path, table("time,kWh", lambda a, b, x: f"{utc(a)},{x}", rows), LOAD)
    assert intervals(series) == expected((a, b, 8) for a, b, _ in rows[:-1])


def test_export_in_a_column_of_its_own_can_be_subtracted(tmp_path):
    content = table("time,Import kW,Export kW", lambda a, b, x: f"{utc(a)},{x},100", steps())
    with pytest.raises(HistoryError, match="--other-load-column, or give a difference"):
        read(tmp_path, content, LOAD)
    assert read(tmp_path, content, LOAD, column="Import - Export").values.tolist() == [it[2] - 100 for it in steps()]


@pytest.mark.parametrize(("name", "scale"), [("value", 1), ("consumption", 1), ("power", 1000)])
def test_a_unit_that_the_size_leaves_open_is_asked_for(tmp_path, name, scale):
    content = table(f"time,{name}", lambda a, b, x: f"{utc(a)},{x * scale}", steps())
    with pytest.raises(HistoryError, match=f"The unit of '{name}' is unclear.*--other-load-unit kw, w"):
        read(tmp_path, content, LOAD)
    assert intervals(read(tmp_path, content, LOAD, unit="w")) == expected(steps(), scale / 1000)


def test_minutes_are_averaged_and_a_short_gap_is_bridged(tmp_path):
    rows = [(a, b, n) for n, (a, b, _) in enumerate(steps(minutes=5, count=60)) if n not in (6, 7, 8)]
    values, _, filled = fitted(read(tmp_path, table(*TABLES["W"], rows), LOAD), quarters(AUTUMN, 20))
    assert (values.tolist(), filled) == (list(range(1, 60, 3)), 1)


def test_a_series_from_another_year_is_refused_until_it_is_shifted_by_whole_weeks(tmp_path):
    year = steps(SPRING - timedelta(days=3 * 364 + 100), 60, 200 * 24)
    series = read(tmp_path, table(*TABLES["W"], [(a, b, 100 * a.weekday() + a.hour) for a, b, _ in year]), LOAD)
    with pytest.raises(HistoryError, match=r"does not cover the history\. It runs from 2023-12.*--other-load-shift"):
        fitted(series, quarters(SPRING - timedelta(days=2), 400))
    days = steps(SPRING + timedelta(days=1), 15, 900)
    values, weeks, _ = fitted(series, quarters(days[0][0], 900), shift=True)
    assert weeks in (156, 157)
    assert np.mean(values == [100 * a.weekday() + a.hour for a, *_ in days]) > 0.99  # but for one clock change


def test_rows_that_contradict_each_other_matter_only_where_they_are_needed(tmp_path):
    rows = steps(count=48)
    series = read(tmp_path, table(*TABLES["W"], [*rows, (*rows[40][:2], 1)]), LOAD)
    assert fitted(series, quarters(AUTUMN, 96)).values[0] == rows[0][2]
    with pytest.raises(HistoryError, match="on line 42 and '1000' on line 50"):
        fitted(series, quarters(AUTUMN, 192))


def test_inspect_says_what_it_read_and_a_flag_needs_its_file(tmp_path):
    (path := tmp_path / "load.csv").write_text(table("time,[b]Load[/b] W", lambda a, b, x: f"{utc(a)},500", steps()))
    output = " ".join(ampgate("inspect", "--as=other-load", path).stdout.split())
    assert all(it in output for it in ("6, of 60 minutes", "Sat 30 Oct 2027 22:00", "0.5 kW", "[b]Load[/b]", "W: the"))
    assert "--prices-unit needs --prices" in ampgate("inspect", "--as=other-load", path, "--prices-unit=kwh").stderr
