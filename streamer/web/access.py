"""Who may reach the server: the Host and Origin checks, and the token."""

import hmac
import ipaddress
import socket
from pathlib import Path
from urllib.parse import parse_qsl, urlsplit

from aiohttp import hdrs, web
from aiohttp.typedefs import Handler

from streamer.config.http import HttpSettings, is_loopback

STATIC = Path(__file__).with_name("static")
LOGIN_PATH = "/login"
LOGIN_STYLE_PATH = "/static/base.css"
COOKIE_AGE_S = 30 * 24 * 3600  # a wall screen must come back by itself after a power cut
CHALLENGE = {"WWW-Authenticate": "Bearer"}

HEADERS = {
    # No inline script runs, so markup that reached the page by mistake would still do nothing.
    "Content-Security-Policy": (
        "default-src 'self'; base-uri 'none'; form-action 'self'; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-store",
}


class AccessControl:
    """Middleware for every route. Raises InputError where a token is needed and there is none."""

    def __init__(self, settings: HttpSettings) -> None:
        self._token = settings.read_token()
        self._exposed = not is_loopback(settings.host)
        self._tls = settings.cert_file is not None
        own_names = [socket.gethostname()] if self._exposed else []
        if settings.public_url:
            own_names.append(urlsplit(settings.public_url).hostname or "")
        self._names = {name.lower() for name in (*settings.allowed_hosts, *own_names, settings.host)}

    @web.middleware
    async def check(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        if not self._is_allowed_host(request.headers.get(hdrs.HOST, "")):
            raise web.HTTPForbidden(text="This server does not go by that name: see allowed_hosts.")
        if not _same_origin(request):
            raise web.HTTPForbidden(text="Requests from other sites are refused.")
        if self._token is None or request.path == LOGIN_STYLE_PATH:
            return await handler(request)
        if request.method == hdrs.METH_POST and request.path == LOGIN_PATH:
            return self._log_in(self._token, await _token_in_form(request))
        if request.path == "/" and "token" in request.query:
            return self._log_in(self._token, request.query["token"])
        if _is_authenticated(request, self._token):
            return await handler(request)
        if request.path == "/":
            return _login_page()
        raise web.HTTPUnauthorized(text="A token is needed.", headers=CHALLENGE)

    def _is_allowed_host(self, host_header: str) -> bool:
        """Stops DNS rebinding: another site can point its name at this server, but not an IP address."""
        try:
            name = (urlsplit(f"//{host_header}").hostname or "").removesuffix(".")
        except ValueError:
            return False
        return is_loopback(name) or name in self._names or (self._exposed and _is_address(name))

    def _log_in(self, token: str, offered: str) -> web.Response:
        if not _equal(offered.strip(), token):
            return _login_page(refused=True)
        response = web.Response(status=web.HTTPSeeOther.status_code, headers={"Location": "/"})
        # Lax, so that a link from another page works; actions and sockets have the Origin check too.
        response.set_cookie(
            *_cookie(token), max_age=COOKIE_AGE_S, httponly=True, samesite="Lax", secure=self._tls
        )
        return response


async def add_headers(request: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(HEADERS)


def _is_address(name: str) -> bool:
    try:
        ipaddress.ip_address(name)
    except ValueError:
        return False
    return True


def _same_origin(request: web.Request) -> bool:
    """Programs send no Origin. Either scheme will do, as a proxy in front may end the TLS."""
    origin, host = request.headers.get(hdrs.ORIGIN), request.host.lower()
    return origin is None or origin.lower() in (f"http://{host}", f"https://{host}")


def _cookie(token: str) -> tuple[str, str]:
    """Browsers share cookies between ports, so beds with different tokens need different names."""
    name, value = (hmac.new(token.encode(), use, "sha256").hexdigest() for use in (b"name", b"value"))
    return f"fetalstream-{name[:12]}", value


def _is_authenticated(request: web.Request, token: str) -> bool:
    scheme, _, offered = request.headers.get(hdrs.AUTHORIZATION, "").partition(" ")
    if scheme.lower() == "bearer":
        return _equal(offered.strip(), token)
    name, value = _cookie(token)
    return _equal(request.cookies.get(name, ""), value)


def _equal(offered: str, secret: str) -> bool:
    return offered.isascii() and hmac.compare_digest(offered, secret)


async def _token_in_form(request: web.Request) -> str:
    return dict(parse_qsl((await request.read()).decode("latin-1"))).get("token", "")


def _login_page(*, refused: bool = False) -> web.Response:
    page = (STATIC / "login.html").read_text(encoding="utf-8")
    return web.Response(
        text=page.replace('role="alert" hidden', 'role="alert"') if refused else page,
        content_type="text/html",
        status=web.HTTPUnauthorized.status_code,
        headers=CHALLENGE,
    )
