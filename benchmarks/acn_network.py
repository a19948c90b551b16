"""Describes acnportal's Caltech network, and tests the currents given on standard input. It runs without Ampgate."""

import json
import sys

import numpy as np
from acnportal.acnsim import ChargingNetwork
from acnportal.acnsim.network.sites import caltech_acn


def main() -> None:
    question = json.load(sys.stdin)
    network = caltech_acn(basic_evse=True, transformer_cap=question["transformer_kw"])
    answer = [_test(network, np.array(amps)) for amps in question["plans"]] if "plans" in question else _facts(network)
    json.dump(answer, sys.stdout)


def _facts(network: ChargingNetwork) -> dict[str, list]:
    return {
        "names": network.constraint_index,
        "ratings": network.magnitudes.tolist(),
        "coefficients": network.constraint_matrix.tolist(),
        "degrees": [network.phase_angles[id] for id in network.station_ids],
        "volts": [network.voltages[id] for id in network.station_ids],
        "max_amps": network.max_pilot_signals.tolist(),
    }


def _test(network: ChargingNetwork, amps: np.ndarray) -> dict[str, object]:
    """`amps` has a row for each charger, and a column for each moment."""
    fullest = (np.abs(network.constraint_current(amps)).max(axis=1) / network.magnitudes).max()
    return {"feasible": bool(network.is_feasible(amps)), "fullest": fullest}


if __name__ == "__main__":
    main()
