"""How fast to revise stations that fall due together.

A whole fleet shares out its next slot in the same second, and each revision brings a dozen new plans to be read and
confirmed. All at once, they would hold up every other call. They have a minute, so they are spread over part of it.
"""

import math
import random
from collections import defaultdict
from collections.abc import Mapping

SPREAD_SECONDS = 50  # of that minute; the rest is for the plans to reach their chargers
LEAST_PER_SECOND = 10
BUSY_SHARE = 0.9  # of each second, over which its quota is spread in turn


def this_second(
    due_at: Mapping[str, int], now: int, *, _spread: int = SPREAD_SECONDS, _least: int = LEAST_PER_SECOND
) -> list[str]:
    """The stations to revise now. Each due time has a quota of its own, so a crowd delays nobody else.

    They are drawn at random, so that workers divide a crowd between them without having to agree.
    """
    crowds: dict[int, list[str]] = defaultdict(list)
    for id, moment in due_at.items():
        crowds[moment].append(id)
    chosen = []
    for moment, ids in sorted(crowds.items(), key=lambda crowd: len(crowd[1])):
        quota = max(_least, math.ceil(len(ids) / max(1, moment + _spread - now)))
        chosen += random.sample(ids, min(len(ids), quota))
    return chosen
