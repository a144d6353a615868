"""Who may set the kit up: a browser on the kit itself, or one with the token."""

import ipaddress
from urllib.parse import urlsplit

from starlette.requests import Request

from controller.settings.models import WebSettings

PROXY_HEADERS = ("forwarded", "via", "x-forwarded-for", "x-forwarded-host", "x-forwarded-proto", "x-real-ip")
FIX = "set web.token_file in the settings, and sign in with that token"


def why_not_allowed(request: Request, web: WebSettings) -> str | None:
    if web.token or web.token_file:  # the guard has let in only those who have it
        return None
    # A reverse proxy's requests come from loopback too, whoever sent them, and web.hosts shows that there is one.
    if web.hosts:
        return f"this kit is also reached by the names in web.hosts, so its set-up needs a token; {FIX}"
    peer, host = (
        request.client.host if request.client else "",
        urlsplit(f"//{request.headers.get('host', '')}").hostname,
    )
    if _is_loopback(peer) and _is_loopback(host or "") and not any(name in request.headers for name in PROXY_HEADERS):
        return None
    return f"only a browser on the kit itself may set it up; open the page there, or {FIX}"


def _is_loopback(name: str) -> bool:
    try:
        return name.rstrip(".") == "localhost" or ipaddress.ip_address(name.removeprefix("::ffff:")).is_loopback
    except ValueError:  # any other name
        return False
