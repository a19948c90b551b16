import json
from datetime import UTC, datetime

import openpyxl
import pytest

from app.backtest.history import HistoryError, ReadOptions, read_history


@pytest.fixture
def read(tmp_path):
    """Read text or bytes as a file. The site is in UTC unless the test says otherwise."""

    def read(content, **options):
        path = tmp_path / "history"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_history(path, ReadOptions(**{"timezone": "UTC", **options}))

    return read


@pytest.fixture
def refusal(read):
    def refusal(content, **options):
        with pytest.raises(HistoryError) as caught:
            read(content, **options)
        return str(caught.value)

    return refusal


@pytest.fixture
def sessions(read):
    """The sessions in a file, as (arrival, departure, kWh) with times in UTC."""

    def utc(seconds):
        return f"{datetime.fromtimestamp(seconds, UTC):%Y-%m-%d %H:%M:%S}".removesuffix(":00")

    def sessions(content, **options):
        history = read(content, **options)
        return list(zip(map(utc, history.arrival), map(utc, history.departure), history.energy_kwh, strict=True))

    return sessions


@pytest.fixture
def workbook(tmp_path):
    def workbook(epoch=None, **sheets):
        book = openpyxl.Workbook()
        book.remove(book.active)
        book.epoch = epoch or book.epoch
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / "book.xlsx")
        return (tmp_path / "book.xlsx").read_bytes()

    return workbook


@pytest.fixture(params=["csv", "xlsx", "json"])
def saved(request, workbook):
    """Save a header and rows in each format in turn."""

    def saved(names, *rows):
        names = names.split(";")
        if request.param == "xlsx":
            return workbook(Data=[names, *rows])
        if request.param == "json":
            return json.dumps([dict(zip(names, row, strict=False)) for row in rows], default=str)
        return "".join(";".join(map(str, row)) + "\n" for row in [names, *rows])

    return saved
