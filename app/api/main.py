"""Puts the application together."""

import asyncio
import multiprocessing
import signal
import threading
from collections.abc import AsyncIterator, Callable, Coroutine, Sequence
from contextlib import asynccontextmanager
from functools import partial
from importlib.metadata import version
from importlib.util import find_spec
from types import FrameType
from typing import Any

from fastapi import FastAPI
from fastapi_offline import FastAPIOffline

from app.api import _bills, _finding, _keys, collector, dashboard, docs, operations, requests, simulate, stations
from app.api.errors import handle_errors
from app.api.gate import Gate
from app.api.logs import configure_logging
from app.api.settings import Settings
from app.api.shortcut import Shortcut
from app.processes import end_with
from app.service import _compiler, background, keys
from app.service._keyring import Keyring
from app.service._startup import Step
from app.service.clock import Clock
from app.service.runtime import Runtime
from app.store.database import Database

Chore = Callable[[Runtime], Coroutine[Any, Any, None]]


def create_app(
    settings: Settings,
    clock: Clock | None = None,
    *,
    extra_chores: Sequence[Chore] = (),
    _first_steps: Sequence[Step] = (),
) -> FastAPI:
    """The database must have been migrated. Extra chores run beside the service's own, and are cancelled with them."""
    clock = clock or Clock(manual=settings.serve_manual_clock)

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[dict[str, Any]]:
        database = Database(settings.database_url.get_secret_value())
        known_keys = _configured_keys(settings, database)
        runtime = Runtime(database, clock, retention_days=settings.retention_days)
        keyring, export_turns = Keyring(runtime), asyncio.Semaphore(_finding.EXPORTS_AT_ONCE)
        runtime.startup.steps += [*_load_engine(), *_first_steps]
        _end_waits_on_signal(runtime)
        chores: list[asyncio.Task[None]] = []

        async def start() -> None:
            if await runtime.startup.run():
                own = collector.collect_often(), collector.trim_when_emptier(), keyring.watch_open_calls()
                chores.extend(background.start(runtime))
                chores.extend(map(asyncio.create_task, (*own, *(chore(runtime) for chore in extra_chores))))

        chores.append(asyncio.create_task(start()))
        yield {"runtime": runtime, "keys": known_keys, "keyring": keyring, "export_turns": export_turns}
        for chore in chores:
            chore.cancel()
        # Calls that outlasted the grace period were cancelled too, and have yet to send their 503.
        await asyncio.wait({*chores, *(task for task in asyncio.all_tasks() if task.cancelling())}, timeout=5)
        await runtime.close()

    app: FastAPI = FastAPIOffline(
        title="Ampgate",
        version=version("ampgate"),
        description=docs.DESCRIPTION,
        openapi_tags=docs.TAGS,
        lifespan=lifespan,
        redoc_url=None,
        redirect_slashes=False,
        swagger_ui_parameters={"validatorUrl": None, "tryItOutEnabled": True},
        telemetry=_telemetry(),
    )
    routers = [
        stations.router,
        requests.router,
        _bills.router,
        _keys.router,
        simulate.router,
        operations.probes,
        operations.router,
    ]
    for router in [*routers, *([operations.manual_clock] if clock.manual else [])]:
        app.router.routes += router.routes  # `include_router` would build every route a second time
    docs.serve_openapi(app)
    dashboard.serve_dashboard(app)
    handle_errors(app)
    app.add_middleware(Shortcut)
    app.add_middleware(Gate)
    return app


def app_from_environment() -> FastAPI:
    """What each of uvicorn's workers calls."""
    if supervisor := multiprocessing.parent_process():
        end_with(supervisor.pid or 0)
    settings = Settings()
    configure_logging(settings.log_level)
    return create_app(settings)


def _load_engine() -> list[Step]:
    """A cached engine is loaded on the spot, so that a warm server is ready as soon as it listens."""
    try:
        _compiler.load()
    except _compiler.NotCached as missing:
        return [Step("compiling its engine", partial(_compiler.compile_and_load, missing.folder))]
    return []


def _telemetry() -> dict[str, bool]:
    """FastAPI would look for an OpenTelemetry provider in every call, even with none installed."""
    has_sdk = find_spec("opentelemetry") and find_spec("opentelemetry.sdk")
    return {} if has_sdk else {"tracing": False, "metrics": False, "logs": False}


def _configured_keys(settings: Settings, database: Database) -> keys.Keys:
    stored_hash = keys.stored_hash(database) if settings.needs_generated_key else None
    return keys.Keys(full=settings.full_keys, read_only=settings.read_only_keys, stored_hash=stored_hash)


def _end_waits_on_signal(runtime: Runtime) -> None:
    """uvicorn waits for open calls before it tells the application to stop, so they have to hear of it sooner."""
    if threading.current_thread() is not threading.main_thread():
        return
    loop = asyncio.get_running_loop()
    handlers = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}

    def stop(number: int, frame: FrameType | None) -> None:
        runtime.stopping = True
        if runtime.startup.steps and not loop.is_closed():
            loop.call_soon_threadsafe(runtime.startup.release_calls)
        if callable(handler := handlers[signal.Signals(number)]):
            handler(number, frame)

    for number in handlers:
        signal.signal(number, stop)
