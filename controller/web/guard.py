"""Who may ask: the right Host and Origin, the token, and not too often."""

import hmac
import ipaddress
import socket
from functools import lru_cache
from importlib.resources import files
from urllib.parse import urlsplit

from starlette.datastructures import MutableHeaders
from starlette.requests import Request
from starlette.responses import HTMLResponse, RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from controller.messages.published import encode
from controller.rate_limit import RateLimit
from controller.settings.models import WebSettings

REQUESTS_PER_S, REQUEST_BURST = 100, 1000  # from one address
MAX_CLIENTS = 1024
COOKIE_S = 90 * 86_400
POLICY = (  # plotly.js writes its own styles; scripts come from the kit's files alone
    "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data:; base-uri 'none'; "
    "form-action 'self'; frame-ancestors 'none'"
)
WRONG_TOKEN = '<p role="alert">That is not this page’s token. Check it, and try again.</p>'
HEADERS = {
    "content-security-policy": POLICY,
    "x-content-type-options": "nosniff",
    "referrer-policy": "same-origin",
    "cross-origin-resource-policy": "same-origin",
    "cache-control": "no-cache",
}


def refusal(status: int, error: str, headers: dict[str, str] | None = None) -> Response:
    return Response(encode({"ok": False, "error": error}), status, headers, "application/json")


class Guard:
    def __init__(self, app: ASGIApp, settings: WebSettings, token: str | None) -> None:
        self._app = app
        self._token = token.encode() if token else None
        # Browsers show a cookie to every port of a host, so it is not the token itself.
        self._cookie = hmac.new(self._token or b"", b"quietzone page", "sha256").hexdigest()
        own = socket.gethostname().lower()
        self._names = {"localhost", *(name.lower() for name in settings.hosts)}
        self._names |= {own, own.partition(".")[0] + ".local"} if token else set()
        self._rate_of = lru_cache(MAX_CLIENTS)(lambda _address: RateLimit(REQUESTS_PER_S, REQUEST_BURST))

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in HEADERS.items():
                    headers.setdefault(name, value)
            await send(message)

        await (self._turn_away(Request(scope)) or self._app)(scope, receive, with_headers)

    def _turn_away(self, request: Request) -> Response | None:
        if not self._rate_of(request.client.host if request.client else "").allows():
            return refusal(429, f"more than {REQUESTS_PER_S} requests a second; wait", {"retry-after": "1"})
        host, is_page = request.headers.get("host", "").lower(), request.scope["path"] == "/"
        if not self._is_ours(host, request.scope["server"][0]):
            return refusal(403, "Host: this kit does not go by that name; use its address, or add it to web.hosts")
        origin = request.headers.get("origin")
        foreign = origin is not None and origin.lower() not in (f"http://{host}", f"https://{host}")
        # A link from elsewhere may open the page, and nothing more.
        if foreign or (request.headers.get("sec-fetch-site", "none") not in ("none", "same-origin") and not is_page):
            return refusal(403, "Origin: another site may not use this kit; open the kit's own page")
        return self._check_token(request, is_page) if self._token else None

    def _is_ours(self, host: str, local_address: str) -> bool:
        """Another site's name can be made to resolve to this kit, so only known names pass."""
        try:
            name = urlsplit(f"//{host}").hostname or ""
            if "@" in host or name.rstrip(".") in self._names:
                return "@" not in host
            return ipaddress.ip_address(name).is_loopback or name == local_address.removeprefix("::ffff:")
        except ValueError:  # the request is refused
            return False

    def _check_token(self, request: Request, is_page: bool) -> Response | None:
        assert self._token
        cookie_name = f"quietzone-{request.scope['server'][1]}"
        scheme, _, bearer = request.headers.get("authorization", "").partition(" ")
        if is_page and hmac.compare_digest(request.query_params.get("token", "").strip().encode(), self._token):
            response = RedirectResponse("/", 303)  # takes the token out of the address bar
            response.set_cookie(cookie_name, self._cookie, max_age=COOKIE_S, httponly=True, samesite="lax")
            return response
        if scheme.lower() == "bearer" and hmac.compare_digest(bearer.strip().encode(), self._token):
            return None
        if hmac.compare_digest(request.cookies.get(cookie_name, "").encode(), self._cookie.encode()):
            return None
        challenge = {"www-authenticate": "Bearer"}
        if is_page:
            form = files(__package__).joinpath("sign-in.html").read_text(encoding="utf-8")
            if "token" in request.query_params:
                form = form.replace("<!-- wrong -->", WRONG_TOKEN)
            return HTMLResponse(form, 401, challenge)
        return refusal(401, "this kit needs its token; send Authorization: Bearer <token>", challenge)
