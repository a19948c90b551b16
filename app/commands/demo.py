"""`ampgate demo`."""

import signal
import socket
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

from app.commands.serve import SERVER_OPTIONS, Host, Port, prepare, read_settings, stop


def demo(host: Host = "127.0.0.1", port: Port = 8000) -> None:
    """Serve a generated site with weeks of history, on a throwaway database."""
    _unwind_on_signals()
    with _listen(host, port) as listener, tempfile.TemporaryDirectory(prefix="ampgate-demo-") as folder:
        print("Generating four stations, their history and modelled prices. None of this data is real.", flush=True)
        _serve(host, listener, f"sqlite:///{Path(folder) / 'demo.db'}")


def _serve(host: str, listener: socket.socket, database_url: str) -> None:
    import uvicorn

    from app.api.main import create_app
    from app.service._startup import Step
    from app.service.demo import keep_arriving, write_history

    settings = read_settings(database_url=database_url, serve_host=host, serve_manual_clock=False, log_level="warning")
    prepare(settings)
    now, url = int(time.time()), _url(host, listener.getsockname()[1])

    async def generate() -> None:
        await write_history(database_url, until=now)
        print(
            f"\n    Dashboard  {url}/\n    API        {url}/docs\n\nCtrl+C stops it and deletes the data.", flush=True
        )

    steps = [Step("generating the demo's history", generate)]
    app = create_app(settings, extra_chores=[partial(keep_arriving, since=now)], _first_steps=steps)
    uvicorn.Server(uvicorn.Config(app, **SERVER_OPTIONS)).run([listener])


def _listen(host: str, port: int) -> socket.socket:
    """First of all, so that nobody waits for the history only to hear that the port is taken."""
    try:
        return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        stop(f"cannot listen on {host}, port {port}: {error.strerror}; choose another --host or --port")


def _url(host: str, port: int) -> str:
    name = "localhost" if host in ("", "0.0.0.0", "::") else host
    return f"http://[{name}]:{port}" if ":" in name else f"http://{name}:{port}"


def _unwind_on_signals() -> None:
    """By default these end the process on the spot, which would leave the database behind."""
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    if sys.platform != "win32":  # a closed terminal gets the server's orderly shutdown too
        signal.signal(signal.SIGHUP, lambda *_: signal.raise_signal(signal.SIGTERM))
