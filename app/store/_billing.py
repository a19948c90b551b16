"""How far the accounts of a station have been kept. One that has never had a tariff has none of this."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from sqlalchemy import Connection, Row, select

from app.charging._posted import Posted
from app.charging._tariff import Market
from app.charging.booking import Booking
from app.store import _posted_prices
from app.store.tables import stations

BILLING_SECONDS = 4 * 3600  # so seldom that it costs little, and so often that it holds nobody up
_LONGEST_SLOT_SECONDS = 3600


class Billing(NamedTuple):
    billed_until: int  # the bookings that had ended by then are in the table `usage`, and no others
    peak_due_at: int | None = None  # when the next window closes, if the tariff cares about the peak
    peak_from: int = 0  # from then on, the site's import has yet to be compared with the peak
    uses_posted: bool = False

    def is_due(self, now: int) -> bool:
        return now >= self.billed_until + BILLING_SECONDS or now >= (self.peak_due_at or now + 1)


def billing_from(row: Row[Any]) -> Billing | None:
    return Billing(row.billed_until, **row.billing["progress"]) if row.billing else None


def market_from(connection: Connection, row: Row[Any], bookings: Iterable[Booking]) -> Market | None:
    return _market_from(connection, row, needed_from(row.as_of, bookings)) if row.billing else None


def _market_from(connection: Connection, row: Row[Any], since: int) -> Market | None:
    if (billing := billing_from(row)) is None:
        return None
    posted = _posted_prices.from_then_on(connection, row.id, since) if billing.uses_posted else Posted()
    return Market(posted, row.billing["month"], row.billing["paid"])


def needed_from(now: int, bookings: Iterable[Booking]) -> int:
    """A live station needs no posted price from before this time, except to make estimates."""
    return min([now, *(it.request.arrival for it in bookings)]) - _LONGEST_SLOT_SECONDS


def market_since(connection: Connection, station_id: str, moment: int) -> Market:
    row = connection.execute(select(stations).where(stations.c.id == station_id)).first()
    return (row and _market_from(connection, row, moment)) or Market()


def columns(billing: Billing | None, market: Market) -> dict[str, Any]:
    if billing is None:
        return {"billed_until": None, "billing": None}
    progress = billing._asdict()
    billed_until = progress.pop("billed_until")
    return {"billed_until": billed_until, "billing": {"progress": progress, "month": market.month, "paid": market.paid}}
