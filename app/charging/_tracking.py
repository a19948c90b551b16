"""One meter's readings, and the level of other load that plans count on. It rises at once, and falls calmly."""

from collections.abc import Iterator
from typing import NamedTuple

from app.charging._other_load import QUARTER, Meter, OtherLoad
from app.charging._tuples import quick_to_replace
from app.charging.engine.book import NEVER
from app.charging.terms import RENEWAL_SECONDS, STEADY_SECONDS

# Shares of the room that the cars have. A change that is less than the first is not worth a message.
LEAST_GAIN, LARGE_CHANGE = 0.03, 0.10
HEADROOM = 0.04  # beyond a load that creeps up, or each reading would be a message to the chargers
LARGE_GAIN_SECONDS, SMALL_GAIN_SECONDS = 120, 300  # for which room must have lasted
CREEP_SECONDS = 600
SELDOM_SECONDS = 840  # a meter that is read only each quarter-hour will not say whether room has lasted


class Sample(NamedTuple):
    """Other load by one reading. The three differ only where the meter includes the cars."""

    likely: int
    least_level: int  # the level must be at least this
    most: int  # and may fall no lower than this

    @classmethod
    def exactly(cls, amount: int) -> "Sample":
        return cls(amount, amount, amount)


class Quarter(NamedTuple):
    """The readings of one quarter-hour, each counted until the next."""

    number: int = 0
    seconds: int = 0
    area: int = 0
    peak: int = 0


@quick_to_replace
class Track(NamedTuple):
    heard_at: int  # or when the meter was set up
    stamp: int = 0  # the time that its last reading gave, which may be ahead
    amount: int | None = None
    level: int | None = None  # None while the fallback stands in
    is_stale: bool = False
    until: int = 0
    rose_at: int = 0
    steady_until: int = 0  # as in `Terms`, and 0 once it has passed
    cut: tuple[int, int] = (0, 0)  # when a meter that includes the cars last showed an excess, and its total
    low_since: int = 0  # every reading from then on has been worth a lower level
    low_peak: int = 0
    quarter: Quarter = Quarter()
    usual: tuple[int, ...] = ()
    typical: tuple[int, ...] = ()

    def load(self, meter: Meter) -> OtherLoad:
        if self.level is None:
            return OtherLoad(meter, meter.fallback, NEVER, self.usual, typical=self.typical)
        return OtherLoad(meter, self.level, self.until, self.usual, typical=self.typical)

    def due_at(self, meter: Meter) -> int | None:
        if self.is_stale:
            return None
        # All else can wait for a reading or a renewal, when the chargers get new plans anyway.
        later = min(self._falls_at(meter), self.until - QUARTER - RENEWAL_SECONDS if self.until else NEVER)
        return min(self.heard_at + meter.timeout, later + (-later - RENEWAL_SECONDS) % QUARTER)

    def at(self, meter: Meter, now: int) -> "Track":
        """With all that has fallen due."""
        if not self.heard_at and now:  # its station had no time yet
            return self._replace(heard_at=now)
        track = self._replace(steady_until=0) if 0 < self.steady_until <= now else self  # stopped cars may start again
        if self.heard_at + meter.timeout <= now:
            return track._replace(level=None, is_stale=True, until=0, low_since=0)
        track = track._replace(level=self.low_peak, low_since=0) if self._falls_at(meter) <= now else track
        if track.level is None or track.level <= min(track.usual or (meter.fallback,)):
            return track._replace(until=0)
        soon = now + RENEWAL_SECONDS
        return track if track.until > soon + QUARTER else track._replace(until=(soon // QUARTER + 2) * QUARTER)

    def after(self, meter: Meter, sample: Sample, stamp: int, now: int) -> "Track":
        """With a reading that is newer than the last."""
        at = min(stamp, now)
        *_, quarter = self.quarters_until(meter, at)
        track = self._replace(heard_at=at, stamp=stamp, amount=sample.likely, is_stale=False, quarter=quarter)
        is_far_lower = self.low_peak - sample.most >= _part_of_room(meter, sample.most, LARGE_CHANGE)
        if self.level is None or sample.least_level > self.level:
            track = track._replace(level=self._risen(meter, sample.least_level, now), low_since=0)
            if sample.least_level > self.load(meter).level:
                track = track._replace(rose_at=now, steady_until=now + STEADY_SECONDS)
        elif at - self.heard_at >= SELDOM_SECONDS and sample.most < self.level:
            track = track._replace(level=sample.most, low_since=0)
        elif self.level - sample.most < _part_of_room(meter, sample.most, LEAST_GAIN):
            track = track._replace(low_since=0)
        elif not self.low_since or (is_far_lower and not self._gains_much(meter)):
            track = track._replace(low_since=now, low_peak=sample.most)
        else:
            track = track._replace(low_peak=max(self.low_peak, sample.most))
        return track.at(meter, now)

    def is_news(self, meter: Meter, at: int, now: int) -> bool:
        """A reading that was dated ahead hides none that comes after it."""
        return at > now - meter.timeout and (at > self.stamp or (self.heard_at < at <= now and at != self.stamp))

    def quarters_until(self, meter: Meter, moment: int) -> Iterator[Quarter]:
        """From that of the last reading on. All but the last, which this time lies in, are complete."""
        quarter, since = self.quarter, self.heard_at
        until = min(moment, since + meter.timeout)
        while self.amount is not None and since < until:
            if quarter.number != since // QUARTER:
                yield quarter
                quarter = Quarter(since // QUARTER)
            seconds = min(until, (quarter.number + 1) * QUARTER) - since
            peak = max(quarter.peak, self.amount) if quarter.seconds else self.amount
            quarter = Quarter(quarter.number, quarter.seconds + seconds, quarter.area + seconds * self.amount, peak)
            since += seconds
        yield quarter
        if quarter.number != moment // QUARTER:
            yield Quarter(moment // QUARTER)

    def _risen(self, meter: Meter, amount: int, now: int) -> int:
        is_recent = self.level is not None and now - self.rose_at < CREEP_SECONDS
        creeps = is_recent and amount - (self.level or 0) < _part_of_room(meter, amount, LARGE_CHANGE)
        return amount + _part_of_room(meter, amount, HEADROOM) if creeps else amount

    def _gains_much(self, meter: Meter) -> bool:
        return (self.level or 0) - self.low_peak >= _part_of_room(meter, self.low_peak, LARGE_CHANGE)

    def _falls_at(self, meter: Meter) -> int:
        if not self.low_since:
            return NEVER
        return self.low_since + (LARGE_GAIN_SECONDS if self._gains_much(meter) else SMALL_GAIN_SECONDS)


def _part_of_room(meter: Meter, amount: int, share: float) -> int:
    return max(1, int(share * (meter.limit - meter.margin - amount)))
