from types import SimpleNamespace

import pytest

from app._gateway import clock


@pytest.mark.parametrize(
    ("messages", "offset"),
    [
        ([(0, 3)], 0),
        ([(0, 600)], 600),
        ([(0, -600)], 0),
        ([(0, -600), (60, -540)], -600),
        ([(0, -600), (3, -597), (6, -594), (9, -591)], -600),
        ([(0, -600), (1, -540), (2, -480), (20, -420)], 0),
    ],
    ids=["nearly right", "ahead", "late or behind", "behind", "behind, and often read", "a queue"],
)
def test_a_clock_is_judged_from_messages_that_were_not_asked_for(messages, offset, monkeypatch):
    chargers = clock.ChargerClock()
    for now, stamp in messages:
        monkeypatch.setattr(clock, "time", SimpleNamespace(monotonic=lambda now=now: now))
        chargers.see(stamp)
        chargers.judge(now)
    assert chargers.offset == offset
