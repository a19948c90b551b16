"""Place wall-clock times on the time line.

A time's zone is the first of these that exists: an offset or UTC in its own cell, --file-timezone, another zone in its
own cell, UTC in its column's name, a zone column, another column with the same instants, and --timezone.
"""

import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

import numpy as np

from app.backtest.history.columns.stay import TimeSource
from app.backtest.history.model import DateOrder, Floats, HistoryError, ReadOptions
from app.backtest.history.names import Sense, words
from app.backtest.history.table import Body
from app.backtest.history.text import quote
from app.backtest.history.times.written import Written, read_written
from app.backtest.history.vocabulary import ZONE_ABBREVIATIONS

_OFFSET = re.compile(r"\(?(?:UTC|GMT)? ?([-+])(\d\d?)(?::?([0-5]\d))?\)?", re.IGNORECASE | re.ASCII)
_OFFSET_IN_NAME = re.compile(r"(?:UTC|GMT) ?[-+]\d[\d:]*", re.IGNORECASE)
_OCPI_FIELDS = {"start_date_time", "auth_method"}
_MOST_LABELS = 200
_SAME_CLOCK = 600  # seconds
_MIXED = "Only some times say their zone, and the rest are read as local. If they are not, pass --file-timezone."
_MISLABELLED_SHARE = 0.02
_WALL_EPOCH = datetime(1970, 1, 1)  # noqa: DTZ001
_STEP = 900
"""Clocks change on a quarter hour, so one look-up serves every time within it."""
_zone_names = cache(available_timezones)


def named_zone(name: str) -> ZoneInfo | None:
    return next((ZoneInfo(key) for key in _zone_names() if key.lower() == name.strip().lower()), None)


def site_zone(options: ReadOptions) -> ZoneInfo | None:
    zone = named_zone(options.timezone) if options.timezone else None
    if options.timezone and not zone:
        raise HistoryError(f"--timezone {quote(options.timezone)} is unknown. Use an IANA name, such as Europe/Oslo.")
    return zone


def to_instants(body: Body, written: Written, wall: Floats, options: ReadOptions) -> tuple[Floats, Floats, list[str]]:
    """Epoch seconds with the offset before and after any clock change in progress, and how the zones were chosen."""
    first, second = np.full_like(wall, np.nan), np.full_like(wall, np.nan)
    codes = np.where(written.own_label > 0, written.own_label, -written.column_label)
    used = np.unique(codes[~np.isnan(wall)]).tolist()
    if len(used) > _MOST_LABELS:
        raise HistoryError(f"{quote(written.source.date.name)} has too many different zones to be a column of times.")
    notes = []
    for code in used:
        rows = (codes == code) & ~np.isnan(wall)
        zone, note = _zone_of(body, written, code, np.where(rows, wall, np.nan), options)
        first[rows], second[rows] = (wall[rows] - _offsets(zone, wall[rows], fold) for fold in (0, 1))
        notes.append(note)
    return first, second, list(dict.fromkeys(notes))


def borrow_zone(body: Body, ends: list[Written], order: DateOrder, options: ReadOptions) -> tuple[list[Written], str]:
    """Place times that have no zone by another column with the same instants. Returns them, and any warning."""
    walls, own = np.array([end.wall(order) for end in ends]), [end.source.date for end in ends]
    zoned = np.array([(end.own_label + end.column_label > 0) | bool(_implied_zone(body, end)) for end in ends])
    bare = walls[np.logical_and(~zoned.any(axis=1), [not column.says(Sense.LOCAL) for column in own])]
    others = [column for column in body.texts if len(bare) and column not in own and not column.says(Sense.PLANNED)]
    for column in (column for column in others if column.is_zoned and column.holds_moments):
        with suppress(HistoryError):
            offsets = _offsets_shown(body, read_written(body, TimeSource(column)), order, bare, options)
            if (rows := ~np.isnan(offsets)).any():
                zone, cited = str(timezone(timedelta(seconds=offsets[rows][0]))), body.cite(column, rows)
                adopted = f"Times with no zone are read in {zone}, to agree with {cited} (--file-timezone overrides)."
                return (ends, _MIXED) if np.ptp(offsets[rows]) else ([end.in_zone(zone) for end in ends], adopted)
    return ends, _MIXED if len(np.unique(zoned[~np.isnan(walls)])) > 1 else ""


def _offsets_shown(body: Body, witness: Written, order: DateOrder, bare: Floats, options: ReadOptions) -> Floats:
    """The witness's own offsets or UTC's, if they make most bare times its instants and the site's do not. Else NaN."""
    wall, site = witness.wall(order), site_zone(options)
    instants = to_instants(body, witness, wall, options)[0]
    local = _offsets(site, np.nan_to_num(wall), 0) if site else np.full_like(wall, np.nan)
    for offsets in (wall - instants, instants * 0):
        rows = ~np.isnan(offsets) & (offsets != local)
        fits, fits_local = ((abs(bare - each - instants) <= _SAME_CLOCK)[:, rows].sum(1) for each in (offsets, local))
        if 2 * fits.max() > rows.sum() >= 2 * fits_local.max():
            return np.where(rows, offsets, np.nan)
    return np.full_like(wall, np.nan)


