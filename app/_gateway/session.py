"""One connection of a charger: passes messages between it and its backend, and notes what they say.

Nothing is answered in the upstream's place. If either side goes, the other is closed, so the charger keeps its
transaction messages until the upstream has acknowledged them.
"""

import asyncio
import time
from collections.abc import Coroutine
from typing import NamedTuple

from websockets import CloseCode, ConnectionClosed, ServerConnection

from app._gateway.api import Ampgate
from app._gateway.backends import Backend, MinimalBackend
from app._gateway.calls import ANSWER_SECONDS, Calls
from app._gateway.fleet import Member
from app._gateway.guard import Guard
from app._gateway.pilot import Pilot
from app._gateway.protocol import frames
from app._gateway.protocol.dialect import Dialect
from app._gateway.protocol.events import Progress
from app._gateway.protocol.frames import Answer, Call, Json, Malformed, Text
from app._gateway.waiting import within

BOOT_SECONDS = 0.5  # a charger that says nothing for this long has only reconnected
HOLD_SECONDS = 3  # that an authorization waits for the default profile
# That the answer to a start or a stop waits for Ampgate to have it:
BRIEF_SECONDS, PATIENT_SECONDS = 2, 20
FAULTS = (CloseCode.PROTOCOL_ERROR, CloseCode.INVALID_DATA, CloseCode.MESSAGE_TOO_BIG, CloseCode.INTERNAL_ERROR)
MOST_OPEN = 32  # calls in one direction, from a party that does not wait for its answers


class Open(NamedTuple):
    call: Call
    is_transactional: bool


class AmpgateIsDown(Exception):
    pass


