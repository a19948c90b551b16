"""A building on the walk's connection. It tells the auditor what its readings and fallbacks leave for the cars."""

from tests.support.auditor import LINES

SITE_METER = {"fallback_kw": 9, "timeout_seconds": 2500, "margin_kw": 0.5}
CIRCUIT_METER = {"fallback_amps": 7, "timeout_seconds": 1000}
PRESENT_SECONDS = 900  # for at least this long, plans keep to a reading


class Building:
    def __init__(self, draw):
        self._draw, self._readings = draw, {}  # by limit: when, and how many watts or amps

    def reading(self, settings, now):
        """The body, and now and then a forecast to go with it."""
        draw, body = self._draw, {"other_kw": self._draw.choice([-6, 0, 3, 3.4, 8, 15, 30])}
        self._readings["site"] = now, 1000 * body["other_kw"]
        for circuit in (it for it in settings.get("circuits", []) if it.get("meter") and draw.random() < 0.7):
            amps = {line: draw.choice([-4, 0, 5, 12, 40]) for line in draw.sample(LINES, draw.randint(1, 3))}
            body.setdefault("circuits", []).append({"id": circuit["id"], "other_amps": amps})
            self._readings |= {(circuit["id"], line): (now, amount) for line, amount in amps.items()}
        return body, tuple(draw.choice([0, 4000, 11_000]) for _ in range(48)) if draw.random() < 0.15 else ()

    def load(self, settings, now):
        """For the auditor: what else is on a limit at some moment. Beyond the present, only the station knows."""
        meters = {"site": (SITE_METER["timeout_seconds"], 1000 * SITE_METER["fallback_kw"], 500)}
        for circuit in (it for it in settings.get("circuits", []) if it.get("meter")):
            meter = CIRCUIT_METER["timeout_seconds"], CIRCUIT_METER["fallback_amps"], 0
            meters |= {(circuit["id"], line): meter for line in LINES}
        self._readings = {name: it for name, it in self._readings.items() if name in meters}

        def other(name, moment):
            if name not in meters:
                return 0
            (timeout, fallback, margin), (at, amount) = meters[name], self._readings.get(name, (0, 0))
            if at + timeout <= now:
                return fallback + margin
            return amount + margin if moment < now + PRESENT_SECONDS else min(0, amount)

        return other
