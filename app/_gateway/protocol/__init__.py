"""OCPP 1.6J and 2.0.1, with no I/O: what messages mean, and how ours are worded."""

from app._gateway.protocol.dialect import Dialect
from app._gateway.protocol.v16 import V16
from app._gateway.protocol.v201 import V201

DIALECTS: dict[str, Dialect] = {"ocpp1.6": V16(), "ocpp2.0.1": V201()}  # by WebSocket subprotocol
