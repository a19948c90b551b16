"""Who may call what."""

from collections.abc import Mapping
from functools import lru_cache
from urllib.parse import urlsplit

from starlette.types import Scope

from app.api.routing import route_path
from app.api.settings import is_loopback
from app.schemas.problems import Problem
from app.service._keyring import unauthorized
from app.service.keys import Access, Keys

# The dashboard's page is a static asset: its data comes from the API, with a key.
PUBLIC_PATHS = frozenset({"/", "/healthz", "/readyz", "/docs", "/openapi.json", "/favicon.ico"})
PUBLIC_PREFIXES = ("/static/", "/static-offline-docs/")
STORES_NOTHING = frozenset({"/quotes", "/simulate"})
_PROXY_HEADERS = frozenset({b"forwarded", b"via", b"x-real-ip", b"x-client-ip", b"true-client-ip", b"cf-connecting-ip"})


def check_access(keys: Keys, scope: Scope, headers: Mapping[bytes, bytes]) -> None:
    path, reads = route_path(scope), scope["method"] in ("GET", "HEAD")
    if _is_public(scope):
        return
    if not keys:
        _check_local(scope, headers)
        return
    scheme, _, key = headers.get(b"authorization", b"").decode(errors="replace").partition(" ")
    access = _access_of(keys, key.strip()) if scheme.lower() == "bearer" else None
    if access is None:
        raise unauthorized()
    if access == "read_only" and not reads and path not in STORES_NOTHING:
        raise _only_reads()
    if access == "read_only" and path.startswith("/keys"):
        raise _needs_full_access()


def _is_public(scope: Scope) -> bool:
    if scope["method"] not in ("GET", "HEAD"):
        return False
    return (path := route_path(scope)) in PUBLIC_PATHS or path.startswith(PUBLIC_PREFIXES)


def _only_reads() -> Problem:
    return Problem(403, "read_only_key", "this key can only read")


def _needs_full_access() -> Problem:
    return Problem(403, "needs_full_access", "this key is limited, and cannot use this route")


def _access_of(keys: Keys, offered: str) -> Access | None:
    """The dialog in /docs adds "Bearer" itself, so it comes twice from someone who has typed it there."""
    scheme, _, key = offered.partition(" ")
    return keys.access(offered) or (keys.access(key.strip()) if scheme.lower() == "bearer" else None)


def _check_local(scope: Scope, headers: Mapping[bytes, bytes]) -> None:
    """With no key, the caller must be a program on this machine, and not a web page that its browser has opened."""
    host = headers.get(b"host", b"").decode("latin-1")
    if not is_loopback(_name_in(host)) or not is_loopback((scope.get("client") or ["localhost"])[0]):
        raise Problem(
            403, "foreign_host", "with no API key, only this machine may call, as localhost; set AMPGATE_API_KEY"
        )
    if _names_a_proxy(tuple(headers)):
        raise Problem(403, "foreign_host", "with no API key, calls through a proxy are refused; set AMPGATE_API_KEY")
    origin = headers.get(b"origin")
    foreign_origin = origin is not None and origin.decode("latin-1") != f"{scope['scheme']}://{host}"
    if foreign_origin or headers.get(b"sec-fetch-site") in (b"cross-site", b"same-site"):
        raise Problem(
            403, "foreign_origin", "with no API key, pages of other origins may not call; set AMPGATE_API_KEY"
        )


@lru_cache(maxsize=64)
def _names_a_proxy(names: tuple[bytes, ...]) -> bool:
    return any(name in _PROXY_HEADERS or name.startswith(b"x-forwarded-") for name in names)


@lru_cache(maxsize=64)
def _name_in(host: str) -> str:
    try:
        return "" if "@" in host else urlsplit(f"//{host}").hostname or ""
    except ValueError:
        return ""
