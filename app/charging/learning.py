"""The daily lesson: replay a finished day under each candidate price, and choose tomorrow's."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from app.algorithms.learners import Learner, LearnerName
from app.algorithms.threshold import alpha_grid
from app.charging import _thrift_lesson, forecast, hindsight
from app.charging._habits import Visit, habits_of
from app.charging._other_load import SITE
from app.charging._thrift import Thrift
from app.charging._thrift_lesson import Experience
from app.charging.engine.book import ADMITTED
from app.charging.forecast import BINS, DAY_SECONDS, SHAPES, Forecast, Observation
from app.charging.records import Prices, Records, earnings
from app.charging.site import Site
from app.charging.terms import JOULES_PER_KWH, LEAST_AC_WATTS, Terms

PROMISE_WEIGHT = 0.6  # a kWh promised counts for this share of a kWh delivered, on top of its delivery


@dataclass(frozen=True, slots=True)
class Day:
    """A finished local day, as known at its end."""

    start: int
    end: int
    carried: Records  # cars admitted earlier, with what they were still owed at the start
    requests: Records  # every request asked that day, rejected ones too
    taken: NDArray[np.int64] | None = None  # each one's energy as it turned out, where some took less than they asked
    # With a tariff:
    so_far: tuple[Visit, ...] = ()  # of each car carried over, and then of each request
    ended: tuple[Visit, ...] = ()  # all that ended that day

    def values_under(self, terms: Terms, candidates: Sequence[Prices]) -> list[float]:
        """What the day would have earned under each set of prices."""
        return [earned for earned, _ in self._replays(terms, candidates)]

    def rewards_under(self, terms: Terms, candidates: Sequence[Prices]) -> list[float]:
        """What the lesson seeks. Promising less always earns more pro rata, so there a promise counts for something."""
        return [earned + PROMISE_WEIGHT * promised for earned, promised in self._replays(terms, candidates)]

    def _replays(self, terms: Terms, candidates: Sequence[Prices]) -> Iterator[tuple[float, float]]:
        """What was earned, and the partial promises of which the cars had use, at the day's mean value per kWh."""
        pro_rata = self.requests[self.requests["partial"]]
        per_joule = float(pro_rata["density"].mean()) / JOULES_PER_KWH if len(pro_rata) else 0.0
        earned_before = float(earnings(self.carried).sum())
        for site, verdicts in self._played(terms, candidates):
            admitted, spent = verdicts["reason"] == ADMITTED, float(site.cars["spent"].sum())
            if not len(pro_rata):
                yield float(self.requests["value"][admitted].sum()) - spent, 0.0
                continue
            cars = site.cars[len(self.carried) :]
            used = np.minimum(verdicts["promised"][admitted], cars["taken"])[cars["partial"]]
            yield float(earnings(site.cars).sum()) - earned_before - spent, per_joule * float(used.sum())

    def _profits(self, prices: Prices, terms: Terms, candidates: Sequence[Thrift]) -> list[tuple[float, int]]:
        """As a `_thrift_lesson.Replay`. Cars that were carried over count on the day on which they came."""
        results = []
        for site, _ in self._played(terms, [prices._replace(thrift=thrift) for thrift in candidates]):
            cars, (edges, drawn), other = site.cars[len(self.carried) :], site._drawn(), terms._other_at(SITE)
            loads = drawn // np.diff(edges) + (other.present(edges[:-1]) if other else 0)
            results.append((float((earnings(cars) - cars["spent"]).sum()), int(loads.max())))
        return results

    def _played(self, terms: Terms, candidates: Sequence[Prices]) -> Iterator[tuple[Site, Records]]:
        opening, requests = Site(terms, Prices(), self.start), self.requests
        opening.refit(self.carried, move_others=True)
        # Pro rata, cars earn until they leave, and those carried over compete for the spare power.
        lasting = requests if terms.tariff else requests[requests["partial"]]
        until = int(np.minimum(lasting["leaves_at"], lasting["stays_until"]).max(initial=0))
        opening.make_space_for(requests, until)  # once, and not in each copy
        for prices in candidates:
            site = opening.copy()
            site.reprice(prices)
            site._pour()
            yield site, site.replay(requests, until)


@dataclass(frozen=True, slots=True)
class Memory:
    """What the daily lessons carry from one to the next."""

    alpha: Learner | None = None
    history: tuple[Observation, ...] = ()
    experience: Experience | None = None

    def as_dict(self) -> dict[str, Any]:
        alpha, history = asdict(self.alpha) if self.alpha else None, [day._asdict() for day in self.history]
        return {"alpha": alpha, "history": history} | (
            {"experience": self.experience._asdict()} if self.experience else {}
        )

    @classmethod
    def from_dict(cls, fields: Mapping[str, Any]) -> "Memory":
        alpha = Learner.from_dict(fields["alpha"]) if fields.get("alpha") else None
        experience = Experience.from_dict(fields["experience"]) if "experience" in fields else None
        return cls(alpha, tuple(Observation(**day) for day in fields.get("history", ())), experience)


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
    seen = seen or (look_back(terms, day) if terms.policy == "forecast" else None)
    if terms.tariff:
        day, prices, memory = _learn_thrift(terms, day, prices, memory)
    if terms.policy == "forecast" and seen:
        return _learn_forecast(terms, day, prices, memory, seen.observation)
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


def _learn_thrift(terms: Terms, day: Day, prices: Prices, memory: Memory) -> tuple[Day, Prices, Memory]:
    """It also gives the day as it likely was. Replayed as it was seen, a day that held cars back would look slack."""
    past = (memory.experience or Experience()).with_visits(day.ended)
    utc_offset = int(forecast._utc_offsets(np.array([day.end]), terms.zone)[0])
    thrift = (prices.thrift or Thrift())._replace(habits=habits_of(past.visits, utc_offset))
    if day.so_far:
        cars = _thrift_lesson.completed(
            np.concatenate([day.carried, day.requests]), day.so_far, thrift.habits, seed=day.start
        )
        day = replace(day, carried=cars[: len(day.carried)], requests=cars[len(day.carried) :])
    least = max(LEAST_AC_WATTS, int(day.requests["min_power"].max()))
    replay = partial(day._profits, prices)
    thrift, past = _thrift_lesson.learn(terms, (day.start, day.end), thrift, past, replay, least_power=least)
    return day, prices._replace(thrift=thrift), replace(memory, experience=past)


def _learn_alpha(terms: Terms, day: Day, prices: Prices, memory: Memory, name: LearnerName) -> Lesson:
    grid, learner = alpha_grid(terms.phi, terms.gamma), memory.alpha
    if learner is None or (learner.name, learner.grid) != (name, grid):
        learner = Learner(name, grid, prices.alpha)
    rewards = tuple(day.rewards_under(terms, [Prices(alpha, thrift=prices.thrift) for alpha in grid]))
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
