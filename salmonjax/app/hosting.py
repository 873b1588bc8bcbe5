"""Serving the page on this computer alone."""

import socket
from collections.abc import Callable
from typing import Any
from urllib.parse import urlsplit

import shiny
import uvicorn
from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse

from salmonjax import inseason
from salmonjax._errors import InputError
from salmonjax.app import layout, saving, server
from salmonjax.app.fields import MOST_UPLOADED
from salmonjax.app.river import River

LOOPBACK, USUAL_PORT = "127.0.0.1", 8765
_OUR_NAMES = (LOOPBACK, "localhost")
_POLICY = "default-src 'self' data: 'unsafe-inline' 'unsafe-eval'; frame-ancestors 'none'"


def listen(port: int | None) -> socket.socket:
    """A socket on loopback. With no port it has the usual one, or else any that is free."""
    try:
        return socket.create_server((LOOPBACK, USUAL_PORT if port is None else port))
    except OSError as error:
        if port is None:
            return listen(0)
        reason = (error.strerror or str(error)).partition(" (")[0]
        raise InputError(f"Cannot use port {port}: {reason}. Give another --port.") from None


def run(
    listening: socket.socket,
    start: saving.Inputs,
    computing: dict[str, Any],
    ready: Callable[[str], None],
) -> None:
    """Serve until Ctrl-C. `ready` is given the address once the update has been compiled."""
    inseason.update(
        River.example().data,
        inseason.prior_from_forecast(1e5, cv=1),
        date="7/1",
        ccpue=400,
        **computing,
    )

    def answer(given: shiny.Inputs, _: shiny.Outputs, session: shiny.Session) -> None:
        server.serve(given, session, start, computing)

    app = _guarded(shiny.App(layout.page(start.typed), answer))
    # A missed ping, as when a laptop sleeps, would end a visit and all that it holds.
    config = uvicorn.Config(
        app, log_config=None, access_log=False, ws_ping_interval=None, timeout_graceful_shutdown=2
    )
    ready(f"http://{LOOPBACK}:{listening.getsockname()[1]}")
    uvicorn.Server(config).run([listening])


def _guarded(app: Any) -> Any:
    """Other sites that are open in the browser can reach loopback, so they are turned away."""

    async def guard(scope: Any, receive: Any, send: Any) -> None:
        async def with_policy(message: Any) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message)["Content-Security-Policy"] = _POLICY
            await send(message)

        if scope["type"] == "lifespan" or (refusal := _refusal(Headers(scope=scope))) is None:
            await app(scope, receive, with_policy)
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close"})
        else:
            await refusal(scope, receive, send)

    return guard


def _refusal(headers: Headers) -> PlainTextResponse | None:
    host, origin = headers.get("host", ""), headers.get("origin")
    if host.partition(":")[0] not in _OUR_NAMES or (origin and urlsplit(origin).netloc != host):
        return PlainTextResponse(f"This page answers only at {LOOPBACK}.", 403)
    if "transfer-encoding" in headers or int(headers.get("content-length", 0)) > MOST_UPLOADED:
        return PlainTextResponse("The upload is too large, or does not state its size.", 413)
    return None
