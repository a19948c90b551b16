"""The verdict in words: what to do, what it wins, and what it costs."""

from collections.abc import Iterator

from app.backtest.comparison import Comparison
from app.backtest.outcomes import Outcome
from app.backtest.verdict import TIE, Verdict, judge

_SHARES = {
    "fully_charged": "fully charges {:.1%} of drivers, against {:.1%}",
    "stranded": "strands {:.1%} of drivers, against {:.1%}",
    "promised": "promises {:.0%} of the need at plug-in, where load sharing promises nothing",
}
_GAINS = {
    "fully_charged": "fill more cars",
    "stranded": "have fewer drivers leave almost empty",
    "promised": "promise drivers their energy at plug-in",
}


def headline(comparison: Comparison) -> str:
    verdict, ours = judge(comparison), comparison.recommended
    if verdict.choice == "ampgate":
        return f"Use Ampgate: it earns {_lead(ours, verdict.rival)} than load sharing."
    if verdict.choice == "tie":
        gains = " or to ".join(_GAINS[measure] for measure in verdict.wins)
        equal = "it gives equal shares or " * _beats_equal_shares(comparison)
        return f"A tie on value: keep load sharing, unless {equal}you want to {gains}."
    if not verdict.rival.left_short:
        return "Keep load sharing: it fills every car, so Ampgate has nothing to add."
    if "value" in verdict.losses:
        return f"Keep load sharing: it earns {_lead(verdict.rival, ours)} than Ampgate."
    return "Keep load sharing: Ampgate earns the same, and wins nothing else."


def reasons(comparison: Comparison) -> Iterator[str]:
    verdict, ours = judge(comparison), comparison.recommended
    if not comparison.outcome("equal_shares").left_short:
        return
    yield (
        f"Ampgate's best is “{ours.label}”, at {comparison.share_of_bound(ours):.1%} of the hindsight bound. "
        f"The better kind of load sharing here is “{verdict.rival.label}”, at "
        f"{comparison.share_of_bound(verdict.rival):.1%}."
    )
    if "value" not in (*verdict.wins, *verdict.losses):
        yield _why_tied(comparison, verdict)
    for heading, measures in (("In Ampgate's favour", verdict.wins), ("Against it", verdict.losses)):
        if clauses := [_clause(measure, ours, verdict.rival) for measure in measures if measure in _SHARES]:
            yield f"{heading}: it {'; it '.join(clauses)}."
    yield from _alternatives(comparison, verdict)
    yield from without_revisions(comparison)


def without_revisions(comparison: Comparison) -> Iterator[str]:
    """What is left for a backend that cannot pull forward, if the best policy does."""
    if comparison.recommended.pull_forward:
        plain = comparison.recommended_without_revisions
        behind = ", so keep load sharing in that case" * (plain.value < judge(comparison).rival.value * (1 - TIE))
        yield (
            "Ampgate's best pulls forward, which needs a backend that applies revised plans. Without that, the best is "
            f"“{plain.label}”, at {comparison.share_of_bound(plain):.1%}{behind}."
        )


def _why_tied(comparison: Comparison, verdict: Verdict) -> str:
    if comparison.station.min_value_per_kwh == comparison.station.max_value_per_kwh:
        why = "every kWh has the same price, so it does not matter who gets the power as long as it is used"
    elif comparison.share_of_bound(verdict.rival) > 1 - 3 * TIE:
        why = "load sharing already earns nearly all that anyone could"
    else:
        why = "what Ampgate gains by choosing between drivers, it spends on keeping its promises"
    return f"They earn within {TIE:.0%} of each other, because {why}."


def _alternatives(comparison: Comparison, verdict: Verdict) -> Iterator[str]:
    ours, by_value, equal = comparison.recommended, *map(comparison.outcome, ("value_first", "equal_shares"))
    if verdict.choice != "ampgate" and _beats_equal_shares(comparison):
        yield (
            "The better load sharing serves whoever leaves first, so it has to know departures. If yours gives "
            f"equal shares, Ampgate earns {_lead(ours, equal)} than it does."
        )
    if by_value.value > max(ours.value, verdict.rival.value * (1 + TIE)):
        yield (
            f"A load balancer that serves the highest value first would earn {_lead(by_value, ours)} than Ampgate. "
            f"It promises nothing, and strands {by_value.drivers.stranded:.1%} of drivers."
        )
    for starter in (it for it in comparison.outcomes if it.name == "partial_starter" and it.settings):
        if ours.drivers.stranded - starter.drivers.stranded > TIE:
            yield (
                "A starter puts every car's first kWh first in line. With one, and fair sharing, Ampgate strands "
                f"{starter.drivers.stranded:.1%} of drivers instead of {ours.drivers.stranded:.1%}, and earns "
                f"{comparison.share_of_bound(starter):.1%} of the bound."
            )


def _beats_equal_shares(comparison: Comparison) -> bool:
    return comparison.recommended.value > comparison.outcome("equal_shares").value * (1 + TIE)


def _clause(measure: str, ours: Outcome, theirs: Outcome) -> str:
    return _SHARES[measure].format(getattr(ours.drivers, measure), getattr(theirs.drivers, measure))


def _lead(more: Outcome, less: Outcome) -> str:
    return f"{more.value / less.value - 1:.1%} more" if less.value else "more"
