"""Decide whether 01/02/2024 is in January or February. One order holds for the whole file."""

import re
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import cached_property

import numpy as np

from app.backtest.history.cells.dates import NO_DAY
from app.backtest.history.cells.stamps import DAY
from app.backtest.history.model import DateOrder, Floats, HistoryError, Mask, ReadOptions
from app.backtest.history.table import Body
from app.backtest.history.times.written import ORDERS, SmallInts, Written

_TYPO_SHARE = 0.01
_LEAST_WITNESSES = 3
_ENOUGH_WITHOUT_A_LATE_DATE = 25
_DASHED = re.compile(r"\d-\d\d?-\d")
_DOTTED = re.compile(r"\d\. ?\d\d?\. ?\d\d")


@dataclass(frozen=True)
class _Dates:
    """The dates of both ends of every session, one end after the other."""

    body: Body
    ends: list[Written]

    @cached_property
    def days(self) -> dict[DateOrder, SmallInts]:
        return {order: np.concatenate([end.days[order] for end in self.ends]) for order in ORDERS}

    def readable(self, order: DateOrder) -> Mask:
        return np.not_equal(self.days[order], NO_DAY)

    def only(self, order: DateOrder, rival: DateOrder) -> Mask:
        return self.readable(order) & ~self.readable(rival)

    def differ(self, order: DateOrder, rival: DateOrder) -> Mask:
        return np.not_equal(self.days[order], self.days[rival])

    def mostly(self, spelling: re.Pattern[str]) -> bool:
        sample = self.ends[0].source.date.sample
        return 2 * sum(bool(spelling.search(cell)) for cell in sample) > len(sample)

    def cite(self, cells: Mask) -> str:
        end, rows = next(pair for pair in zip(self.ends, np.split(cells, len(self.ends)), strict=True) if pair[1].any())
        return self.body.cite(end.source.date, rows)


def settle_date_order(body: Body, ends: list[Written], chosen: DateOrder | None) -> tuple[DateOrder, list[str]]:
    """The order, and the evidence for it if it matters."""
    dates = _Dates(body, ends)
    if not (dates.differ("day", "month") | dates.differ("day", "year")).any():
        return "day", []
    if chosen:
        for rival in ("day", "month"):
            if dates.only(rival, chosen).any() and not dates.only(chosen, rival).any():
                raise HistoryError(f"--{chosen}-first does not fit {dates.cite(dates.only(rival, chosen))}.")
        return chosen, [f"{chosen} first (--{chosen}-first)"]
    order, evidence = _by_evidence(dates)
    return order, [f"{order} first: {evidence}"]


def _by_evidence(dates: _Dates) -> tuple[DateOrder, str]:
    orders = sorted(ORDERS[:2], key=lambda order: -dates.readable(order).sum())
    order, *rivals = ("year", *orders) if _year_may_be_first(dates, orders) else orders
    proofs = {rival: dates.only(order, rival) for rival in rivals if dates.differ(order, rival).any()}
    for rival, proof in proofs.items():
        if (objections := dates.only(rival, order)).sum() > _TYPO_SHARE * proof.sum():
            raise HistoryError(
                f"The dates are in two orders: {dates.cite(proof)} has the {order} first, and {dates.cite(objections)} "
                f"the {rival}. Correct the file, or pass --{order}-first or --{rival}-first to skip what does not fit."
            )
    if open_rivals := [rival for rival, proof in proofs.items() if not proof.any()]:
        return _break_tie(dates, [order, *open_rivals])
    return order, next(map(dates.cite, proofs.values()), "day and month are equal in every date")


def _break_tie(dates: _Dates, orders: list[DateOrder]) -> tuple[DateOrder, str]:
    for order in orders:
        rivals = [_stay_days(dates.ends, rival) for rival in orders if rival != order]
        if evidence := _shorter_stays(dates, _stay_days(dates.ends, order), rivals):
            return order, evidence
    if "year" not in orders and dates.mostly(_DOTTED):
        return "day", "the convention for dates with dots (--month-first overrides)"
    cells = dates.differ(*orders[:2])
    first, second = (date(1970, 1, 1) + timedelta(int(dates.days[order][cells][0])) for order in orders[:2])
    raise HistoryError(
        f"The date order is ambiguous: {dates.cite(cells)} could be {first.day} {first:%B %Y} or {second.day} "
        f"{second:%B %Y}, and nothing in the file settles it. Pass --{orders[0]}-first or --{orders[1]}-first."
    )


