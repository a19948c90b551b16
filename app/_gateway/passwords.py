"""The file of chargers' passwords, and HTTP Basic authentication against it."""

import base64
import hashlib
import hmac
from collections.abc import Mapping
from contextlib import suppress

from app._gateway.files import BadFile


def parse_passwords(text: str) -> dict[str, str]:
    """By identity. No message repeats a line, which could hold a password."""
    passwords: dict[str, str] = {}
    for number, line in enumerate(map(str.strip, text.splitlines()), start=1):
        if line and not line.startswith("#"):
            identity, _, password = map(str.strip, line.partition(":"))
            if not (identity and password):
                raise BadFile(f"line {number} has to be IDENTITY:PASSWORD")
            if identity in passwords:
                raise BadFile(f"line {number} repeats the charger {identity!r}")
            passwords[identity] = password
    return passwords


def is_authentic(identity: str, authorization: str | None, passwords: Mapping[str, str]) -> bool:
    """OCPP makes the identity the user name. Digests are compared, so that not even a length shows in the timing."""
    offered = hashlib.sha256(_credentials(authorization or "")).digest()
    right = (hashlib.sha256(identity.encode() + b":" + it).digest() for it in _forms(passwords.get(identity, "")))
    return sum(hmac.compare_digest(offered, it) for it in right) > 0 and identity in passwords


def _credentials(authorization: str) -> bytes:
    scheme, _, token = authorization.partition(" ")
    with suppress(ValueError):
        return base64.b64decode(token.strip(), validate=True) if scheme.lower() == "basic" else b""
    return b""


def _forms(password: str) -> list[bytes]:
    """OCPP 1.6 sets a key in hexadecimal, and chargers differ on whether they send the digits or the bytes."""
    with suppress(ValueError):
        return [password.encode(), bytes.fromhex(password)]
    return [password.encode()]
