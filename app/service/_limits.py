"""A limit is applied or refused, also when the clock is wrong."""

from collections.abc import Sequence

from app.charging.terms import Limit
from app.schemas.problems import invalid_field
from app.schemas.views import stamp
from app.service.writer import Turn
from app.store import _given_limits, _timeline, stations
from app.store.stations import StoredStation


def replace_limits(turn: Turn, station: StoredStation, limits: Sequence[Limit]) -> None:
    connection, live = turn.unit.connection, station.live
    if turn.punctual:
        live.limit(limits)
        return
    timeline = _timeline.load(connection)
    earliest_now = turn.now - (timeline.jump if timeline else 0)
    # After an outage, a list may well hold limits that are over, and those that are needed now must not fail for that.
    since = turn.now if any(it.end > live.now for it in limits) else earliest_now
    _refuse_if_lost(turn, station, [it for it in limits if since < it.end <= live.now], since)
    live.limit(limits)
    _given_limits.take(connection, station.id)
    if earliest_now < live.now:
        _given_limits.put(connection, station.id, limits, at=live.now)


def _refuse_if_lost(turn: Turn, station: StoredStation, doubtful: Sequence[Limit], since: int) -> None:
    """These are over by the station's time, but perhaps not in truth. One that is only being repeated is no loss."""
    if not doubtful:
        return
    now = station.live.now
    known = {it._replace(start=0) for it in stations.limits_between(turn.unit.connection, station.id, since, now)}
    if lost := next((it for it in doubtful if it._replace(start=0) not in known), None):
        detail = (
            f"one ends at {stamp(lost.end)}, and after a jump of the server's clock it is {stamp(now)} here. "
            "No limit was changed; check the clock, or leave that one out"
        )
        raise invalid_field("limits", detail, code="limit_passed")
