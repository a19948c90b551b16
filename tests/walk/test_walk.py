import os

import pytest

from tests.walk.world import World

STEPS = 200
FIRST_SEED, SEEDS = int(os.environ.get("WALK_FROM", 0)), int(os.environ.get("WALK_SEEDS", 12))
EVERYTHING_ON = {"pull_forward": True, "partial_admission": True, "confirm_plans": True, "circuits": True}


def walk(seed, **settings):
    world = World(seed, **settings)
    for _ in range(STEPS):
        world.step()
    return world


@pytest.mark.parametrize("seed", range(FIRST_SEED, FIRST_SEED + SEEDS))
def test_the_four_rules_hold_and_a_restart_changes_nothing(seed):
    assert walk(seed).count > 10, f"to run it again, set WALK_FROM={seed} WALK_SEEDS=1"


def test_with_every_feature_on_the_walk_meets_every_kind_of_trouble():
    seen = set().union(*(walk(seed, **EVERYTHING_ON).seen for seed in range(4)))
    assert seen >= {"pinned", "waiting_kwh", "shortfall_kwh", "limited_by", "overload"}


def test_the_auditor_notices_plans_that_are_sent_without_waiting_for_room(monkeypatch):
    monkeypatch.setattr("app.charging.rollout._Room.fits", lambda *_: True)
    with pytest.raises(AssertionError, match="the chargers may exceed a limit"):
        [walk(seed, **EVERYTHING_ON) for seed in range(4)]
