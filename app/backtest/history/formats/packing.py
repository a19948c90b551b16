"""Unpack gzip and zip, and refuse what is too large before any of it is parsed."""

import gzip
import io
import tempfile
import zipfile
import zlib
from contextlib import ExitStack
from typing import IO

from app.backtest.history.model import HistoryError
from app.backtest.history.text import listing

MIB = 1 << 20
MAX_BYTES = 512 * MIB

# zipfile raises RuntimeError for a password or an unknown method, and ValueError for a bad offset.
_DAMAGE = (EOFError, RuntimeError, ValueError, gzip.BadGzipFile, zipfile.BadZipFile, zlib.error)


def unpack(file: IO[bytes], stack: ExitStack) -> tuple[IO[bytes], list[str]]:
    """A seekable file of the contents, and the wrappings that came off. A workbook stays a zip."""
    if not file.seekable():
        file = _copy(file, stack)
    _check_size(size_of(file))
    packing = []
    try:
        if peek(file, 2) == b"\x1f\x8b":
            file = _copy(stack.enter_context(gzip.GzipFile(fileobj=file, mode="rb")), stack)
            packing.append("gzip")
        if is_zip(file) and (member := _only_member(stack.enter_context(zipfile.ZipFile(file)))):
            file = _copy(stack.enter_context(member), stack)
            packing.append("zip")
        if is_zip(file):
            # The declared sizes can be trusted: zipfile never reads past them.
            _check_size(sum(member.file_size for member in stack.enter_context(zipfile.ZipFile(file)).infolist()))
    except _DAMAGE as error:
        raise HistoryError(f"The file is damaged or cut short ({error}). Download or export it again.") from error
    return file, packing


def peek(file: IO[bytes], count: int) -> bytes:
    file.seek(0)
    start = file.read(count)
    file.seek(0)
    return start


def size_of(file: IO[bytes]) -> int:
    size = file.seek(0, io.SEEK_END)
    file.seek(0)
    return size


def is_zip(file: IO[bytes]) -> bool:
    return peek(file, 4) == b"PK\x03\x04"


def _only_member(archive: zipfile.ZipFile) -> IO[bytes] | None:
    """The one file in the archive, or None if the archive is a workbook."""
    names = [name for name in archive.namelist() if not name.endswith("/") and not name.startswith("__MACOSX/")]
    if "[Content_Types].xml" in names:
        return None
    if "mimetype" in names:
        raise HistoryError("The file is an OpenDocument file. Save it as xlsx or CSV.")
    if len(names) != 1:
        raise HistoryError(f"The archive holds {listing(names)}. Unpack it and pass one file.")
    return archive.open(names[0])


def _copy(stream: IO[bytes] | gzip.GzipFile, stack: ExitStack) -> IO[bytes]:
    """Copy to disk, counting on the way: the size in a gzip trailer wraps at 4 GiB and covers one member only."""
    copy = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    while chunk := stream.read(MIB):
        copy.write(chunk)
        _check_size(copy.tell())
    copy.seek(0)
    return copy


def _check_size(size: int) -> None:
    if size > MAX_BYTES:
        raise HistoryError(
            f"The file holds more than {MAX_BYTES // MIB} MiB once unpacked, which is the limit. "
            "Export a shorter period or fewer columns."
        )
