"""Who may talk to the service: checks of Host, Origin and token, and a cap on the body."""

import base64
import hashlib
import ipaddress
import re
import secrets
import socket
from collections.abc import Iterable
from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.exceptions import HTTPException
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from radiotrack.errors import InputError
from radiotrack.live.sources.posted import MAX_BODY_BYTES

TOKEN_VARIABLE = "RADIOTRACK_TOKEN"
PICTURES_PATH = "/page/pictures"
MAX_PICTURE_BYTES = 16 * 2**20

_OPEN_PATHS = ("/", "/healthz", "/openapi.json")
_OPEN_FOLDERS = ("/static/", "/live/")
_OWN_FOLDERS = [[name] for name in ("api", "page", "static", "live", "healthz", "metrics", "openapi.json")]
_ORIGIN = re.compile(r"https?://([a-z0-9]([a-z0-9._-]*[a-z0-9])?|\[[0-9a-f:]+\])(:\d{1,5})?")
_PREFIX = re.compile(r"(/[\w~-][\w.~-]*)*", re.ASCII)
# The one inline script, of index.html. Without its last slash, a prefix would break every relative address.
_ADD_SLASH = 'if (!location.pathname.endsWith("/")) location.replace(location.href.replace(/[?#]|$/, "/$&"));'
_SCRIPTS = f"'self' 'sha256-{base64.b64encode(hashlib.sha256(_ADD_SLASH.encode()).digest()).decode()}'"
_POLICY = f"default-src 'self'; script-src {_SCRIPTS}; img-src 'self' data:; form-action 'none'; frame-ancestors"
_HEADERS = {
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}


class Access:
    """The rules for one listening address."""

    def __init__(
        self,
        host: str,
        token: str | None,
        allowed_hosts: Iterable[str] = (),
        *,
        framing_origins: Iterable[str] = (),
        prefix: str = "",
    ) -> None:
        self.prefix = f"/{prefix.strip('/')}".rstrip("/")
        if not _PREFIX.fullmatch(self.prefix) or self.prefix.split("/")[1:2] in _OWN_FOLDERS:
            remedy = "Give a path such as /radiotrack, which starts with none of the service's own."
            raise InputError(f"--prefix cannot be {prefix!r}", remedy)
        framers = " ".join(map(_origin, framing_origins)) or "'none'"
        self.headers = {"Content-Security-Policy": f"{_POLICY} {framers}", **_HEADERS}
        self._proxies = {_hostname(name) or name for name in allowed_hosts}
        self._is_local = _is_loopback(host)
        if not token and (not self._is_local or self._proxies):
            opening = "--allow-host" if self._is_local else f"listening on {host!r}"
            raise InputError(
                f"{opening} would show people's locations to others",
                f"Set a token first, such as: export {TOKEN_VARIABLE}=$(openssl rand -hex 16)",
            )
        if token and not (token.isascii() and token.isprintable() and " " not in token):
            raise InputError(f"{TOKEN_VARIABLE} cannot be sent in a header", "Use ASCII without spaces.")
        self._token = token.encode() if token else None
        machine = socket.gethostname().lower()
        self._names = self._proxies | (set() if self._is_local else {host.lower(), machine, f"{machine}.local"})

    def refusal(self, path: str, headers: Headers) -> tuple[int, str] | None:
        host, origin = headers.get("host", ""), headers.get("origin")
        name = _hostname(host)
        # Another site can point a name of its own at this address, but cannot make a browser send an address as Host.
        if not (name in self._names or _is_loopback(name) or (not self._is_local and _address(name))):
            return 400, "this service does not answer to that Host. To use the name, start it with --allow-host NAME."
        if origin is not None:
            origin_host = origin.partition("://")[2]
            if origin_host.lower() != host.lower() and _hostname(origin_host) not in self._proxies:
                return 403, "requests from another site's pages are refused."
        if self._token and path not in _OPEN_PATHS and not path.startswith(_OPEN_FOLDERS):
            scheme, _, given = headers.get("authorization", "").partition(" ")
            if scheme.lower() != "bearer" or not secrets.compare_digest(given.strip().encode(), self._token):
                return 401, "send the token, as the header `Authorization: Bearer TOKEN`."
        length = headers.get("content-length", "0")
        most_bytes, too_large = _body_limit(path)
        if len(length) > 12 or int(length) > most_bytes:
            return 413, too_large
        return None


class Guard:
    """Middleware that applies the rules to every route, so that a new one is guarded unless it is listed as open."""

    def __init__(self, app: ASGIApp, access: Access) -> None:
        self._app, self._access = app, access

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return
        path, prefix = scope["path"], self._access.prefix
        if prefix and (path == prefix or path.startswith(f"{prefix}/")):  # a proxy may take the prefix off, or not
            path = path.removeprefix(prefix) or "/"
            scope = {**scope, "path": prefix + path, "root_path": prefix}
        received_bytes, (most_bytes, too_large) = 0, _body_limit(path)

        async def capped_receive() -> Message:
            nonlocal received_bytes
            message = await receive()
            received_bytes += len(message.get("body", b""))
            if received_bytes > most_bytes:
                raise HTTPException(413, too_large)
            return message

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(self._access.headers)
            await send(message)

        app = self._app
        if refusal := self._access.refusal(path, Headers(scope=scope)):
            status, detail = refusal
            app = JSONResponse({"detail": detail}, status, {"WWW-Authenticate": "Bearer"} if status == 401 else None)
        await app(scope, capped_receive, send_with_headers)


def _body_limit(path: str) -> tuple[int, str]:
    if path == PICTURES_PATH:
        return MAX_PICTURE_BYTES, f"the picture is over {MAX_PICTURE_BYTES // 2**20} MiB. Scale it down."
    return MAX_BODY_BYTES, f"the body is over {MAX_BODY_BYTES // 2**20} MiB. Send fewer rows at a time."


def _origin(given: str) -> str:
    origin = given.strip().rstrip("/").lower()
    if not _ORIGIN.fullmatch(origin):
        remedy = "Give the dashboard's scheme, host and port alone, as in http://homeassistant.local:8123."
        raise InputError(f"--allow-frame cannot be {given!r}", remedy)
    return origin


def _hostname(host: str) -> str:
    try:
        return "" if set(host) & set("@/\\?#") else urlsplit(f"//{host}").hostname or ""
    except ValueError:
        return ""


def _address(name: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(name)
    except ValueError:
        return None


def _is_loopback(name: str) -> bool:
    address = _address(name)
    return address.is_loopback if address else name.lower() == "localhost"
