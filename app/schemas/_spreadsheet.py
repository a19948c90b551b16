"""Requests as CSV, in which users' text stays text and figures stay numbers."""

import re
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from typing import Any

import orjson

COLUMNS = (
    *("id", "station_id", "status", "reason", "connector", "tag", "decided_at", "arrival", "departure", "ended_at"),
    *("energy_kwh", "promised_kwh", "shortfall_kwh", "delivered_kwh", "charged_kwh", "energy_cost", "value"),
)

_BYTE_ORDER_MARK = "\ufeff"  # without it, Excel reads the file in the system's code page
# Some spreadsheets skip leading space, or take the full-width signs. Counting apostrophes keeps the escape reversible.
_FORMULA = re.compile(r"'*([\t\r\n]|[\s\x00-\x1f\u200b\ufeff]*[=+\-@\uff1d\uff0b\uff0d\uff20])")


def header(names: Sequence[str]) -> str:
    columns = [*COLUMNS, *(f"metadata.{name}" for name in names), "other_metadata"]
    return _BYTE_ORDER_MARK + ",".join(it if re.fullmatch(r"[\w.]+", it) else _cell(it) for it in columns) + "\r\n"


def line(record: Mapping[str, Any], names: Sequence[str]) -> str:
    """Metadata that has no column goes into the last one, as JSON."""
    rest = dict(record["metadata"] or {})
    notes = [rest.pop(name, None) for name in names]
    return _joined([*(record[it] for it in COLUMNS), *notes, orjson.dumps(rest).decode() if rest else None])


def _joined(values: Iterable[str | float | None]) -> str:
    return ",".join(map(_cell, values)) + "\r\n"


def _cell(value: str | float | None) -> str:
    if value is None:
        return ""
    if not isinstance(value, str):
        return f"{Decimal(str(value)):f}"
    text = f"'{value}" if _FORMULA.match(value) else value
    return '"' + text.replace('"', '""') + '"'
