"""Plays a problem's instances in order, with a learner choosing the parameter for each."""

import math
import time
from collections.abc import Sequence

import numpy as np

from app.algorithms.learners import Learner, best_point
from app.algorithms.offline import Optimum
from app.schemas.problems import invalid_field
from app.simulation.contract import Outcome, PolicyClass, Simulation
from app.simulation.reply import ParameterInterval, SimulatedRound, SimulationReply

MOST_SECONDS_PER_OPTIMUM = 5.0


def simulate(simulation: Simulation, *, solver_seconds: float) -> SimulationReply:
    """Run every round. Once `solver_seconds` have passed, offline optima that need a search become bounds."""
    policies, deadline = simulation.policies(), time.monotonic() + solver_seconds
    learner = _first_learner(simulation, policies)
    sign = -1 if policies.minimizes else 1
    played, totals = [], np.zeros(len(learner.grid))
    for index, trial in enumerate(simulation.trials()):
        parameter = round(learner.parameter) if policies.whole_numbers else learner.parameter
        outcome = trial.play(parameter)
        rewards = [sign * (outcome if point == parameter else trial.play(point)).objective for point in learner.grid]
        optimum = trial.solve(_allowance(deadline, rounds_left=len(simulation.instances) - index))
        played.append(_round(policies, parameter, outcome, optimum))
        totals += rewards
        learner = learner.observe(rewards)
    return _reply(policies, learner.grid, totals.tolist(), played)


def _first_learner(simulation: Simulation, policies: PolicyClass) -> Learner:
    start, interval = policies.start, policies.interval
    if simulation.learner == "off":
        # A fixed parameter competes for the best in hindsight, or it could beat the grid and show a negative regret.
        grid = tuple(sorted({*policies.grid, start})) if start in interval else policies.grid
        return Learner("off", grid, start)
    if start not in interval:
        ends = f"{interval.low:.7g} to {interval.high or math.inf:.7g}"
        raise invalid_field("parameter", f"a learner must start inside the interval that phi allows, {ends}")
    return Learner(simulation.learner, policies.grid, interval.clamp(start), simulation.seed)


def _allowance(deadline: float, *, rounds_left: int) -> float:
    """Most rounds need far less than an equal share of the time left, so each may take up to three."""
    left = max(0.0, deadline - time.monotonic())
    return min(MOST_SECONDS_PER_OPTIMUM, left, 3 * left / rounds_left)


def _round(policies: PolicyClass, parameter: float, outcome: Outcome, optimum: Optimum) -> SimulatedRound:
    online = outcome.objective
    # A policy that reaches a bound has proved it to be the optimum.
    if math.isclose(online, optimum.value, rel_tol=1e-8):
        optimum = Optimum(online)
    return SimulatedRound(
        parameter=parameter,
        degradation_factor=policies.degradation_factor(parameter),
        competitive_ratio=policies.competitive_ratio(parameter),
        online=online,
        offline=optimum.value,
        offline_exact=optimum.exact,
        ratio=_ratio(online, optimum.value) if policies.minimizes else _ratio(optimum.value, online),
        decisions=outcome.decisions,
        energy_cost=outcome.energy_cost,
        profit=None if outcome.energy_cost is None else online,
    )


def _ratio(larger: float, smaller: float) -> float | None:
    return larger / smaller if smaller > 0 and math.isfinite(larger / smaller) else None


def _reply(
    policies: PolicyClass, grid: Sequence[float], totals: Sequence[float], played: list[SimulatedRound]
) -> SimulationReply:
    best = best_point(grid, totals, near=policies.baseline)
    sign = -1 if policies.minimizes else 1
    return SimulationReply(
        parameter_interval=ParameterInterval(min=policies.interval.low, max=policies.interval.high),
        best_fixed_parameter=best,
        regret=totals[grid.index(best)] - sign * sum(played_round.online for played_round in played),
        rounds=played,
    )