class Session:
    def __init__(
        self, member: Member, socket: ServerConnection, dialect: Dialect, upstream: Backend | None, ampgate: Ampgate
    ) -> None:
        self._member, self._socket, self._dialect, self._ampgate = member, socket, dialect, ampgate
        self._charger, self._has_upstream = member.charger, upstream is not None
        self._backend = upstream or MinimalBackend(member.charger, dialect, ampgate)
        self._calls = Calls(socket)
        self._open: dict[str, Open] = {}  # the charger's calls
        self._backends_calls: asyncio.Queue[Call] = asyncio.Queue(MOST_OPEN)
        self._tasks = asyncio.TaskGroup()
        self._pilot: Pilot | None = None
        self._piloting: asyncio.Task[None] | None = None

    async def run(self) -> None:
        self._charger.verdict_due_by = 0
        try:
            async with self._tasks:
                self._start_pilot(after=BOOT_SECONDS)
                self._tasks.create_task(self._until_closed(self._from_charger()))
                self._tasks.create_task(self._until_closed(self._from_backend()))
                self._tasks.create_task(self._relay_calls())
        except* ConnectionClosed as closings:
            await self._close(closings.exceptions[0])
        except* AmpgateIsDown:
            self._charger.log.warning("is disconnected, so that it keeps a transaction message until Ampgate is back")
            await self._socket.close(CloseCode.TRY_AGAIN_LATER, "Ampgate is unavailable")
        finally:
            self._calls.abandon()

    async def _until_closed(self, pump: Coroutine[None, None, None]) -> None:
        await pump
        raise ConnectionClosed(None, None)

    async def _close(self, closing: Exception) -> None:
        protocol = self._socket.protocol
        if self._socket.close_code is None and not protocol.close_sent:
            self._charger.log.warning("is disconnected, because the upstream has closed: %s", closing)
            await self._socket.close(CloseCode.TRY_AGAIN_LATER, "the backend has closed the connection")
        elif (sent := protocol.close_sent) and sent.code in FAULTS and not protocol.close_rcvd_then_sent:
            self._charger.log.warning("is disconnected for a fault: %s", sent)
        else:
            self._charger.log.info("is offline")

    def _start_pilot(self, *, after: float = 0) -> None:
        self._stop_pilot()
        self._pilot = Pilot(self._charger, self._dialect, self._calls, self._member.desk)
        self._piloting = self._tasks.create_task(self._pilot.run(after=after))

    def _stop_pilot(self) -> None:
        if self._piloting:
            self._piloting.cancel()

    async def _from_charger(self) -> None:
        async for text in self._socket:
            frame = self._parse(text, "sent a malformed message")
            if isinstance(frame, Answer) and self._calls.hear(frame):
                continue
            if isinstance(frame, Call):
                self._note_call(frame)
            await self._backend.send(text)

    def _note_call(self, call: Call) -> None:
        if len(self._open) >= MOST_OPEN:
            del self._open[next(iter(self._open))]
        if call.action == "BootNotification":
            self._stop_pilot()  # a charger takes no profile until its boot is accepted
        if self._dialect.awaits_verdict(call):
            self._charger.verdict_due_by = time.monotonic() + ANSWER_SECONDS
            self._open[call.id] = Open(call, is_transactional=False)
        else:
            self._open[call.id] = Open(call, self._observe(call, None))

    def _observe(self, call: Call, answer: Json | None) -> bool:
        """Whether it starts, authorizes or stops a transaction."""
        try:
            events = self._dialect.events(call, answer)
        except Malformed as fault:
            self._charger.log.warning("sent a message that cannot be read: %s", fault)
            return False
        for event in events:
            self._charger.take(event)
        return call.action in self._dialect.transaction_actions and not all(isinstance(it, Progress) for it in events)

    async def _from_backend(self) -> None:
        """What cannot be read is dropped, since a lenient charger might find a profile in it."""
        async for text in self._backend:
            frame = self._parse(text, "was not given a malformed message from the upstream")
            if isinstance(frame, Answer):
                await self._pass_answer(frame)
            elif frame and self._backends_calls.full():
                await self._backend.send(frames.error(frame.id, "GenericError", "too many calls are waiting").text)
            elif frame:
                self._backends_calls.put_nowait(frame)

    async def _pass_answer(self, answer: Answer) -> None:
        if (opened := self._open.pop(answer.id, None)) is None:
            await self._socket.send(answer.text)
            return
        call, awaited = opened.call, self._dialect.awaits_verdict(opened.call)
        if opened.is_transactional or (awaited and not answer.error and self._observe(call, answer.payload)):
            await self._tell_ampgate()
        if call.action == "Authorize" and self._pilot:
            await within(HOLD_SECONDS, self._pilot.has_tried_to_hold.wait())
        await self._socket.send(answer.text)
        if awaited:
            self._charger.verdict_due_by = 0
            self._charger.ring()
        self._after_answer(call, answer)

    async def _tell_ampgate(self) -> None:
        """If the gateway dies before the charger has its answer, the charger repeats the message."""
        if not self._has_upstream and not await within(PATIENT_SECONDS, self._member.reporter.caught_up()):
            raise AmpgateIsDown
        if self._has_upstream and self._ampgate.is_up:
            await within(BRIEF_SECONDS, self._member.reporter.caught_up())

    def _after_answer(self, call: Call, answer: Answer) -> None:
        if call.action == "BootNotification":
            self._charger.note_reboot()
            # A charger whose boot is refused makes no transaction, but one that was only asked to repeat it goes on.
            self._start_pilot(after=0 if answer.status == "Accepted" else ANSWER_SECONDS)
        told = frames.moment_of(answer.payload.get("currentTime"))
        if call.action == "Heartbeat" and self._charger.clock.would_change(told, self._ampgate.now()):
            self._charger.probe_charges()

    async def _relay_calls(self) -> None:
        guard = Guard(self._member, self._dialect, self._ampgate)
        while True:
            allowed = await guard.screen(await self._backends_calls.get())
            await (self._calls.relay(allowed) if isinstance(allowed, Call) else self._backend.send(allowed.text))

    def _parse(self, text: Text, complaint: str) -> Call | Answer | None:
        try:
            return frames.parse(text)
        except Malformed as fault:
            self._charger.log.warning(f"{complaint}: %s: %r", fault, text[:100])
            return None
