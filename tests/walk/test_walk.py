import os
from functools import cache

import pytest

from tests.support import THOROUGH
from tests.walk.world import World

STEPS = 200
SOAK_SEEDS = 1250  # with the four walks that take them all, that is a million steps
RESTARTING_SEEDS = 250
FIRST_SEED = int(os.environ.get("WALK_FROM", 0))
SEEDS = range(FIRST_SEED, FIRST_SEED + int(os.environ.get("WALK_SEEDS", SOAK_SEEDS if THOROUGH else 4)))
EVERYTHING_ON = {"pull_forward": True, "partial_admission": True, "confirm_plans": True, "circuits": True}
EVERYTHING_ON |= {"sharing": "fair", "until_full": True, "settle_seconds": 15, "building": False, "tariff": False}


def walk(seed, **settings):
    world = World(seed, **settings)
    try:
        for _ in range(STEPS):
            world.step()
    except Exception as error:
        error.add_note(f"To run it again: WALK_FROM={seed} WALK_SEEDS=1 make test ARGS=tests/walk")
        raise
    return world


@cache
def seen_with_everything_on(seed):
    return walk(seed, restarts=seed < RESTARTING_SEEDS, **EVERYTHING_ON).seen


@pytest.mark.parametrize("seed", SEEDS[:RESTARTING_SEEDS])
def test_the_four_rules_hold_and_a_restart_changes_nothing(seed):
    assert walk(seed).count > 3


@pytest.mark.parametrize("seed", SEEDS)
def test_they_do_with_every_feature_on(seed):
    assert seen_with_everything_on(seed)


@pytest.mark.parametrize("seed", SEEDS)
def test_they_do_beside_a_building(seed):
    assert walk(seed, restarts=seed < RESTARTING_SEEDS, **EVERYTHING_ON | {"building": True}).count > 3


@cache
def seen_on_connectors(seed):
    settings = EVERYTHING_ON if seed % 2 else {"circuits": True}
    return walk(seed, restarts=seed < RESTARTING_SEEDS, connectors=True, **settings).seen


@pytest.mark.parametrize("seed", SEEDS)
def test_they_do_on_connectors(seed):
    assert seen_on_connectors(seed)


def test_on_connectors_the_walk_meets_clashes_takeovers_and_rewiring():
    assert set().union(*map(seen_on_connectors, range(4))) >= {"connector_taken", "takeover", "rewiring"}


def test_the_auditor_notices_two_stays_on_a_connector(monkeypatch):
    monkeypatch.setattr("app.charging._occupancy.is_taken", lambda *_, **__: False)
    with pytest.raises(AssertionError, match="two stays overlap"):
        [walk(seed, restarts=False, circuits=True, connectors=True) for seed in range(4)]


@pytest.mark.parametrize("seed", SEEDS)
def test_they_do_under_a_tariff_with_posted_prices(seed):
    settings = EVERYTHING_ON | {"tariff": True, "building": seed % 2 == 1}
    assert walk(seed, restarts=seed < RESTARTING_SEEDS, **settings).warm.live.market.posted


def test_the_auditor_notices_plans_that_ignore_the_building(monkeypatch):
    monkeypatch.setattr("app.charging._other_load.OtherLoad.left_to_lend", lambda self, limits, starts: limits)
    with pytest.raises(AssertionError, match="rule 1"):
        [walk(seed, restarts=False, **EVERYTHING_ON | {"building": True}) for seed in range(4)]


def test_with_every_feature_on_the_walk_meets_every_kind_of_trouble():
    seen = set().union(*map(seen_with_everything_on, range(4)))
    assert seen >= {"pinned", "waiting_kwh", "shortfall_kwh", "limited_by", "overload", "move", "full", "faulted"}


def test_the_auditor_notices_plans_that_are_sent_without_waiting_for_room(monkeypatch):
    monkeypatch.setattr("app.charging.engine.rollout.send_whole", lambda *arguments: len(arguments[-1]))
    with pytest.raises(AssertionError, match="the chargers may exceed a limit"):
        [walk(seed, **EVERYTHING_ON) for seed in range(4)]


@pytest.mark.parametrize("confirms", [False, True])
def test_the_auditor_notices_rises_that_do_not_wait_for_slow_cars(monkeypatch, confirms):
    monkeypatch.setattr("app.charging._settling.held_back", lambda plan, *_, **__: plan)
    settings = EVERYTHING_ON | {"confirm_plans": confirms, "circuits": False}
    with pytest.raises(AssertionError, match="a rise comes before a decrease has settled"):
        [walk(seed, restarts=False, **settings) for seed in range(8)]
