"""The frames of OCPP-J. Each keeps its text, so that it can be passed on exactly as it came."""

from datetime import UTC, datetime
from typing import Any, NamedTuple

import orjson
from ocpp.messages import MessageType

Json = dict[str, Any]
Text = str | bytes


class Malformed(Exception):
    """`call_id` is set if it was meant as a call, which can then be answered."""

    def __init__(self, detail: str, call_id: str | None = None) -> None:
        super().__init__(detail)
        self.call_id = call_id


class Call(NamedTuple):
    id: str
    action: str
    payload: Json
    text: Text


class Answer(NamedTuple):
    id: str
    payload: Json
    error: str | None  # the code of a CALLERROR
    text: Text

    @property
    def status(self) -> str:
        return self.error or str(self.payload.get("status"))


def parse(text: Text) -> Call | Answer:
    try:
        frame = orjson.loads(text)
    except orjson.JSONDecodeError:
        raise Malformed("it is not JSON") from None
    match frame:
        case [MessageType.Call, str(id), str(action), dict(payload)]:
            return Call(id, action, payload, text)
        case [MessageType.CallResult, str(id), payload]:
            return Answer(id, payload if isinstance(payload, dict) else {}, None, text)
        case [MessageType.CallError, str(id), code, *_]:
            return Answer(id, {}, str(code)[:50] or "GenericError", text)
        case [MessageType.Call, str(id), *_]:
            raise Malformed("a call is [2, id, action, {payload}]", id)
    raise Malformed("it is not an OCPP call, result or error")


def call(id: str, action: str, payload: Json) -> Call:
    return Call(id, action, payload, _text(MessageType.Call, id, action, payload))


def result(id: str, payload: Json) -> Answer:
    return Answer(id, payload, None, _text(MessageType.CallResult, id, payload))


def error(id: str, code: str, description: str) -> Answer:
    return Answer(id, {}, code, _text(MessageType.CallError, id, code, description[:255], {}))


def _text(*parts: object) -> str:
    return orjson.dumps(parts).decode()


def time_text(moment: float) -> str:
    return f"{datetime.fromtimestamp(moment, UTC):%Y-%m-%dT%H:%M:%SZ}"


def moment_of(text: object) -> float | None:
    """None if it is no time that a clock could show. Without an offset, it is UTC."""
    try:
        moment = datetime.fromisoformat(str(text).upper())
    except ValueError:
        return None
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp() if 1900 <= moment.year < 3000 else None
