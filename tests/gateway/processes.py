"""`ampgate gateway` and `ampgate simulate-charger` as processes, which can be killed."""

import re
import signal
import subprocess
import sys

from tests.support.servers import AMPGATE, ServerProcess, eventually


class GatewayProcess(ServerProcess):
    """As a context manager, it waits until the gateway has reached Ampgate."""

    def __init__(self, api_url, port, *flags, program=AMPGATE, **options):
        command = (program, "gateway", "--api", str(api_url), "--port", str(port))
        super().__init__("", *flags, command=command, port=port, **options)


def assert_charges_a_simulated_car(api, gateway, program=AMPGATE, **options):
    """It plugs in, charges, and is unplugged by Ctrl-C."""
    api.station("yard", preset="live_site", charger={"unit": "A"}, connectors=[{"id": "CP1/1"}])
    command = [program, "simulate-charger", f"ws://127.0.0.1:{gateway.port}/CP1"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=sys.stderr, text=True, **options) as charger:
        try:
            eventually(lambda: [it for it in api.all("/requests", station_id="yard") if it["confirmed_revision"]])
            amps = next(found[1] for line in charger.stdout if (found := re.search(r"draws (\S+) A", line)))
            assert 6 <= float(amps) < 16  # with no profile it would draw 16 A, which is more than the station has
        finally:
            charger.send_signal(signal.SIGINT)
        assert "CP1 is unplugged" in charger.stdout.read()
    assert (charger.returncode, api.all("/requests", station_id="yard")[0]["status"]) == (0, "finished")
