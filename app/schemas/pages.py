"""Each kind of `Page` under a name of its own, for the OpenAPI document and the clients that are made from it."""

from typing_extensions import TypedDict

from app.schemas.replies import ChangeRecord, DayRecord, RequestRecord, SlotRecord, StationRecord


class _Continued(TypedDict):
    next_cursor: str | None


class StationPage(_Continued):
    """Stations, in the order of their ids. Pass `next_cursor` as `cursor` for more; it is null on the last page."""

    items: list[StationRecord]


class SlotPage(_Continued):
    """Slots, in the order of time."""

    items: list[SlotRecord]


class DayPage(_Continued):
    """Days that have been learned from."""

    items: list[DayRecord]


class RequestPage(_Continued):
    """Requests, in the order of decision."""

    items: list[RequestRecord]


class ChangePage(_Continued):
    """Entries of the feed. It has no last page, so there is always a `next_cursor`."""

    items: list[ChangeRecord]
