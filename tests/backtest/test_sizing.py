import pytest

from app.backtest._sizing import Need, smallest


@pytest.mark.parametrize("guess", [1, 39, 40, 41, 500])
def test_the_search_finds_the_edge_from_any_guess(guess):
    assert smallest(lambda kw: kw / 100, wanted=0.4, step=1, least=0, most=90, guess=guess) == Need(40, 0.4)


@pytest.mark.parametrize("guess", [10, 44, 80])
def test_it_looks_past_a_dip(guess):
    found = smallest(lambda kw: kw >= 40 and kw not in (41, 42), wanted=1, step=1, least=0, most=90, guess=guess)
    assert found.capacity_kw == 40


def test_it_stays_within_its_ends():
    assert smallest(lambda _: 1, wanted=1, step=0.1, least=7.25, most=90, guess=20).capacity_kw == 7.3
    assert smallest(lambda kw: kw / 100, wanted=1, step=1, least=0, most=90, guess=20) == Need(None, 0.9)
