import openpyxl
import pytest

from app.backtest._series import PRICES, SeriesOptions, read_series
from app.backtest.history import HistoryError
from tests.backtest.histories import ampgate, json_of
from tests.backtest.series.files import AUTUMN, SPRING, expected, intervals, read, steps, table, utc
from tests.support import shared

NEW_ENTSOE = '"MTU (CET/CEST)","Area","Sequence","Day-ahead Price (EUR/MWh)","Intraday Price (EUR/MWh)"'


def comma(number):
    return str(number).replace(".", ",")


def marked(moment):
    return f"{moment:%d/%m/%Y %H:%M:%S}" + f" ({moment:%Z})" * (moment.hour in (2, 3))


def xml(rows, minutes, *, sequence=""):
    kept = [(n, row[2]) for n, row in enumerate(rows) if not n or row[2] != rows[n - 1][2]]
    points = "".join(f"<Point><position>{n + 1}</position><price.amount>{it}</price.amount></Point>" for n, it in kept)
    name = "classificationSequence_AttributeInstanceComponent.position"
    return (
        f"<TimeSeries><currency_Unit.name>EUR</currency_Unit.name><curveType>A03</curveType><{name}>{sequence}</{name}>"
        f"<Period><timeInterval><start>{utc(rows[0][0])[:16]}Z</start><end>{utc(rows[-1][1])[:16]}Z</end>"
        f"</timeInterval><resolution>PT{minutes}M</resolution>{points}</Period></TimeSeries>"
    )


def document(*series):
    return f'<?xml version="1.0" encoding="utf-8"?>\n<Publication xmlns="urn:example">{"".join(series)}</Publication>'


