"""`ampgate gateway` and `ampgate simulate-charger`."""

import asyncio
import logging
import os
import signal
import ssl
import sys
from collections.abc import Coroutine
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any
from urllib.parse import urlsplit

import typer

from app.commands.serve import Port, stop

if TYPE_CHECKING:
    from app._gateway.server import Settings

log = logging.getLogger("ampgate.gateway")


def _option(name: str, help: str, metavar: str = "FILE") -> Any:
    return typer.Option(help=help, metavar=metavar, envvar=f"AMPGATE_GATEWAY_{name}", show_envvar=False)


def gateway(
    api: Annotated[
        str, _option("API", "Where Ampgate is served. The key is read from AMPGATE_API_KEY.", "URL")
    ] = "http://127.0.0.1:8000",
    host: Annotated[str, typer.Option(help="Any address but loopback needs --upstream or --passwords.")] = "127.0.0.1",
    port: Port = 9000,
    upstream: Annotated[
        str | None, _option("UPSTREAM", "The chargers' backend, as ws://... or wss://...", "URL")
    ] = None,
    drivers: Annotated[Path | None, _option("DRIVERS", "CSV: tag, value_per_kwh, departure, energy_kwh.")] = None,
    passwords: Annotated[Path | None, _option("PASSWORDS", "A line IDENTITY:PASSWORD for each charger.")] = None,
    tls_cert: Annotated[Path | None, _option("TLS_CERT", "Serve wss:// with this PEM certificate chain.")] = None,
    tls_key: Annotated[Path | None, _option("TLS_KEY", "Its key, unless that is in the same file.")] = None,
) -> None:
    """Run OCPP 1.6J and 2.0.1 chargers on Ampgate's plans. They connect to ws://HOST:PORT/IDENTITY."""
    from app._gateway.door import is_loopback
    from app._gateway.drivers import parse_drivers
    from app._gateway.files import BadFile, Watched
    from app._gateway.passwords import parse_passwords
    from app._gateway.server import Settings

    if not (is_loopback(host) or upstream or passwords):
        stop(f"on {host}, chargers have to authenticate: give --passwords, or an --upstream that checks theirs")
    try:
        settings = Settings(
            api=_url("--api", api, ("http", "https")),
            key=_key(),
            host=host,
            port=port,
            upstream=upstream and _url("--upstream", upstream, ("ws", "wss")),
            passwords=Watched(passwords, parse_passwords).get if passwords else None,
            drivers=Watched(drivers, parse_drivers).get if drivers else dict,
            tls=_tls(tls_cert, tls_key),
        )
    except BadFile as fault:
        stop(str(fault))
    _prepare_process()
    _run(_serve(settings))


def simulate_charger(
    url: Annotated[str, typer.Argument(help="Where it connects, such as ws://127.0.0.1:9000/CP1.")],
    tag: Annotated[str, typer.Option(help="The driver's tag.")] = "guest",
    phases: Annotated[int, typer.Option(min=1, max=3, help="How many the car draws on.")] = 3,
) -> None:
    """Play an OCPP 1.6J charger of 16 A, with a car that is plugged in until Ctrl-C."""
    from app._gateway.simulator import simulate

    logging.basicConfig(format="%(asctime)s %(message)s", datefmt="%X", stream=sys.stdout)
    logging.getLogger("ampgate").setLevel(logging.INFO)
    _run(simulate(_url("the address", url, ("ws", "wss"), may_hold_password=True), tag, phases))


def _url(name: str, url: str, schemes: tuple[str, str], *, may_hold_password: bool = False) -> str:
    try:
        parts = urlsplit(url)
        is_sound = (
            parts.scheme in schemes and parts.hostname and parts.port != 0 and not (parts.query or parts.fragment)
        )
    except ValueError:
        is_sound = False
    if not is_sound:
        stop(f"{name} has to be like {schemes[0]}://HOST:PORT/PATH or {schemes[1]}://HOST/PATH")
    if parts.username is not None and not may_hold_password:
        stop(f"{name} may not hold a user name or a password")
    return parts.geturl()


def _key() -> str | None:
    """The service may be given several, for rotation."""
    key = next(iter(os.environ.get("AMPGATE_API_KEY", "").replace(",", " ").split()), None)
    return (
        key
        if key is None or (key.isascii() and key.isprintable())
        else stop("AMPGATE_API_KEY holds a character that no key has")
    )


def _tls(certificate: Path | None, key: Path | None) -> ssl.SSLContext | None:
    if certificate is None:
        return stop("--tls-key needs --tls-cert") if key else None
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    try:
        context.load_cert_chain(certificate, key)
    except OSError as error:
        stop(f"cannot use the certificate {certificate} and its key, which have to be PEM files: {error}")
    return context


def _prepare_process() -> None:
    from app.api.logs import configure_logging

    level = (os.environ.get("AMPGATE_LOG_LEVEL") or "info").lower()
    if level not in ("debug", "info", "warning", "error"):
        stop("AMPGATE_LOG_LEVEL has to be debug, info, warning or error")
    configure_logging(level)
    if sys.platform != "win32":
        import resource

        with suppress(ValueError, OSError):  # each charger takes two sockets, and the usual limit is 1,024
            resource.setrlimit(resource.RLIMIT_NOFILE, (resource.getrlimit(resource.RLIMIT_NOFILE)[1],) * 2)


async def _serve(settings: "Settings") -> None:
    from app._gateway.server import gateway

    try:
        async with gateway(settings) as port:
            scheme, backend = "wss" if settings.tls else "ws", settings.upstream or "the gateway, which accepts any tag"
            log.info(
                "chargers can connect to %s://%s:%d/IDENTITY; their backend is %s", scheme, settings.host, port, backend
            )
            with suppress(asyncio.CancelledError):
                await asyncio.Future()
    except* OSError as errors:
        print(f"ampgate: cannot listen on {settings.host}:{settings.port}: {errors.exceptions[0]}", file=sys.stderr)
        raise SystemExit(1) from None


def _run(main: Coroutine[None, None, None]) -> None:
    """Ctrl-C and SIGTERM cancel it, and it then ends in good order."""
    if sys.platform == "win32":
        with suppress(KeyboardInterrupt):
            asyncio.run(main)
        return
    import uvloop

    with asyncio.Runner(loop_factory=uvloop.new_event_loop) as runner, suppress(asyncio.CancelledError):
        task = (loop := runner.get_loop()).create_task(main)
        for number in (signal.SIGINT, signal.SIGTERM):
            loop.add_signal_handler(number, task.cancel)
        loop.run_until_complete(task)
