"""Serve the page from a thread of the daemon."""

import logging
import socket
import threading
from contextlib import ExitStack

import uvicorn
from starlette.types import ASGIApp

from controller.service import Service
from controller.settings.models import WebSettings
from controller.web.address_file import publish_address
from controller.web.api import Api
from controller.web.events import EventStream
from controller.web.guard import Guard
from controller.web.restarting import Restarter

log = logging.getLogger(__name__)

MAX_CONNECTIONS = 400
SEND_BUFFER_BYTES = 32_768  # or a slow link would queue minutes of old events, and show it as new


def listen(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    listener = socket.create_server((host, port), family=family, dualstack_ipv6=host == "::")
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    listener.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, SEND_BUFFER_BYTES)
    return listener


def guarded_server(app: ASGIApp, settings: WebSettings, token: str | None) -> uvicorn.Server:
    config = uvicorn.Config(
        Guard(app, settings, token),
        loop="asyncio",
        http="h11",
        ws="none",
        lifespan="off",
        log_config=None,
        log_level="error",
        access_log=False,  # an address may hold the token
        server_header=False,
        proxy_headers=False,
        limit_concurrency=MAX_CONNECTIONS,
        timeout_graceful_shutdown=1,
    )
    return uvicorn.Server(config)


def page_url(host: str, listener: socket.socket) -> str:
    name = socket.gethostname() if host in ("0.0.0.0", "::") else f"[{host}]" if ":" in host else host
    return f"http://{name}:{listener.getsockname()[1]}/"


class WebServer:
    """A port that is taken is tried again and again: measuring must not wait for the page.

    `inherited` is a socket that listens already. It outlasts the server, so that a restart refuses nobody.
    """

    def __init__(
        self,
        service: Service,
        token: str | None,
        restarter: Restarter | None = None,
        inherited: socket.socket | None = None,
    ) -> None:
        assert service.settings.web
        self.url: str | None = None  # once it listens
        self.events = EventStream(service)
        self._service = service
        self._settings = service.settings.web
        self._stop = threading.Event()
        self._server = guarded_server(Api(service, self.events, restarter).app, self._settings, token)
        self.listener = self._announce(inherited.dup()) if inherited else self._listen()

    def run(self) -> None:
        while self.listener is None:
            if self._stop.wait(self._service.settings.recovery.max_retry_s):
                return
            self.listener = self._listen()
        with self.listener, ExitStack() as stack:
            try:
                stack.enter_context(publish_address(self._service.store.folder, self.url or ""))
            except OSError as error:
                log.warning("commands will not find a kit that has no broker: %s; check the disk", error)
            self._server.run([self.listener])

    def stop(self) -> None:
        self._stop.set()
        self._server.should_exit = True

    def _listen(self) -> socket.socket | None:
        host, port = self._settings.host, self._settings.port
        try:
            listener = listen(host, port)
        except OSError as error:
            text = f"the page cannot listen on {host}:{port}: {error}; check web.host and web.port"
            self._service.live.show_fault("page", text)
            return None
        self._service.live.clear_fault("page")
        return self._announce(listener)

    def _announce(self, listener: socket.socket) -> socket.socket:
        self.url = page_url(self._settings.host, listener)
        log.info("the page is at %s", self.url)
        return listener
