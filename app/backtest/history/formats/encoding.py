"""Work out a text file's encoding.

Digits are the same in every code page, so a wrong guess can garble a name but cannot change a figure. That is why
this is the one convention that is guessed, and reported as a guess, rather than asked for.
"""

import codecs
import re
from typing import IO, NamedTuple

from app.backtest.history.formats.packing import MIB, peek
from app.backtest.history.model import HistoryError
from app.backtest.history.text import quote

_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp850", "mac_roman", "gb18030", "cp932", "cp949", "big5"]
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{4}|[\x81-\x83\x86-\x90\x9d\x9f]")
_STRAY_BYTES = "ampgate-stray-bytes"


class Encoding(NamedTuple):
    codec: str
    description: str
    errors: str = "strict"


def _read_as_cp1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_STRAY_BYTES, _read_as_cp1252)


def detect_encoding(file: IO[bytes], chosen: str | None) -> Encoding:
    if chosen:
        try:
            "".encode(chosen)
        except (LookupError, ValueError) as error:
            raise HistoryError(f"--encoding {quote(chosen)} is unknown. Try utf-8, utf-16 or cp1252.") from error
        return Encoding("utf-8-sig" if codecs.lookup(chosen).name == "utf-8" else chosen, chosen)
    if wide := _wide_codec(peek(file, 1024)):
        return Encoding(wide, wide.upper())
    sample = _first_block_that_is_not_utf8(file)
    file.seek(0)
    if sample is None:
        return Encoding("utf-8-sig", "UTF-8")
    accented = [char for char in sample.decode("utf-8", "replace") if not char.isascii()]
    if peek(file, 3) == codecs.BOM_UTF8 or 2 * accented.count("\ufffd") <= len(accented):
        return Encoding("utf-8-sig", "UTF-8 with stray cp1252 bytes", _STRAY_BYTES)
    code_page = _guess_code_page(sample)
    return Encoding(code_page, f"probably {code_page} (pass --encoding if names look wrong)", "replace")


def _wide_codec(start: bytes) -> str | None:
    # UTF-32 comes first because its little-endian mark starts with UTF-16's.
    for codec in ("utf-32", "utf-16"):
        if start.startswith(("\ufeff".encode(f"{codec}-le"), "\ufeff".encode(f"{codec}-be"))):
            return codec
    even, odd = start[0::2].count(0), start[1::2].count(0)
    return None if abs(even - odd) <= len(start) / 4 else "utf-16-be" if even > odd else "utf-16-le"


def _first_block_that_is_not_utf8(file: IO[bytes]) -> bytes | None:
    decoder = codecs.getincrementaldecoder("utf-8")()
    block = b""
    try:
        while following := file.read(MIB):
            block = following
            decoder.decode(block)
        decoder.decode(b"", final=True)
    except UnicodeDecodeError:
        return block
    return None


def _guess_code_page(sample: bytes) -> str:
    # A few scattered accents give statistics nothing to work on, and nearly always mean Windows in the West.
    if not _NOT_WESTERN.search(sample):
        return "cp1252"
    from charset_normalizer import from_bytes

    fields = dict.fromkeys(field for field in re.split(rb'[,;\t\r\n"]', sample) if not field.isascii())
    best = from_bytes(b" ".join(fields), cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"