def _zone_of(body: Body, written: Written, code: int, wall: Floats, options: ReadOptions) -> tuple[tzinfo, str]:
    """`code` is the label's place: positive if it is in the time's own cell, and negative if in a zone column."""
    source, label = written.source, written.labels[abs(code)]
    if code > 0 and (fixed := _fixed_zone(label)):
        overruled = f", which outranks {quote(source.zone.name)}" if source.zone else ""
        return fixed, f"each time carries its offset from UTC{overruled}"
    if name := options.file_timezone:
        if chosen := _fixed_zone(name) or named_zone(name):
            return chosen, f"times are in {name} (--file-timezone)"
        raise HistoryError(f"--file-timezone {quote(name)} is unknown. Use UTC, an offset like +01:00 or an IANA name.")
    if code <= 0 and (implied := _implied_zone(body, written)):
        return implied
    example = body.cite(source.parts[-1], rows := ~np.isnan(wall))
    if label:
        origin = quote(source.zone.name) if code < 0 and source.zone else "the file's own times"
        return _labelled_zone(label, wall[rows], example, site_zone(options)), f"zones come from {origin}"
    if zone := site_zone(options):
        return zone, f"local time in {zone.key} (--timezone)"
    raise HistoryError(f"Times such as {example} give no time zone. Pass the site's, as in --timezone Europe/Oslo.")


def _fixed_zone(label: str) -> tzinfo | None:
    if label.upper() in ("Z", "UTC", "GMT", "UT"):
        return UTC
    if not (match := _OFFSET.fullmatch(label.strip())) or int(match[2]) > 14:
        return None
    return timezone(timedelta(hours=int(match[2]), minutes=int(match[3] or 0)) * (-1 if match[1] == "-" else 1))


def _implied_zone(body: Body, written: Written) -> tuple[tzinfo, str] | None:
    for column in written.source.parts:
        if (match := _OFFSET_IN_NAME.search(column.name)) and (zone := _fixed_zone(match[0])):
            return zone, f"times are in {zone}: the name says so"
        if column.says(Sense.UTC) and not column.says(Sense.LOCAL) and "offset" not in words(column.name):
            return UTC, "times are in UTC: the name says so"
    if set(body.table.header.names) >= _OCPI_FIELDS:
        return UTC, "times are in UTC, as OCPI records always are"
    return None


def _labelled_zone(label: str, wall: Floats, example: str, site: ZoneInfo | None) -> tzinfo:
    if zone := _fixed_zone(label) or (named_zone(label) if "/" in label else None):
        return zone
    year = (_WALL_EPOCH + timedelta(seconds=wall[0])).year
    seasons = [datetime(year, month, 15, tzinfo=site) for month in (1, 7)] if site else []
    offset = {season.tzname(): season.utcoffset() for season in seasons}.get(label.upper())
    if site is None or offset is None:
        if label.upper() in ZONE_ABBREVIATIONS:
            return timezone(timedelta(hours=ZONE_ABBREVIATIONS[label.upper()]))
        raise HistoryError(
            f"The time zone {quote(label)} of {example} is unknown or has several meanings. "
            "Pass the zone that the times are written in, as in --file-timezone America/Chicago."
        )
    # Many exports write CET or PST all year and mean the local clock; some loggers mean it to the letter.
    wrong = np.logical_and(*(_offsets(site, wall, fold) != offset.total_seconds() for fold in (0, 1)))
    if wrong.mean() > _MISLABELLED_SHARE:
        raise HistoryError(
            f"{wrong.sum():,} times are marked {label}, like {example}, on dates when {site.key} does not use it. "
            f"Pass --file-timezone {site.key} for the local clock, or --file-timezone {timezone(offset)} for {label}."
        )
    return timezone(offset)


def local_clock(zone: ZoneInfo, instants: Floats) -> Floats:
    """Seconds after local midnight, which may be an hour out close to a clock change."""
    return (instants + _offsets(zone, instants, 0)) % 86_400


def _offsets(zone: tzinfo, wall: Floats, fold: int) -> Floats:
    if isinstance(zone, timezone):
        return np.full_like(wall, zone.utcoffset(None).total_seconds())
    steps, positions = np.unique(wall // _STEP, return_inverse=True)
    moments = ((_WALL_EPOCH + timedelta(seconds=step * _STEP)).replace(fold=fold) for step in steps.tolist())
    return np.array([(zone.utcoffset(moment) or timedelta()).total_seconds() for moment in moments])[positions]
