"""Kinds of driver, each with habits of its own. A stated two hours means a longer stay at dawn than at dusk."""

from app.charging.engine.compiling import compiled

HOUR, KWH = 3600, 3_600_000
STAY_KINDS, NEED_KINDS = 12, 4
SILENT_STAYS, SILENT_NEED = (0, 1, 2), STAY_KINDS
USUAL_SECONDS, USUAL_JOULES = 8 * HOUR, 15 * KWH  # what stands in for a statement that is missing
QUANTILES = 48  # the rows of `habits` for each kind


def kind_of_stay(stated: int, local_arrival: int) -> int:
    hour = local_arrival // HOUR % 24
    length = 0 if not stated else 1 if stated <= 4 * HOUR else 2 if stated <= 7 * HOUR else 3
    return 3 * length + (0 if 4 <= hour < 10 else 1 if 10 <= hour < 16 else 2)


def kind_of_need(stated: int) -> int:
    return STAY_KINDS + (0 if not stated else 1 if stated <= 10 * KWH else 2 if stated <= 30 * KWH else 3)


stay_kind, need_kind = compiled(kind_of_stay), compiled(kind_of_need)  # the lesson uses the plain ones