def _year_may_be_first(dates: _Dates, others: list[DateOrder]) -> bool:
    """Nearly any 31/08/18 could be in 2031, but read that way a month of sessions is scattered over decades."""
    read_by_year, read_by_other = dates.readable("year").sum(), dates.readable(others[0]).sum()
    if read_by_year < read_by_other or read_by_year > 2 * read_by_other:
        return bool(read_by_year > read_by_other)
    orders: list[DateOrder] = ["year", *(order for order in others if dates.readable(order).sum() == read_by_other)]
    span, *spans = (int(np.ptp(dates.days[order][dates.readable(order)])) for order in orders)
    # A single day is not scattered either way. Only with dashes is the year then likely enough to ask.
    return span < min(spans) or (span == min(spans) and dates.mostly(_DASHED))


def _stay_days(ends: list[Written], order: DateOrder) -> Floats:
    return np.abs(ends[-1].wall(order) - ends[0].wall(order)) / DAY


def _shorter_stays(dates: _Dates, stays: Floats, rivals: list[Floats], least: int = _LEAST_WITNESSES) -> str | None:
    """With day and month the wrong way round, a stay over one midnight lasts a month or more."""
    witnesses = np.logical_and.reduce([stays < 7, *(rival > 25 for rival in rivals)])
    objections = (stays > 25) & np.logical_or.reduce([rival <= 25 for rival in rivals])
    if witnesses.sum() < least or objections.sum() > _TYPO_SHARE * witnesses.sum():
        return None
    example = dates.body.cite(dates.ends[0].source.date, witnesses)
    return f"otherwise {witnesses.sum():,} short stays would last a month or more, such as the one from {example}"


def undo_swap(body: Body, ends: list[Written], order: DateOrder, options: ReadOptions) -> tuple[list[Written], str]:
    """A spreadsheet in the wrong locale swaps day and month up to the 12th. Returns the true dates, and any warning."""
    dates, swapped = _Dates(body, ends), [replace(end, days={order: _swapped(end.days[order])}) for end in ends]
    if options.swap_dates is not None:
        return swapped if options.swap_dates else ends, ""
    stays = _stay_days(swapped, order), [_stay_days(ends, order)]
    if evidence := _shorter_stays(dates, *stays):
        return swapped, f"Day and month are swapped back up to the 12th (--no-swap-dates overrides): {evidence}."
    if not options.date_order and _looks_swapped(dates, order):
        example = dates.cite(dates.days[order] != _swapped(dates.days[order]))
        raise HistoryError(
            f"A spreadsheet seems to have swapped day and month in dates up to the 12th, such as {example}. "
            "Pass --swap-dates to put them back, or --no-swap-dates if they are right."
        )
    hint = _shorter_stays(dates, *stays, least=1)
    return ends, f"If a spreadsheet swapped day and month, pass --swap-dates: {hint}." if hint else ""


def _swapped(days: SmallInts) -> SmallInts:
    months = days.astype("datetime64[D]").astype("datetime64[M]")
    day, month = days - months.astype("datetime64[D]").astype(int), months.astype(int) % 12
    exchanged = (months - month + day).astype("datetime64[D]").astype(int) + month
    return np.where((day < 12) & (days != NO_DAY), exchanged, days).astype(np.int32)


def _looks_swapped(dates: _Dates, order: DateOrder) -> bool:
    """Either just the early dates are spelled in another way, or swapping them closes most gaps in the calendar."""
    known = dates.readable(order)
    days, retyped = dates.days[order][known], ~(dates.differ("day", "year") | dates.differ("day", "month"))[known]
    early = days - days.astype("datetime64[D]").astype("datetime64[M]").astype("datetime64[D]").astype(int) < 12
    if early.all() and len(days) < _ENOUGH_WITHOUT_A_LATE_DATE:
        return False
    if not early.all() and (retyped == early).all() and (days != _swapped(days)).sum() >= _LEAST_WITNESSES:
        return True
    orderings = ((days, _swapped(days)), (np.sort(days), np.sort(_swapped(days))))
    gaps = ([(np.abs(np.diff(each)) > 15).sum() for each in pair] for pair in orderings)
    return any(written >= _LEAST_WITNESSES + 3 * mended for written, mended in gaps)
