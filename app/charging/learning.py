"""The daily lesson: replay a finished day under each candidate price, and choose tomorrow's."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from app.algorithms.learners import Learner, LearnerName
from app.algorithms.threshold import alpha_grid
from app.charging import forecast, hindsight
from app.charging.engine.book import ADMITTED
from app.charging.forecast import BINS, DAY_SECONDS, SHAPES, Forecast, Observation
from app.charging.records import Prices, Records, earnings
from app.charging.site import Site
from app.charging.terms import JOULES_PER_KWH, Terms

PROMISE_WEIGHT = 0.6  # a kWh promised counts for this share of a kWh delivered, on top of its delivery


@dataclass(frozen=True, slots=True)
class Day:
    """A finished local day, as known at its end."""

    start: int
    end: int
    carried: Records  # cars admitted earlier, with what they were still owed at the start
    requests: Records  # every request asked that day, rejected ones too
    taken: NDArray[np.int64] | None = None  # each one's energy as it turned out, where some took less than they asked

    def values_under(self, terms: Terms, candidates: Sequence[Prices]) -> list[float]:
        """What the day would have earned under each set of prices."""
        return [earned for earned, _ in self._replays(terms, candidates)]

    def rewards_under(self, terms: Terms, candidates: Sequence[Prices]) -> list[float]:
        """What the lesson seeks. Promising less always earns more pro rata, so there a promise counts for something."""
        return [earned + PROMISE_WEIGHT * promised for earned, promised in self._replays(terms, candidates)]

    def _replays(self, terms: Terms, candidates: Sequence[Prices]) -> Iterator[tuple[float, float]]:
        """What was earned, and the partial promises of which the cars had use, at the day's mean value per kWh."""
        opening, requests = Site(terms, Prices(), self.start), self.requests
        opening.refit(self.carried, move_others=True)
        partial = requests[requests["partial"]]
        # Pro rata, cars earn until they leave, and those carried over compete for the spare power.
        until = int(np.minimum(partial["leaves_at"], partial["stays_until"]).max(initial=0))
        per_joule = float(partial["density"].mean()) / JOULES_PER_KWH if len(partial) else 0.0
        opening.make_space_for(requests, until)  # once, and not in each copy
        earned_before = float(earnings(opening.cars).sum())
        for prices in candidates:
            site = opening.copy()
            site.reprice(prices)
            verdicts = site.replay(requests, until)
            admitted = verdicts["reason"] == ADMITTED
            if not len(partial):
                yield float(requests["value"][admitted].sum()), 0.0
                continue
            cars = site.cars[len(self.carried) :]
            used = np.minimum(verdicts["promised"][admitted], cars["taken"])[cars["partial"]]
            yield float(earnings(site.cars).sum()) - earned_before, per_joule * float(used.sum())


@dataclass(frozen=True, slots=True)
class Memory:
    """What the daily lessons carry from one to the next."""

    alpha: Learner | None = None
    history: tuple[Observation, ...] = ()

    def as_dict(self) -> dict[str, Any]:
        return {"alpha": asdict(self.alpha) if self.alpha else None, "history": [day._asdict() for day in self.history]}

    @classmethod
    def from_dict(cls, fields: Mapping[str, Any]) -> "Memory":
        alpha = Learner.from_dict(fields["alpha"]) if fields.get("alpha") else None
        return cls(alpha, tuple(Observation(**day) for day in fields.get("history", ())))


class Hindsight(NamedTuple):
    bound: float
    observation: Observation


class Lesson(NamedTuple):
    prices: Prices
    memory: Memory
    rewards: tuple[float, ...] = ()  # the day's value under each α of the grid, if α is being learned


def learn(
    terms: Terms, day: Day, prices: Prices, memory: Memory, *, learner: LearnerName, seen: Hindsight | None = None
) -> Lesson:
    """Tomorrow's prices. `seen` saves solving the day again when the caller has done so."""
    if not len(day.requests):
        return Lesson(prices, memory)
    if terms.policy == "forecast":
        return _learn_forecast(terms, day, prices, memory, (seen or look_back(terms, day)).observation)
    if terms.policy == "threshold" and learner != "off":
        return _learn_alpha(terms, day, prices, memory, learner)
    return Lesson(prices, memory)