TABLES = {
    "old ENTSO-E": (
        "MTU (CET/CEST),Day-ahead Price [EUR/MWh],Currency,BZN|NL",
        lambda a, b, x: f"{a:%d.%m.%Y %H:%M} - {a + (b.astimezone(AUTUMN.tzinfo) - a):%d.%m.%Y %H:%M},{x},EUR,",
    ),
    "new ENTSO-E": (NEW_ENTSOE, lambda a, b, x: f'"{marked(a)} - {marked(b)}","BZN|NL","Without Sequence","{x}",""'),
    "SMARD": (
        "Datum von;Datum bis;Belgien [€/MWh] Originalauflösungen",
        lambda a, b, x: f"{a:%d.%m.%Y %H:%M};{b:%d.%m.%Y %H:%M};{comma(x)}",
    ),
    "SMARD in English": (
        "Date;Start;End;Belgium [€/MWh] Original resolutions",
        lambda a, b, x: f"{a:%b %d, %Y;%I:%M %p};{b:%I:%M %p};{x}",
    ),
    "Nord Pool": (
        "Delivery Start (CET);Delivery End (CET);NO1 Price (EUR)",
        lambda a, b, x: f"{a:%d.%m.%Y %H:%M:%S};{b:%d.%m.%Y %H:%M:%S};{comma(x)}",
    ),
    "ev2gym": (
        "Country,Datetime (UTC),Datetime (Local),Price (EUR/MWhe)",
        lambda a, b, x: f"Netherlands,{utc(a)[:-1]},{a:%d/%m/%Y %H:%M},{x}",
    ),
    "plain": ("start,price", lambda a, b, x: f"{a.isoformat()},{x / 1000:.5f}"),
    "no header": ("", lambda a, b, x: f"{utc(a)};{comma(f'{x / 1000:.5f}')}"),
    "a row of units": ("Date (CET),Day Ahead Auction\n,EUR/MWh", lambda a, b, x: f"{a:%Y-%m-%d %H:%M},{x}"),
    "a title": ("Prices in øre/kWh\n\nTime (CET)\tNO1", lambda a, b, x: f"{a:%Y-%m-%d %H:%M}\t{x / 10:.4f}"),
    "units in cells": ("when,what", lambda a, b, x: f"{utc(a)},{x / 10:.4f} ct/kWh"),
    "spans of the day": ("Date;Hours (CET);€/MWh", lambda a, b, x: f"{a:%d.%m.%Y;%H:%M}-{b:%H:%M};{comma(x)}"),
}
DOCUMENTS = {
    "aWATTar": lambda rows: {
        "object": "list",
        "data": [
            {"start_timestamp": 1000 * int(a.timestamp()), "end_timestamp": 1000 * int(b.timestamp()), "marketprice": x}
            | {"unit": "Eur/MWh"}
            for a, b, x in rows
        ],
    },
    "Energy-Charts": lambda rows: {
        "license_info": "CC BY 4.0",
        "unix_seconds": [int(row[0].timestamp()) for row in rows],
        "price": [row[2] for row in rows],
        "unit": "EUR / MWh",
    },
    "Nord Pool": lambda rows: {
        "updatedAt": utc(rows[0][0]),
        "deliveryAreas": ["NO1"],
        "multiAreaEntries": [
            {"deliveryStart": utc(a), "deliveryEnd": utc(b), "entryPerArea": {"NO1": x}} for a, b, x in rows
        ],
        "blockPriceAggregates": [{"blockName": "Peak", "deliveryStart": utc(rows[0][0]), "average": 3}],
    },
    "Tibber": lambda rows: {
        "data": {
            "homes": [
                {
                    "priceInfo": {
                        day: [{"total": x / 1000, "energy": 0.01, "startsAt": a.isoformat()} for a, _, x in part]
                        for day, part in (("today", rows[:3]), ("tomorrow", rows[3:]))
                    }
                }
            ]
        }
    },
    "Octopus": lambda rows: {
        "count": len(rows),
        "results": [
            {"value_exc_vat": x / 11, "value_inc_vat": x / 10, "valid_from": utc(a), "valid_to": utc(b)}
            for a, b, x in reversed(rows)
        ],
    },
    "evcc": lambda rows: {"rates": [{"start": utc(a), "end": utc(b), "value": x / 1000} for a, b, x in rows]},
    "pairs": lambda rows: {"unit": "EUR/MWh", "series": [[1000 * int(a.timestamp()), x] for a, _, x in rows]},
    "keyed by time": lambda rows: {utc(a): x / 1000 for a, _, x in rows},
}


