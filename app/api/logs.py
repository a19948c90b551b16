"""Logs as one JSON object a line, on standard error."""

import asyncio
import logging
import sys
import time
from collections.abc import Mapping
from contextlib import nullcontext, suppress
from contextvars import ContextVar
from functools import lru_cache
from typing import TextIO

import orjson

request_id: ContextVar[str | None] = ContextVar("request_id", default=None)

_PROJECT = logging.getLogger("ampgate")


class JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        message = record.getMessage().encode(errors="replace").decode()
        entry = _entry(record.created, record.levelname, record.name, message, getattr(record, "fields", {}))
        if record.exc_info:
            entry["error"] = self.formatException(record.exc_info).encode(errors="replace").decode()
        return orjson.dumps(entry).decode()


class _Handler(logging.StreamHandler[TextIO]):
    """It can hold lines back until the event loop's next turn, so that many calls share one write."""

    def __init__(self) -> None:
        super().__init__(sys.stderr)
        self._lines: list[bytes] = []

    def hold(self, entry: Mapping[str, object]) -> None:
        if not self._lines:
            asyncio.get_running_loop().call_soon(self.flush)
        self._lines.append(orjson.dumps(entry, option=orjson.OPT_APPEND_NEWLINE))

    def emit(self, record: logging.LogRecord) -> None:
        self.flush()
        super().emit(record)

    def flush(self) -> None:
        with self.lock or nullcontext(), suppress(OSError, ValueError):  # a closed log must not fail a call
            while lines := self._lines[:]:
                del self._lines[: len(lines)]
                self.stream.write(b"".join(lines).decode())
            self.stream.flush()


def log_call(logger: logging.Logger, level: int, fields: Mapping[str, object]) -> None:
    """From the event loop. Where ours is the only handler, this spares the record that no other would read."""
    handlers = logging.root.handlers
    if len(handlers) != 1 or not isinstance(ours := handlers[0], _Handler) or logger.handlers or _PROJECT.handlers:
        logger.log(level, "answered", extra={"fields": fields})
    elif logger.isEnabledFor(level):
        ours.hold(_entry(time.time(), logging.getLevelName(level), logger.name, "answered", fields))


def _entry(moment: float, level: str, logger: str, message: str, fields: Mapping[str, object]) -> dict[str, object]:
    at = f"{_second(int(moment))}.{int(moment % 1 * 1000):03d}Z"
    entry = {"time": at, "level": level.lower(), "logger": logger, "message": message, **fields}
    if id := request_id.get():
        entry["request_id"] = id
    return entry


@lru_cache(maxsize=1)
def _second(moment: int) -> str:
    return time.strftime("%Y-%m-%dT%H:%M:%S", time.gmtime(moment))


def configure_logging(level: str) -> None:
    # The logging manual's own switches for what the entries do not show, which is most of a line's cost.
    logging._srcfile = None
    logging.logThreads = logging.logProcesses = logging.logMultiprocessing = False
    handler = _Handler()
    handler.setFormatter(JsonFormatter())
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.captureWarnings(True)
    for name in ("ampgate", "uvicorn"):
        logging.getLogger(name).setLevel(level.upper())
