"""A replay knows all prices and all other load in advance. Its station learns of them only when a live one would."""

from dataclasses import replace
from datetime import datetime, time, timedelta

import numpy as np

from app.charging import _load_history
from app.charging._load_history import REMEMBERED_SECONDS
from app.charging._other_load import QUARTER, SITE, OtherLoad
from app.charging._posted import RECENT_SECONDS
from app.charging._tariff import Market, month_around
from app.charging.records import Records
from app.charging.site import Site
from app.charging.terms import Terms

HOUR = 3600
PUBLISHED = time(13)  # the next day's prices


class Unfolding:
    def __init__(self, site: Site) -> None:
        self._site, self._whole = site, site.terms
        self._other = site.terms._other_at(SITE)
        self._counted_until = self._next_news = self._next_day = site.now
        self._month = self._paid = 0

    def replay(self, requests: Records, until: int) -> Records:
        """As `Site.replay` does, with the news of each hour."""
        site, verdicts = self._site, []
        while (self._whole.tariff or (self._other and self._other.known)) and self._next_news <= until:
            first = int(np.searchsorted(np.ascontiguousarray(requests["asked_at"]), self._next_news))
            verdicts.append(site.replay(requests[:first], self._next_news))
            requests, self._next_news = requests[first:], (self._next_news // HOUR + 1) * HOUR
            if (terms := self._known_at(site.now)) != site.terms:
                site._take_terms(terms)
        rest = site.replay(requests, until)
        return np.concatenate([*verdicts, rest]) if verdicts else rest

    def terms_of_day(self, start: int, end: int) -> Terms:
        """For its lesson."""
        if not (self._other and self._other.known):
            return self._site.terms
        return _load_history.for_lesson(self._site.terms, self._history(self._other, start, end), start, end)

    def _known_at(self, now: int) -> Terms:
        terms = self._site.terms
        if self._other and self._other.known and now >= self._next_day:
            self._next_day = terms.midnight_after(now)
            terms = replace(terms, others=(self._foreseen(self._other, now),))
        if not (tariff := self._whole.tariff):
            return terms
        if tariff.minds_peak:
            self._count_peak(now, tariff.peak_seconds)
        local = datetime.fromtimestamp(now, terms.zone)
        last = terms.start_of(local.date() + timedelta(days=1 + (local.time() >= PUBLISHED)))
        posted = tariff.market.posted.between(last - 2 * RECENT_SECONDS, last)
        return terms._in_market(Market(posted, self._month, self._paid))

    def _foreseen(self, other: OtherLoad, now: int) -> OtherLoad:
        history, zone = self._history(other, now - REMEMBERED_SECONDS, now), self._whole.zone
        usual, typical = (
            _load_history.forecast(other.meter, history, zone),
            _load_history.typical(other.meter, history, zone),
        )
        return other._replace(level=other.meter.fallback, until=0, usual=usual, typical=typical, is_replayed=True)

    def _history(self, other: OtherLoad, start: int, end: int) -> _load_history.History:
        numbers = range(
            max(start // QUARTER, other.first_known), min(end // QUARTER, other.first_known + len(other.known))
        )
        return {SITE: {number: (other.known[number - other.first_known],) * 2 for number in numbers}}

    def _count_peak(self, now: int, seconds: int) -> None:
        if (month := month_around(now, self._whole.zone)[0]) != self._month:
            self._month, self._paid = month, 0
        windows = np.arange(max(month, self._counted_until) // seconds * seconds, now + 1, seconds)
        self._counted_until = now
        if len(windows) > 1:
            edges, drawn = self._site._drawn(since=int(windows[0]))
            loads = np.diff(np.interp(windows, edges, np.append(0, np.cumsum(drawn)))) / seconds
            if self._other:
                minutes = np.arange(windows[0], windows[-1], 60)
                loads += self._other.present(minutes).reshape(len(loads), -1).mean(axis=1)
            self._paid = max(self._paid, int(loads.max()))
