"""Which stations exist for the caller. The gate sets the scope of each call, and the store finds nothing outside it."""

import hashlib
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

from sqlalchemy import ColumnElement, Connection, Select, and_, false, or_, select

from app.store.tables import stations

_LAST_BEFORE_SURROGATES, _FIRST_AFTER_SURROGATES = "\ud7ff", "\ue000"


@dataclass(frozen=True, slots=True)
class Scope:
    ids: frozenset[str]
    prefixes: tuple[str, ...]
    mark: str  # the same for all keys with the same patterns, and empty for full access

    @classmethod
    def of(cls, patterns: Iterable[str]) -> "Scope":
        """A pattern is a station's id, or the start of one followed by a star."""
        unique = sorted(set(patterns))
        ids = frozenset(it for it in unique if not it.endswith("*"))
        prefixes = tuple(it[:-1] for it in unique if it.endswith("*"))
        return cls(ids, prefixes, hashlib.sha256("\n".join(unique).encode()).hexdigest()[:24])

    def __contains__(self, station_id: str) -> bool:
        return station_id.startswith(self.prefixes) or station_id in self.ids

    @property
    def is_everything(self) -> bool:
        return "" in self.prefixes

    def station_ids(self, connection: Connection) -> Select[str]:
        return select(stations.c.id).where(*self.conditions(connection, stations.c.id))

    def conditions(self, connection: Connection, station_id: ColumnElement[str]) -> list[ColumnElement[bool]]:
        """Ranges of bytes, because LIKE has wildcards of its own, and a language's order ignores punctuation."""
        if self.is_everything:
            return []
        as_bytes = station_id if connection.dialect.name == "sqlite" else station_id.collate("C")
        named = [station_id.in_(sorted(self.ids))] if self.ids else []
        return [or_(*named, *(_starts_with(as_bytes, it) for it in self.prefixes))]


EVERYTHING = Scope(frozenset(), ("",), "")
_current = ContextVar("scope", default=EVERYTHING)
current = _current.get


@contextmanager
def within(scope: Scope) -> Iterator[None]:
    token = _current.set(scope)
    try:
        yield
    finally:
        _current.reset(token)


def visible(station_ids: Iterable[str]) -> list[str]:
    scope = current()
    return list(station_ids) if scope is EVERYTHING else [id for id in station_ids if id in scope]


def at(connection: Connection, station: ColumnElement[str], id: str | None) -> list[ColumnElement[bool]]:
    """The conditions for rows of this station or, with none, of every station in the caller's scope."""
    scope = current()
    if id is not None:
        return [station == id if id in scope else false()]
    return [] if scope.is_everything else [station.in_(scope.station_ids(connection).correlate(None))]


def _starts_with(text: ColumnElement[str], prefix: str) -> ColumnElement[bool]:
    if not (stem := prefix.rstrip(chr(sys.maxunicode))):
        return text >= prefix
    following = _FIRST_AFTER_SURROGATES if stem[-1] == _LAST_BEFORE_SURROGATES else chr(ord(stem[-1]) + 1)
    return and_(text >= prefix, text < stem[:-1] + following)
