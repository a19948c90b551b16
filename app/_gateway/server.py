"""The gateway's listening socket, from its start to a clean shutdown."""

import asyncio
import logging
import ssl
from collections.abc import AsyncIterator, Coroutine, Sequence
from contextlib import asynccontextmanager
from dataclasses import dataclass
from http import HTTPStatus

from websockets import Request, Response, ServerConnection, Subprotocol, serve

from app._gateway.api import Ampgate
from app._gateway.backends import HANDSHAKE_SECONDS, SOCKET_OPTIONS, Refusal, Upstream
from app._gateway.desk import Drivers
from app._gateway.door import Door, Passwords, Visitor, identity_in, is_loopback
from app._gateway.fleet import Fleet
from app._gateway.protocol import DIALECTS
from app._gateway.session import Session
from app._gateway.waiting import Log, within

DRAIN_SECONDS = 5  # that a shutdown waits for Ampgate to hear the last news
MOST_STRANGERS = 1000  # whose refusals are remembered, so that each is logged once a minute

log = logging.getLogger("ampgate.gateway")
_socket_log = logging.getLogger("ampgate.gateway.sockets")
_socket_log.setLevel(logging.CRITICAL)  # it would log a traceback for each port scan, and passwords when debugging


@dataclass(frozen=True)
class Settings:
    api: str
    key: str | None = None
    host: str = "127.0.0.1"
    port: int = 9000
    upstream: str | None = None
    passwords: Passwords | None = None
    drivers: Drivers = dict
    tls: ssl.SSLContext | None = None


@asynccontextmanager
async def gateway(settings: Settings) -> AsyncIterator[int]:
    """Serves chargers until the block ends, and yields the port. They keep their profiles when it ends."""
    ampgate = Ampgate(settings.api, settings.key)
    async with asyncio.TaskGroup() as tasks:
        fleet = Fleet(ampgate, settings.drivers)
        following, reception = tasks.create_task(fleet.run()), Reception(settings, ampgate, fleet)
        async with serve(
            reception.attend,
            settings.host,
            settings.port,
            process_request=reception.greet,
            select_subprotocol=reception.subprotocol,
            open_timeout=3 * HANDSHAKE_SECONDS,
            server_header=None,
            logger=_socket_log,
            ssl=settings.tls,
            backlog=1024,
            **SOCKET_OPTIONS,
        ) as server:
            yield server.sockets[0].getsockname()[1]
        await within(DRAIN_SECONDS if ampgate.is_up else 0, fleet.caught_up())
        following.cancel()
    ampgate.close()


class Reception:
    def __init__(self, settings: Settings, ampgate: Ampgate, fleet: Fleet) -> None:
        self._ampgate, self._fleet = ampgate, fleet
        upstream, is_local = Upstream(settings.upstream) if settings.upstream else None, is_loopback(settings.host)
        self._door = Door(fleet.directory, upstream=upstream, passwords=settings.passwords, is_local=is_local)
        self._visitors: dict[ServerConnection, Visitor] = {}
        self._sessions: dict[str, asyncio.Task[None]] = {}
        self._strangers: dict[str, Log] = {}
        self._chores: set[asyncio.Task[None]] = set()

    async def greet(self, socket: ServerConnection, request: Request) -> Response | None:
        if "Upgrade" not in request.headers:
            return self._probe(socket, request.path)
        try:
            self._visitors[socket] = await self._door.admit(request)
        except Refusal as refusal:
            return self._refuse(socket, identity_in(request), refusal)
        self._in_background(self._see_off(socket))
        return None

    def subprotocol(self, socket: ServerConnection, _: Sequence[Subprotocol]) -> Subprotocol:
        return self._visitors[socket].subprotocol

    async def attend(self, socket: ServerConnection) -> None:
        """A newer connection replaces an older one, which a charger that lost its link could not close."""
        if (visitor := self._visitors.get(socket)) is None:
            return
        member, older = self._fleet.member(identity := visitor.identity), self._sessions.get(visitor.identity)
        member.charger.log.info("is online, with %s", visitor.subprotocol)
        if older:
            member.charger.log.warning("has connected again, so its older connection is closed")
            older.cancel()
        self._in_background(self._look_up(identity, member.charger.log))
        session = Session(member, socket, DIALECTS[visitor.subprotocol], visitor.upstream, self._ampgate)
        running = self._sessions[identity] = asyncio.create_task(self._run(session, member.charger.log))
        await asyncio.wait([running])
        if self._sessions.get(identity) is running:
            del self._sessions[identity]
            self._fleet.release(identity)

    async def _run(self, session: Session, charger_log: Log) -> None:
        try:
            await session.run()
        except Exception:
            charger_log.exception("is disconnected by an error in the gateway")

    async def _look_up(self, identity: str, charger_log: Log) -> None:
        await self._fleet.directory.look_up(identity)
        if not self._fleet.directory.places(identity):
            charger_log.warning("is unknown. It reaches the upstream, but gets no power until a station lists it")

    async def _see_off(self, socket: ServerConnection) -> None:
        """This also covers a charger that leaves during its handshake."""
        await socket.wait_closed()
        if upstream := self._visitors.pop(socket).upstream:
            await upstream.close()

    def _probe(self, socket: ServerConnection, path: str) -> Response:
        if path == "/readyz" and not (self._ampgate.is_up and self._fleet.directory.is_loaded):
            cause = self._ampgate.last_trouble
            return socket.respond(HTTPStatus.SERVICE_UNAVAILABLE, f"Ampgate cannot be used: {cause}\n")
        if path in ("/healthz", "/readyz"):
            return socket.respond(HTTPStatus.OK, "ok\n")
        return socket.respond(HTTPStatus.UPGRADE_REQUIRED, "Chargers connect here by WebSocket, at /IDENTITY\n")

    def _refuse(self, socket: ServerConnection, identity: str, refusal: Refusal) -> Response:
        if len(self._strangers) >= MOST_STRANGERS:
            self._strangers.clear()
        name = identity[:120] if identity.isprintable() and identity else repr(identity[:120])
        self._strangers.setdefault(f"{refusal.status} {name}", Log(name)).warning("is refused: %s", refusal)
        response = socket.respond(refusal.status, f"{HTTPStatus(refusal.status).phrase}\n")
        if refusal.status == HTTPStatus.UNAUTHORIZED:
            response.headers["WWW-Authenticate"] = 'Basic realm="OCPP"'
        return response

    def _in_background(self, chore: Coroutine[None, None, None]) -> None:
        self._chores.add(task := asyncio.create_task(chore))
        task.add_done_callback(self._chores.discard)
