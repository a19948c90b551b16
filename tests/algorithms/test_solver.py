import numpy as np
import pytest

from app.algorithms.solver import Matrix, minimize

# Two items worth 3 and 2, each weighing 2. The first one's weight comes in two parts.
WEIGHTS = Matrix(np.zeros(3, int), np.array([1, 0, 0]), np.array([2.0, 0.5, 1.5]))


def pack(least, most, **options):
    return minimize(np.array([-3.0, -2.0]), np.ones(2), WEIGHTS, np.array([least]), np.array([most]), **options)


def test_a_linear_program_gives_its_solution_and_the_price_of_each_row():
    best = pack(0.0, 3.0)
    assert (best.is_optimal, *best.x, *best.duals) == pytest.approx((True, 1, 0.5, -1))


def test_only_the_marked_variables_have_to_be_whole():
    assert pack(0.0, 3.0, whole=np.array([True, False])).least_cost == pytest.approx(-4)
    assert pack(0.0, 3.0, whole=np.array([True, True])).least_cost == pytest.approx(-3)


def test_an_impossible_program_has_no_solution_and_says_why():
    best = pack(5.0, 6.0)
    assert (best.is_optimal, best.x, best.status) == (False, None, "Infeasible")
