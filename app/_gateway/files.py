"""The gateway's small files, which an operator may edit while it runs."""

import codecs
import logging
from collections.abc import Callable
from pathlib import Path
from typing import Generic, TypeVar

Content = TypeVar("Content")

log = logging.getLogger("ampgate.gateway")


class BadFile(Exception):
    """Says what is wrong, and where."""


class Watched(Generic[Content]):
    """A file that is read again when it has changed. If it is then faulty, what it last held stays in force."""

    def __init__(self, path: Path, parse: Callable[[str], Content]) -> None:
        self._path, self._parse = path, parse
        self._version, self._content = self._stamp(), self._read()

    def get(self) -> Content:
        if (version := self._stamp()) != self._version:
            self._version = version
            try:
                self._content = self._read()
            except BadFile as fault:
                log.error("%s. What it held before stays in force", fault)
        return self._content

    def _stamp(self) -> tuple[int, int] | None:
        try:
            status = self._path.stat()
        except OSError:
            return None
        return status.st_mtime_ns, status.st_size

    def _read(self) -> Content:
        try:
            return self._parse(_decoded(self._path.read_bytes()))
        except OSError as error:
            raise BadFile(f"cannot read {self._path}: {error.strerror}") from None
        except BadFile as fault:
            raise BadFile(f"{self._path}: {fault}") from None


def _decoded(content: bytes) -> str:
    """As editors and spreadsheets save text."""
    is_wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = content.decode("utf-16" if is_wide else "utf-8-sig")
    except UnicodeDecodeError:
        text = content.decode("cp1252", errors="replace")
    if "\0" in text:
        raise BadFile("it is not plain text; save it as UTF-8")
    return text
