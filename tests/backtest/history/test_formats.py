import gzip
import io
import json
import zipfile
from datetime import date, datetime, time, timedelta

import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from app.backtest.history import HistoryError, ReadOptions, read_history
from app.backtest.history.formats import documents, grid, packing

HEADER = "start,end,kWh\n"
FIRST = "2024-03-14 08:00,2024-03-14 10:00,12.5\n"
SECOND = "2024-03-15 09:00,2024-03-15 17:30,7\n"
CSV = HEADER + FIRST + SECOND
EXPECTED = [("2024-03-14 08:00", "2024-03-14 10:00", 12.5), ("2024-03-15 09:00", "2024-03-15 17:30", 7)]
NAMES = ["start", "end", "kWh"]
RECORDS = [dict(zip(NAMES, session, strict=True)) for session in EXPECTED]
CELLS = [[datetime.fromisoformat(start), datetime.fromisoformat(end), kwh] for start, end, kwh in EXPECTED]


def zipped(**members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


SAVED = {
    "tabs": CSV.replace(",", "\t"),
    "bars": CSV.replace(",", "|"),
    "semicolons and decimal commas": CSV.replace(",", ";").replace(".", ","),
    "declared separator": "sep=~\n" + CSV.replace(",", "~"),
    "spaces after commas": CSV.replace(",", ", "),
    "windows line ends": CSV.replace("\n", "\r\n"),
    "old mac line ends": CSV.replace("\n", "\r"),
    "byte-order mark": CSV.encode("utf-8-sig"),
    "utf-16": CSV.encode("utf-16"),
    "utf-16 with no mark": CSV.encode("utf-16-be"),
    "utf-32": CSV.encode("utf-32"),
    "gzip": gzip.compress(CSV.encode()),
    "zip": zipped(sessions=CSV),
    "titles": "Energy report\nFrom,2024-03-01,To,2024-03-31\n\n" + CSV,
    "blank rows": HEADER + "\n,,\n" + FIRST + "   \n" + SECOND + ",,\n",
    "units row": "start,end,energy\nUTC,UTC,kWh\n" + FIRST + SECOND,
    "units for other columns": "start,end,kWh,CO2\n,,,kg\n" + FIRST + SECOND,
    "ruled line": HEADER + "---,---,---\n" + FIRST + SECOND,
    "group row": "Session,,Meter\n" + CSV,
    "date and time under a merged cell": "Start,,End,,Energy\nDate,Time,Date,Time,kWh\n"
    + (FIRST + SECOND).replace(" ", ","),
    "total": CSV + "Total (2 sessions),,19.5\n",
    "footnote": CSV + "Generated on 2024-04-01 06:00\n",
    "repeated header": HEADER + FIRST + HEADER + SECOND,
    "unsorted": HEADER + SECOND + FIRST,
    "json list": json.dumps(RECORDS),
    "json lines": "\n".join(map(json.dumps, RECORDS)),
    "json envelope": json.dumps({"fields": [{"id": name} for name in NAMES], "result": {"records": RECORDS}}),
    "json summary": json.dumps({"start": "2024-03-01 00:00", "end": "2024-04-01 00:00", "kWh": 19.5, "list": RECORDS}),
    "geojson": json.dumps({"features": [{"type": "Feature", "properties": record} for record in RECORDS]}),
    "json by id": json.dumps({"a": RECORDS[0], "b": RECORDS[1]}),
    "json rows": json.dumps([NAMES, *EXPECTED]),
    "json split": json.dumps({"columns": NAMES, "index": [0, 1], "data": EXPECTED}),
    "json column lists": json.dumps({name: [record[name] for record in RECORDS] for name in NAMES}),
    "json column objects": json.dumps({name: dict(enumerate(record[name] for record in RECORDS)) for name in NAMES}),
    "json with NaN": json.dumps([record | {"soc": float("nan")} for record in RECORDS]),
}


@pytest.mark.parametrize("name", SAVED)
def test_the_same_sessions_are_read_however_they_are_saved(name, sessions, read):
    assert sessions(SAVED[name]) == EXPECTED
    assert read(SAVED[name]).rows == 2


@pytest.mark.parametrize(
    ("encoding", "site"),
    [
        ("cp1252", "Gare de l’Étoile"),
        ("cp1251", "Центральная парковка возле вокзала"),
        ("cp932", "東京駅前の駐車場です"),
    ],
)
def test_a_code_page_is_guessed_and_reported_as_a_guess(read, encoding, site):
    history = read(f"site,{HEADER}{site},{FIRST}".encode(encoding))
    assert list(history.sites) == [site]
    assert "probably" in history.source


def test_one_stray_byte_does_not_garble_a_utf8_file(read):
    content = f"site,{HEADER}Zürich,{FIRST}".encode() + f"Genève,{SECOND}".encode("cp1252")
    assert list(read(content).sites) == ["Zürich", "Genève"]


def test_the_user_can_name_the_encoding(read):
    assert list(read(f"site,{HEADER}Plzeň,{FIRST}".encode("cp1250"), encoding="cp1250").sites) == ["Plzeň"]


def test_line_numbers_are_those_of_an_editor(read):
    history = read(f'Title\n\nnote,{HEADER}"two\nlines",{SECOND}\nplain,{FIRST}')
    assert history.lines.tolist() == [7, 4]


def test_a_row_split_by_an_unquoted_decimal_comma_is_skipped(read):
    assert read(CSV + FIRST.replace(".", ",")).skipped["too_many_cells"].lines == (4,)


def test_a_file_with_no_header_is_read_by_position(sessions):
    assert sessions(FIRST + SECOND, energy="#3") == EXPECTED


def test_sessions_nested_under_sites_inherit_the_site(read):
    sites = [{"name": name, "sessions": [record]} for name, record in zip("AB", RECORDS, strict=True)]
    assert read(json.dumps({"sites": sites}), sites=("B",)).energy_kwh.tolist() == [7]


def test_ocpi_records_are_in_utc_even_without_a_z(read, sessions):
    record = {
        "start_date_time": "2024-03-14T08:00:00",
        "end_date_time": "2024-03-14T10:00:00",
        "auth_method": "WHITELIST",
        "cdr_location": {"id": "L1", "name": "Harbour", "evse_id": "E1", "connector_id": "1"},
        "charging_periods": [{"start_date_time": "2024-03-14T08:00:00", "dimensions": [{"volume": 3}]}],
        "total_energy": 12.5,
        "total_energy_cost": {"excl_vat": 3.1},
        "total_time": 2.0,
        "last_updated": "2024-03-15T00:10:00",
    }
    content = json.dumps({"data": [record], "status_code": 1000})
    assert sessions(content, timezone="Europe/Oslo") == EXPECTED[:1]
    assert list(read(content).sites) == ["Harbour"]


def test_the_sheet_with_sessions_is_found(sessions, workbook):
    assert sessions(workbook(Notes=[["Made by", "Kim"], ["For", "Sam"]], Data=[[], NAMES, *CELLS])) == EXPECTED


def test_two_sheets_with_sessions_need_a_choice(sessions, refusal, workbook):
    content = workbook(North=[NAMES, CELLS[0]], South=[NAMES, CELLS[1]])
    assert "'North', 'South'. Choose one with --sheet" in refusal(content)
    assert sessions(content, sheet="south") == EXPECTED[1:]


def test_typed_dates_times_and_durations_are_read(sessions, workbook):
    rows = [["Start date", "Start time", "Duration", "kWh"], [date(2024, 3, 14), time(8), timedelta(hours=26), 1.234]]
    assert sessions(workbook(Data=rows)) == [("2024-03-14 08:00", "2024-03-15 10:00", 1.234)]


def test_day_numbers_follow_the_workbooks_date_system(sessions, workbook):
    day = (date(2024, 3, 14) - date(1904, 1, 1)).days
    content = workbook(epoch=CALENDAR_MAC_1904, Data=[NAMES, [day + 8 / 24, day + 10 / 24, 12.5]])
    assert sessions(content) == EXPECTED[:1]


BROKEN = {
    "is empty": "",
    "no rows of data": HEADER,
    "cut short": gzip.compress(CSV.encode())[:-12],
    "Unpack it": zipped(one=CSV, two=CSV),
    "old .xls": b"\xd0\xcf\x11\xe0" + bytes(60),
    "workbook cannot be read": zipped(**{"[Content_Types].xml": "<"}),
    "failed download": "<!DOCTYPE html><title>Sign in</title>",
    "not valid at line 2": '[{"start": 1},\n{"start" 2}]',
    "over a million characters": "," * 2**21,
    "nested too deeply": "[" * 5000,
    "quote on line 2": HEADER + '"' + FIRST + SECOND,
    "Line 3 starts a table with other columns": HEADER + FIRST + "end,start,kWh\n" + SECOND,
}


@pytest.mark.parametrize("cause", BROKEN)
def test_a_broken_file_is_refused_with_its_cause(cause, refusal):
    assert cause in refusal(BROKEN[cause])


@pytest.mark.parametrize("encoding", ["klingon", "hex", "ascii"])
def test_a_wrong_encoding_is_refused(refusal, encoding):
    assert "--encoding" in refusal("é" + CSV, encoding=encoding)


def test_a_missing_file_is_refused(tmp_path):
    with pytest.raises(HistoryError, match="No such file"):
        read_history(tmp_path / "absent.csv", ReadOptions())


@pytest.mark.parametrize(
    "pack",
    [bytes, gzip.compress, lambda data: zipped(a=data), lambda data: zipped(**{"[Content_Types].xml": data})],
    ids=["plain", "gzip", "zip", "xlsx"],
)
def test_the_size_limit_counts_unpacked_bytes(pack, refusal, monkeypatch):
    monkeypatch.setattr(packing, "MAX_BYTES", packing.MIB)
    assert "more than 1 MiB once unpacked" in refusal(pack(bytes(packing.MIB + 1)))


def test_rows_and_json_documents_have_limits_of_their_own(refusal, monkeypatch):
    monkeypatch.setattr(grid, "MAX_ROWS", 2)
    monkeypatch.setattr(documents, "MAX_DOCUMENT_BYTES", 10)
    assert "more than 2 rows" in refusal(CSV)
    assert "use CSV or JSON Lines" in refusal(json.dumps(RECORDS))


@pytest.mark.parametrize("stray", [["7:00 pm", "11:00 am"], [time(19)], [date(2024, 4, 1)], [19.5, 2]], ids=str)
def test_values_typed_beside_the_names_do_not_hide_the_header(stray, sessions, workbook):
    rows = [["From", "2024-03-01", "To", "2024-03-31", "kWh", 19.5], ["UTC start", "UTC end", "kWh", *stray], *CELLS]
    text = "".join(",".join(map(str, row)) + "\n" for row in rows)
    assert sessions(text, timezone="Asia/Tokyo") == sessions(workbook(Data=rows), timezone="Asia/Tokyo") == EXPECTED


def test_a_list_inside_a_session_does_not_compete_with_its_own_fields(sessions):
    period = {"plug_in": "2024-03-14 08:30", "plug_out": "2024-03-14 09:00", "kWh delivered": 1}
    assert sessions(json.dumps([record | {"periods": [period]} for record in RECORDS])) == EXPECTED
