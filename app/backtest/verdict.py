"""Whether a site gains anything by switching to Ampgate, and what."""

from dataclasses import dataclass
from typing import Literal

from app.backtest.comparison import Comparison
from app.backtest.outcomes import Outcome

TIE = 0.01  # a lead of less than this, in value or in drivers, would not outlast a different month

Choice = Literal["ampgate", "tie", "load_sharing"]


@dataclass(frozen=True, slots=True)
class Verdict:
    """Ampgate's best against the load sharing that earns the most without asking what a charge is worth."""

    choice: Choice
    rival: Outcome
    wins: tuple[str, ...]
    """The measures on which Ampgate is clearly ahead, like `losses` for those on which it is clearly behind."""
    losses: tuple[str, ...]


def judge(comparison: Comparison) -> Verdict:
    rival = max(map(comparison.outcome, ("equal_shares", "sharing_pro_rata")), key=lambda it: round(it.value, 6))
    leads = _leads(comparison.recommended, rival)
    wins = tuple(measure for measure, lead in leads.items() if lead > TIE)
    losses = tuple(measure for measure, lead in leads.items() if lead < -TIE)
    if "value" in wins:
        return Verdict("ampgate", rival, wins, losses)
    # Where nobody is left short, a promise protects from nothing.
    is_tie = wins and "value" not in losses and rival.left_short
    return Verdict("tie" if is_tie else "load_sharing", rival, wins if rival.left_short else (), losses)


def _leads(ours: Outcome, theirs: Outcome) -> dict[str, float]:
    return {
        "value": (ours.value - theirs.value) / (theirs.value or ours.value or 1),
        "fully_charged": ours.drivers.fully_charged - theirs.drivers.fully_charged,
        "stranded": theirs.drivers.stranded - ours.drivers.stranded,
        "promised": ours.drivers.promised - theirs.drivers.promised,
    }
