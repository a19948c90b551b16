"""What the routes of requests take to find them, and the CSV reply."""

from typing import Annotated, Any
from urllib.parse import unquote

from fastapi import Query, Request, Response
from fastapi.responses import StreamingResponse

from app.api.routing import runtime_of
from app.schemas.fields import LONGEST_METADATA_KEY, LONGEST_METADATA_VALUE, MOST_METADATA, IdText
from app.schemas.problems import invalid_field
from app.service._addresses import Address
from app.service._listing import Export, Filters
from app.store import _scopes

EXPORTS_AT_ONCE = 2  # that are reading a part, so that other calls still get connections

AtStation = Annotated[IdText | None, Query(description="Look only here. Needed if several stations have this id")]
METADATA_PARAMETER: dict[str, Any] = {
    "name": "metadata.NAME",
    "in": "query",
    "required": False,
    "description": "An exact match. Put your own name in the place of NAME, as in `metadata.vehicle=van-7`. "
    "If you give several, all have to match",
    "schema": {"type": "string", "maxLength": LONGEST_METADATA_VALUE},
}

_PREFIX = "metadata."
_CSV_HEADERS = {"Content-Disposition": 'attachment; filename="requests.csv"'}


def address_of(call: Request, station_id: str | None) -> Address:
    """The header may hold the id as it is, or percent-encoded."""
    hint = next((value for name, value in call.scope["headers"] if name == b"ampgate-station"), b"")
    text = hint.decode(errors="replace")
    return Address(_scopes.current(), station_id, (text, unquote(text)))


def metadata_in(call: Request) -> list[tuple[str, str]]:
    given = [(name, value) for name, value in call.query_params.multi_items() if name.startswith(_PREFIX)]
    if len(given) > MOST_METADATA:
        raise invalid_field("metadata", f"at most {MOST_METADATA} names can be matched")
    for name, value in given:
        if not 0 < len(name) - len(_PREFIX) <= LONGEST_METADATA_KEY or "\0" in name:
            raise invalid_field("metadata", f"a name has 1 to {LONGEST_METADATA_KEY} characters, and no NUL")
        if len(value) > LONGEST_METADATA_VALUE or "\0" in value:
            raise invalid_field(name, f"a value has up to {LONGEST_METADATA_VALUE} characters, and no NUL")
    return [(name.removeprefix(_PREFIX), value) for name, value in given]


async def export(call: Request, filters: Filters) -> Response:
    """If a later part fails, the connection is dropped before the last chunk, which clients report as an error."""
    parts = await Export.start(runtime_of(call), filters, call.scope["state"]["export_turns"])
    return StreamingResponse(parts, media_type="text/csv", headers=_CSV_HEADERS)
