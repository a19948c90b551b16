"""Bad advice and an adaptive adversary, under the bound's conditions: small requests that no power limit binds."""

import random
from dataclasses import dataclass

import numpy as np
import pytest

from app.charging import hindsight
from app.charging.forecast import BINS, Forecast
from app.charging.records import Prices, as_cars
from app.charging.replay import open_site, play
from app.charging.site import Site
from app.charging.terms import Terms
from tests.charging.builders import ORIGIN, commuters, request, terms
from tests.support import THOROUGH

CAPACITY, SMALL = 1000, 5  # kWh in a slot, and in a request
GAMMA = 50.0


@dataclass(frozen=True, slots=True)
class Unguarded(Terms):
    guard_ratio = 0.0


def settings(phi=1.0, guarded=True, pull_forward=False):
    kind = Terms if guarded else Unguarded
    return kind(1000 * CAPACITY, 1.0, GAMMA, slot_seconds=3600, policy="forecast", phi=phi, pull_forward=pull_forward)


def flat(price):
    """The same price at every hour and, to ten digits, at every utilization."""
    return Forecast([price] * BINS, [price] * BINS, 1.0, 1e-10)


def trained_on_dear_mornings():
    cars = as_cars(commuters(5, around=2, densities=(GAMMA,), cars=60))
    site = open_site(terms(high=GAMMA, policy="forecast"), Prices(), cars)
    return list(play(site, cars, learner="off"))[-1].lesson.prices.forecast


class Game:
    def __init__(self, rules, advice):
        self.rules, self.site = rules, Site(rules, Prices(1.0, advice), ORIGIN)
        self.offered, self.earned, self.overruled, self.now = [], 0.0, 0, 0

    def threshold(self, first, end):
        least = self.site.decide(request(first, end, SMALL, asked=self.now), commit=False).threshold_value
        return least and least / SMALL

    def offer(self, first, end, density, slots=1.0):
        for _ in range(round(slots * CAPACITY / SMALL)):
            wanted = request(first, end, SMALL, min(GAMMA, max(1.0, density)), asked=self.now)
            decision = self.site.decide(wanted)
            self.offered.append(wanted)
            self.earned += wanted.value * decision.admitted
            self.overruled += decision.overruled

    def excess(self):
        """The ratio to hindsight, over the bound."""
        bound = self.rules.phi * (1 + np.log(GAMMA)) + 1
        return hindsight.bound(self.rules, as_cars(self.offered)) / max(self.earned, 1e-9) / bound


def cheap_then_dear(game):
    game.offer(2, 4, 1.0, slots=2)
    game.offer(2, 4, GAMMA, slots=2)


def only_cheap(game):
    game.offer(2, 4, 1.0, slots=2)


def narrowing(game):
    for end in range(24, 0, -1):
        game.offer(0, end, 1.0)


def adaptive(game, *, seed=0, rounds=300):
    """Pay just enough, again and again; then offer all the capacity at just too little."""
    draw = random.Random(seed)
    windows = [(first, draw.randint(first + 1, 5)) for first in draw.choices(range(1, 5), k=draw.randint(1, 4))]
    for _ in range(rounds):
        window = draw.choice(windows)
        if least := game.threshold(*window):
            game.offer(*window, least, slots=SMALL / CAPACITY)
    for hour in sorted({hour for window in windows for hour in range(*window)}):
        least = game.threshold(hour, hour + 1)
        game.offer(hour, hour + 1, least * 0.999 if least else GAMMA)


def adaptive_to_the_end(game):
    adaptive(game, rounds=1000)


ADVICE = {"always admit": lambda: flat(0.0), "always reject": lambda: flat(1e9), "opposite": trained_on_dear_mornings}


def played(attack, advice, **rules):
    game = Game(settings(**rules), ADVICE[advice]())
    attack(game)
    return game


@pytest.mark.parametrize(
    ("phi", "pull_forward"), [(1.0, True), (2.0, False), *([(1.0, False), (2.0, True)] if THOROUGH else [])]
)
@pytest.mark.parametrize("advice", ADVICE)
@pytest.mark.parametrize("attack", [cheap_then_dear, only_cheap, narrowing, adaptive, adaptive_to_the_end])
def test_no_advice_pushes_the_ratio_past_the_bound(attack, advice, phi, pull_forward):
    assert played(attack, advice, phi=phi, pull_forward=pull_forward).excess() <= 1


@pytest.mark.parametrize("seed", range(20 if THOROUGH else 6))
def test_nor_does_an_adversary_who_watches_the_prices(seed):
    draw = random.Random(seed)
    curve = [GAMMA ** draw.uniform(-1, 2) for _ in range(BINS)]
    game = Game(settings(pull_forward=bool(seed % 2)), Forecast(curve, curve, 1.0, draw.choice([0.7, 2])))
    adaptive(game, seed=seed, rounds=draw.choice([20, 100, 400, 1000]))
    assert game.excess() <= 1


@pytest.mark.parametrize("phi", [1.0, 2.0])
@pytest.mark.parametrize(
    ("attack", "advice"),
    [
        (cheap_then_dear, "always admit"),
        (only_cheap, "always reject"),
        (only_cheap, "opposite"),
        (adaptive_to_the_end, "always admit"),
    ],
)
def test_with_the_guard_off_the_same_attacks_succeed(attack, advice, phi):
    assert played(attack, advice, phi=phi, guarded=False).excess() > 1


def test_a_decision_records_whether_the_guard_overruled_the_advice():
    assert played(only_cheap, "always reject").overruled > 0
    assert played(lambda game: game.offer(2, 4, GAMMA), "always admit").overruled == 0


def test_yesterdays_earnings_do_not_excuse_today():
    game = Game(settings(), flat(1e9))
    game.offer(2, 4, GAMMA, slots=2)
    game.now, game.offered, game.earned = 24, [], 0.0
    game.offer(26, 28, 1.0, slots=2)
    assert game.excess() <= 1
