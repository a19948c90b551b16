"""Each kind of `Page` under a name of its own, for the OpenAPI document and the clients that are made from it."""

from typing import Annotated

from typing_extensions import TypedDict

from app.schemas._described import about
from app.schemas.replies import ChangeRecord, DayRecord, RequestRecord, SlotRecord, StationRecord


class _Continued(TypedDict):
    next_cursor: Annotated[str | None, about("Pass it as `cursor` to get what follows. Null on the last page.")]


class StationPage(_Continued):
    """Stations, in the order of their ids. Pass `next_cursor` as `cursor` for more; it is null on the last page."""

    items: Annotated[list[StationRecord], about("The entries of this page.")]


class SlotPage(_Continued):
    """Slots, in the order of time."""

    items: Annotated[list[SlotRecord], about("The entries of this page.")]


class DayPage(_Continued):
    """Days that have been learned from."""

    items: Annotated[list[DayRecord], about("The entries of this page.")]


class RequestPage(_Continued):
    """Requests, in the order of decision."""

    items: Annotated[list[RequestRecord], about("The entries of this page.")]


class ChangePage(_Continued):
    """Entries of the feed. It has no last page, so there is always a `next_cursor`."""

    items: Annotated[list[ChangeRecord], about("The entries of this page.")]
