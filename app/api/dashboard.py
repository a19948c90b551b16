"""The dashboard: static files, whose scripts read the public API like any other client."""

import html
import mimetypes
from pathlib import Path

from fastapi import FastAPI, Request, Response
from fastapi.responses import HTMLResponse
from fastapi.staticfiles import StaticFiles
from starlette.types import Scope

POLICY = (
    "default-src 'none'",
    "script-src 'self'",
    "style-src 'self'",
    "img-src 'self'",
    "connect-src 'self'",
    "base-uri 'self'",
    "form-action 'none'",
    "frame-ancestors 'none'",
    "require-trusted-types-for 'script'",  # the browser refuses innerHTML, so an id can only ever become text
)
HEADERS = {
    "Content-Security-Policy": "; ".join(POLICY),
    "Cache-Control": "no-cache",  # revalidated, so that an upgrade never mixes old and new modules
}


class _Assets(StaticFiles):
    async def get_response(self, path: str, scope: Scope) -> Response:
        response = await super().get_response(path, scope)
        response.headers.update(HEADERS)
        return response


def serve_dashboard(app: FastAPI) -> None:
    # The Windows registry may call these plain text, which a browser will not run as a module.
    mimetypes.add_type("text/javascript", ".js")
    folder = Path(__file__).with_name("static")
    page = (folder / "index.html").read_text(encoding="utf-8")
    app.mount("/static", _Assets(directory=folder))

    @app.api_route("/", methods=["GET", "HEAD"], include_in_schema=False)
    async def get_dashboard(call: Request) -> Response:
        return HTMLResponse(_under(call.scope.get("root_path", ""), page), headers=HEADERS)


def _under(prefix: str, page: str) -> str:
    """The page's links are relative, and would lose the prefix if it were opened without the final slash."""
    return page.replace("<head>", f'<head><base href="{html.escape(prefix)}/">', 1) if prefix else page
