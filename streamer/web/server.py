"""The HTTP server that the bedside page and the station share: files, limits and TLS."""

import asyncio
import contextlib
import errno
import logging
import os
import socket
import ssl
from collections.abc import AsyncIterator, Callable, Iterable, Mapping
from functools import partial
from pathlib import Path
from urllib.parse import urlsplit

from aiohttp import web
from aiohttp.http import HttpProcessingError

from streamer.config.http import HttpSettings
from streamer.errors import InputError
from streamer.payloads import Payload, loads
from streamer.web.access import STATIC, AccessControl, add_headers
from streamer.web.feed import Feed

MAX_BODY_BYTES = 16 * 1024
SPARE_CONNECTIONS = 128  # besides the open pages: files being loaded, scrapes and actions
IDLE_S = 15.0  # for an idle connection, and for a TLS handshake
SHUTDOWN_S = 0.5
# Not from `mimetypes`: on Windows it reads the registry, which often lists scripts as plain text.
MEDIA_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}

Health = Callable[[], tuple[bool, Mapping[str, object]]]


def _is_server_error(record: logging.LogRecord) -> bool:
    """A peer's malformed or abandoned request is no reason for a traceback."""
    return not (record.exc_info and isinstance(record.exc_info[1], HttpProcessingError | ConnectionError))


_log = logging.getLogger(__name__)
_log.addFilter(_is_server_error)


@contextlib.asynccontextmanager
async def serve_page(
    settings: HttpSettings, page: str, feed: Feed, routes: Iterable[web.RouteDef]
) -> AsyncIterator[str]:
    """Serve a page of `static` at `/`, with its feed and routes, and give its URL. Raises InputError."""
    app = web.Application(middlewares=[AccessControl(settings).check], client_max_size=MAX_BODY_BYTES)
    app.on_response_prepare.append(add_headers)
    app.add_routes([_file_route("/", STATIC / page), web.get("/ws", feed.handle), *_static_routes(), *routes])
    tls = tls_context(settings)
    runner = web.AppRunner(
        app,
        access_log=None,
        logger=_log,
        keepalive_timeout=IDLE_S,
        shutdown_timeout=SHUTDOWN_S,
        auto_decompress=False,
    )
    await runner.setup()
    try:
        assert runner.server
        listener = await _listen(settings, partial(_accept_connection, runner.server, feed), tls)
        with contextlib.closing(listener):
            yield _url(settings, listener.sockets[0].getsockname()[1])
    finally:
        for connection in runner.server.connections if runner.server else ():
            if connection in feed.clients and connection.transport:
                connection.transport.abort()
        await runner.cleanup()


def json_action(path: str, perform: Callable[[Payload], None]) -> web.RouteDef:
    """A route that calls `perform` with a JSON body and the path's variables. Its ValueError gives a 400."""

    async def handle(request: web.Request) -> web.Response:
        if request.content_type != "application/json":  # which a form on another site cannot send
            raise web.HTTPUnsupportedMediaType(text="the body must be application/json")
        try:
            perform({**loads(await request.read() or "{}"), **request.match_info})
        except ValueError as error:
            raise web.HTTPBadRequest(text=str(error).encode(errors="replace").decode()) from error
        return web.Response(status=web.HTTPNoContent.status_code)

    return web.post(path, handle)


def action(path: str, perform: Callable[..., None], *fields: str) -> web.RouteDef:
    """A `json_action` that calls `perform` with text fields of the body."""

    def with_fields(body: Payload) -> None:
        for field in fields:
            if not isinstance(body.get(field), str):
                raise ValueError(f"the body needs the text field '{field}'")
        perform(*(body[field] for field in fields))

    return json_action(path, with_fields)


def health_route(health: Health) -> web.RouteDef:
    async def send(request: web.Request) -> web.Response:
        healthy, details = health()
        return web.json_response(dict(details), status=200 if healthy else 503)

    return web.get("/healthz", send)


def _static_routes() -> list[web.RouteDef]:
    files = (path for path in STATIC.rglob("*") if path.suffix in MEDIA_TYPES.keys() - {".html"})
    return [_file_route(f"/static/{path.relative_to(STATIC).as_posix()}", path) for path in files]


def _file_route(url: str, path: Path) -> web.RouteDef:
    """Files are read once, so no request ever names a path on disk."""
    body = path.read_bytes()

    async def send(request: web.Request) -> web.Response:
        return web.Response(body=body, content_type=MEDIA_TYPES[path.suffix], charset="utf-8")

    return web.get(url, send)


def _accept_connection(server: web.Server, feed: Feed) -> asyncio.Protocol:
    """Make room by closing the oldest connections, so that idle ones cannot lock anyone out."""
    spare = [each.transport for each in server.connections if each.transport and each not in feed.clients]
    for transport in spare[:-SPARE_CONNECTIONS]:
        transport.abort()
    return server()


async def _listen(
    settings: HttpSettings, accept: Callable[[], asyncio.Protocol], tls: ssl.SSLContext | None
) -> asyncio.Server:
    try:
        return await asyncio.get_running_loop().create_server(
            accept, settings.host, settings.port, ssl=tls, ssl_handshake_timeout=IDLE_S if tls else None
        )
    except (OSError, UnicodeError) as error:
        number = getattr(error, "errno", None) or 0
        if number == errno.EADDRINUSE:
            raise InputError(
                f"the HTTP port {settings.port} is already in use: choose another with --http HOST:PORT"
            ) from error
        cause = os.strerror(number) if number > 0 else error
        raise InputError(f"cannot serve HTTP on {settings.address}: {cause}") from error


def tls_context(settings: HttpSettings) -> ssl.SSLContext | None:
    if settings.cert_file is None:
        return None
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    files = " and ".join(str(path) for path in (settings.cert_file, settings.key_file) if path)
    try:
        context.load_cert_chain(settings.cert_file, settings.key_file, password="")  # never prompt
    except ssl.SSLError as error:
        raise InputError(
            f"TLS needs a PEM certificate and its unencrypted key; not found in {files}"
        ) from error
    except OSError as error:
        raise InputError(f"cannot read {files} for TLS: {error.strerror}") from error
    return context


def _url(settings: HttpSettings, port: int) -> str:
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(settings.host, settings.host)
    return f"{'https' if settings.cert_file else 'http'}://{f'[{host}]' if ':' in host else host}:{port}/"


def public_url(settings: HttpSettings, local_url: str) -> str:
    """The address by which other machines reach the page that is served at `local_url`."""
    if settings.public_url:
        return settings.public_url
    if settings.host not in ("0.0.0.0", "::"):
        return local_url
    parts = urlsplit(local_url)
    return f"{parts.scheme}://{(*settings.allowed_hosts, socket.gethostname())[0]}:{parts.port}/"
