"""The schema. Times are epoch seconds, power is in watts and energy in joules, unless a name says otherwise."""

from typing import Any

from sqlalchemy import (
    JSON,
    BigInteger,
    Boolean,
    Column,
    Double,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
    text,
)

metadata = MetaData()

# SQLite makes a column its row id only if the type is spelled INTEGER.
Serial = BigInteger().with_variant(Integer, "sqlite")
Document = JSON(none_as_null=True)
_IS_WATCHED = text("alert_at IS NOT NULL")
_IS_STALE = text("stale_since IS NOT NULL")
_IS_OPEN = text("open_until IS NOT NULL")


def _required(name: str, kind: Any) -> Column[Any]:
    return Column(name, kind, nullable=False)


stations = Table(
    "stations",
    metadata,
    Column("id", Text, primary_key=True),
    _required("version", BigInteger),  # a fresh random number at each write, by which processes validate their caches
    _required("as_of", BigInteger),  # the station's time never goes back before this
    Column("revise_at", BigInteger, index=True),
    Column("learn_at", BigInteger, index=True),  # the end of the first day that has requests and is not learned
    _required("learned_until", BigInteger),
    _required("claimed_until", BigInteger),  # a worker is learning it, or failed to; others wait until then
    _required("settings", Document),
    _required("prices", Document),
    Column("pledges", Document),
    Column("cuts", Document),  # times inside slots at which a reservation changes
    Column("search", Document),  # the next round of a rearrangement that is not finished
    Column("settled_at", BigInteger),  # until then, some car may still draw power that it has given up
    Column("building", Document),  # what its meters last said, and their forecasts
    Column("stale_since", BigInteger),
    Column("billed_until", BigInteger),  # null unless it has had a tariff, and likewise the next
    Column("billing", Document),  # the peak that its month has paid for, and how far its accounts have been kept
    Column("owner", Integer),  # the process that last wrote it for a caller, to which its background work falls
    Index("ix_stations_stale", "stale_since", sqlite_where=_IS_STALE, postgresql_where=_IS_STALE),
    Index("ix_stations_by_bytes", text('id COLLATE "C"')).ddl_if(dialect="postgresql"),  # for the prefixes of a scope
)

other_loads = Table(
    "other_loads",
    metadata,
    Column("station_id", Text, primary_key=True),
    Column("day", BigInteger, primary_key=True, autoincrement=False),  # since 1970, in UTC
    _required("loads", Document),  # for each meter its circuit, its line, and [mean, peak] or null by the quarter-hour
)

tariffs = Table(
    "tariffs",
    metadata,
    Column("station_id", Text, primary_key=True),
    Column("since", BigInteger, primary_key=True, autoincrement=False),  # always the start of a quarter-hour
    _required("terms", Document),
)

posted_prices = Table(
    "posted_prices",
    metadata,
    Column("station_id", Text, primary_key=True),
    Column("day", BigInteger, primary_key=True, autoincrement=False),  # since 1970, in UTC
    _required("steps", Document),  # for each price: seconds since midnight, seconds that it lasts, and the price
)

usage = Table(
    "usage",
    metadata,
    Column("station_id", Text, primary_key=True),
    Column("decided_by", BigInteger, primary_key=True, autoincrement=False),  # the end of its requests' local day
    _required("starts_at", BigInteger),
    _required("ends_at", BigInteger),
    _required("quarters", Document),  # for each its number, what the cars drew, and what they would have at once
    Index("ix_usage_by_end", "station_id", "ends_at"),
)

limits = Table(
    "limits",
    metadata,
    Column("seq", Serial, primary_key=True),
    _required("station_id", Text),
    _required("starts_at", BigInteger),
    _required("ends_at", BigInteger),
    _required("watts", BigInteger),
    _required("former", Boolean),
    Column("circuit", Text),
    Column("milliamps", BigInteger),
    Column("line", Text),
    Index("ix_limits_by_end", "station_id", "ends_at"),
)