@pytest.mark.parametrize("order", [1, -1], ids=["oldest first", "newest first"])
@pytest.mark.parametrize("minutes", [15, 60])
@pytest.mark.parametrize("first", [SPRING, AUTUMN], ids=["spring", "autumn"])
@pytest.mark.parametrize("layout", TABLES)
def test_a_table_keeps_every_price_in_its_place_across_a_clock_change(tmp_path, layout, first, minutes, order):
    rows = steps(first, minutes, 6 * 60 // minutes)
    series = read(tmp_path, table(*TABLES[layout], rows[::order]), site_zone="America/Denver")
    assert (intervals(series), series.warnings) == (expected(rows, 0.001), ())


@pytest.mark.parametrize("layout", DOCUMENTS)
def test_a_publishers_json_needs_no_flag(tmp_path, layout):
    assert intervals(read(tmp_path, DOCUMENTS[layout](steps()), site_zone=None)) == expected(steps(), 0.001)


def test_xml_repeats_a_price_that_is_left_out_up_to_the_end_of_its_period(tmp_path):
    rows = [(a, b, 5.125 if n in (1, 2, 4, 5) else x) for n, (a, b, x) in enumerate(steps(minutes=15))]
    assert intervals(read(tmp_path, document(xml(rows, 15)))) == expected(rows, 0.001)


def test_two_auctions_in_one_file_need_a_choice(tmp_path):
    both = document(xml(steps(), 60, sequence=1), xml(steps(minutes=15, count=24)[1:], 15, sequence=2))
    with pytest.raises(HistoryError, match="Choose among 'Sequence 1', 'Sequence 2' with --prices-rows"):
        read(tmp_path, both)
    assert intervals(read(tmp_path, both, rows="sequence 1")) == expected(steps(), 0.001)


def test_a_workbooks_only_series_is_found_among_its_sheets(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["About", "these prices"])
    sheet = book.create_sheet("Data")
    for row in [("Time", "Price [p/kWh]"), *((a.replace(tzinfo=None), x) for a, _, x in steps())]:
        sheet.append(row)
    book.save(path := tmp_path / "prices.xlsx")
    assert intervals(read_series(path, PRICES, SeriesOptions(site_zone="Europe/Berlin"))) == expected(steps(), 0.01)


def test_missing_prices_leave_gaps_and_repeated_rows_count_once(tmp_path):
    rows = steps(count=9)
    written = [(a, b, {5: "n/e", 6: ""}.get(n, x)) for n, (a, b, x) in enumerate(rows)]
    series = read(tmp_path, table(*TABLES["old ENTSO-E"], written + written))
    assert (intervals(series), series.warnings) == (expected(rows[:5] + rows[7:], 0.001), ())


def test_hours_may_give_way_to_quarter_hours_and_a_missing_row_is_a_gap(tmp_path):
    rows = (hours := steps(count=7)) + steps(hours[-1][1], 15, 8)
    del rows[11], rows[3]
    assert intervals(read(tmp_path, table(*TABLES["plain"], rows))) == expected(rows, 0.001)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("start,price\n2027-01-01 00:00,85\n2027-01-01 01:00,95", "unit of 'price' is unclear.*--prices-unit kwh, mwh"),
        ("start,A,B\n2027-01-01 00:00,0.1,0.2\n2027-01-01 01:00,0.1,0.2", "any of 'A', 'B'.*--prices-column"),
        ("start,price\n01/02/2027 00:00,0.1\n01/02/2027 01:00,0.1", "--prices-dates day or --prices-dates month"),
        ("t;€/MWh\n2027-01-01 00:00;1.234\n2027-01-01 01:00;1.235", "--prices-decimal point"),
        ("start,price\n2027-01-01 00:00,0,1\n2027-01-01 01:00,0,2", "Line 2 has more cells"),
        ("start,price\n2027-01-01 00:00,0.1\n2027-01-01 00:00,0.2\n2027-01-01 01:00,0.2", "'0.1' on line 2 and '0.2'"),
        ("start,price\n2027-01-01 00:00,0.1", "only one time"),
        ("name,price\nlow,0.1", "no rows with a time and a figure"),
        ('{"unix_seconds": [1800000000, 1800003600], "price": [1]}', "has 2 entries, but 'price' has 1"),
        (document("<Reason><text>No matching data</text></Reason>"), "It says 'No matching data'"),
        ("<!doctype html><html></html>", "web page"),
    ],
)
def test_what_is_unclear_is_named_with_the_flag_that_settles_it(tmp_path, content, message):
    with pytest.raises(HistoryError, match=f"^--prices: .*{message}"):
        read(tmp_path, content)


def test_the_published_samples_read_as_their_publishers_say():
    smard, load = shared("series/smard.csv"), ("--as=other-load", shared("series/office-load.csv"))
    assert "'Niederlande [€/MWh] Originalauflösungen'" in ampgate("inspect", "--as=prices", smard).stderr
    found = [
        json_of("inspect", "--as=prices", smard, "--prices-column", "Deutschland")["prices"],
        json_of("inspect", "--as=prices", shared("series/entsoe.csv"))["prices"],
        json_of("inspect", *load, "--timezone", "America/Los_Angeles")["other_load"],
    ]
    assert [it["intervals"] for it in found] == [73, 292, 288]
    assert [it["mean"] for it in found] == pytest.approx([0.100985, 0.072314, 117.834], rel=1e-5)
