"""HAProxy on loopback, with the configuration that is shipped. Only its addresses are replaced."""

import re
import shutil
import tempfile
from pathlib import Path

from tests.support import ROOT
from tests.support.servers import ServerProcess, free_port

CONFIGURATION = ROOT / "deploy/haproxy.cfg"


def find_haproxy():
    return shutil.which("haproxy") or shutil.which("haproxy", path="/usr/sbin")


def _on_loopback(port, replica_ports):
    text = re.sub(r"(?m)^ +server .*\n", "", CONFIGURATION.read_text())
    text = text.replace("bind :8000", f"bind 127.0.0.1:{port}")
    text = text.replace("parse-resolv-conf", f"nameserver unused 127.0.0.1:{free_port()}")
    return text + "".join(f"    server replica-{n} 127.0.0.1:{it} id {n}\n" for n, it in enumerate(replica_ports, 1))


class Proxy(ServerProcess):
    """In front of servers on these ports. As a context manager, it waits until one of them is ready."""

    def __init__(self, replica_ports):
        port = free_port()
        self._file = tempfile.NamedTemporaryFile(prefix="ampgate-haproxy-")  # noqa: SIM115
        Path(self._file.name).write_text(_on_loopback(port, replica_ports))
        super().__init__("", command=(find_haproxy(), "-db", "-f", self._file.name), port=port)

    def times_lost(self, number):
        """How often it has given up on the replica with this number, which counts from 1."""
        return len(re.findall(rf"(?m)^Server replicas/replica-{number} is DOWN", self.output))

    def times_regained(self, number):
        return len(re.findall(rf"(?m)^Server replicas/replica-{number} is UP", self.output))