# There is no ledger table to drift from the plans: the ledger is the sum of the reservations that have not ended.
requests = Table(
    "requests",
    metadata,
    Column("seq", Serial, primary_key=True),
    _required("id", Text),
    _required("station_id", Text),
    _required("fingerprint", Text),
    _required("asked_at", BigInteger),
    _required("arrival", BigInteger),
    _required("departure", BigInteger),  # 0 if the driver gave none, and likewise the energy
    Column("left_at", BigInteger),
    Column("ends_at", BigInteger),
    _required("energy_kwh", Double),
    _required("value", Double),
    _required("min_power", BigInteger),
    _required("max_power", BigInteger),
    _required("power_step", BigInteger),
    Column("charger", Document),
    Column("reason", Text),
    Column("threshold_value", Double),
    _required("room", BigInteger),
    _required("alpha", Double),
    _required("overruled", Boolean),
    _required("status", Text),  # stays "admitted" when a car simply departs
    _required("revision", Integer),
    _required("shortfall", BigInteger),
    Column("read_at", BigInteger),
    Column("delivered", BigInteger),
    _required("schedule", Document),  # [start, end, watts] for each period
    Column("reserved_at", BigInteger),
    Column("slot_seconds", Integer),
    Column("reservation", LargeBinary),  # little-endian 32-bit numbers, as `Reservation` describes
    Column("promised", BigInteger),  # null in rows from release 0.1, whose promise is all of their energy
    Column("details", Document),  # whatever is not as in the plainest of requests
    Column("handover", Document),
    Column("open_until", BigInteger),  # set while a plan is unconfirmed or waiting
    Column("unconfirmed", Boolean),
    Column("metadata", Document),
    Column("alert_at", BigInteger),  # from when it needs attention, unless something happens first
    Column("scope", Text, nullable=False, server_default=""),  # the mark of the scope whose key made it
    # Customers may share an id, so a row is known by its id and its station, whose lock keeps that pair unique.
    Index("ix_requests_by_id", "id", "scope", unique=True),
    Index("ix_requests_by_time", "station_id", "asked_at", "seq"),
    Index("ix_requests_by_end", "station_id", "ends_at"),
    Index("ix_requests_short", "ends_at", sqlite_where=text("shortfall > 0"), postgresql_where=text("shortfall > 0")),
    Index("ix_requests_open", "station_id", "open_until", sqlite_where=_IS_OPEN, postgresql_where=_IS_OPEN),
    Index("ix_requests_watched", "ends_at", "alert_at", sqlite_where=_IS_WATCHED, postgresql_where=_IS_WATCHED),
)

changes = Table(
    "changes",
    metadata,
    Column("seq", Serial, primary_key=True),
    _required("station_id", Text),
    _required("request_id", Text),
    _required("at", BigInteger),
    _required("written_at", BigInteger),  # by the real clock, which retention follows
    _required("revision", Integer),
    _required("status", Text),
    _required("interim", Boolean),
    _required("shortfall", BigInteger),
    _required("schedule", Document),
    Index("ix_changes_by_station", "station_id", "seq"),
    sqlite_autoincrement=True,  # a cursor must never come round again, even after the table was emptied
)

days = Table(
    "days",
    metadata,
    Column("station_id", Text, primary_key=True),
    Column("ends_at", BigInteger, primary_key=True, autoincrement=False),
    _required("date", Text),
    _required("alpha", Double),
    _required("next_alpha", Double),
    _required("requests", Integer),
    _required("admitted", Integer),
    _required("value", Double),
    _required("hindsight_bound", Double),
    _required("outside_value_range", Integer),
    _required("guard_overruled", Integer),
    Column("promised_kwh", Double),  # null for days that release 0.1 learned
    Column("delivered_kwh", Double),
)

# Apart from `stations`, whose rows are rewritten with every decision and should stay small.
memories = Table(
    "memories",
    metadata,
    Column("station_id", Text, primary_key=True),
    _required("memory", Document),
)

# Stations that are gone, while their history is being erased.
deleted_stations = Table("deleted_stations", metadata, Column("id", Text, primary_key=True))

_api_keys = Table(
    "api_keys",
    metadata,
    Column("id", Text, primary_key=True),
    _required("hash", Text),
    _required("name", Text),
    _required("role", Text),
    _required("stations", Document),  # its patterns
    _required("created_at", BigInteger),
    Index("ix_api_keys_by_hash", "hash", unique=True),
)

facts = Table(
    "facts",
    metadata,
    Column("name", Text, primary_key=True),
    _required("value", Text),
)
