"""The XML of ENTSO-E's Transparency Platform, in which a point's time follows from its position."""

import math
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from typing import TextIO
from xml.etree import ElementTree

from app.backtest.history.cells.spans import read_span
from app.backtest.history.formats.grid import Grid, cell_text, check_row_count
from app.backtest.history.model import HistoryError
from app.backtest.history.text import quote

Element = ElementTree.Element

_FULL_CURVE = "A01"  # in any other, a point that repeats the one before it is left out


def xml_grid(text: TextIO) -> Grid:
    root, rows = _root(text), list[list[str]]()
    for series in root.iterfind(".//{*}TimeSeries"):
        for period in series.iterfind("{*}Period"):
            rows += _intervals(series, period, rows_before=len(rows))
    if not rows:
        reason = _text(root, "Reason/{*}text")
        said = f"It says {quote(reason, 200)}." if reason else "Of XML, only ENTSO-E's is read. Save it as CSV."
        raise HistoryError(f"The XML holds no series. {said}")
    names = ["start", "end", "price" if _text(root, "price.amount") else "load", "unit", "series"]
    return Grid(rows=lambda: enumerate([names, *rows]), source="ENTSO-E XML", line_word="point", keyed=True)


def _root(text: TextIO) -> Element:
    text.seek(0)
    content = text.read().lstrip("\ufeff \t\r\n")
    if "<!ENTITY" in content or "<html" in content[:4096].lower():
        raise HistoryError("The file is a web page or declares entities, so it is no series. Download it again.")
    try:
        return ElementTree.fromstring(content)
    except (ElementTree.ParseError, ValueError) as error:
        raise HistoryError(f"The XML is not valid: {error}.") from error


def _intervals(series: Element, period: Element, *, rows_before: int) -> Iterator[list[str]]:
    start, step, count = _frame(period)
    check_row_count(rows_before + count)
    figures, figure = dict(map(_point, period.iterfind("{*}Point"))), ""
    labels, is_full = [_unit(series), _label(series, period)], _text(series, "curveType") == _FULL_CURVE
    for place in range(count):
        figure = figures.get(place + 1, "" if is_full else figure)
        yield [(start + place * step).isoformat(), (start + (place + 1) * step).isoformat(), figure, *labels]


def _frame(period: Element) -> tuple[datetime, timedelta, int]:
    """The start, the length of an interval, and their number."""
    texts = [_text(period, name) for name in ("start", "end", "resolution")]
    try:
        start, end = (it.replace(tzinfo=it.tzinfo or UTC) for it in map(datetime.fromisoformat, texts[:2]))
        step = timedelta(seconds=read_span(texts[2]))
        return start, step, math.floor((end - start) / step)
    except (ValueError, ZeroDivisionError, OverflowError):
        said = ", ".join(map(quote, texts))
        raise HistoryError(f"The start, end and resolution of a Period cannot be read: {said}.") from None


def _point(point: Element) -> tuple[int, str]:
    position, amount = _text(point, "position"), _text(point, "price.amount") or _text(point, "quantity")
    try:
        return int(position), cell_text(float(amount)) if amount else ""
    except ValueError:
        raise HistoryError(f"A Point has the position {quote(position)} and the amount {quote(amount)}.") from None


def _unit(series: Element) -> str:
    if currency := _text(series, "currency_Unit.name"):
        return f"{currency}/{_text(series, 'price_Measure_Unit.name') or 'MWh'}"
    return "MW" if _text(series, "quantity_Measure_Unit.name") == "MAW" else "per MWh"


def _label(series: Element, period: Element) -> str:
    """A zone with two auctions has a series for each, at the same times."""
    sequence = _text(series, "classificationSequence_AttributeInstanceComponent.position")
    return f"Sequence {sequence}" if sequence else _text(period, "resolution")


def _text(element: Element, name: str) -> str:
    return (element.findtext(f".//{{*}}{name}") or "").strip()
