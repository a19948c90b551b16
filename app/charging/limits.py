"""How a station's limits change. What has already held stays on record, for the daily lesson and for history."""

from collections.abc import Iterable, Iterator

from app.charging.terms import UNLIMITED, Circuit, Limit, Terms


def replaced(old: Iterable[Limit], new: Iterable[Limit], now: int) -> tuple[Limit, ...]:
    """The record once the new limits take over from now. A running limit that is given again simply goes on."""
    coming = [_from(limit, now) for limit in new if limit.end > now]
    kept = []
    for limit in old:
        if limit.end > now and _from(limit, now) in coming:
            coming.remove(_from(limit, now))
            kept.append(limit)
        elif limit.start < now:
            kept.append(limit._replace(end=min(limit.end, now)))
    return tuple(sorted(kept + coming))


def carried_over(old: Terms, new: Terms, now: int) -> tuple[Limit, ...]:
    """The record after a change of settings. It notes what each capacity was, and ends limits on circuits that went."""
    circuits = {"", *(circuit.id for circuit in new.circuits)}
    limits = replaced(new.limits, [limit for limit in new.limits if limit.circuit in circuits], now)
    return tuple(sorted([*limits, *_former_capacities(old, new, now, limits)]))


def are_alike(one: Terms, other: Terms, now: int) -> bool:
    """Whether both allow the same power from now on."""
    first, second = (
        (
            it.capacity,
            it.circuits,
            it.others,
            it.others and it.slot_seconds,  # a slot has only what other load leaves at its worst
            it.circuits and (it.volts, it.phases),
            {_from(x, now) for x in it.limits if x.end > now},
        )
        for it in (one, other)
    )
    return first == second


def edges(limits: Iterable[Limit]) -> set[int]:
    return {edge for limit in limits for edge in limit[:2]}


def _from(limit: Limit, now: int) -> Limit:
    return limit._replace(start=max(limit.start, now))


def _former_capacities(old: Terms, new: Terms, now: int, limits: tuple[Limit, ...]) -> Iterator[Limit]:
    noted = {limit.circuit for limit in limits if limit.former and limit.end == now}  # by a change in this very second
    present = {circuit.id: circuit[2:] for circuit in (Circuit("", None, UNLIMITED, new.capacity), *new.circuits)}
    for circuit in (Circuit("", None, UNLIMITED, old.capacity), *old.circuits):
        if circuit.id not in noted and present.get(circuit.id, circuit[2:]) != circuit[2:]:
            yield Limit(0, now, circuit.watts, former=True, circuit=circuit.id, milliamps=circuit.milliamps)
