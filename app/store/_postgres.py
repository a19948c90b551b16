"""Connections that give up on a silent server. Its own timeouts do not cover a pause, or the wait for a standby."""

import time
from typing import Any

import psycopg
from psycopg.abc import PQGen

from app.store import _outages


class Silent(psycopg.OperationalError):
    pass


class Connection(psycopg.Connection[Any]):
    is_patient = False

    def wait(self, gen: PQGen[Any], *arguments: Any, **options: Any) -> Any:
        return super().wait(gen if self.is_patient else self._bounded(gen), *arguments, **options)

    def _bounded(self, exchange: PQGen[Any]) -> PQGen[Any]:
        """psycopg resumes an exchange several times a second, whether or not its socket is ready."""
        try:
            wanted, heard_at = next(exchange), time.monotonic()
            while True:
                if ready := (yield wanted):
                    heard_at = time.monotonic()
                elif time.monotonic() - heard_at > _outages.SILENCE_SECONDS:
                    # It is not cancelled, since that would show others a commit which no standby has.
                    self.pgconn.finish()
                    raise Silent(f"PostgreSQL has not answered for {_outages.SILENCE_SECONDS} s")
                wanted = exchange.send(ready)
        except StopIteration as end:
            return end.value
