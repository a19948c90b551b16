"""What `GET /alerts` answers."""

from typing import Literal

from pydantic import ConfigDict, with_config
from typing_extensions import TypedDict

from app.schemas.replies import Instant

AlertType = Literal["overload", "stale_meter", "short_of_need", "shortfall", "not_drawing", "silent_charger"]


@with_config(ConfigDict(use_attribute_docstrings=True))
class AlertRecord(TypedDict):
    """Something that is wrong now. It leaves the list once it no longer is."""

    type: AlertType
    """`overload`: a charger may hold more than a limit allows. `stale_meter`: a meter has no fresh reading.
    `short_of_need`: a car with `needs_all` is not sure of all its energy. `shortfall`: a car will get less than it was
    promised. `not_drawing`: a car that is not full takes no power. `silent_charger`: a charger has stopped confirming
    plans or sending readings. More types may be added."""
    station_id: str
    """The station where it is wrong."""
    request_id: str | None
    """The request whose car or charger needs attention, or null if no single one does."""
    since: Instant
    """When the trouble began. It is never in the future, even if a limit will only be exceeded later."""
    detail: str
    """What is wrong, in a sentence for an operator. Its wording may change, so branch on `type`."""


@with_config(ConfigDict(use_attribute_docstrings=True))
class AlertPage(TypedDict):
    """Alerts, the worst first."""

    items: list[AlertRecord]
    """Overloads, soonest and largest first; stale meters; unmet needs and shortfalls, largest first; and then cars that
    do not draw and silent chargers, those with `needs_all` first and then the oldest."""
    next_cursor: str | None
    """Pass this as `cursor` to get more. It is null on the last page."""
