"""The business case as JSON."""

from typing import Any

from app.backtest import document
from app.backtest._live_site import preset_of
from app.backtest._money import advice, wording
from app.backtest._money.books import Bill
from app.backtest._money.case import Case
from app.backtest._money.premises import Premises
from app.backtest._money.rows import Row
from app.backtest._series.wording import series_json
from app.backtest.wording import settings_body


def premises_json(premises: Premises) -> dict[str, Any]:
    return {
        **document._replayed(premises.scenario),
        "tariff": premises.tariff and premises.tariff.model_dump(),
        **{name: _series(premises, name) for name in ("prices", "other_load")},
        "chosen_with_hindsight": premises.scenario.suggested,
        "notes": list(wording.notes(premises)),
    }


def cases_json(premises: Premises, cases: list[Case]) -> dict[str, Any]:
    months = [{"month": month.name, "share": round(month.share, 6)} for month in premises.books.months]
    return premises_json(premises) | {"months": months, "capacities": [_case(premises, case) for case in cases]}


def _series(premises: Premises, name: str) -> dict[str, Any] | None:
    if not (fitted := premises.fitted.get(name)):
        return None
    return series_json(premises.series[name]) | {"shifted_weeks": fitted.weeks, "estimated_hours": fitted.filled / 4}


def _case(premises: Premises, case: Case) -> dict[str, Any]:
    best = case.hindsight
    return {
        "capacity_kw": case.station.capacity_kw,
        "verdict": _verdict(premises, case),
        "hindsight_bound": best and round(best.profit, 6),
        "hindsight": best and _account(best.revenue, best.months),
        "uncontrolled_peak_kw": case.uncontrolled_peak_kw,
        "policies": [_row(case, row) for row in case.rows],
        "recommended": case.recommended.name,
        "settings": settings_body(case.recommended.outcome),
        "peak_target_kw": case.ours[-1].cap_kw,
        advice.PATCH: advice.patch(premises, case),
        "advised_patches": [advice.PATCH] if advice.offer(premises, case) else [],
        "patch_warnings": {advice.PATCH: list(advice.warnings(premises, case))},
    }


def _verdict(premises: Premises, case: Case) -> dict[str, Any]:
    gain, over_equal = (case.recommended.profit - it.profit for it in (case.rival, case.row("equal_shares")))
    return {
        "choice": case.choice,
        "against": case.rival.name,
        "gain": round(gain, 6),
        "gain_per_month": round(advice.a_month(premises, gain), 6),
        "gain_over_equal_shares": round(over_equal, 6),
        "headline": advice.headline(premises, case),
        "reasons": list(advice.reasons(premises, case)),
    }


def _row(case: Case, row: Row) -> dict[str, Any]:
    return {
        "name": row.name,
        "label": wording.label(row),
        **_account(row.outcome.value, row.months),
        "share_of_bound": case.share_of_bound(row),
        **row.outcome.drivers._asdict(),
        "cap_kw": row.cap_kw,
        "settings": settings_body(row.outcome),
        "preset": preset_of(row.outcome.settings),
    }


def _account(revenue: float, months: list[Bill]) -> dict[str, Any]:
    bill = Bill.of(months)
    totals = _rounded({"value": revenue, **bill._asdict(), "profit": revenue - bill.total})
    return {**totals, "months": [_rounded(month._asdict()) for month in months]}


def _rounded(figures: dict[str, float]) -> dict[str, float]:
    return {name: round(figure, 6) + 0.0 for name, figure in figures.items()}
