"""The file of drivers: what each tag's charges are worth, when its car usually leaves, and what it needs."""

import csv
import io
import re
from collections.abc import Callable, Iterator
from datetime import datetime, time, timedelta
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from app._gateway.files import BadFile
from app._gateway.protocol.frames import Json, time_text

MOST_KWH = 2000  # a larger figure is in Wh
_ANSWERS = {"yes": True, "true": True, "1": True, "no": False, "false": False, "0": False}
_TIME = re.compile(r"(\d\d?):(\d\d)(?::00)?\s*([ap]m)?", re.ASCII | re.IGNORECASE)


class Driver(NamedTuple):
    value_per_kwh: float | None = None
    departure: time | None = None  # on the station's clock
    energy_kwh: float | None = None
    needs_all: bool | None = None

    def terms(self, now: float, zone: ZoneInfo) -> Json:
        """The fields of a request that is made now."""
        stated = {**self._asdict(), "departure": self.departure and time_text(_next(self.departure, now, zone))}
        return {name: it for name, it in stated.items() if it is not None}


def _next(departure: time, now: float, zone: ZoneInfo) -> float:
    today = datetime.combine(datetime.fromtimestamp(now, zone), departure, zone)
    return (today if today.timestamp() > now else today + timedelta(days=1)).timestamp()


def parse_drivers(text: str) -> dict[str, Driver]:
    """By tag, in lower case, since OCPP's tags ignore case."""
    rows, drivers = _rows(text), dict[str, Driver]()
    columns = _columns(*next(rows, (1, [])))
    for line, cells in rows:
        if any(cell and not name for name, cell in zip([*columns, *[""] * len(cells)], cells, strict=False)):
            raise BadFile(f"line {line} has a cell under no column. Is there a decimal comma?")
        given = {name: cell for name, cell in zip(columns, cells, strict=False) if cell}
        if not (tag := given.pop("tag", "")):
            raise BadFile(f"line {line} has no tag")
        if tag.casefold() in drivers:
            raise BadFile(f"line {line} repeats the tag {tag!r}")
        drivers[tag.casefold()] = _driver(line, given)
    return drivers


def _rows(text: str) -> Iterator[tuple[int, list[str]]]:
    header = next((line for line in text.splitlines() if "tag" in line.lower() and not line.startswith("#")), "")
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=max(",;\t|", key=header.count), skipinitialspace=True)
    try:
        for row in reader:
            cells = [cell.strip() for cell in row]
            if any(cells) and not cells[0].startswith(("#", "sep=")):
                yield reader.line_num, cells
    except csv.Error as error:
        raise BadFile(f"line {reader.line_num} is not CSV: {error}") from None


def _columns(line: int, cells: list[str]) -> list[str]:
    columns = [re.sub(r"[\s-]+", "_", cell.lower()) for cell in cells]
    known = ("tag", *_READERS, "note")
    expected = f"`tag`, and any of {', '.join(f'`{it}`' for it in known[1:])}"
    if "tag" not in columns:
        raise BadFile(f"line {line} has to name the columns: {expected}")
    for cell, name in zip(cells, columns, strict=True):
        if name and name not in known:
            raise BadFile(f"line {line} has the unknown column {cell!r}. The columns are {expected}")
        if name and columns.count(name) > 1:
            raise BadFile(f"line {line} repeats the column {cell!r}")
    return columns


def _driver(line: int, cells: dict[str, str]) -> Driver:
    fields = {}
    for name, (read, expected) in _READERS.items():
        try:
            fields[name] = read(cells[name]) if name in cells else None
        except (KeyError, ValueError):
            raise BadFile(f"line {line}: {name} is {cells[name]!r}, and has to be {expected}") from None
    driver = Driver(**fields)
    if driver.needs_all and None in (driver.departure, driver.energy_kwh):
        raise BadFile(f"line {line}: needs_all requires a departure and an energy_kwh")
    return driver


def _number(cell: str) -> float:
    if not re.fullmatch(r"\d{0,9}[.,]?\d+", cell, re.ASCII) or re.fullmatch(r"[1-9]\d{0,2},\d{3}", cell):
        raise ValueError  # the comma in 1,234 could mean either
    return float(cell.replace(",", "."))


def _energy(cell: str) -> float:
    if not 0.001 <= (kwh := _number(cell)) <= MOST_KWH:
        raise ValueError
    return kwh


def _time(cell: str) -> time:
    if not (found := _TIME.fullmatch(cell)) or (found[3] and int(found[1]) > 12):
        raise ValueError
    hour = int(found[1]) % 12 + 12 * (found[3].lower() == "pm") if found[3] else int(found[1])
    return time(hour, int(found[2]))


_READERS: dict[str, tuple[Callable[[str], Any], str]] = {
    "value_per_kwh": (_number, "a number such as 0.35"),
    "departure": (_time, "a time of day such as 17:30"),
    "energy_kwh": (_energy, f"a number of kWh above 0 and up to {MOST_KWH}"),
    "needs_all": (lambda cell: _ANSWERS[cell.lower()], "yes or no"),
}
