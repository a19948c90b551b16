"""A meter that includes the cars, which draw less than their plans, or obey late."""

import pytest

from tests.api.building import HOUR, read, site, wait
from tests.api.driving import FAIR, report
from tests.api.garage import power

CARS = "a", "b", "c"
HABITS = {
    "all": lambda kw: kw,
    "third": lambda kw: kw / 3,
    "ceiling": lambda kw: min(kw, 5),
    "nothing": lambda kw: 0,
}


class Scene:
    """Three cars behind 40 kW. Some may have a habit, and report their power or their counter."""

    def __init__(self, garage, habits, *, tells=None, late=0, other=5, **settings):
        self.garage, self.tells, self.late = garage, tells, late
        self.habits, self.kwh = dict(zip(CARS, habits, strict=True)), dict.fromkeys(CARS, 0)
        site(garage, **FAIR, **settings), read(garage, other, field="grid_kw")
        for id in CARS:
            garage.plug(id)

    def draws(self, late=0):
        moment = self.garage.now - late / HOUR
        return {it["id"]: HABITS[self.habits[it["id"]]](power(it, moment)) for it in self.garage.all("/requests")}

    def step(self, other, seconds):
        """The meter's reading."""
        wait(self.garage, seconds)
        draws = self.draws(self.late)
        for id, kw in draws.items() if self.tells else ():
            self.kwh[id] += kw * seconds / HOUR
            report(self.garage, id, round(self.kwh[id], 3), **({"power_kw": kw} if self.tells == "power" else {}))
        read(self.garage, total := other + sum(draws.values()), field="grid_kw")
        return total


def test_cars_that_draw_their_plans_are_not_taken_for_the_building(garage):
    scene = Scene(garage, ["all"] * 3, other=16)
    assert [scene.step(16, 60) for _ in range(8)] == pytest.approx([40] * 8, abs=0.3)


@pytest.mark.parametrize("tells", [None, "power", "counter"])
@pytest.mark.parametrize("habits", ["all all all", "third third third", "ceiling ceiling all", "nothing nothing all"])
def test_a_reading_over_the_limit_lowers_the_real_draw_by_the_excess(garage, habits, tells):
    scene = Scene(garage, habits.split(), tells=tells)
    *_, total = (scene.step(5, 100) for _ in range(3))
    other = 5 + 43 - total
    assert scene.step(other, 30) == pytest.approx(43)
    assert other + sum(scene.draws().values()) <= 40.001


@pytest.mark.parametrize("tells", [None, "power"])
@pytest.mark.parametrize("habits", ["all all all", "third third third", "ceiling ceiling all", "nothing all all"])
def test_a_steady_building_is_not_overloaded_again_and_again(garage, habits, tells):
    scene = Scene(garage, habits.split(), tells=tells, other=26)
    totals = [scene.step(32 if "third" in habits else 26, 60) for _ in range(11)][3:]
    assert max(totals) <= 40.001, [round(it, 1) for it in totals]
    assert sum(totals) / len(totals) >= 34


@pytest.mark.parametrize("tells", [None, "power", "counter"])
def test_a_small_excess_stops_no_car_that_has_room(garage, tells):
    scene = Scene(garage, ["all"] * 3, other=16, tells=tells)
    scene.step(16, 100), scene.step(16, 100), scene.step(17, 30)
    assert all(garage.kw(*CARS)), garage.kw(*CARS)


@pytest.mark.parametrize("tells", [None, "power"])
def test_late_cars_under_a_fast_meter_are_cut_once(garage, tells):
    scene = Scene(garage, ["all"] * 3, late=5, tells=tells)
    scene.step(5, 60), scene.step(12, 1)
    cut = sum(garage.kw(*CARS))
    totals = [scene.step(12, 1) for _ in range(13)]
    assert max(totals[5:]) <= 40
    assert sum(garage.kw(*CARS)) >= 0.9 * cut > 0
    assert [scene.step(12, 90) for _ in range(11)][-1] == pytest.approx(39.5, abs=0.51)


def test_a_second_rise_just_after_a_cut_is_cut_for_too(garage):
    scene = Scene(garage, ["all"] * 3, tells="power")
    scene.step(5, 60), scene.step(9, 30), scene.step(25, 3)
    assert 25 + sum(scene.draws().values()) <= 40.001
