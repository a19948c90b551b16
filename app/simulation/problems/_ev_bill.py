"""What the energy of one instance of `ev_admission` costs, at a station with a tariff."""

import numpy as np

from app.algorithms.offline import Optimum
from app.charging import hindsight
from app.charging._tariff import Tariff
from app.charging.engine.book import NEVER
from app.charging.records import Records
from app.charging.site import Site
from app.charging.terms import JOULES_PER_KWH, Terms, joules


def stopping_when_full(cars: Records) -> Records:
    """Nobody pays for more than they asked for, so a car that went on charging would be nothing but a cost."""
    cars["need"] = [joules(kwh) or NEVER for kwh in cars["energy_kwh"].tolist()]
    return cars


def energy_cost(site: Site, tariff: Tariff) -> float:
    edges, drawn = site._drawn()
    costs = tariff.curve(int(edges[0]), int(edges[-1]), site.terms.zone).means(edges)
    return float(costs @ drawn) / JOULES_PER_KWH


def best_profit(terms: Terms, tariff: Tariff, cars: Records, seconds: float) -> Optimum:
    """As if each car got all its energy at the lowest price of its stay. Unless prices are flat, that is a bound."""
    cars, slot = cars.copy(), terms.slot_seconds
    starts, ends = cars["arrival"] // slot * slot, -(-cars["ends_at"] // slot) * slot
    edges, costs, _ = tariff.curve(int(starts.min()), int(ends.max()), terms.zone)
    stays = zip(edges.searchsorted(starts, "right") - 1, edges.searchsorted(ends), strict=True)
    cheapest = np.array([costs[first:end].min() for first, end in stays])
    cars["density"] -= cheapest
    cars["value"] -= cheapest * cars["energy_kwh"]
    best = hindsight.optimum(terms, cars[cars["density"] > 0], seconds=seconds)
    return Optimum(best.value, best.exact and not np.ptp(costs))
