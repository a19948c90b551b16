import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from app.backtest.sharing import share
from app.charging.records import as_cars
from app.charging.terms import JOULES_PER_KWH, Power, Request


def cars(*stays, least=0, most=10_000):
    return as_cars(Request(3600 * a, 3600 * a, 3600 * d, kwh, 1.0, Power(least, most)) for a, d, kwh in stays)


@pytest.mark.parametrize(
    ("stays", "power", "short_kwh"),
    [
        pytest.param([(0, 3, 25), (1, 2, 10)], {}, [5, 0], id="an earlier deadline takes over"),
        pytest.param([(0, 2, 15), (1, 2, 10)], {}, [0, 5], id="the first to arrive wins a tie"),
        pytest.param([(0, 1, 6), (0, 1, 6)], {"most": 6000}, [0, 2], id="spare power goes to the next car"),
        pytest.param([(0, 1, 6), (0, 1, 6)], {"least": 5000, "most": 6000}, [0, 6], id="unless it is too little"),
        pytest.param([(0, 1, 3.3), (0, 1, 6.7)], {}, [0, 0], id="a full battery frees its power at once"),
    ],
)
def test_ten_kilowatts_go_to_the_earliest_deadline(stays, power, short_kwh):
    assert share(cars(*stays, **power), 10_000).owed / JOULES_PER_KWH == pytest.approx(short_kwh)


@pytest.mark.parametrize(
    ("stays", "power", "short_kwh"),
    [
        pytest.param([(0, 1, 9), (0, 2, 30)], {}, [4, 15], id="whatever the departures"),
        pytest.param([(0, 1, 1), (0, 1, 12)], {}, [0, 3], id="a full battery frees its share at once"),
        pytest.param([(0, 1, 9), (0, 1, 9)], {"most": 4000}, [5, 5], id="up to a car's own limit"),
        pytest.param([(0, 1, 9), (0, 1, 9)], {"least": 6000}, [4, 4], id="in turns, where a share is too little"),
    ],
)
def test_ten_kilowatts_are_shared_equally(stays, power, short_kwh):
    assert share(cars(*stays, **power), 10_000, "equal_shares").owed / JOULES_PER_KWH == pytest.approx(short_kwh)


def test_a_dearer_kwh_takes_over_at_once():
    assert share(cars((0, 2, 20), (1, 3, 10)), 10_000, "value_first").owed / JOULES_PER_KWH == pytest.approx([10, 0])


def test_the_queue_goes_by_the_stated_departure_and_a_car_by_its_true_one():
    both = cars((0, 1, 99), (0, 2, 99))
    both["leaves_at"], both["need"] = [3 * 3600, 3600], 20 * JOULES_PER_KWH
    assert share(both, 10_000).owed / JOULES_PER_KWH == pytest.approx([0, 20])


def test_load_and_peak_are_measured():
    sharing = share(cars((0, 4, 6), (1, 4, 2), most=4000), 10_000)
    assert sharing.peak == 8000
    assert sharing.mean_watts(3600 * np.arange(4)) == pytest.approx([4000, 4000, 0])


@given(st.lists(st.tuples(st.integers(0, 5), st.integers(1, 4), st.integers(1, 20)), min_size=1, max_size=7))
def test_it_agrees_with_a_plain_simulation_in_small_steps(rows):
    stays, steps = sorted((arrival, arrival + hours, kwh) for arrival, hours, kwh in rows), 200
    owed = [kwh for _, _, kwh in stays]
    for step in range(9 * steps):
        spare = 10 / steps
        for number in sorted(range(len(stays)), key=lambda number: stays[number][1]):
            if stays[number][0] <= step / steps < stays[number][1]:
                taken = min(spare, 7 / steps, owed[number])
                owed[number], spare = owed[number] - taken, spare - taken
    assert share(cars(*stays, most=7000), 10_000).owed / JOULES_PER_KWH == pytest.approx(owed, abs=0.1)
