import numpy as np
import pytest

from app.backtest import advice, wording
from app.backtest.comparison import compare, count_steps
from app.backtest.verdict import judge
from app.charging import hindsight
from tests.backtest.histories import GUESSES, congested, moment, scenario_of, write


def compared(path, rows, *header, **options):
    scenario = scenario_of(write(path / "history.csv", rows, *header), **options)
    return compare(scenario, scenario.stations[0])


@pytest.fixture(scope="module")
def week(tmp_path_factory):
    return compared(tmp_path_factory.mktemp("week"), congested())


def test_every_measure_on_a_day_worked_out_by_hand(tmp_path):
    # The two cars want 28 kWh in two hours, and the site has 20.
    it = compared(tmp_path, [(8, 10, 14, 7), (8, 10, 14, 14)], max_power_kw=7.0)
    assert it.bound == pytest.approx(14 + 3)
    assert wording.cells(it, it.outcome("sharing_pro_rata")) == ("13.00", "76.5%", "20", "2", "1", "10.0")
    assert wording.cells(it, it.outcome("sharing_full_charges")) == ("7.00", "41.2%", "20", "2", "1", "10.0")
    assert wording.cells(it, it.outcome("first_come")) == ("7.00", "41.2%", "14", "1", "0", "7.0")
    assert wording.scores(it, it.outcome("first_come")) == ("7.00", "41.2%", "50.0%", "50.0%", "50.0%")
    assert wording.scores(it, it.outcome("equal_shares")) == ("15.00", "88.2%", "0.0%", "0.0%", "0.0%")
    assert wording.scores(it, it.outcome("value_first")) == ("17.00", "100.0%", "50.0%", "0.0%", "0.0%")
    assert (it.sharing_wins("sharing_pro_rata"), it.sharing_wins("sharing_full_charges")) == (False, False)


def test_no_policy_beats_the_bound_or_the_capacity(week):
    assert len(week.outcomes) == 14
    for outcome in week.outcomes:
        assert 0 < week.share_of_bound(outcome) <= 1
        assert week.daily_ratios(outcome).min() >= 1 - 1e-6
        assert outcome.busy_day_kw.max() - 1e-6 <= outcome.peak_kw <= 10


def test_all_or_nothing_leaves_no_truthful_driver_short(week):
    for outcome in week.outcomes:
        assert (outcome.left_short == 0) == (outcome.settings is not None and not outcome.is_partial)


def test_the_bound_from_days_solved_apart_is_that_of_the_whole(tmp_path):
    it = compared(tmp_path, [(8, 10, 30, 9), (44, 50, 60, 9), (47.5, 50, 25, 20), (80, 82, 30, 3)], max_power_kw=22.0)
    whole = hindsight.bound(it.station.terms(), np.concatenate(it.calendar.requests))
    assert it.bound == pytest.approx(whole)
    assert it.bound < it.daily_bounds.sum() - 1


def test_guesses_are_paid_for_the_energy_that_is_really_taken(tmp_path):
    too_much, leaves_early = (8, 12, 5, 5, moment(12), 500), (32, 33, 7, 7, moment(40), 8)
    it = compared(tmp_path, [too_much, leaves_early], GUESSES, max_power_kw=8.0)
    assert it.outcome("first_come").daily_values == pytest.approx([5, 1])
    assert it.outcome("first_come").drivers == pytest.approx((0.5, 0.5, 1))
    assert it.outcome("partial", pull_forward=True).daily_values == pytest.approx([5, 7])


def test_a_silent_driver_gets_the_usual_request_or_else_spare_power(tmp_path):
    it = compared(tmp_path, [(8, 12, 5, 5, moment(12), 6), (32, 40, 20, 20, "", "")], GUESSES, max_power_kw=8.0)
    assert it.outcome("first_come").daily_values == pytest.approx([5, 6])
    partial = it.outcome("partial", pull_forward=True)
    assert (partial.value, partial.drivers.promised) == pytest.approx((25, 5 / 25))


def test_a_starter_strands_fewer(week):
    plain, starter = (week.outcome(name, pull_forward=True) for name in ("partial", "partial_starter"))
    assert starter.drivers.stranded < plain.drivers.stranded


def test_the_busy_days_load_adds_up_to_the_energy_delivered_that_day(tmp_path):
    busy = [(24 + 8 + number / 3, 24 + 15, 12, 3 + number) for number in range(9)]
    it = compared(tmp_path, [(8, 12, 5, 2), *busy, (56, 60, 5, 2)])
    for outcome in it.outcomes:
        assert outcome.busy_day_kw.sum() / 4 == pytest.approx(outcome.energy_kwh - 10)


def test_learning_starts_at_one_and_the_best_fixed_alpha_is_no_worse(week):
    learning = week.outcome("learned_alpha").learning
    assert learning.alphas[0] == 1 != learning.alphas[-1]
    assert learning.regret[0] == learning.regret_at_alpha_1[0]
    assert learning.regret_at_alpha_1[-1] >= 0


def test_the_best_is_recommended(week):
    assert week.recommended.value >= 0.999 * max(outcome.value for outcome in week.outcomes if outcome.settings)
    assert not week.recommended_without_revisions.pull_forward


def test_a_site_with_room_for_everyone_is_told_so(tmp_path):
    it = compared(tmp_path, congested(days=2), capacities_kw=(500.0,))
    assert it.recommended.label == "First come"
    assert (judge(it).choice, judge(it).wins) == ("load_sharing", ())
    assert "nothing to add" in advice.headline(it)


def test_ampgate_is_recommended_with_what_it_wins(week):
    assert judge(week).choice == "ampgate"
    assert advice.headline(week).startswith(
        f"Use Ampgate: it earns {week.recommended.value / judge(week).rival.value - 1:.1%}"
    )
    assert f"promises {week.recommended.drivers.promised:.0%} of the need" in " ".join(advice.reasons(week))


def test_a_tie_at_a_flat_price_is_explained(tmp_path):
    it = compared(tmp_path, [(8, 10, 14, 1), (8, 10, 14, 1)], max_power_kw=7.0, price_per_kwh=0.3)
    assert (judge(it).choice, "promised" in judge(it).wins) == ("tie", True)
    assert "because every kWh has the same price" in " ".join(advice.reasons(it))


def test_a_site_with_equal_shares_is_told_what_it_would_gain(tmp_path):
    it = compared(tmp_path, [(8, 9, 10, 1), (8, 20, 10, 1)], max_power_kw=11.0, price_per_kwh=0.3)
    assert judge(it).rival.name == "sharing_pro_rata"
    assert "If yours gives equal shares, Ampgate earns 33.3% more" in " ".join(advice.reasons(it))


def test_where_load_sharing_earns_more_it_is_kept(tmp_path):
    # The first car is promised the whole site until 10, so the second, which leaves at 9, gets nothing.
    rows = [(8, 10, 20, 20), (8.5, 9, 5, 50)]
    it = compared(tmp_path, rows, max_power_kw=22.0, max_value_per_kwh=1.0, starter_kwh=0.0)
    assert (judge(it).choice, judge(it).losses[0]) == ("load_sharing", "value")
    assert advice.headline(it) == "Keep load sharing: it earns 225.0% more than Ampgate."
    assert "load sharing wins: it earns 45.00 (225.0%) more" in " ".join(wording.findings(it))


def test_progress_ends_at_its_total(tmp_path):
    scenario, steps = scenario_of(write(tmp_path / "history.csv", congested(days=2))), []
    compare(scenario, scenario.stations[0], lambda _, done: steps.append(done))
    assert np.sum(steps) == count_steps(scenario)