def review(terms: Terms, day: Day, prices: Prices, memory: Memory, *, learner: LearnerName) -> tuple[Lesson, float]:
    """The lesson, and the most that the day could have earned."""
    seen = look_back(terms, day)
    return learn(terms, day, prices, memory, learner=learner, seen=seen), seen.bound


def look_back(terms: Terms, day: Day) -> Hindsight:
    """Solve the day with hindsight, serving the cars carried over first."""
    requests, carried = day.requests.copy(), day.carried[day.carried["owed"] > 0]
    if day.taken is not None:
        requests["owed"] = day.taken
    requests = hindsight.as_it_happened(requests)
    for_nothing = float(requests["value"][requests["owed"] == 0].sum())
    requests = requests[requests["owed"] > 0]
    scarcity, earned = np.zeros(BINS), 0.0
    if len(requests):
        dearest = float((requests["value"] / requests["owed"]).max())
        carried["leaves_at"] = np.minimum(carried["leaves_at"], carried["departure"])
        carried["asked_at"], carried["value"] = day.start, 2 * (dearest or 1.0) * carried["owed"]
        solved = hindsight.relax(terms, np.concatenate([requests, carried]), (day.start, day.end))
        scarcity = np.minimum(_by_half_hour(terms, day, solved), terms.high)
        earned = float(solved.shares[: len(requests)] @ requests["value"])
    return Hindsight(earned + for_nothing, _observe(terms, day, scarcity))


def _learn_alpha(terms: Terms, day: Day, prices: Prices, memory: Memory, name: LearnerName) -> Lesson:
    grid, learner = alpha_grid(terms.phi, terms.gamma), memory.alpha
    if learner is None or (learner.name, learner.grid) != (name, grid):
        learner = Learner(name, grid, prices.alpha)
    rewards = tuple(day.rewards_under(terms, list(map(Prices, grid))))
    learner = replace(learner, parameter=prices.alpha).observe(rewards)
    return Lesson(prices._replace(alpha=learner.parameter), replace(memory, alpha=learner), rewards)


def _learn_forecast(terms: Terms, day: Day, prices: Prices, memory: Memory, observation: Observation) -> Lesson:
    if known := prices.forecast:
        # The shapes are tried on the curves that were known that morning, never on the day's own.
        candidates = [prices._replace(forecast=Forecast(known.weekday, known.weekend, *shape)) for shape in SHAPES]
        values = np.array(day.rewards_under(terms, candidates))
        observation = observation._replace(gains=(values - values.mean()).tolist())
    history = forecast.remember(memory.history, observation)
    return Lesson(prices._replace(forecast=forecast.forecast_from(history)), replace(memory, history=history))


def _by_half_hour(terms: Terms, day: Day, solved: hindsight.Relaxation) -> NDArray[np.float64]:
    minutes = np.arange(day.start, day.end, 60)
    scarcity = solved.scarcity[np.searchsorted(solved.cuts, minutes, side="right") - 1]
    bins = forecast.local_bins(minutes, terms.zone)[1]
    means: NDArray[np.float64] = np.bincount(bins, scarcity, BINS) / np.maximum(1, np.bincount(bins, minlength=BINS))
    return means


def _observe(terms: Terms, day: Day, scarcity: NDArray[np.float64]) -> Observation:
    cars = np.sort(hindsight.as_it_happened(day.requests), order="arrival")
    ends = np.where(cars["partial"], cars["leaves_at"], cars["departure"])
    firsts = forecast.local_bins(cars["arrival"], terms.zone)[1]
    lengths = np.clip((ends - cars["arrival"]) * BINS // DAY_SECONDS, 1, BINS)
    present = (np.arange(BINS) - firsts[:, None]) % BINS < lengths[:, None]
    demand = cars["value"] / lengths @ present
    return Observation(terms.day_of(day.start).weekday() >= 5, scarcity.tolist(), demand.tolist())
