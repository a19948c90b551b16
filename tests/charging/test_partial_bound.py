"""Attacks on the bound for partial admission, with requests that are large and cars that are rigid."""

import math
import random

import numpy as np
import pytest

from app.algorithms.threshold import degradation_factor
from app.charging import hindsight
from app.charging.forecast import BINS, Forecast
from app.charging.records import Prices, as_cars
from app.charging.site import Site
from app.charging.terms import JOULES_PER_KWH, Terms
from tests.charging.builders import ORIGIN, request
from tests.charging.test_guard import Unguarded, flat
from tests.support import THOROUGH

KW, GAMMA = 1000, 50.0
BEST = 1 + math.log(GAMMA)


class Market:
    """A station with slots of an hour, so that a full slot is KW kWh. A request earns what it is promised."""

    def __init__(self, *, advice=None, alpha=1.0, kind=Terms, least_kwh=0.0, **rules):
        rules = {"policy": "forecast" if advice else "threshold", "phi": 1.0, "slot_seconds": 3600, **rules}
        self.terms, self.least_kwh = kind(1000 * KW, 1.0, GAMMA, **rules), least_kwh
        self.site = Site(self.terms, Prices(alpha, advice), ORIGIN)
        self.bound = 1 + BEST * (self.terms.phi if advice else degradation_factor(alpha, GAMMA))
        self.offered, self.earned, self.now = [], 0.0, 0

    def offer(self, first, end, kwh, density, **power):
        wanted = request(first, end, kwh, density, asked=self.now, **power)._replace(least_kwh=self.least_kwh)
        self.offered.append(wanted)
        self.earned += density * self.site.replay(as_cars([wanted]))["promised"][0] / JOULES_PER_KWH

    def ratio_under(self, attack):
        attack(self)
        return hindsight.bound(self.terms, as_cars(self.offered)) / max(self.earned, 1e-9)


def one_cheap_then_one_dear(market):
    market.offer(2, 4, 2 * KW, 1.0)
    market.offer(2, 4, 2 * KW, GAMMA)


def one_cheap(market):
    market.offer(2, 4, 2 * KW, 1.0)


def rising(market):
    for density in np.geomspace(1, GAMMA, 40):
        market.offer(2, 3, KW, density)


def nested(market):
    for end in range(40, 0, -1):
        market.offer(0, end, KW, 1.0)


def one_slot_blocks_rigid_stays(market):
    for step in range(50):
        market.offer(9, 10, KW / 50, min(GAMMA, max(1.0, 1.1 * math.exp(BEST * step / 50 - 1))))
    for _ in range(10):
        market.offer(2, 18, 16 * KW / 10, GAMMA, max_kw=KW / 10)


def one_sale_then_slot_after_slot(market):
    """What one sale earned must not pay for turning demand away again and again."""
    market.offer(1, 2, KW / 10, GAMMA)
    for hour in range(2, 22):
        market.offer(hour, hour + 1, KW, 10.0)


def at_random(seed):
    def attack(market):
        draw, count = random.Random(seed), random.Random(seed).choice([3, 10, 40])
        for density in sorted(GAMMA ** draw.random() ** 2 for _ in range(count)):
            market.now += draw.random() < 0.1
            first, hours, kw = market.now + draw.randint(0, 3), draw.randint(1, 6), draw.choice([50, 300, KW])
            market.offer(first, first + hours, kw * hours * draw.choice([0.3, 1, 2]), density, max_kw=kw)

    return attack


ATTACKS = [
    one_cheap_then_one_dear,
    one_cheap,
    rising,
    nested,
    one_slot_blocks_rigid_stays,
    one_sale_then_slot_after_slot,
]
ADMIT_ALL, REJECT_ALL = flat(0.0), flat(1e9)
PRICES = {
    "α = 1": {},
    "α = 0.7": {"alpha": 0.7},
    "α = 2": {"alpha": 2.0},
    "admit all": {"advice": ADMIT_ALL},
    "reject all": {"advice": REJECT_ALL},
    "reject all, φ = 2": {"advice": REJECT_ALL, "phi": 2.0},
}


@pytest.mark.parametrize("pull_forward", [False, True])
@pytest.mark.parametrize("prices", PRICES)
@pytest.mark.parametrize("attack", ATTACKS)
def test_large_and_rigid_requests_do_not_break_the_bound(attack, prices, pull_forward):
    market = Market(**PRICES[prices], pull_forward=pull_forward)
    assert market.ratio_under(attack) <= market.bound


@pytest.mark.parametrize("seed", range(24 if THOROUGH else 6))
def test_nor_do_random_ones_under_random_advice(seed):
    draw = random.Random(seed)
    curve = [GAMMA ** draw.uniform(-1, 2) for _ in range(BINS)]
    advice = Forecast(curve, curve, 1.0, draw.choice([0.7, 2])) if seed % 3 else None
    market = Market(advice=advice, pull_forward=bool(seed % 2))
    assert market.ratio_under(at_random(seed)) <= market.bound


def test_nested_stays_do_break_the_papers_bound():
    assert Market().ratio_under(nested) > BEST


@pytest.mark.parametrize(
    ("attack", "without"),
    [
        (one_cheap_then_one_dear, {"policy": "first_come"}),
        (one_cheap_then_one_dear, {"least_kwh": None}),
        (one_slot_blocks_rigid_stays, {"least_kwh": None}),
        (one_cheap_then_one_dear, {"kind": Unguarded, "advice": ADMIT_ALL}),
        (one_cheap, {"kind": Unguarded, "advice": REJECT_ALL}),
        (one_sale_then_slot_after_slot, {"kind": Unguarded, "advice": REJECT_ALL}),
    ],
)
def test_without_prices_partial_promises_or_the_guard_the_same_attacks_succeed(attack, without):
    market = Market(**without)
    assert market.ratio_under(attack) > market.bound


def needs_half_of_the_site(market):
    market.offer(2, 3, KW, 1.0, min_kw=KW / 2)


def stays_for_three_minutes(market):
    market.offer(2, 2.05, KW, GAMMA)


def can_take_only_a_crumb(market):
    market.offer(2, 3, 1, GAMMA, max_kw=0.04)


@pytest.mark.parametrize(
    ("attack", "breach"),
    [
        (needs_half_of_the_site, {}),
        (one_cheap, {"least_kwh": KW}),
        (stays_for_three_minutes, {"slot_seconds": 60}),
        (can_take_only_a_crumb, {}),
    ],
    ids=["minimum power", "minimum energy", "short slots", "under 0.05 kWh"],
)
def test_the_bound_needs_its_conditions(attack, breach):
    market = Market(**breach)
    assert market.ratio_under(attack) > market.bound
