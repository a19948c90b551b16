"""Input types that every route shares, with their stated ranges."""

import math
import re
from datetime import datetime
from typing import Annotated
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, PlainValidator, WithJsonSchema

from app.schemas.problems import invalid_field

LONGEST_ID = 128
FIRST_YEAR, LAST_YEAR = 1971, 2999
LEAST_KWH, MOST_KWH = 0.001, 1e7
MOST_VALUE = 1e16
LEAST_VALUE_PER_KWH, MOST_VALUE_PER_KWH = 1e-9, 1e9

MOST_METADATA, LONGEST_METADATA_KEY, LONGEST_METADATA_VALUE = 20, 64, 512

_TIME = re.compile(r"\d{4}-\d\d-\d\d[Tt ]\d\d:\d\d(:\d\d([.,]\d+)?)?([Zz]|[+-]\d\d(:?\d\d)?)?", re.ASCII)
_UNSTORABLE = re.compile(r"[\x00\ud800-\udfff]")
_UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]")


class Input(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, frozen=True, use_attribute_docstrings=True)


def _whole_if_integral(number: object) -> object:
    return int(number) if isinstance(number, float) and number.is_integer() else number


def _id(given: object) -> str:
    text = str(given) if type(given) is int else given
    if not isinstance(text, str) or not 0 < len(text) <= LONGEST_ID:
        raise ValueError(f"an id is an integer, or text of 1 to {LONGEST_ID} characters")
    if _UNPRINTABLE.search(text) or text in (".", ".."):
        raise ValueError("an id may not hold control characters, or be '.' or '..'")
    return text


def _storable(text: str) -> str:
    if _UNSTORABLE.search(text):
        raise ValueError("may not hold a NUL or half of a surrogate pair")
    return text


def _time(given: object) -> datetime:
    if not isinstance(given, str) or not _TIME.fullmatch(given):
        raise ValueError(
            "expected a time such as 2027-03-01T08:00:00Z or 2027-03-01T09:00:00+01:00 (in a URL, + is %2B)"
        )
    moment = datetime.fromisoformat(given.upper())
    if not FIRST_YEAR <= moment.year <= LAST_YEAR:
        raise ValueError(f"the year must be from {FIRST_YEAR} to {LAST_YEAR}")
    return moment


def _zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError("expected an IANA time zone, such as Europe/Berlin") from None
    return name


# To JSON, 10.0 is the integer 10, but a strict integer field would refuse it.
ACCEPT_INTEGRAL_FLOATS = BeforeValidator(_whole_if_integral)

_ID_TEXT = {"type": "string", "minLength": 1, "maxLength": LONGEST_ID}
Id = Annotated[str, PlainValidator(_id), WithJsonSchema({"anyOf": [_ID_TEXT, {"type": "integer"}]})]
IdText = Annotated[str, PlainValidator(_id), WithJsonSchema(_ID_TEXT)]
Time = Annotated[datetime, PlainValidator(_time), WithJsonSchema({"type": "string", "format": "date-time"})]
Zone = Annotated[str, Field(strict=True, max_length=64), AfterValidator(_zone)]
Kilowatts = Annotated[float, Field(strict=True, ge=0, le=1e6)]
PositiveKilowatts = Annotated[float, Field(strict=True, ge=0.001, le=1e6)]
Energy = Annotated[float, Field(strict=True, ge=LEAST_KWH, le=MOST_KWH)]
DeliveredEnergy = Annotated[float, Field(strict=True, ge=0, le=MOST_KWH)]
Value = Annotated[float, Field(strict=True, ge=0, le=MOST_VALUE)]
ValuePerKwh = Annotated[float, Field(strict=True, ge=LEAST_VALUE_PER_KWH, le=MOST_VALUE_PER_KWH)]
OfferPerKwh = Annotated[float, Field(strict=True, ge=0, le=MOST_VALUE_PER_KWH)]
SearchText = Annotated[str, Field(max_length=LONGEST_METADATA_VALUE), AfterValidator(_storable)]
Metadata = Annotated[
    dict[
        Annotated[str, Field(min_length=1, max_length=LONGEST_METADATA_KEY), AfterValidator(_storable)],
        Annotated[str, Field(strict=True, max_length=LONGEST_METADATA_VALUE), AfterValidator(_storable)],
    ],
    Field(max_length=MOST_METADATA),
]


def instant(moment: datetime, zone: ZoneInfo, field: str, *, round_up: bool = False) -> int:
    """Whole epoch seconds. A time with no offset is in the zone, where it must occur exactly once."""
    if moment.tzinfo is None:
        first, second = (moment.replace(tzinfo=zone, fold=fold) for fold in (0, 1))
        if first.utcoffset() != second.utcoffset():
            repeated = first.timestamp() < second.timestamp()
            fate, code = ("happens twice", "ambiguous_time") if repeated else ("is skipped", "nonexistent_time")
            detail = f"{moment.isoformat()} {fate} in {zone.key} because the clocks change; give an offset"
            raise invalid_field(field, detail, code=code)
        moment = first
    return math.ceil(moment.timestamp()) if round_up else math.floor(moment.timestamp())


def time_range(since: datetime | None, until: datetime | None, zone: ZoneInfo) -> tuple[int | None, int | None]:
    """The parameters `from` and `to`, as bounds on whole seconds."""
    start = instant(since, zone, "from", round_up=True) if since else None
    end = instant(until, zone, "to", round_up=True) if until else None
    if start is not None and end is not None and end < start:
        raise invalid_field("to", "may not be before `from`")
    return start, end
